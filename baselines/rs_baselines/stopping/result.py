"""How a fixed-confidence procedure did on one problem."""

from dataclasses import dataclass

from rs_baselines.evaluation.intervals import proportion_interval
from rs_gym.console import for_console


@dataclass(frozen=True, repr=False)
class ProcedureResult:
    """Counts are of replications. A selection is good if it is less than the tolerance below the best."""

    procedure: str
    problem: str
    promise: str
    confidence: float
    tolerance: float
    replications: int
    samples: float
    samples_se: float
    correct: int
    good: int
    covered: int
    """Those that the promise speaks of: all, or those whose best leads by the tolerance."""
    kept: int
    """Those of `covered` that came out as promised."""
    unfinished: int
    """Those that reached the cap on samples."""
    batch_samples: list[float]
    """Total samples of the replications m with m mod 50 = 0, 1, ...: enough to pair two results."""
    seconds_per_sample: float

    def _share(self, count: int, total: int) -> tuple[float, float, float]:
        low, high = proportion_interval(count, total)
        return count / total, float(low), float(high)

    @property
    def pcs(self) -> tuple[float, float, float]:
        """With its exact 95% interval."""
        return self._share(self.correct, self.replications)

    @property
    def pgs(self) -> tuple[float, float, float]:
        """The probability of good selection, likewise."""
        return self._share(self.good, self.replications)

    @property
    def is_broken(self) -> bool:
        """Whether the whole interval of what it promises lies below the confidence."""
        return self.covered > 0 and self._share(self.kept, self.covered)[2] < self.confidence

    @property
    def verdict(self) -> str:
        if self.unfinished:
            return f"{self.unfinished:,} runs reached the cap"
        return "BROKEN" if self.is_broken else "kept" if self.covered else "none here: the lead is too small"

    def __repr__(self) -> str:
        shares = "PCS {:.3f} [{:.3f}, {:.3f}], PGS {:.3f} [{:.3f}, {:.3f}]".format(*self.pcs, *self.pgs)
        samples = f"{self.samples:,.0f} ± {self.samples_se:,.0f} samples"
        return for_console(
            f"ProcedureResult({self.procedure!r} on {self.problem!r}: {samples}, {shares}; promise: {self.verdict})"
        )
