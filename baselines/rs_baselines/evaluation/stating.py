"""What a belief states about runs that a policy has made, beside what is true."""

import functools
import hashlib
import itertools
import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import Agent, PolicyError, as_agent
from rs_baselines.evaluation.jobs import MAX_REPLICATIONS, Job
from rs_baselines.evaluation.mixtures import MixtureJob, Played
from rs_baselines.evaluation.playing import playing
from rs_baselines.evaluation.reference import play_compiled
from rs_baselines.evaluation.result import BATCHES
from rs_baselines.evaluation.tally import STATED, Outcomes
from rs_baselines.registry import make_policy
from rs_baselines.serving import Policy
from rs_baselines.spec import NotApplicable
from rs_gym import checks
from rs_gym.aims.aim import Aim, Decision
from rs_gym.aims.outputs.aim import OutputsAim
from rs_gym.beliefs.classic import BELIEFS, make_belief
from rs_gym.beliefs.fit import Fit
from rs_gym.beliefs.following import follower_of, plain_fit
from rs_gym.beliefs.model import BeliefModel, RunsBelief
from rs_gym.beliefs.posterior import Draws, Posterior
from rs_gym.checks import Flags, Floats, InputError
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.history import History
from rs_gym.episodes.making import make_episodes
from rs_gym.needs import Trait
from rs_gym.problems.mixture import Mixture, make_mixture
from rs_gym.problems.problem import Problem
from rs_gym.runs import Runs

RUNS_A_DESIGN = (5, 15, 50)
SAMPLERS = ("equal", "eb-tci+", "learned-v2")
SAMPLERS_OF_OUTPUTS = ("equal", "tt-rates+", "tt-rates+")
SAMPLERS_OF_FACTORS = ("equal", "ckg-lookahead", "ckg-lookahead")
BIN_EDGES = (0.0, 0.2, 0.5, 0.8, 0.95, 1.0)
CLAIMS = {
    "pcs": "the choice is right",
    "feasibility": "a selected design is feasible",
    "front": "a design is on the front, or off it, whichever is likelier",
}
"""What a stated probability may be of."""
TRACKER = "tracker"

_SETTINGS = tuple(itertools.product(RUNS_A_DESIGN, range(len(SAMPLERS))))
_FEWEST_RUNS = 2
_EVEN_SHARE = 0.002  # Of P(best). Draws cannot tell a probability of 0 from a small one.
_MOST_COST = 100.0  # In units. Student's t on two runs has no mean.
_LEAST_WIDTH = 1e-3  # In units. A width of 0 has no logarithm.
_NEEDS = {Trait.ONE_BEST | Trait.ONE_OUTPUT: "beliefs are scored on one best, on constraints and on fronts"}

Claims = dict[str, tuple[Floats, Flags]]
"""For some of `CLAIMS`, the stated probabilities, and whether each came true."""


class Statement(NamedTuple):
    """One replication. Costs and widths are in a unit that only the runs decide, so that it favours no answer."""

    log_loss: float
    pcs: float
    covers: bool
    """Whether the choice's 95% interval holds its true mean. Of several outputs, that is the last."""
    width: float
    stated_cost: float
    cost: float
    claims: Claims
    """Beside `pcs`."""

    @property
    def figures(self) -> tuple[float, ...]:
        return self[:-1]


