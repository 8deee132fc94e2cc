"""Ranks and paired comparisons, by a bootstrap over batches of replications.

Every policy and problem meets the same random numbers in a batch, so drawing the same batches for all of
them keeps the pairing.
"""

import functools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rs_baselines.evaluation.intervals import margin_between
from rs_baselines.evaluation.result import BATCHES, Result
from rs_gym.checks import Floats

_RESAMPLES = 2000
_ENOUGH_TO_RANK = 500
_GROUPS = ("ranked", "few replications", "fewer problems", "saw the order", "oracle")


class Ratio(NamedTuple):
    estimate: float
    low: float
    high: float


class Standing(NamedTuple):
    rank: int | None
    """Shared by policies that cannot be told apart; None for those that stand apart."""
    policy: str
    relative_cost: float | None
    low: float | None
    high: float | None
    problems: int
    without_errors: int
    """Problems on which it made no error, and was charged half of one."""
    group: str
    """"ranked", "few replications", "fewer problems", "saw the order" or "oracle"."""


@functools.cache
def resamples(batches: int) -> Floats:
    """How often each resample takes each batch. The first row is the data as they are."""
    drawn = np.random.default_rng(0).multinomial(batches, np.full(batches, 1 / batches), _RESAMPLES)
    return np.vstack([np.ones(batches), drawn])


def _resampled_cost(result: Result, batches: int, least_total: float = 0.0) -> Floats:
    """No total counts as less than `least_total`, so that a cheap error never scores better than none."""
    sizes = (result.replications - np.arange(batches) + BATCHES - 1) // BATCHES
    totals = resamples(batches) @ result.batch_costs[:batches]
    costs: Floats = np.maximum(totals, least_total) / (resamples(batches) @ sizes)
    if result.replications > batches:  # A rival with very few replications limits the batches in use.
        whole = max(result.batch_costs.sum(), least_total) / result.replications
        costs = costs * whole / costs[0] if costs[0] else costs + whole
    return costs


def margin_of(resampled: Floats, batches: int) -> float:
    """Student's t on the bootstrap's spread, since there are only so many batches."""
    return float(special.stdtrit(batches - 1, 0.975) * resampled[1:].std() * np.sqrt(batches / (batches - 1)))


def ratio(pairs: Sequence[tuple[Result, Result]], references: Mapping[str, Result]) -> Ratio:
    """The geometric mean over pairs of the first's opportunity cost over the second's, with a 95% interval."""
    batches = min(BATCHES, *(result.replications for pair in pairs for result in pair))
    logs = np.zeros(_RESAMPLES + 1)
    unseen = np.zeros(2)
    floored = 0
    for first, second in pairs:
        reference = references[first.problem]
        half_an_error = 0.5 * reference.batch_costs.sum() / reference.errors
        above, below = (_resampled_cost(result, batches, half_an_error) for result in (first, second))
        logs += np.log(above / below) / len(pairs)
        if first is not second:
            floored += sum(result.batch_costs.sum() < half_an_error for result in (first, second))
        if not _played_alike(first, second):
            unseen += np.square([_room_for_unseen_errors(result) / len(pairs) for result in (second, first)])
    # Resampling a cell at the floor gives no spread, so each adds that of the log of a Gamma(½) count.
    margin = np.hypot(margin_of(logs, batches), 1.96 * np.pi * np.sqrt(floored / 2) / len(pairs))
    margin = np.hypot(margin, _margin_between_seeds([pair for pair in pairs if pair[0] is not pair[1]]))
    downward, upward = np.sqrt(margin**2 + unseen)
    return Ratio(*np.exp([logs[0], logs[0] - downward, logs[0] + upward]).tolist())


