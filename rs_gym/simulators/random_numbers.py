"""Whether the designs' runs have random numbers of their own, or meet the same scenarios."""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar, TypeVar

from rs_gym.checks import Floats, Integers
from rs_gym.needs import Needs, Trait
from rs_gym.sources import Source

Kernel = Callable[..., Any]

Number = TypeVar("Number", int, Integers)


class OwnNumbers:
    """No two runs share any."""

    needs: ClassVar[Needs] = {}

    def kernels(self) -> tuple[Kernel | None, Kernel | None]:
        """`SHARE_SCENARIOS` and `DRAW`, where the engine's own will not do."""
        return None, None

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return source.sampler()

    def stream_of(self, design: int) -> int:
        """Which stream of random numbers a design's runs get."""
        return design

    def scenario_of(self, replication: Number) -> Number | None:
        return None

    def scenarios_spoilt_by(self, failed_replications: Iterable[int]) -> set[int]:
        """Those that must be left out for every design."""
        return set()


class CommonNumbers(OwnNumbers):
    """The r-th run of every design meets the same scenario."""

    needs: ClassVar[Needs] = {
        Trait.ESTIMATED_VARIANCES | Trait.NORMAL_OUTPUTS: (
            "Pairing estimates the noise that is left after the scenario's effect, so it needs known_variance=False "
            'and distribution="normal". For other outputs, give a source.'
        )
    }

    def kernels(self) -> tuple[Kernel | None, Kernel | None]:
        from rs_gym.engine import instance  # numba is slow to load.

        return instance.share_scenarios, instance.draw_in_a_scenario

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return source.paired_sampler()

    def stream_of(self, design: int) -> int:
        return 0

    def scenario_of(self, replication: Number) -> Number | None:
        return replication

    def scenarios_spoilt_by(self, failed_replications: Iterable[int]) -> set[int]:
        """A scenario that failed under one design is left out for all, so that they stay comparable."""
        return set(failed_replications)
