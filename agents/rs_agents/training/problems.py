"""What the policy is trained on: the families of `benchmark/train`, and variations of them.

The benchmark's problems are all about as hard, have no prior, and keep a long tail's size apart from the mean. Users'
problems are not all like that, hence the variations. Every problem is drawn from the split `train`.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_agents.training.variations import draw_priors, scale_the_tails, scatter_the_chances, spread_with_the_noise
from rs_baselines.evaluation.compiled_loop import judge_of
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.records import Records
from rs_gym.episodes.model import build_model
from rs_gym.problems.benchmark.drawing import Drawn
from rs_gym.problems.benchmark.families import FORMULAS, Family, Noise, Outputs
from rs_gym.problems.benchmark.generator import Generator
from rs_gym.problems.problem import Problem

_FEWEST_SAMPLES = 3
_AS_IN_SELECT = 0.25  # The share of the variations that start evenly, and the share that show no single outputs.


class Batch(NamedTuple):
    """Problems of one kind, for compiled code."""

    drawn: Drawn
    initial_samples: Integers
    """At least so many."""
    is_blind: Flags
    priors: Floats
    """Shape (problems, designs, 2): a mean and a deviation. They are read if the blueprints draw the truth."""
    blueprints: Records
    state_size: int
    seed: int
    judge: int


class Kind(NamedTuple):
    """Training lowers the sum, over kinds, of the weight times the log of the mean cost."""

    name: str
    families: tuple[Family, ...]
    weight: float = 1.0
    frequency: float = 1.0
    """How many of its problems an update takes, relative to the others. Noisy and quick kinds get more."""
    budgets: tuple[float, float] = (1.0, 1.0)
    """The range of a factor on the budget, which leaves the gaps as they are."""
    has_priors: bool = False
    """Whether the means are drawn again, from a normal prior that the policy is shown."""
    vary: Callable[[Drawn, np.random.Generator], None] | None = None

    @property
    def is_a_family(self) -> bool:
        return self.name == self.families[0].name


def _resized(families: tuple[Family, ...], sizes: tuple[int, int], **changes: tuple[int, int]) -> tuple[Family, ...]:
    return tuple(family._replace(sizes=sizes, **changes) for family in families)  # type: ignore[arg-type]


_FREQUENCIES = {"tiny-budget": 0.6, "long-budget": 0.6, "hundreds": 0.75, "shared-scenarios": 0.7, "odd-one-out": 0.7}
_USUAL = tuple(family for family in FORMULAS if family.name not in ("hundreds", "long-budget"))
_ON_SCENARIOS = (Outputs.SHARED_SCENARIOS, Outputs.SOME_IGNORE_THE_SCENARIO)
_QUICK = tuple(family for family in _USUAL if family.outputs not in (*_ON_SCENARIOS, Outputs.RARE_EVENTS))
_KNOWN = tuple(family for family in FORMULAS if family.known_variance)
_NORMAL = tuple(family for family in FORMULAS if "unequal-noise" in family.name or "variances" in family.name)
_SHAPED = (Outputs.SKEWED, Outputs.RARE_EVENTS, Outputs.SHARED_SCENARIOS)
_SKEWED = tuple(family for family in FORMULAS if family.outputs == Outputs.SKEWED)
_UNEQUAL = tuple(family._replace(noise=Noise.UNEQUAL) for family in FORMULAS if family.outputs in _SHAPED)
_MOSTLY_ZERO = tuple(family for family in FORMULAS if family.outputs == Outputs.MOSTLY_ZERO)
_NOISY = tuple(
    family for family in (*_NORMAL, *_UNEQUAL) if family.noise == Noise.UNEQUAL and family.outputs not in _ON_SCENARIOS
)

KINDS = (
    *(Kind(family.name, (family,), frequency=_FREQUENCIES.get(family.name, 1.0)) for family in FORMULAS),
    Kind("easier", _USUAL, weight=1.5, frequency=1.5, budgets=(1.5, 4.0)),
    Kind("much easier", _USUAL, weight=0.4, frequency=0.5, budgets=(4.0, 10.0)),
    Kind("easier, of normal outputs", _resized(_NORMAL, (3, 12)), weight=1.5, frequency=2.0, budgets=(2.0, 10.0)),
    Kind("harder", _USUAL, weight=0.5, frequency=0.4, budgets=(0.2, 0.7)),
    Kind("unequal noise, of other shapes", _UNEQUAL, weight=1.2, frequency=1.4, budgets=(0.7, 2.5)),
    Kind("scaled tails", _SKEWED, weight=2.5, frequency=2.5, budgets=(0.7, 3.0), vary=scale_the_tails),
    Kind("unlike chances", _MOSTLY_ZERO, weight=1.2, frequency=1.2, budgets=(1.0, 4.0), vary=scatter_the_chances),
    Kind("spread with the noise", _NOISY, weight=2.0, frequency=2.0, budgets=(0.7, 3.0), vary=spread_with_the_noise),
    Kind("two or three", _resized(_USUAL, (2, 3)), weight=0.5, frequency=0.4),
    Kind("many", _resized(_QUICK, (40, 1000), samples=(5, 30)), weight=0.3, frequency=0.25),
    Kind("priors", _resized(_KNOWN, (2, 40), samples=(3, 60)), weight=1.2, frequency=2.0, has_priors=True),
    Kind("small, with priors", _resized(_KNOWN, (2, 5), samples=(3, 10)), weight=1.0, frequency=1.5, has_priors=True),
)


def draw_batch(kind: Kind, count: int, rng: np.random.Generator) -> Batch:
    seed = int(rng.integers(2**62))
    drawn = Generator("train", kind.families).draw(seed, range(count))
    lowest, highest = np.log(kind.budgets)
    factors = np.exp(rng.uniform(lowest, highest, count))
    budgets = np.maximum(np.rint(drawn.budgets * factors), _FEWEST_SAMPLES * drawn.sizes)
    drawn.cost_units[:] *= np.sqrt(drawn.budgets / budgets)
    drawn.budgets[:] = budgets
    if kind.vary is not None:
        kind.vary(drawn, rng)
    priors = draw_priors(drawn, rng) if kind.has_priors else np.zeros((0, 0, 2))

    # `select` spreads a quarter of the budget evenly, and may tell its results in batches.
    starts_evenly, is_blind = rng.random((2, count)) < (0 if kind.is_a_family or kind.has_priors else _AS_IN_SELECT)
    initial_samples = starts_evenly * (drawn.budgets // (4 * drawn.sizes))
    blueprints, state_size, judge = _shared_by(kind)
    return Batch(drawn, initial_samples, is_blind, priors, blueprints, state_size, seed, judge)


@functools.cache
def _shared_by(kind: Kind) -> tuple[Records, int, int]:
    """The families' blueprints, the most memory that a belief needs, and the aim's judge."""
    examples = [Problem()] * len(kind.families) if kind.has_priors else Generator("train", kind.families).examples()
    blueprints = np.concatenate([build_model(example).worlds for example in examples])
    state_size = 0
    for family, example in zip(kind.families, examples, strict=True):
        budget = math.ceil(family.sizes[1] * family.samples[1] * max(kind.budgets[1], 1))
        largest = Problem(num_alternatives=family.sizes[1], budget=budget)
        state_size = max(state_size, example.tracker.allocate(largest, 1).shape[1])
    return blueprints, state_size, judge_of(examples[0])
