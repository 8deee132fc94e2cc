"""Rules for constraints and trade-offs. They read every output through `rs_gym.engine.output_table`."""

import math
from typing import Any

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import Fields, Params, least_sampled, state, uniform
from rs_gym.aims.outputs.doubts import EXPLORATION, NOBODY, Doubts, doubts_of, rate_of, turning_feasible
from rs_gym.aims.outputs.fronts import front_among, within_limits
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.output_table import MEAN, table_of, variance_of_the_mean
from rs_gym.engine.records import Arms, Run
from rs_gym.needs import Needs, Trait

_EITHER: Needs = {Trait.SEVERAL_OUTPUTS: "it needs constraints or a trade-off"}
_BY_OWN_RUNS: Needs = {Trait.OWN_MEANS: "it goes by each design's own runs"}
_CONSTRAINED: Needs = {
    Trait.SEVERAL_OUTPUTS | Trait.ONE_OBJECTIVE: "it needs one objective, with constraints",
    **_BY_OWN_RUNS,
}
FRONT: Needs = {
    Trait.SEVERAL_OUTPUTS | Trait.TRADE_OFF | Trait.NO_CONSTRAINTS: "it needs a trade-off without constraints",
    **_BY_OWN_RUNS,
}
_SETTINGS: dict[str, Any] = {"handles_any_aim": True, "on_request": True, "allocates": True}

_RUNS_FOR_EACH_PLAN = 64  # Shares stand for one part in this many of the runs so far.
_SEARCH_STEPS = 24
_LEAST_SCORE = 1e-12


@state
class Plan(Fields):
    next_at: int
    """The runs that are spent when the shares are worked out again."""


@jit
def _counts(arms: Arms) -> Floats:
    counts = np.empty(len(arms))
    for i, arm in enumerate(arms):
        counts[i] = max(arm.count, 1)
    return counts


@policy(
    "tt-rates",
    full_name="Top-two rates",
    exploration=Parameter(EXPLORATION),
    needs=_EITHER,
    cost=5,
    tuned={},
    **_SETTINGS,
)
def top_two_by_rates(arms: Arms, run: Run, params: Params) -> int:
    """The design that is nearest to changing sides, or by a coin the one on the front that it vies with.

    Its rate counts with `exploration` times the log of its runs added, so that no design is left alone for good.
    """
    counts = _counts(arms)
    return _nearest_or_its_partner(
        arms, run, doubts_of(table_of(len(arms), run), counts, run.objectives), params.exploration
    )


@lean
def _nearest_or_its_partner(arms: Arms, run: Run, doubts: Doubts, exploration: float) -> int:
    nearest = NOBODY
    least = math.inf
    for i in range(len(arms)):
        if doubts.rates[i] >= least:  # This spares most of the logs.
            continue
        index = doubts.rates[i] + exploration * math.log(max(arms[i].count, 1))
        if index < least:
            nearest = i
            least = index
    if nearest == NOBODY:  # No noise can change anything.
        return least_sampled(arms)
    partner = doubts.partners[nearest]
    return nearest if partner == NOBODY or uniform(run) < doubts.own_parts[nearest] else int(partner)


@inline
def _is_a_plan_due(run: Run) -> bool:
    spent = run.budget - run.remaining
    if spent < Plan(run).next_at:
        return False
    Plan(run).next_at = spent + 1 + spent // _RUNS_FOR_EACH_PLAN
    return True


@jit
def _adopt(arms: Arms, weights: Floats, floor: float) -> None:
    """Keep the shares in the arms' scores. The `floor` is spread evenly, since the weights rest on estimates."""
    total = weights.sum()
    for i, arm in enumerate(arms):
        share = weights[i] / total if 0 < total < math.inf else 1 / len(arms)
        arm.score = (1 - floor) * share + floor / len(arms)


@inline
def _most_starving(arms: Arms, run: Run) -> int:
    total = run.budget - run.remaining + 1
    chosen = 0
    for i in range(len(arms)):
        if arms[i].score * total - arms[i].count > arms[chosen].score * total - arms[chosen].count:
            chosen = i
    return chosen


@jit
def _feasible_best(table: Floats) -> int:
    means = table[:, :, MEAN]
    front = front_among(means, 1, within_limits(means, 1))
    return int(front[0]) if len(front) else NOBODY


@inline
def _noise(table: Floats, i: int, output: int) -> float:
    return variance_of_the_mean(table, i, output, 1.0)


@inline
def _inverse(score: float) -> float:
    return 1 / max(score, _LEAST_SCORE)


@jit
def ocba_co_weights(table: Floats, counts: Floats) -> Floats:
    best = _feasible_best(table)
    weights = np.zeros(len(table))
    balance = 0.0
    for i in range(len(table)):
        # The constraint that is least likely to hold, by its slack in deviations of one run.
        tightest = math.inf
        for output in range(1, table.shape[1]):
            slack = table[i, output, MEAN]
            tightest = min(
                tightest, math.copysign(math.sqrt(2 * rate_of(slack, _noise(table, i, output))), slack + 0.0)
            )
        weights[i] = _inverse(tightest**2)
        if best in (i, NOBODY):
            continue

        lead = table[i, 0, MEAN] - table[best, 0, MEAN]
        variance = _noise(table, i, 0) / counts[i] + _noise(table, best, 0) / counts[best]
        lead_in_errors = math.copysign(math.sqrt(2 * rate_of(lead, variance)), lead if lead else -1.0)
        if tightest * math.sqrt(counts[i]) >= lead_in_errors:  # It is likelier to be feasible than to beat the best.
            weights[i] = _inverse(2 * rate_of(lead, _noise(table, i, 0)))
            balance += weights[i] ** 2 / _noise(table, i, 0) if weights[i] else 0.0
    if best != NOBODY:
        weights[best] = max(weights[best], math.sqrt(_noise(table, best, 0) * balance))
    return weights