class Case(NamedTuple):
    """The runs that every belief is given in one replication."""

    episodes: Episodes
    runs: Runs

    @classmethod
    def of(cls, mixture: Mixture, seed: int, replication: int) -> "Case":
        runs_a_design, turn = _SETTINGS[replication % len(_SETTINGS)]
        problem = mixture.problem(seed, replication)
        if problem.factors is not None:  # Most designs are never run, so it keeps its own budget.
            episodes = make_episodes(problem, 1)
            policy = _sampler(SAMPLERS_OF_FACTORS[turn]).for_problem(problem).starting_at(seed, replication)
            with playing(as_agent(policy), episodes, seed, [replication]) as play:
                play.finish()
        else:
            k = problem.num_alternatives
            first_runs = problem.tracker.usual_initial_samples(k, runs_a_design * k)
            problem = problem.replace(budget=runs_a_design * k, initial_samples=first_runs)
            episodes = Episodes(problem, 1)
            episodes.seeds[0] = seed
            episodes.replications[0] = replication
            policy = _sampler((SAMPLERS if problem.question is None else SAMPLERS_OF_OUTPUTS)[turn])
            play_compiled(policy.for_problem(problem).simplest_on(problem), episodes, seed, replication)
        return cls(episodes, History(episodes).runs(np.zeros(1, np.int64))[0])

    @property
    def truths(self) -> Floats:
        return self.episodes.truths(0)[:, 0]

    def unit_of(self, output: int) -> float:
        """The deviation of all the outputs together, over the root of the runs a design."""
        spread = float(self.runs.outputs[:, output].std()) or self.episodes.problem.cost_unit
        return spread / math.sqrt(len(self.runs) / self.runs.num_designs)

    @property
    def unit(self) -> float:
        """Of the costs. Those of a front are shares already."""
        return 1.0 if self.episodes.problem.num_objectives > 1 else self.unit_of(0)

    def fit_of(self, belief: Any) -> Fit:
        if isinstance(belief, str):
            return plain_fit(TRACKER, self.episodes.posterior(0), self.runs)
        follower = follower_of(belief, self.episodes.problem, np.array(self.episodes.systems["index"][0], np.int64))
        follower.add_table(self.runs.rows, is_summary=False)
        return follower.fit

    def statement_of(self, belief: Any) -> Statement:
        """With the choice and the figures that `select` would give."""
        fit = self.fit_of(belief)
        aim = self.episodes.problem.aim
        truths = self.episodes.truths(0)
        leader = fit.leader(int(self.episodes.seeds[0]), int(self.episodes.replications[0]))
        decision = Decision(aim, fit, leader)
        verdict = aim.assess(decision.posterior, decision.selected, Draws.for_a_report(len(truths)))
        is_selected = np.isin(np.arange(len(truths)), decision.selected)
        choice = next(iter(decision.selected), leader)
        low, high = decision.unit * decision.posterior.outputs[-1].intervals[choice]
        rounding = 4 * np.spacing(abs(truths[choice, -1]))
        return Statement(
            log_loss=_log_loss(aim, verdict.chances, truths),
            pcs=float(verdict.pcs),
            covers=bool(low - rounding <= truths[choice, -1] <= high + rounding),
            width=float(np.clip((high - low) / self.unit_of(-1), _LEAST_WIDTH, 1 / _LEAST_WIDTH)),
            stated_cost=min(decision.unit * verdict.cost / self.unit, _MOST_COST),
            cost=min(float(aim.loss(truths[None], is_selected)[0]) / self.unit, _MOST_COST),
            claims=claims_of(aim, decision.posterior, verdict.chances, is_selected, truths),
        )


def _log_loss(aim: Aim, chances: Floats, truths: Floats) -> float:
    """Of the true best, or under limits and on a front, of each design's being in the answer or out of it."""
    if isinstance(aim, OutputsAim):
        on_the_truth = np.where(aim.belonging(truths), chances, 1 - chances)
        return float(-np.log((1 - _EVEN_SHARE) * on_the_truth + _EVEN_SHARE / 2).sum())
    is_best = truths[:, 0] == truths[:, 0].max()
    return -math.log(min((1 - _EVEN_SHARE) * chances[is_best].sum() + _EVEN_SHARE * is_best.mean(), 1.0))


def claims_of(aim: Aim, posterior: Posterior, chances: Floats, is_selected: Flags, truths: Floats) -> Claims:
    claims: Claims = {}
    if isinstance(aim, OutputsAim) and aim.question.constraints:
        is_feasible = np.all(truths[:, aim.objectives :] >= 0, axis=1)
        claims["feasibility"] = aim.feasibility(posterior)[is_selected], is_feasible[is_selected]
    if isinstance(aim, OutputsAim) and aim.question.is_a_trade_off:
        claims["front"] = np.maximum(chances, 1 - chances), (chances >= 0.5) == aim.belonging(truths)
    return claims


@functools.cache
def _sampler(name: str) -> Policy:
    return make_policy(name)


def sum_name(claim: str, what: str, bin_number: int) -> str:
    """`what` is the "count", the stated "pcs" or the "right" ones."""
    return f"{what}_{bin_number}" if claim == "pcs" else f"{claim}_{what}_{bin_number}"


def batch_sums(statements: Sequence[Statement], replications: range) -> dict[str, Floats]:
    """For `Result.stated`."""
    log_loss, pcs, covers, width, stated_cost, cost = np.array([each.figures for each in statements], float).T
    batches = np.array(replications) % BATCHES
    columns = {"log_loss": log_loss, "covers": covers, "log_width": np.log(width), "cost": stated_cost}
    sums = {name: np.bincount(batches, values, BATCHES) for name, values in columns.items()}

    claims = {"pcs": (batches, pcs, cost == 0)}
    for claim in statements[0].claims:
        stated, is_true = zip(*(each.claims[claim] for each in statements), strict=True)
        claims[claim] = batches.repeat(list(map(len, stated))), np.concatenate(stated), np.concatenate(is_true)
    for claim, (places, chances, came_true) in claims.items():
        bins = np.digitize(chances, BIN_EDGES[1:-1])
        for n in range(len(BIN_EDGES) - 1):
            for what, values in (("count", 1.0), ("pcs", chances), ("right", came_true)):
                sums[sum_name(claim, what, n)] = np.bincount(places, (bins == n) * values, BATCHES)
    return {name: values.astype(float) for name, values in sums.items()}


