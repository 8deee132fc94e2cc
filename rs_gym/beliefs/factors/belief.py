"""The factor belief, as a part. It loads SciPy only when it is used."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from rs_gym import checks
from rs_gym.beliefs.factors.opening import fewest_designs, opening, opening_size
from rs_gym.beliefs.model import BeliefModel, CompiledBelief, Joint, Kernel, Kernels, Marginals, Plan
from rs_gym.beliefs.posterior import Posterior, SeveralOutputs
from rs_gym.checks import Floats, Integers
from rs_gym.factors import Factors
from rs_gym.needs import Needs, Trait
from rs_gym.settings import ProblemSettings
from rs_gym.sources import Source

if TYPE_CHECKING:
    from rs_gym.beliefs.factors.learner import Learner
    from rs_gym.beliefs.factors.runs import Runs
    from rs_gym.beliefs.result_store import ResultStore

_COUNTERPARTS = {"learned-v2": "ckg-lookahead"}


class State(NamedTuple):
    learners: "list[Learner]"
    """One for each output."""
    budget: int


def _factors(problem: ProblemSettings) -> Factors:
    assert problem.factors is not None
    return problem.factors


def _ceilings(problem: ProblemSettings) -> list[float]:
    """What matters is an objective's highest values, and a constraint's limit, which lies at 0."""
    limits = len(problem.question.constraints) if problem.question else 0
    return [np.inf] * (problem.num_outputs - limits) + [0.0] * limits


class FactorBelief(BeliefModel):
    """A Gaussian process over the designs' factors, for each output. `without` is the belief that it stands in for."""

    needs: ClassVar[Needs] = {
        Trait.ESTIMATED_VARIANCES | Trait.NORMAL_OUTPUTS: (
            'factors estimates the noise itself, so it needs known_variance=False and distribution="normal". '
            "For other outputs, give a source."
        )
    }
    offers = Trait.CORRELATED_BELIEF | Trait.FACTORS
    chooses_among_runs = True
    noise_left = 0.0
    work_per_sample = 2000

    def __init__(self, without: CompiledBelief) -> None:
        self._without = without

    @property
    def name(self) -> str:
        return "factors"

    def default_policy(self, usual: str) -> str:
        """A `+` form would first run every design."""
        return _COUNTERPARTS.get(usual, usual.removesuffix("+"))

    # An episode

    def initial_stage(self, problem: ProblemSettings) -> int:
        budget = None if problem.budget == checks.MAX_BUDGET else problem.budget
        return max(super().initial_stage(problem), opening_size(_factors(problem), problem.top, budget))

    def initial_counts(self, problem: ProblemSettings, rng: np.random.Generator) -> Integers:
        size = self.initial_stage(problem)
        if problem.initial_samples:
            rounds, rest = divmod(size, problem.num_alternatives)
            return np.asarray(rounds + (rng.permutation(problem.num_alternatives) < rest))
        return opening(_factors(problem), size, rng).counts

    def _new_runs(self, factors: Factors, ceiling: float) -> "Runs":
        from rs_gym.beliefs.factors.runs import Runs

        return Runs(factors)

    def _raw_store(self, names: tuple[str, ...], sign: float) -> "ResultStore":
        from rs_gym.beliefs.independent.results import IndependentResults

        return IndependentResults(names, sign)

    def start(self, problem: ProblemSettings) -> State:
        return self.start_shuffled(problem, np.arange(problem.num_alternatives))

    def start_shuffled(self, problem: ProblemSettings, order: Integers) -> State:
        from rs_gym.beliefs.factors.learner import Learner

        factors = _factors(problem).taking(order)
        learners = [Learner(self._new_runs(factors, ceiling), ceiling) for ceiling in _ceilings(problem)]
        return State(learners, problem.budget)

    def update(self, state: State, design: int, scenario: int, outputs: Floats) -> None:
        for learner, value in zip(state.learners, outputs.tolist(), strict=True):
            learner.add(design, value)
            if learner.spent == state.budget:
                learner.catch_up(is_last=True)

    def marginals(self, state: State) -> Marginals:
        return state.learners[0].marginals()

    def marginals_of_each_output(self, state: State) -> list[Marginals]:
        return [learner.marginals() for learner in state.learners]

    def joint(self, state: State, counts: Floats) -> Joint:
        return state.learners[0].joint(counts - state.learners[0].runs.tally.counts)

    def posterior(self, state: State) -> Posterior:
        from rs_gym.beliefs.factors.posterior import FactorPosterior

        outputs = [FactorPosterior(learner) for learner in state.learners]
        return outputs[0] if len(outputs) == 1 else SeveralOutputs(outputs)

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        from rs_gym.beliefs.independent.several_outputs import state_size

        size = state_size(problem.num_alternatives, problem.num_outputs) if problem.question else 0
        return np.zeros((episodes, size))

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        return 4

    # A user's results

    def usual_initial_samples(self, k: int, budget: int) -> int:
        return 0

    def store_for(self, problem: ProblemSettings, names: tuple[str, ...], plan: Plan) -> Any:
        from rs_gym.beliefs.factors.results import FactorResults
        from rs_gym.beliefs.several.results import SeveralResults

        factors = _factors(problem)
        size = opening_size(factors, problem.top, None if plan.is_open_ended else plan.budget)
        first_runs = opening(factors, size, np.random.default_rng(plan.seed))
        stores: list[FactorResults] = []
        for ceiling in _ceilings(problem):
            raw = self._raw_store(names, problem.sign)
            new_runs = functools.partial(self._new_runs, factors, ceiling)
            stores.append(FactorResults(raw, new_runs, ceiling, first_runs, fewest_designs(factors, problem.top)))
        if problem.question is None:
            return stores[0]
        for store in stores:
            store.show_as_one_of_several(stores[0].pending)
        return SeveralResults(problem.question, stores)

    # The scenarios are shared as they would be without factors.

    def kernels(self, problem: ProblemSettings) -> Kernels:
        return self._without.kernels(problem)._replace(begin=None, sample=None)

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return self._without.sampler(source)

    def stream_of(self, design: int) -> int:
        return self._without.stream_of(design)

    def scenarios_spoilt_by(self, failed_runs: Iterable[int]) -> set[int]:
        return self._without.scenarios_spoilt_by(failed_runs)


class PairedFactorBelief(FactorBelief):
    """For designs that meet the same scenarios."""

    def _new_runs(self, factors: Factors, ceiling: float) -> "Runs":
        from rs_gym.beliefs.factors.paired_runs import PairedRuns

        return PairedRuns(factors, level_matters=ceiling < np.inf)

    def _raw_store(self, names: tuple[str, ...], sign: float) -> "ResultStore":
        from rs_gym.beliefs.paired.numbered import NumberedResults

        return NumberedResults(names, sign)
