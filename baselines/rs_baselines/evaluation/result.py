"""How one policy did on one problem."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_baselines.evaluation.intervals import cost_interval, margin_between, proportion_interval, widened
from rs_baselines.evaluation.tally import STATED, Tally
from rs_gym.checks import Floats, Integers
from rs_gym.console import for_console
from rs_gym.problems.benchmark import families

if TYPE_CHECKING:
    import pandas as pd

BATCHES = 50
# With fewer errors than this, the costliest one seen says too little about the next.
_ERRORS_TO_TRUST = 5
_STORED_AT_TIMES = ("sees_order", "trained_here", "benchmark_version", "by_seed", "stated")


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `evaluate` found: estimates with their uncertainty. Intervals are at 95%."""

    policy: str
    problem: str
    replications: int
    seed: int
    oracle: bool
    truth_is_estimated: bool
    separate_runs: bool
    """Whether each point of the curves is a run at that budget, as a rule that plans for its budget needs."""
    allocation: Floats
    """The mean share of the budget of each alternative, in the problem's own order."""
    allocation_se: Floats
    batch_costs: Floats
    """Total opportunity cost of the replications m with m mod 50 = 0, 1, ...: enough to pair two results."""
    points: dict[str, Floats]
    """What `curves` is worked out from."""
    seconds_per_decision: float = np.nan
    opportunity_costs: Floats | None = field(default=None)
    """Each replication's cost, for your own paired tests. A stored summary leaves them out."""
    sees_order: bool = False
    """Whether the shuffle was turned off for it, so that the order may have told it the answer."""
    trained_here: bool = False
    """Whether the policy was trained on this problem."""
    benchmark_version: int | None = None
    """The benchmark's version, if the problem is one of its own."""
    by_seed: dict[str, Floats] | None = None
    """For several training seeds of one method, each one's "cost" and "pcs". The intervals include their spread."""
    stated: dict[str, Floats] | None = None
    """For a belief, the sums of what it stated, in the batches of `batch_costs`. A `BeliefBoard` scores them."""

    @classmethod
    def from_tallies(cls, runs: Sequence[tuple[Integers, Tally]], decisions: int, **labels: Any) -> "Result":
        """`runs` holds each run's checkpoints and tally, with the full budget last."""
        parts = [_points(checkpoints, tally) for checkpoints, tally in runs]
        budget = runs[-1][0][-1]
        tally = runs[-1][1]
        n = tally.replications
        costs = np.concatenate(tally.final_costs)
        if "budgets" in tally.sums:  # Each replication had a problem of its own.
            parts[-1]["budget"] = np.rint([tally.sums["budgets"] / n])
            decisions = int(tally.sums["decisions"]) // n
        if "samples" in tally.sums:  # A stopping rule ended each.
            samples, samples_std = tally.mean_and_std("samples")
            parts[-1] |= {"samples": samples[None], "samples_se": samples_std[None] / np.sqrt(n)}
        stated = [name for name in tally.sums if name.startswith(STATED)]
        mean_counts, counts_std = tally.mean_and_std("counts")
        return cls(
            replications=n,
            allocation=mean_counts / budget,
            allocation_se=counts_std / budget / np.sqrt(n),
            batch_costs=np.bincount(np.arange(n) % BATCHES, costs, BATCHES).astype(float),
            points={name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
            seconds_per_decision=float(f"{tally.sums['seconds'] / (n * max(decisions, 1)):.3g}"),
            opportunity_costs=costs,
            stated={name.removeprefix(STATED): tally.sums[name] for name in stated} or None,
            **labels,
        )

    @classmethod
    def of_seeds(cls, seeds: Sequence["Result"]) -> "Result":
        # The mean of several training seeds of one method.
        if len(seeds) == 1:
            return seeds[0]

        def mean(name: str) -> Any:
            return np.mean([getattr(each, name) for each in seeds], axis=0)

        if any(not np.array_equal(each.points["budget"], seeds[0].points["budget"]) for each in seeds):
            seeds = [each.at_the_full_budget() for each in seeds]
        points = {name: np.array([each.points[name] for each in seeds]) for name in seeds[0].points}
        means = {name: mean(name) for name in ("allocation", "allocation_se", "batch_costs", "opportunity_costs")}
        marks: dict[str, Any] = {name: bool(mean(name)) for name in ("oracle", "sees_order", "trained_here")}
        return dataclasses.replace(
            seeds[0],
            **means | marks,
            seconds_per_decision=float(mean("seconds_per_decision")),
            points={name: values.mean(axis=0) for name, values in points.items()}
            | {f"{name}_between_seeds": points[name].std(axis=0, ddof=1) for name in ("cost", "errors")},
            by_seed={"cost": points["cost"][:, -1], "pcs": np.array([each.pcs for each in seeds])},
        )

    def at_the_full_budget(self) -> "Result":
        return dataclasses.replace(self, points={name: values[-1:] for name, values in self.points.items()})

    def columns(self) -> dict[str, Any]:
        """The columns of `curves`, as arrays."""
        n = self.replications
        points = self.points
        pcs = 1 - points["errors"] / n
        cost_se = points["cost_std"] / np.sqrt(n)
        pcs_low, pcs_high = proportion_interval(n - points["errors"], n)
        cost_low, cost_high = cost_interval(points["cost"], cost_se, points["cost_cap"] / n)
        pcs_se = np.sqrt(pcs * (1 - pcs) / n)
        if self.by_seed is not None:
            seeds = len(self.by_seed["cost"])
            pcs_spread = points["errors_between_seeds"] / n
            cost_spread = points["cost_between_seeds"]
            pcs_low, pcs_high = widened(pcs, pcs_low, pcs_high, margin_between(pcs_spread, seeds), most=1.0)
            cost_low, cost_high = widened(points["cost"], cost_low, cost_high, margin_between(cost_spread, seeds))
            pcs_se = np.hypot(pcs_se, pcs_spread / np.sqrt(seeds))
            cost_se = np.hypot(cost_se, cost_spread / np.sqrt(seeds))
        return {
            "budget": points["budget"].astype(int),
            "pcs": pcs,
            "pcs_se": pcs_se,
            "pcs_low": pcs_low,
            "pcs_high": pcs_high,
            "opportunity_cost": points["cost"],
            "opportunity_cost_se": cost_se,
            "opportunity_cost_low": cost_low,
            "opportunity_cost_high": cost_high,
            "opportunity_cost_std": points["cost_std"],
            "best_share": points["share"],
            "best_share_se": points["share_se"],
        } | {name: points[name] for name in ("samples", "samples_se") if name in points}

    @property
    def curves(self) -> "pd.DataFrame":
        """The figures as the budget is spent, one row for each budget."""
        import pandas as pd

        return pd.DataFrame(self.columns())

    def summary(self) -> dict[str, Any]:
        """The figures at the full budget, as one tidy row."""
        figures = {name: values[-1].item() for name, values in self.columns().items()}
        flags: dict[str, Any] = {"oracle": self.oracle, "truth_is_estimated": self.truth_is_estimated}
        flags |= {"benchmark_version": self.benchmark_version} if self.benchmark_version else {}
        return {"problem": self.problem, "policy": self.policy, "replications": self.replications} | figures | flags

    def _final(self, name: str) -> float:
        return float(self.columns()[name][-1])

    @property
    def budget(self) -> int:
        """The samples in one replication."""
        return int(self.points["budget"][-1])

    @property
    def samples(self) -> float:
        """The samples that a replication took, on average. Only a stopping rule makes it less than the budget."""
        return float(self.points.get("samples", self.points["budget"])[-1])

    @property
    def samples_se(self) -> float:
        """The standard error of `samples` under a stopping rule, and otherwise 0."""
        return float(self.points.get("samples_se", [0.0])[-1])

    @property
    def errors(self) -> int:
        """How many replications selected wrongly."""
        return math.ceil(float(self.points["errors"][-1]))

    @property
    def pcs(self) -> float:
        """The share of replications that selected the best."""
        return self._final("pcs")

    @property
    def pcs_se(self) -> float:
        """The standard error of `pcs`."""
        return self._final("pcs_se")

    @property
    def pcs_interval(self) -> tuple[float, float]:
        """The exact 95% interval of `pcs`."""
        return self._final("pcs_low"), self._final("pcs_high")

    @property
    def opportunity_cost(self) -> float:
        """How far the selection's true mean fell short of the best, on average."""
        return float(self.points["cost"][-1])

    @property
    def opportunity_cost_se(self) -> float:
        """The standard error of `opportunity_cost`."""
        return self._final("opportunity_cost_se")

    @property
    def opportunity_cost_std(self) -> float:
        """The cost's standard deviation from one replication to the next."""
        return self._final("opportunity_cost_std")

    @property
    def opportunity_cost_interval(self) -> tuple[float, float]:
        """The 95% interval of `opportunity_cost`, which leaves room for an error that was not seen."""
        return self._final("opportunity_cost_low"), self._final("opportunity_cost_high")

    @property
    def unseen_cost(self) -> float:
        """By how much an error that was not seen, but nearly happened, would top the costliest one that was."""
        return float(self.points["unseen_cost"][-1]) if "unseen_cost" in self.points else 0.0

    @property
    def best_share(self) -> float:
        """The mean share of the budget that the true best got."""
        return self._final("best_share")

    @property
    def best_share_se(self) -> float:
        """The standard error of `best_share`."""
        return self._final("best_share_se")

    def __repr__(self) -> str:
        version = f", version {self.benchmark_version}" if self.benchmark_version else ""
        return for_console(
            f"Result({self.policy!r} on {self.problem!r}{version}: PCS {self.pcs:.4f} [{self.pcs_interval[0]:.4f}, "
            f"{self.pcs_interval[1]:.4f}], opportunity cost {self.opportunity_cost:.4g} "
            f"[{self.opportunity_cost_interval[0]:.4g}, {self.opportunity_cost_interval[1]:.4g}])"
        )

    def to_json(self, digits: int = 17) -> dict[str, Any]:
        """Plain data, without the timing and each replication's cost."""

        def plain(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: plain(inner) for name, inner in value.items()}
            if isinstance(value, np.ndarray):
                return [int(x) if x.is_integer() else float(f"{x:.{digits}g}") for x in value.tolist()]
            return value

        names = [each.name for each in dataclasses.fields(self) if each.default is dataclasses.MISSING]
        names += [name for name in _STORED_AT_TIMES if getattr(self, name)]
        return {name: plain(getattr(self, name)) for name in names}

    @classmethod
    def from_json(cls, stored: dict[str, Any], seconds_per_decision: float) -> "Result":
        arrays = {name: np.array(stored[name], float) for name in ("allocation", "allocation_se", "batch_costs")}
        groups = {
            group: {name: np.array(values, float) for name, values in stored[group].items()}
            for group in stored.keys() & {"points", "by_seed", "stated"}
        }
        # Summaries before version 4 name no version of the benchmark, which had only its first.
        first_version = {"benchmark_version": 1} if stored["problem"] in families.NAMES else {}
        fields: dict[str, Any] = first_version | stored | arrays | groups
        return cls(**fields, seconds_per_decision=seconds_per_decision)


def _points(checkpoints: Integers, tally: Tally) -> dict[str, Floats]:
    cost, cost_std = tally.mean_and_std("costs")
    on_best, on_best_std = tally.mean_and_std("on_best")
    errors = tally.sums["errors"]
    return {
        "budget": checkpoints.astype(float),
        "errors": errors,
        "cost": cost,
        "cost_std": cost_std,
        "cost_cap": np.where(errors >= _ERRORS_TO_TRUST, tally.maxima["near_miss"], tally.maxima["range"]),
        "unseen_cost": np.maximum(tally.maxima["near_miss"] - tally.maxima["cost"], 0),
        "share": on_best / checkpoints,
        "share_se": on_best_std / checkpoints / np.sqrt(tally.replications),
    }