@policy(
    "ocba-co",
    full_name="OCBA under constraints",
    floor=Parameter(0.3, 0, 1),
    needs=_CONSTRAINED,
    cost=3,
    warm_up=2.0,
    tuned={},
    **_SETTINGS,
)
def ocba_co(arms: Arms, run: Run, params: Params) -> int:
    """Lee and others' OCBA under constraints. Each rival is judged by its feasibility or by its objective."""
    if _is_a_plan_due(run):
        _adopt(arms, ocba_co_weights(table_of(len(arms), run), _counts(arms)), params.floor)
    return _most_starving(arms, run)


@jit
def _rate_at(table: Floats, best: int, rivals: Floats, share: float) -> float:
    """The rate of a false selection, if the best has this share and the rivals have theirs of the rest."""
    rate = math.inf
    for output in range(1, table.shape[1]):
        rate = min(rate, rate_of(table[best, output, MEAN], _noise(table, best, output) / share))
    for i in range(len(table)):
        if rivals[i]:
            own = (1 - share) * rivals[i]
            lag = table[best, 0, MEAN] - table[i, 0, MEAN]
            passing = rate_of(lag, _noise(table, i, 0) / own + _noise(table, best, 0) / share) if lag >= 0 else 0.0
            rate = min(rate, passing + turning_feasible(table, 1, i, own))
    return rate


@jit
def score_weights(table: Floats) -> Floats:
    best = _feasible_best(table)
    weights = np.zeros(len(table))
    for i in range(len(table)):
        lag = -1.0 if best == NOBODY else table[best, 0, MEAN] - table[i, 0, MEAN]
        passing = rate_of(lag, _noise(table, i, 0)) if lag >= 0 else 0.0
        weights[i] = _inverse(passing + turning_feasible(table, 1, i, 1.0)) * (i != best)
    if best == NOBODY:
        return weights

    weights /= weights.sum() or 1.0
    low = 0.0
    high = 1.0
    for _ in range(_SEARCH_STEPS):  # The rate is concave in the best's share.
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        if _rate_at(table, best, weights, left) < _rate_at(table, best, weights, right):
            low = left
        else:
            high = right
    weights *= 1 - (low + high) / 2
    weights[best] = (low + high) / 2
    return weights


@policy(
    "score",
    full_name="Sampling criteria using rate estimators (SCORE)",
    floor=Parameter(0.3, 0, 1),
    needs=_CONSTRAINED,
    cost=10,
    tuned={},
    **_SETTINGS,
)
def score(arms: Arms, run: Run, params: Params) -> int:
    """Pasupathy and others' SCORE. A rival's share is inverse to its rate, and a search finds the best's."""
    if _is_a_plan_due(run):
        _adopt(arms, score_weights(table_of(len(arms), run)), params.floor)
    return _most_starving(arms, run)


@inline
def _clearest_lead(table: Floats, counts: Floats, i: int, j: int) -> tuple[float, int]:
    """Design i's highest signed and squared lead over design j, in standard errors, and the objective that has it."""
    highest = -math.inf
    objective = 0
    for output in range(table.shape[1]):
        lead = table[i, output, MEAN] - table[j, output, MEAN]
        variance = _noise(table, i, output) / counts[i] + _noise(table, j, output) / counts[j]
        squared = math.copysign(2 * rate_of(lead, variance), lead if lead else -1.0)
        if squared > highest:
            highest = squared
            objective = output
    return highest, objective


@jit
def mocba_weights(table: Floats, counts: Floats) -> Floats:
    k = len(table)
    leads = np.full(k, math.inf)
    dominators = np.zeros(k, np.int64)  # The likeliest of each design.
    objectives = np.zeros(k, np.int64)
    for i in range(k):
        for j in range(k):
            lead, objective = _clearest_lead(table, counts, i, j)
            if j != i and lead <= leads[i]:
                leads[i] = lead
                dominators[i] = j
                objectives[i] = objective

    # A design goes by its own comparison, unless one in which it is the dominator is closer.
    goes_by_its_own = np.ones(k, np.bool_)
    for i in range(k):
        goes_by_its_own[dominators[i]] &= abs(leads[dominators[i]]) <= abs(leads[i])
    weights = np.zeros(k)
    squares = np.zeros(k)
    for i in np.flatnonzero(goes_by_its_own):
        dominator = dominators[i]
        objective = objectives[i]
        noise = _noise(table, i, objective)
        weights[i] = _inverse(2 * rate_of(table[i, objective, MEAN] - table[dominator, objective, MEAN], noise))
        squares[dominator] += weights[i] ** 2 * _noise(table, dominator, objective) / noise if noise else 0.0
    return np.where(goes_by_its_own, weights, np.sqrt(squares))


@policy(
    "mocba", full_name="Multi-objective OCBA", floor=Parameter(0.3, 0, 1), needs=FRONT, cost=10, tuned={}, **_SETTINGS
)
def mocba(arms: Arms, run: Run, params: Params) -> int:
    """Lee and others' OCBA for a front. Each design is compared with the one that is likeliest to dominate it."""
    if _is_a_plan_due(run):
        _adopt(arms, mocba_weights(table_of(len(arms), run), _counts(arms)), params.floor)
    return _most_starving(arms, run)
