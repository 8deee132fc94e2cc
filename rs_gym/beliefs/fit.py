"""A belief's account of a user's results: their posterior, and what a report must say beside it."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol, Self

import numpy as np

from rs_gym.beliefs.posterior import Comparison, Posterior, Rescaled
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.leaders import luckiest
from rs_gym.lists import first_few_names

RAREST_OUTCOME = 0.03
"""Outputs that have not varied are taken as exact only once an outcome this frequent would have come up."""
_FEWEST_FOR_AN_EXTENT = 20
_ROUNDING = 1e-12


def runs_to_trust_a_constant(confidence: float) -> int:
    """So many equal outputs show, with this confidence, that another is rarer than `RAREST_OUTCOME`."""
    return math.ceil(math.log(max(1 - confidence, 1e-9)) / math.log1p(-RAREST_OUTCOME))


def least_costly(posterior_means: Floats, favourite: int) -> int:
    """The design with the highest posterior mean. `favourite` wins a tie, also one that rounding has hidden."""
    highest = posterior_means.max()
    is_tied = highest - posterior_means[favourite] <= 2 * np.spacing(abs(highest))
    return favourite if is_tied else int(posterior_means.argmax())


def extent_of(outputs: Floats) -> tuple[float, float]:
    """What a report keeps an output's figures within: a wait is not negative, and a share is not above 1."""
    outputs = outputs[~np.isnan(outputs)]
    if len(outputs) < _FEWEST_FOR_AN_EXTENT or outputs.min() < -_ROUNDING * outputs.max():
        return -math.inf, math.inf
    return 0.0, 1.0 if 0.5 < outputs.max() <= 1 + _ROUNDING else math.inf


class Misfit(NamedTuple):
    designs: Integers
    """The designs whose runs do not look normal."""
    fault: str
    """What their outputs, or their differences from the choice, do."""


class Findings(Protocol):
    """What a fit reads of a `Choice`, which documents it."""

    @property
    def names(self) -> tuple[str, ...]: ...
    @property
    def counts(self) -> Integers: ...
    @property
    def standard_errors(self) -> Floats: ...
    @property
    def probabilities(self) -> Floats: ...
    @property
    def opportunity_cost(self) -> float: ...
    @property
    def comparison(self) -> Comparison: ...
    @property
    def fit(self) -> "Fit | None": ...


def names_of(choice: Findings, which: Flags) -> str:
    """The first few of these designs, for a sentence."""
    return first_few_names(choice.names[i] for i in np.flatnonzero(which))


class Fit:
    """A posterior, in `unit`s of the output. As it stands, this suits a belief that has nothing more to say."""

    judged = "outputs of"
    """The words before the names of the designs whose runs a sentence is about."""
    assumption = "This holds for normal outputs."
    """What a guarantee without bounds rests on."""
    has_noise = False
    """Whether it knows of noise that the first output's standard errors do not show."""

    sample_means: Floats
    standard_errors: Floats
    _tie_breakers: Floats | None = None

    def __init__(self, posterior: Posterior, unit: float, shape: str, method: str) -> None:
        self.posterior = posterior
        self.unit = unit
        self.shape = shape
        """A word for how the outputs were taken."""
        self.method = method
        """A sentence on where the figures come from."""

    def beside(self, sample_means: Floats, standard_errors: Floats, tie_breakers: Floats | None) -> Self:
        """With the runs' own figures, in the outputs' unit. The highest of `tie_breakers` wins a tie."""
        self.sample_means = sample_means
        self.standard_errors = standard_errors
        self._tie_breakers = tie_breakers
        return self

    def leader(self, seed: int, replication: int = 0) -> int:
        """The design with the least expected cost. The seed and the replication settle a lottery among equals."""
        means = self.posterior.choosable_means
        if self._tie_breakers is None:
            return int(means.argmax())
        tied = np.flatnonzero(self._tie_breakers == self._tie_breakers.max())
        return least_costly(means, luckiest(tied, seed, replication) if len(tied) > 1 else int(tied[0]))

    @property
    def in_own_unit(self) -> Posterior:
        """The posterior in the outputs' unit."""
        return self.posterior if self.unit == 1 else Rescaled(self.posterior, self.unit)

    def notes(self, choice: Findings) -> list[str]:
        """What the figures assume, and what they cannot say."""
        return []

    def misgivings(self, output: str) -> list[str]:
        """Those of its notes that hold where it is one output of several."""
        return []

    def method_of_several(self, shapes: Mapping[str, str]) -> str:
        """`method`, where several outputs were each taken in such a way."""
        return "These figures take " + ", ".join(f"{label} as {shape}" for label, shape in shapes.items()) + "."

    def figures(self, choice: Findings) -> dict[str, float]:
        """Figures of its own, by their names in the JSON."""
        return {}

    def findings(self, choice: Findings) -> list[str]:
        """`figures` in sentences."""
        return []

    def taken_as_exact(self, choice: Findings) -> Flags:
        """The designs about which the posterior is certain only because something has not varied yet."""
        return np.zeros(len(choice.names), bool)

    def misfit(self, choice: Findings) -> Misfit | None:
        """How the runs depart from `assumption`."""
        return None

    def suspects(self, misfit: Misfit, leader: int) -> list[int]:
        """The designs whose further runs would show whether a misfit is chance."""
        return list(misfit.designs)

    def extremes(self) -> Floats | None:
        """Each design's lowest and highest result, with shape (k, 2). None where the results are not known."""
        return None
