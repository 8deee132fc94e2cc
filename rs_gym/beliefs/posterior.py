"""What a belief says about the true means. A posterior knows of no aim and no selection. Larger is better."""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_gym.checks import Flags, Floats, InputError

_MARGIN_95 = 1.959963984540054  # Standard deviations.
_NUMBERS_DRAWN = 4_000_000
_FEWEST_DRAWS = 1000
_MOST_DRAWS = 10_000
_DRAWS_FOR_A_VARIANCE = 512
_ROUNDING = 1e-12


class Draws(NamedTuple):
    """How to draw from a posterior, for a figure that has no formula."""

    size: int
    seed: Any = 0

    @classmethod
    def for_a_report(cls, k: int) -> "Draws":
        """Enough for probabilities good to ±0.01, or to ±0.03 among thousands of designs."""
        return cls(min(max(_NUMBERS_DRAWN // k, _FEWEST_DRAWS), _MOST_DRAWS))

    def of(self, posterior: "Posterior") -> Floats:
        """Shape (size, k, outputs)."""
        drawn = np.asarray(posterior.draws(self.size, np.random.default_rng(self.seed)))
        if drawn.ndim != 3 or drawn.shape[:2] != (self.size, len(posterior.means)):
            wanted = f"({self.size}, {len(posterior.means)}, outputs)"
            raise InputError(f"{type(posterior).__name__}.draws gave the shape {drawn.shape}. It must give {wanted}.")
        return drawn


class Posterior(ABC):
    """What a belief says about the true means. Larger is better. Give it `means`, and write `draws`."""

    means: Floats
    """Each design's posterior mean. Of several outputs, this is the first."""
    never_run: Flags | None = None
    """Under a belief that chooses among the designs that have been run, the others."""

    @abstractmethod
    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Plausible sets of true means, with shape (count, designs, outputs)."""

    @property
    def choosable_means(self) -> Floats:
        # `means`, with −∞ for a design that may not be chosen.
        return self.means if self.never_run is None else np.where(self.never_run, -np.inf, self.means)

    @property
    def outputs(self) -> Sequence["Posterior"]:
        """The posterior of each output alone."""
        return (self,)

    @functools.cached_property
    def intervals(self) -> Floats:
        """Each mean's 95% interval, with shape (designs, 2)."""
        drawn = Draws.for_a_report(len(self.means)).of(self)[:, :, 0]
        return np.asarray(np.quantile(drawn, [0.025, 0.975], axis=0).T)

    @functools.cached_property
    def variances(self) -> Floats:
        """Each mean's variance, as policies are shown it. An error that moves all the means alike may be left out."""
        return np.asarray(Draws(_DRAWS_FOR_A_VARIANCE).of(self)[:, :, 0].var(axis=0))

    def chances_of_reaching(self, level: float) -> Floats:
        """Each design's probability that its mean is at least this."""
        return np.asarray(np.mean(Draws.for_a_report(len(self.means)).of(self)[:, :, 0] >= level, axis=0))

    def chances_of_meeting(self, first_limit: int) -> Floats:
        # Each design's probability that the outputs from this one on are all at least 0, if they are independent.
        chances = np.ones(len(self.means))
        for output in self.outputs[first_limit:]:
            chances = chances * output.chances_of_reaching(0.0)
        return chances

    def compared_with(self, design: int, draws: Draws) -> "Comparison":
        # A posterior that has formulas for this overrides it, and ignores `draws`.
        return DrawnComparison(self, design, draws)


class NormalPosterior(Posterior):
    """Independent normal means. `common_variance` is that of one more error, which moves all of them alike.

    The means and the variances have an entry for each design, or the shape (designs, outputs).
    """

    def __init__(self, means: Any, variances: Any, common_variance: float = 0.0) -> None:
        means = np.array(means, float)
        variances = np.array(variances, float)
        if means.ndim == 2 and variances.ndim == 1:  # One for each design, whatever the output.
            variances = variances[:, None]
        if means.ndim not in (1, 2) or variances.shape not in ((), (1,), means.shape, (len(means), 1)[: means.ndim]):
            raise InputError(
                f"NormalPosterior got means of shape {means.shape}, and variances of shape {variances.shape}. "
                "Give both the shape (designs,) or (designs, outputs)."
            )
        means, variances = (each.reshape(len(means), -1).T for each in np.broadcast_arrays(means, variances))
        self.means = means[0].copy()
        self.variances = variances[0].copy()
        self.common_variance = common_variance
        self._others = [NormalPosterior(*each, common_variance) for each in zip(means[1:], variances[1:], strict=True)]

    @property
    def outputs(self) -> Sequence[Posterior]:
        if not self._others:
            return (self,)
        return (NormalPosterior(self.means, self.variances, self.common_variance), *self._others)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        own = np.sqrt(self.variances) * rng.standard_normal((count, len(self.means)))
        common = np.sqrt(self.common_variance) * rng.standard_normal((count, 1))
        first = np.asarray(self.means + own + common)[:, :, None]
        return np.concatenate([first, *(other.draws(count, rng) for other in self._others)], axis=2)

    @functools.cached_property
    def intervals(self) -> Floats:
        margins = _MARGIN_95 * np.sqrt(self.variances + self.common_variance)
        return np.column_stack([self.means - margins, self.means + margins])

    def chances_of_reaching(self, level: float) -> Floats:
        pairs = zip(self.means - level, 2 * (self.variances + self.common_variance), strict=True)
        return np.array(
            [math.erfc(-lead / math.sqrt(twice)) / 2 if twice else lead >= 0 for lead, twice in pairs], float
        )


class SeveralOutputs(Posterior):
    """A posterior for each output, taken as independent of the others."""

    def __init__(self, outputs: Sequence[Posterior]) -> None:
        self._outputs = outputs
        self.means = outputs[0].means
        self.never_run = outputs[0].never_run

    @property
    def outputs(self) -> Sequence[Posterior]:
        return self._outputs

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return np.concatenate([output.draws(count, rng) for output in self._outputs], axis=2)

    @functools.cached_property
    def intervals(self) -> Floats:
        return self._outputs[0].intervals

    @functools.cached_property
    def variances(self) -> Floats:
        return self._outputs[0].variances


class ByDraws(Posterior):
    """A posterior whose draws have several outputs, with a view of each alone."""

    def __init__(self, posterior: Posterior, which: int | None = None) -> None:
        self._posterior = posterior
        self._which = which
        self.never_run = posterior.never_run
        self.means = (
            Draws.for_a_report(len(posterior.means)).of(posterior)[:, :, which].mean(axis=0)
            if which
            else posterior.means
        )

    @functools.cached_property
    def outputs(self) -> Sequence[Posterior]:
        if self._which is not None:
            return (self,)
        return [ByDraws(self._posterior, which) for which in range(Draws(1).of(self._posterior).shape[2])]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = self._posterior.draws(count, rng)
        return drawn if self._which is None else drawn[:, :, [self._which]]

    def chances_of_meeting(self, first_limit: int) -> Floats:
        drawn = Draws.for_a_report(len(self.means)).of(self)
        return np.asarray(np.all(drawn[:, :, first_limit:] >= 0, axis=2).mean(axis=0))


class Rescaled(Posterior):
    """A posterior of one output, in another unit."""

    def __init__(self, posterior: Posterior, factor: float) -> None:
        self._posterior = posterior
        self._factor = factor
        self.means = factor * posterior.means
        self.never_run = posterior.never_run

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._factor * self._posterior.draws(count, rng)

    @functools.cached_property
    def intervals(self) -> Floats:
        return self._factor * self._posterior.intervals

    @functools.cached_property
    def variances(self) -> Floats:
        return self._factor**2 * self._posterior.variances


def certain_of(truths: Floats) -> Posterior:
    """The posterior of someone who knows these true means, which have shape (designs, outputs)."""
    outputs = [NormalPosterior(column, 0.0) for column in truths.T]
    return outputs[0] if len(outputs) == 1 else SeveralOutputs(outputs)


class Comparison(ABC):
    """How one design's true mean compares with all the others', under a posterior."""

    def __init__(self, posterior: Posterior, selected: int) -> None:
        self.posterior = posterior
        self.selected = selected

    @property
    def means(self) -> Floats:
        return self.posterior.means

    @property
    def intervals(self) -> Floats:
        return self.posterior.intervals

    @property
    @abstractmethod
    def pcs(self) -> float:
        """The probability that it is the highest."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """How far it is expected to lie below the highest."""

    @property
    @abstractmethod
    def chances(self) -> Floats:
        """Each design's probability of being the highest."""

    @abstractmethod
    def chance_within(self, tolerance: float) -> float:
        """The probability that no design beats it by more than this."""

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """Whether a quick figure shows that `chance_within` misses this target. False says nothing."""
        return False

    @property
    def lead_intervals(self) -> Floats | None:
        """95% intervals of its lead over each design. None where the designs' own intervals say as much."""
        return None


class DrawnComparison(Comparison):
    """An unbiased Monte Carlo estimate."""

    def __init__(self, posterior: Posterior, selected: int, draws: Draws) -> None:
        super().__init__(posterior, selected)
        self._draws = draws

    @functools.cached_property
    def _drawn(self) -> Floats:
        return self._draws.of(self.posterior)[:, :, 0]

    @functools.cached_property
    def _shortfalls(self) -> Floats:
        return np.asarray(self._drawn.max(axis=1) - self._drawn[:, self.selected])

    @property
    def pcs(self) -> float:
        return self.chance_within(0.0)

    @property
    def cost(self) -> float:
        return float(self._shortfalls.mean())

    @property
    def chances(self) -> Floats:
        wins = self._drawn == self._drawn.max(axis=1, keepdims=True)
        return np.asarray((wins / wins.sum(axis=1, keepdims=True)).mean(axis=0))

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._shortfalls <= tolerance + _ROUNDING * np.abs(self._drawn).max()))

    @property
    def lead_intervals(self) -> Floats:
        leads = self._drawn[:, [self.selected]] - self._drawn
        return np.asarray(np.quantile(leads, [0.025, 0.975], axis=0).T)
