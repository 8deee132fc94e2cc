"""What a belief must offer. `BeliefModel` is the kind that is written in Python, and `CompiledBelief` the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.fingerprints import name_of_a_part
from rs_gym.needs import Needs, Trait
from rs_gym.settings import ProblemSettings
from rs_gym.sources import Source

Kernel = Callable[..., Any]
DEFAULT_INITIAL_SAMPLES = 5


class Marginals(NamedTuple):
    """What rules and networks see of a belief: an array for each field, with an entry for each design."""

    means: Floats
    precisions: Floats
    noise_variances: Floats


class Joint(NamedTuple):
    """What a joint rule sees besides: the designs that matter most, and the posterior covariance of their means."""

    designs: Integers
    covariance: Floats


class Plan(NamedTuple):
    """What is known of a user's study before it starts."""

    budget: int | None
    is_open_ended: bool
    """Whether any budget is only a cap."""
    seed: int


class Kernels(NamedTuple):
    """Compiled steps that replace the engine's own. `rs_gym/engine/signatures.py` describes each."""

    share_scenarios: Kernel | None = None
    draw: Kernel | None = None
    begin: Kernel | None = None
    sample: Kernel | None = None


class AnyBelief:
    """What the rest of the project asks of every belief. The defaults suit designs that share no random numbers."""

    needs: ClassVar[Needs] = {}
    """Each `Trait` that the problem must have, with the sentence that refuses a problem without it."""
    offers = Trait(0)
    work_per_sample = 1  # In samples of the independent belief.
    noise_left = 1.0  # The share of a design's own noise that surely stays in its comparisons.
    most_lanes = 8  # Episodes that the compiled loop may advance in turn.
    chooses_among_runs = False  # Whether a design must have been run to be selected.

    @property
    def name(self) -> str:
        """What journals and messages call it: its class and its public attributes."""
        return name_of_a_part(self)

    def __repr__(self) -> str:
        return self.name

    def kernels(self, problem: ProblemSettings) -> Kernels:
        return Kernels()

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        """A row for each episode, for what its kernels keep besides the records. Refuses what would not fit."""
        return np.zeros((episodes, 0))

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return source.sampler()

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        """How many to play side by side in Python."""
        return min(2e5 / problem.num_alternatives, 512)

    def draw_shared_effects(
        self, problem: ProblemSettings, systems: Any, arms: Any, state: Floats, rng: np.random.Generator
    ) -> Floats:
        """For a fork whose truths have been drawn: what the r-th run of every design has in common, if anything."""
        return np.zeros(0)

    def initial_stage(self, problem: ProblemSettings) -> int:
        """The samples before an episode's first decision."""
        return problem.initial_samples * problem.num_alternatives

    def default_policy(self, usual: str) -> str:
        """What `select` samples by, given the aim's usual policy."""
        return usual

    def store_for(self, problem: ProblemSettings, names: tuple[str, ...], plan: Plan) -> Any:
        """A `ResultStore`, in which it learns from a user's own results. None for the one that serves any."""
        return None

    def usual_initial_samples(self, k: int, budget: int) -> int:
        """What `select` takes of each design at first: fewer than usual where that would be over half the budget."""
        return max(min(DEFAULT_INITIAL_SAMPLES, budget // (2 * k)), 2)

    def stream_of(self, design: int) -> int:
        """Which stream of random numbers a design's runs get."""
        return design

    def scenarios_spoilt_by(self, failed_runs: Iterable[int]) -> set[int]:
        """Given the numbers of failed runs, those that must be left out for every design."""
        return set()


class CompiledBelief(AnyBelief, ABC):
    """A belief that lives in an episode's records, so that the compiled loop can play it."""

    @abstractmethod
    def posterior_in(
        self, problem: ProblemSettings, shown: Marginals, systems: Any, arms: Any, state: Floats
    ) -> Posterior:
        """That of one episode."""

    @abstractmethod
    def result_store(self, problem: ProblemSettings, names: tuple[str, ...], budget: int | None) -> Any:
        """What `store_for` gives."""

    def store_for(self, problem: ProblemSettings, names: tuple[str, ...], plan: Plan) -> Any:
        return self.result_store(problem, names, plan.budget)


class BeliefModel(AnyBelief, ABC):
    """A belief of your own, for the keyword `belief`. Write the four methods; each episode or study has its own state.

    Larger is better, so under `minimize` the outputs come negated. Designs are numbered as agents see them. A belief
    that reads the problem's per-alternative fields therefore needs `Trait.FIXED_ORDER`.
    """

    @abstractmethod
    def start(self, problem: ProblemSettings) -> Any:
        """The state before any run. It must not rest on `problem.means`, which are the truth."""

    @abstractmethod
    def update(self, state: Any, design: int, scenario: int, outputs: Floats) -> None:
        """Change the state for one run: the design's `scenario`-th, counted from 0."""

    @abstractmethod
    def marginals(self, state: Any) -> Marginals:
        """What rules and networks see. It is first called once the initial samples are in."""

    @abstractmethod
    def posterior(self, state: Any) -> Posterior:
        """What aims select from, and what reports are made of."""

    def true_means(self, problem: ProblemSettings, rng: np.random.Generator) -> Floats | None:
        # An episode's truth in the user's sign, for a prior that the engine cannot draw from.
        return None

    def start_shuffled(self, problem: ProblemSettings, order: Integers) -> Any:
        # For a belief that follows the shuffle: agents see the problem's design `order[i]` in place i.
        return self.start(problem)

    def initial_counts(self, problem: ProblemSettings, rng: np.random.Generator) -> Integers:
        # Each design's share of `initial_stage`, in the problem's order.
        return np.full(problem.num_alternatives, problem.initial_samples)

    def marginals_of_each_output(self, state: Any) -> list[Marginals]:
        # For a belief that takes constraints and trade-offs.
        raise NotImplementedError

    def joint(self, state: Any, counts: Floats) -> Joint:
        # For a belief that offers `Trait.FACTORS`: as if the designs had had these runs.
        raise NotImplementedError

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        return min(1e7 / (problem.num_alternatives * problem.budget), 64)


def checked_marginals(belief: BeliefModel, state: Any, k: int) -> Floats:
    """A row for each field. Rules divide by these figures, so a belief that gives others is stopped here."""
    given = belief.marginals(state)
    if not (isinstance(given, tuple) and len(given) == 3 and all(np.shape(field) == (k,) for field in given)):
        raise InputError(f"{belief.name}.marginals must give Marginals: three arrays of {k:,} numbers each.")
    fields = np.array(given, float)
    if not (np.isfinite(fields).all() and fields[1:].min() > 0):
        raise InputError(
            f"{belief.name}.marginals gave a figure that is not finite, or a precision or a variance that is not above "
            "0. If it needs more runs first, raise initial_samples."
        )
    return fields
