"""A ranking-and-selection problem as frozen, checked data."""

import dataclasses
import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.correlated.priors import CorrelatedPrior
from rs_gym.resolution import resolve
from rs_gym.sources import Source

Numbers = tuple[float, ...]


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """Everything that defines an episode. `RankingSelectionEnv` documents the keywords.

    Per-alternative fields are tuples of length `num_alternatives`, in the user's own sign. `means` is None
    where the truth is drawn from the prior; `prior_mean` and `prior_std` are None where the prior is flat.
    """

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

    def __init__(self, **keywords: Any) -> None:
        names = [field.name for field in dataclasses.fields(self)]
        for keyword in keywords:
            checks.one_of("keyword", keyword, names)
        given = {keyword: value for keyword, value in keywords.items() if value is not None}
        resolved = resolve(given)
        # Overrides start from what was given, so that defaults which follow from it are worked out again.
        frozen = {keyword: resolved[keyword] if np.ndim(value) else value for keyword, value in given.items()}
        vars(self).update(resolved, _given=frozen)

    @property
    def given(self) -> dict[str, Any]:
        """The keywords that it was made with."""
        return dict(vars(self)["_given"])

    def replace(self, **overrides: Any) -> "Problem":
        """A copy with other keywords. None returns a keyword to its default."""
        return Problem(**(self.given | overrides)) if overrides else self

    @property
    def sign(self) -> float:
        """Multiplies the user's outputs so that larger is better."""
        return -1.0 if self.minimize else 1.0

    @property
    def initial_stage(self) -> int:
        """Samples taken before the first decision."""
        return self.initial_samples * self.num_alternatives

    @property
    def truth_is_estimated(self) -> bool:
        return self.source is not None and self.source.means_se is not None

    def alternative_names(self) -> tuple[str, ...]:
        return self.labels or tuple(str(i) for i in range(self.num_alternatives))

    def fingerprint(self) -> str:
        """Equal for two problems exactly when a policy's results on them are interchangeable."""
        parts = []
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if (field.name in ("paired", "correlation") and not self.paired) or (field.name, value) == ("top", 1):
                continue  # Stored results know such a problem by a fingerprint without these.
            if field.name == "source" and value is not None and self.paired:
                parts.append(value.paired_fingerprint())
            elif field.name in ("source", "correlated_prior") and value is not None:
                parts.append(value.fingerprint())
            elif field.name in ("means", "noise_std", "prior_mean", "prior_std") and value is not None:
                # Solved-for means may differ in their last digits from one maths library to another.
                parts.append(" ".join(f"{x:.11e}" for x in (value[0], *np.diff(value))))
            elif field.name not in ("name", "reward", "dense", "labels"):
                parts.append(repr(value))
        return hashlib.sha256("|".join(parts).encode()).hexdigest()[:16]

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, num_alternatives={self.num_alternatives}, budget={self.budget})"
