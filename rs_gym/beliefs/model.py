"""What a belief must offer. `BeliefModel` is the kind that is written in Python, and `CompiledBelief` the other."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats, InputError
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
        """A `ResultStore`, in which it learns from a user's own results."""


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