def _margin_between_seeds(pairs: Sequence[tuple[Result, Result]]) -> float:
    """In the log of the ratio. A seed that is poor on one problem tends to be poor on all, so each is scored whole."""
    margins = []
    for side in zip(*pairs, strict=True):
        shares = [each.by_seed["cost"] / each.opportunity_cost for each in side if each.by_seed and each.errors]
        if shares:
            scores = np.sum(shares, axis=0) / len(pairs)
            margins.append(margin_between(scores.std(ddof=1), len(scores)))
    return float(np.linalg.norm(margins))


def _room_for_unseen_errors(result: Result) -> float:
    """The log of the factor by which costly errors that no resample holds may raise a cost.

    With none seen, 95% allows for three of them.
    """
    total = result.opportunity_cost * result.replications
    return float(np.log1p(3 * result.unseen_cost / total)) if result.errors else 0.0


def _played_alike(first: Result, second: Result) -> bool:
    """One policy under two names has the same errors, seen or not. Stored figures are rounded."""
    parts = ((first.batch_costs, second.batch_costs), (first.allocation, second.allocation))
    return all(np.allclose(mine, theirs, rtol=1e-4, atol=0) for mine, theirs in parts if len(mine) == len(theirs))


def _is_too_rough(result: Result, reference: Result) -> bool:
    """With far fewer replications than the rest of the board, a policy's place in it is mostly luck."""
    return result.replications < min(_ENOUGH_TO_RANK, reference.replications / 4)


def _group_of(own: Sequence[Result], references: Mapping[str, Result]) -> str:
    """Whether one policy's results are ranked, or why they stand apart."""
    if own[0].oracle:
        return "oracle"
    if any(each.sees_order for each in own):
        return "saw the order"
    if len(own) < len(references):
        return "fewer problems"
    return "few replications" if any(_is_too_rough(each, references[each.problem]) for each in own) else "ranked"


def standings(results: Sequence[Result], references: Mapping[str, Result]) -> list[Standing]:
    """Problems on which even equal allocation made no error say nothing, and are left out of the mean."""
    by_policy: dict[str, list[Result]] = defaultdict(list)
    for result in results:
        by_policy[result.policy].append(result)
    telling = {name: [each for each in own if references[each.problem].errors] for name, own in by_policy.items()}

    rows = []
    for name, own in by_policy.items():
        group = _group_of(own, references)
        pairs = [(each, references[each.problem]) for each in telling[name]]
        estimate, low, high = ratio(pairs, references) if pairs else (None, None, None)
        errorless = sum(not each.errors for each in telling[name])
        rows.append(Standing(None, name, estimate, low, high, len(own), errorless, group))
    rows.sort(key=lambda row: (_GROUPS.index(row.group), row.relative_cost or np.inf, row.policy))

    leader = 0
    for place, row in enumerate(rows):
        if row.group == "ranked" and row.relative_cost is not None:
            ahead = {each.problem: each for each in telling[rows[leader].policy]}
            if ratio([(each, ahead[each.problem]) for each in telling[row.policy]], references).low > 1:
                leader = place
            rows[place] = row._replace(rank=leader + 1)
    return rows


def gap_to_optimum(
    result: Result, solved: Result | None, optimal_cost: float | None
) -> Ratio | tuple[None, None, None]:
    """The excess opportunity cost as a share of the optimum; paired with `dp`'s run, where there is one."""
    if not optimal_cost:
        return None, None, None
    if solved is None:
        estimates = (result.opportunity_cost, *result.opportunity_cost_interval)
        return Ratio(*(cost / optimal_cost - 1 for cost in estimates))
    batches = min(BATCHES, result.replications, solved.replications)
    excess = (_resampled_cost(result, batches) - _resampled_cost(solved, batches)) / optimal_cost
    margin = margin_of(excess, batches)
    if result.by_seed:
        costs = result.by_seed["cost"] / optimal_cost
        margin = float(np.hypot(margin, margin_between(costs.std(ddof=1), len(costs))))
    return Ratio(float(excess[0]), float(excess[0] - margin), float(excess[0] + margin))
