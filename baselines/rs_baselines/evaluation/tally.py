"""Running sums over replications, which add up chunk by chunk."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from rs_gym.checks import Floats, Integers

STATED = "stated_"
"""What the names of the sums begin with that become `Result.stated`."""


class Outcomes(NamedTuple):
    """One row for each replication."""

    costs: Floats
    """Opportunity cost at each checkpoint."""
    on_best: Floats
    """Samples of the true best at each checkpoint."""
    counts: Floats
    """Final counts, in the problem's own order."""
    ranges: Floats
    """The best true mean less the worst."""
    near_misses: Floats
    """At each checkpoint, the costliest error that nearly happened, discounted by how far off it was."""

    @classmethod
    def empty(cls, replications: int, checkpoints: int, k: int) -> "Outcomes":
        costs, on_best, near_misses = np.zeros((3, replications, checkpoints))
        return cls(costs, on_best, np.zeros((replications, k)), np.zeros(replications), near_misses)

    def put(self, rows: Integers, part: "Outcomes") -> None:
        """Copy in the outcomes of these rows, which may be of fewer alternatives."""
        self.costs[rows] = part.costs
        self.on_best[rows] = part.on_best
        self.counts[rows, : part.counts.shape[1]] = part.counts
        self.ranges[rows] = part.ranges
        self.near_misses[rows] = part.near_misses

    def first(self, replications: int) -> "Outcomes":
        """A view of the first rows."""
        return Outcomes(*(array[:replications] for array in self))


@dataclass(frozen=True)
class Tally:
    replications: int
    final_costs: list[Floats]
    sums: dict[str, Floats]
    maxima: dict[str, Floats]

    @classmethod
    def of(cls, outcomes: Outcomes, seconds: float) -> "Tally":
        sums = {
            "errors": np.count_nonzero(outcomes.costs, axis=0).astype(float),
            "seconds": np.array(seconds),
        }
        for name in ("costs", "on_best", "counts"):
            values = getattr(outcomes, name)
            sums[name] = values.sum(axis=0)
            sums[f"{name}_squared"] = (values * values).sum(axis=0)
        maxima = {"cost": outcomes.costs.max(axis=0), "range": np.array(outcomes.ranges.max())}
        maxima["near_miss"] = outcomes.near_misses.max(axis=0)
        return cls(len(outcomes.costs), [outcomes.costs[:, -1].copy()], sums, maxima)

    def plus(self, later: "Tally") -> "Tally":
        """Float sums depend on their order, so chunks must be added in the order of their replications."""
        costs = [*self.final_costs, *later.final_costs]
        while len(costs) > 1 and len(costs[-1]) >= len(costs[-2]):  # Keeps the list short at little cost.
            costs[-2:] = [np.concatenate(costs[-2:])]
        sums = {name: value + later.sums[name] for name, value in self.sums.items()}
        maxima = {name: np.maximum(value, later.maxima[name]) for name, value in self.maxima.items()}
        return Tally(self.replications + later.replications, costs, sums, maxima)

    def with_near_misses_of(self, part: "Tally") -> "Tally":
        """The first checkpoint format kept no near misses, so a replay of its first replications supplies them."""
        return replace(self, maxima=part.maxima | self.maxima)

    def mean_and_std(self, name: str) -> tuple[Floats, Floats]:
        n = self.replications
        mean = self.sums[name] / n
        return mean, np.sqrt(np.maximum(self.sums[f"{name}_squared"] - n * mean**2, 0) / (n - 1))

    def to_arrays(self) -> dict[str, Any]:
        sums = {f"sum_{name}": value for name, value in self.sums.items()}
        maxima = {f"max_{name}": value for name, value in self.maxima.items()}
        return {"final_costs": np.concatenate(self.final_costs), **sums, **maxima}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Any]) -> "Tally":
        sums = {name[4:]: value for name, value in arrays.items() if name.startswith("sum_")}
        maxima = {name[4:]: value for name, value in arrays.items() if name.startswith("max_")}
        return cls(len(arrays["final_costs"]), [arrays["final_costs"]], sums, maxima)