@dataclass(eq=False)
class BeliefJob(MixtureJob):
    """Its agent's actor is a belief, or the word for the environment's own."""

    @property
    def chunk_size(self) -> float:
        return 2 * len(_SETTINGS)

    def work(self) -> Hashable:
        return self

    def statement_on(self, case: Case) -> Statement:
        try:
            statement = case.statement_of(self.agent.actor)
        except Exception as error:
            raise PolicyError(f"{self.agent.name} raised {type(error).__name__}: {error}") from error
        if np.isnan(statement.figures).any():
            raise PolicyError(f"{self.agent.name} stated a figure that is NaN. Its draws must be finite.")
        return statement

    def _play(self, replications: range, outcomes: Outcomes) -> Played:
        cases = [Case.of(self.mixture, self.seed, replication) for replication in replications]
        began = time.perf_counter()
        statements = [self.statement_on(case) for case in cases]
        played = Played.of([case.episodes.problem for case in cases], time.perf_counter() - began)
        for row, (case, statement) in enumerate(zip(cases, statements, strict=True)):
            truths = case.truths
            outcomes.costs[row] = outcomes.near_misses[row] = statement.cost
            outcomes.on_best[row] = case.runs.counts[truths == truths.max()].sum()
            outcomes.ranges[row] = min(np.ptp(truths) / case.unit, _MOST_COST)
            outcomes.counts[row, case.episodes.systems["index"][0]] = case.runs.counts
        sums = {STATED + name: value for name, value in batch_sums(statements, replications).items()}
        return played._replace(decisions=len(cases), further_sums=sums)

    def identity(self) -> str:
        cases = (Case.of(self.mixture, self.seed, replication) for replication in range(len(_SETTINGS)))
        figures = [f"{figure:.6g}" for case in cases for figure in self.statement_on(case).figures]
        return hashlib.sha256(repr(figures).encode()).hexdigest()[:16]


def as_entrant(belief: Any, label: str | None = None) -> Agent:
    if isinstance(belief, str):
        name = checks.one_of("belief", belief, [*BELIEFS, TRACKER])
        return Agent(label or name, name if name == TRACKER else make_belief(name))
    if not isinstance(belief, RunsBelief | BeliefModel):
        raise InputError(f"A belief is a name, or an instance of a RunsBelief, and not {checks.show(belief)}.")
    return Agent(label or belief.name, belief)


def unpicked(place: Problem | Mixture) -> Mixture:
    """With the designs as they come. On problems that were picked for being hard, a true posterior looks too sure."""
    mixture = make_mixture([place] if isinstance(place, Problem) else place)
    return (
        mixture
        if mixture.generator is None
        else replace(mixture, generator=replace(mixture.generator, is_picked=False))
    )


def check_scorable(name: str, mixture: Mixture, belief: Any = None) -> None:
    """Raises `NotApplicable` for a misfit, and fetches any data."""
    for example in mixture.examples:
        reason = example.unmet({} if example.question else _NEEDS) or example.unmet(getattr(belief, "needs", {}))
        if "belief" in example.own_parts or example.correlated_prior is not None:
            reason = "beliefs are scored on problems that bring no belief of their own"
        if getattr(belief, "fewest_runs", 0) > _FEWEST_RUNS:
            reason = f"it needs {belief.fewest_runs} runs of each design, and some get {_FEWEST_RUNS}"
        if reason:
            raise NotApplicable(f"{name} does not apply to {mixture.name}: {reason.rstrip('.')}.")
    if mixture.generator is not None:
        mixture.generator.fetch_its_data()


def plan_of_a_belief(entrant: Agent, place: Problem | Mixture, replications: int, seed: int) -> list[Job]:
    mixture = unpicked(place)
    check_scorable(entrant.name, mixture, entrant.actor)
    stand_in = Problem(name=place.name, num_alternatives=mixture.max_alternatives, budget=1)
    replications = checks.integer("replications", replications, 2, MAX_REPLICATIONS)
    return [BeliefJob(entrant, stand_in, replications, seed, np.ones(1, np.int64), mixture)]
