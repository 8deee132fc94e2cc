"""What a problem needs from outputs that come from data or a simulator instead of a formula."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from rs_gym.checks import Floats
from rs_gym.question import Question


class Source(ABC):
    """Outputs with fixed means, in the user's own sign."""

    name: str
    labels: tuple[str, ...]
    means: Floats
    noise_std: Floats | None = None
    means_se: Floats | None = None
    """Standard errors of `means`, where those are estimates and not the truth."""
    thread_safe = True
    cost_unit = 1.0  # Opportunity costs are divided by it, so that problems on different scales can be averaged.
    further_means: Floats | None = None
    """Where a run gives several outputs, the means of all but the first; shape (k, outputs − 1)."""

    @property
    def num_outputs(self) -> int:
        return 1 if self.further_means is None else 1 + self.further_means.shape[1]

    @abstractmethod
    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        """A compiled `function(system, number, data) -> float`, and the `data` to call it with."""

    def sampler_of_all(self) -> Callable[..., Any] | None:
        """With `further_means`, a compiled `function(system, number, data, out)` that fills in all of a run's outputs.

        It gets the `data` of `sampler`, and `out[0]` must be what that gives.
        """
        return None

    def paired_sampler(self) -> tuple[Callable[..., Any], Floats]:
        """For common random numbers. Every system then has the same key, which is all that most sources need."""
        return self.sampler()

    def two_values(self) -> tuple[float, float] | None:
        """The two values, if it is known that no output has another."""
        return None

    def paired_fingerprint(self) -> str:
        return self.fingerprint()

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever the outputs would."""


class NamedOutputs(ABC):
    """Runs that give several outputs by name. A problem takes it as its `source`, with `constraints` or `pareto`."""

    name: str
    labels: tuple[str, ...]
    output_names: tuple[str, ...]

    @abstractmethod
    def asked(self, question: Question) -> Source:
        """The source of the question's measures."""


def only_two(values: Floats) -> tuple[float, float] | None:
    low = float(values.min())
    high = float(values.max())
    return (low, high) if low < high and ((values == low) | (values == high)).all() else None
