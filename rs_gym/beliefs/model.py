"""What a belief must offer.

A `RunsBelief` is one function of the runs. The others are trackers, which follow an episode run by run: a
`CompiledBelief` in the episode's own records, and a `BeliefModel` in Python.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from rs_gym.beliefs.factors import opening
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.fingerprints import name_of_a_part
from rs_gym.moved import FormerBeliefMembers, keep_former_names
from rs_gym.needs import Needs, Trait
from rs_gym.settings import ProblemSettings

if TYPE_CHECKING:
    from rs_gym.beliefs.fit import Fit
    from rs_gym.runs import Runs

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


class Kernels(NamedTuple):
    """Compiled steps that replace the engine's own. `rs_gym/engine/signatures.py` describes each."""

    begin: Kernel | None = None
    sample: Kernel | None = None


class AnyBelief:
    """What a problem asks of every belief."""

    needs: ClassVar[Needs] = {}
    """Each `Trait` that the problem must have, with the sentence that refuses a problem without it."""
    offers = Trait(0)
    fewest_runs = 0
    """What it needs of each design, before it can say anything. An episode starts with at least so many."""

    @property
    def name(self) -> str:
        """What journals and messages call it: its class and its public attributes."""
        return name_of_a_part(self)

    def __repr__(self) -> str:
        return self.name


class RunsBelief(AnyBelief, ABC):
    """A belief of your own, for the keyword `belief`. Write `posterior`."""

    @abstractmethod
    def posterior(self, runs: "Runs") -> Posterior:
        """What these `Runs` say about the true means. It is called again after every run, and must keep no state."""

    def fit(self, runs: "Runs") -> "Fit | None":
        # The posterior with notes and figures for a report, from a belief that has some.
        return None


class TrackingBelief(AnyBelief):
    """What the episodes ask of the belief that they follow."""

    work_per_sample = 1  # In samples of the independent belief.
    noise_left = 1.0  # The share of a design's own noise that surely stays in its comparisons.
    most_lanes = 8  # Episodes that the compiled loop may advance in turn.

    def kernels(self, problem: ProblemSettings) -> Kernels:
        return Kernels()

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        """A row for each episode, for what its kernels keep besides the records. Refuses what would not fit."""
        return np.zeros((episodes, 0))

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
        return opening.initial_stage(problem)

    def default_policy(self, usual: str) -> str:
        """What `select` samples by, given the aim's usual policy."""
        return usual

    def usual_initial_samples(self, k: int, budget: int) -> int:
        """What `select` takes of each design at first: fewer than usual where that would be over half the budget."""
        return max(min(DEFAULT_INITIAL_SAMPLES, budget // (2 * k)), 2)


class CompiledBelief(TrackingBelief, ABC):
    """A tracker that lives in an episode's records, so that the compiled loop can play it."""

    @abstractmethod
    def posterior_in(
        self, problem: ProblemSettings, shown: Marginals, systems: Any, arms: Any, state: Floats
    ) -> Posterior:
        """The posterior of one episode."""


class InPython(TrackingBelief):
    """How episodes go where Python follows their runs."""

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        """Rules read several outputs from a table."""
        from rs_gym.beliefs.independent.several_outputs import state_size

        size = state_size(problem.num_alternatives, problem.num_outputs) if problem.question else 0
        return np.zeros((episodes, size))

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        return min(1e7 / (problem.num_alternatives * problem.budget), 64)

    def true_means(self, problem: ProblemSettings, rng: np.random.Generator) -> Floats | None:
        # An episode's truth in the user's sign, for a prior that the engine cannot draw from.
        return None

    def initial_counts(self, problem: ProblemSettings, rng: np.random.Generator) -> Integers:
        # Each design's share of `initial_stage`, in the problem's order.
        return opening.initial_counts(problem, rng)


class BeliefModel(InPython, FormerBeliefMembers, ABC):
    """A belief of your own that is updated run by run, where a `RunsBelief` would be too slow. Write the four methods.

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

    def start_shuffled(self, problem: ProblemSettings, order: Integers) -> Any:
        # For a belief that follows the shuffle: agents see the problem's design `order[i]` in place i.
        return self.start(problem)

    def marginals_of_each_output(self, state: Any) -> list[Marginals] | None:
        # For constraints and trade-offs. None leaves them to the posterior.
        return None

    def joint(self, state: Any, counts: Floats) -> Joint | None:
        # For a joint rule: as if the designs had had these runs. None leaves it to the posterior's draws.
        return None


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


keep_former_names(__name__)
