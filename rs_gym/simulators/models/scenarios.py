"""A model's outputs on a frozen set of scenarios, as a source whose true means are exact."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.engine.records import System
from rs_gym.simulators.replication import name_alternatives
from rs_gym.sources import Source, only_two

SCENARIOS = 4096
_SEED = 1729
# Rounding hides the last bits, in which maths libraries differ.
_DECIMALS = 4


class ScenarioTable(Source):
    """`table[i, r]` is design i's output in scenario r. A sample is a random entry, and the truth the row's mean."""

    def __init__(
        self,
        outputs: Callable[[Any, np.random.Generator, int], Floats],
        designs: Sequence[Any],
        name: str,
        scenarios: int = SCENARIOS,
    ) -> None:
        self.name = name
        self.designs, self.labels = name_alternatives(designs)
        rows = [outputs(design, np.random.Generator(np.random.PCG64(_SEED)), scenarios) for design in designs]
        units = np.rint(np.array(rows) * 10**_DECIMALS) + 0.0
        self.table = units / 10**_DECIMALS
        self.means = units.sum(axis=1) / (scenarios * 10**_DECIMALS)  # Whole numbers add up exactly.
        self.noise_std = self.table.std(axis=1).round(_DECIMALS + 2)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _draw, np.append(self.table, self.table.shape[1])

    def two_values(self) -> tuple[float, float] | None:
        return only_two(self.table)

    def fingerprint(self) -> str:
        return hashlib.sha256(self.table).hexdigest()


@jit
def _draw(system: System, number: int, data: Floats) -> float:
    """`data` holds the rows, and then their length."""
    scenarios = int(data[-1])
    return float(data[system.index * scenarios + variates.below(variates.child(system.key, number), scenarios)])
