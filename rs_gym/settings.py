"""A problem's settings, as its belief and its aim see them."""

from dataclasses import dataclass

import numpy as np

from rs_gym.beliefs.lattice.priors import CorrelatedPrior
from rs_gym.checks import Floats
from rs_gym.factors import Factors
from rs_gym.needs import Trait
from rs_gym.question import Question
from rs_gym.sources import Source

Numbers = tuple[float, ...]
DISTRIBUTIONS = ("normal", "bernoulli", "exponential", "poisson")

# These keep variances and precisions inside the observation space.
MIN_VARIANCE = 1e-29
MAX_VARIANCE = 3e38


@dataclass(frozen=True, init=False, repr=False)
class ProblemSettings:
    """The checked keywords of a `Problem`."""

    name: str
    num_alternatives: int
    budget: int
    means: Numbers | None
    prior_mean: Numbers | None
    prior_std: Numbers | None
    noise_std: Numbers | None
    distribution: str
    known_variance: bool
    initial_samples: int
    minimize: bool
    shuffle: bool
    reward: str
    dense: bool
    selection: str
    labels: tuple[str, ...] | None
    source: Source | None
    correlated_prior: CorrelatedPrior | None
    paired: bool
    correlation: float | None
    top: int
    question: Question | None
    factors: Factors | None

    @property
    def sign(self) -> float:
        """Multiplies the user's outputs so that larger is better."""
        return -1.0 if self.minimize else 1.0

    @property
    def initial_stage(self) -> int:
        """Samples taken before the first decision."""
        return self.initial_samples * self.num_alternatives

    @property
    def cost_unit(self) -> float:
        """What an opportunity cost of 1 is in the output's unit. It is 1, except in the benchmark."""
        return 1.0 if self.source is None else self.source.cost_unit

    @property
    def num_outputs(self) -> int:
        if self.question is not None:
            return len(self.question.measures)
        return 1 if self.source is None else self.source.num_outputs

    @property
    def num_objectives(self) -> int:
        """How many rows of the observation are objectives. It is 0 where the observation is flat."""
        return 0 if self.question is None else len(self.question.objectives)


def traits_of(settings: ProblemSettings) -> Trait:
    """Those that follow from the settings alone, whatever the belief and the aim."""
    holds = {
        Trait.NORMAL_OUTPUTS: settings.distribution == "normal",
        Trait.KNOWN_VARIANCES: settings.known_variance,
        Trait.ESTIMATED_VARIANCES: not settings.known_variance,
        Trait.OUTPUTS_BY_FORMULA: settings.source is None,
        Trait.ONE_OUTPUT: settings.num_outputs == 1,
        Trait.FIXED_ORDER: not settings.shuffle,
        Trait.INDEPENDENT_RUNS: not settings.paired,
        Trait.CORRELATED_PRIOR: settings.correlated_prior is not None,
        Trait.FACTORS | Trait.CORRELATED_BELIEF: settings.factors is not None,
        Trait.NO_FACTORS: settings.factors is None,
        Trait.AIM_SELECTS: settings.selection != "agent",
    }
    return Trait(sum(trait.value for trait in holds if holds[trait]))


def variances_to_believe(settings: ProblemSettings) -> tuple[Floats, Floats]:
    """The noise's variances and the prior's. A 0 would need an infinite precision, so a tiny one stands in."""
    noise_std = np.array(settings.noise_std or 0.0)
    prior_std = np.array(settings.prior_std or 0.0)
    scale = max(noise_std.max(), prior_std.max()) or 1.0
    negligible = max((1e-6 * scale) ** 2, MIN_VARIANCE)
    return np.where(noise_std > 0, noise_std**2, negligible), np.where(prior_std > 0, prior_std**2, negligible)
