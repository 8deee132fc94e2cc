"""A split of the benchmark, or one of its families, as a source of problems."""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import Records
from rs_gym.problems.benchmark import drawing, formulas, subsets, transfer
from rs_gym.problems.benchmark.drawing import Drawn
from rs_gym.problems.benchmark.families import FAMILIES, MODELS, NAMES, SPLITS, VERSION, Family, Outputs
from rs_gym.problems.benchmark.layout import data_size
from rs_gym.problems.problem import Problem
from rs_gym.sources import Source

_FEWEST_SAMPLES = 3


def _kernels_of(family: Family) -> tuple[Callable[..., Any], Callable[..., Any]]:
    """What draws its designs, and what draws a run."""
    if family.tables:
        return drawing.by_table, subsets.sample
    return (drawing.by_model, transfer.sample) if family.is_a_model else (drawing.by_formula, formulas.sample)


class DrawnOutputs(Source):
    """The outputs of one drawn problem."""

    def __init__(self, family: Family, drawn: Drawn, tables: Floats | None = None) -> None:
        k = int(drawn.sizes[0])
        self.name = family.name
        self.labels = tuple(map(str, range(k)))
        self.means = drawn.means[0, :k]
        self.noise_std = None if family.is_a_model or family.tables else drawn.deviations[0, :k]
        self.cost_unit = float(drawn.cost_units[0])
        self._family = family
        self._data = drawn.data[0, : data_size(k)]
        if tables is not None:
            self._data = subsets.with_own_outputs(self._data, k, tables)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _kernels_of(self._family)[1], self._data

    def two_values(self) -> tuple[float, float] | None:
        return (0.0, 1.0) if self._family.outputs == Outputs.ZERO_OR_ONE else None

    def fingerprint(self) -> str:
        return hashlib.sha256(self._data.tobytes()).hexdigest()


@dataclass(frozen=True)
class Generator:
    """Each problem comes from one of the `families`, all equally often. A `budget` of None is drawn."""

    split: str
    families: tuple[Family, ...]
    budget: int | None = None
    is_picked: bool = True
    """Whether a model's or a table's designs are drawn again until they are as hard as the family asks."""
    stands_in: bool = False
    """Whether made-up tables take the place of the real ones."""

    @classmethod
    def named(cls, name: str) -> Self:
        return cls(*NAMES[checks.one_of("part of the benchmark:", name, NAMES)])

    @property
    def name(self) -> str:
        return f"benchmark/{self.split}"

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most designs that a problem may have."""
        return min(each.sizes[0] for each in self.families), max(each.sizes[1] for each in self.families)

    def largest_budget(self, family: Family) -> int:
        return self.budget or family.sizes[1] * family.samples[1]

    def narrowed(
        self,
        fewest: int = 2,
        most: int | None = None,
        num_alternatives: int | None = None,
        budget: int | None = None,
        **wanted: bool,
    ) -> "Generator":
        """Without the families that need more designs than fit, or that differ in a field that is `wanted`."""
        if num_alternatives is not None:
            fewest = most = checks.integer(
                "num_alternatives", num_alternatives, fewest, most or checks.MAX_ALTERNATIVES
            )
        if budget is not None and self.split in ("transfer", "real"):
            raise InputError(f"budget cannot be set: {self.name} fits it to each model's or table's designs.")
        budget = self.budget if budget is None else checks.integer("budget", budget, 1, checks.MAX_BUDGET)
        if budget is not None:
            most = min(most or checks.MAX_ALTERNATIVES, budget // _FEWEST_SAMPLES)
        kept = []
        for family in self.families:
            low = max(family.sizes[0], fewest)
            high = max(family.sizes[1], low) if most is None else min(max(family.sizes[1], low), most)
            high = min(high, family.sizes[1]) if family.tables else high
            if low <= high and all(getattr(family, key) == checks.flag(key, value) for key, value in wanted.items()):
                kept.append(family._replace(sizes=(low, high)))
        if not kept:
            raise InputError(
                f"No family of {self.name} that you named fits these keywords. They have {self.sizes[0]} designs or "
                f"more, and a budget of {_FEWEST_SAMPLES} or more for each. `rs-gym list` shows them."
            )
        return replace(self, families=tuple(kept), budget=budget)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_records"}

    def _tables_of(self, family: Family) -> Floats | None:
        if not family.tables:
            return None
        return subsets.stand_in(family.sizes[1]) if self.stands_in else subsets.real_tables(family.tables)

    def fetch_its_data(self) -> None:
        """Now, so that a download comes before any work, and from one thread."""
        for family in self.families:
            self._tables_of(family)

    @functools.cached_property
    def _records(self) -> Records:
        """The families, for compiled code. They hold addresses in this process."""
        numbers = {family.name: number for number, family in enumerate(FAMILIES)}
        records = np.zeros(len(self.families), drawing.FAMILY)
        for record, family in zip(records, self.families, strict=True):
            if (tables := self._tables_of(family)) is not None:
                record["tables"] = tables.ctypes.data
                record["tables_size"] = len(tables)
            record["draw_designs"] = address_of(_kernels_of(family)[0], drawing.DRAW_DESIGNS)
            record["is_picked"] = self.is_picked
            record["number"] = numbers[family.name]
            record["model"] = numbers[family.name] - numbers[MODELS[0].name]
            record["budget"] = self.budget or 0
            record["fewest_designs"], record["most_designs"] = family.sizes
            record["fewest_samples"], record["most_samples"] = family.samples
            record["least_ease"], record["most_ease"] = family.ease
            for field in ("outputs", "side", "noise", "is_crowded", "known_variance", "paired"):
                record[field] = getattr(family, field)
        return records

    def draw_into(self, drawn: Drawn, rows: Integers, seeds: Integers, replications: Integers) -> None:
        """`seeds` and `replications` have an entry for every row of `drawn`."""
        # The families of `real` have numbers of their own, so it can share its two bits with `transfer`.
        split = SPLITS.index("transfer" if self.split == "real" else self.split)
        drawing.draw_problems(self._records, split, rows, seeds, replications, drawn)

    def draw(self, seed: int, replications: range) -> Drawn:
        count = len(replications)
        drawn = Drawn.empty(count, self.sizes[1])
        self.draw_into(drawn, np.arange(count), np.full(count, seed), np.array(replications))
        return drawn

    def problem(self, seed: int, replication: int) -> Problem:
        drawn = self.draw(seed, range(replication, replication + 1))
        family = self.families[drawn.families[0]]
        return Problem(
            name=f"{self.name}/{family.name}",
            source=DrawnOutputs(family, drawn, self._tables_of(family)),
            budget=int(drawn.budgets[0]),
            known_variance=family.known_variance,
            paired=family.paired,
        )

    def example(self) -> Problem:
        """A problem with its settings, for which nothing is downloaded."""
        return replace(self, stands_in=True).problem(0, 0)

    def examples(self) -> list[Problem]:
        """One for each family."""
        return [replace(self, families=(family,)).example() for family in self.families]

    def __call__(self, rng: np.random.Generator) -> Problem:
        return self.problem(int(rng.integers(2**63)), 0)

    def fingerprint(self) -> str:
        return repr((VERSION, self.split, [(family.name, family.sizes) for family in self.families], self.budget))
