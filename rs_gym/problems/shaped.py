"""Outputs that are normal, skewed, two-valued, mostly zero or bimodal, from one formula with exact moments.

With standard normal U and Z, an output is

    base + jump · 1{U < Φ⁻¹(chance)} · exp(skew · Z − skew² / 2) + blur · Z.

Under pairing, any two alternatives' U have the given correlation, and so have their Z.
"""

import hashlib
import math
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import System, Word
from rs_gym.engine.variates import child
from rs_gym.sources import Source

_TERMS = 5


@layout
class Terms(Fields):
    base: float
    jump: float
    threshold: float
    skew: float
    blur: float


class Shaped(Source):
    """Each argument but `correlation` is a number, or one for each alternative."""

    def __init__(
        self,
        base: Any = 0.0,
        jump: Any = 0.0,
        chance: Any = 1.0,
        skew: Any = 0.0,
        blur: Any = 0.0,
        correlation: float = 0.0,
    ) -> None:
        base, jump, chance, skew, blur = np.broadcast_arrays(base, jump, chance, skew, blur)
        self._arguments = {"base": base, "jump": jump, "chance": chance, "skew": skew, "blur": blur}
        self._arguments["correlation"] = correlation
        self.name = "shaped"
        self.labels = tuple(map(str, range(len(base))))
        self.means = base + jump * chance + 0.0
        jumps_variance = jump**2 * chance * (np.exp(skew**2) - chance)
        self.noise_std = np.sqrt(jumps_variance + blur**2 + 2 * jump * chance * skew * blur)
        thresholds = [NormalDist().inv_cdf(p) if 0 < p < 1 else math.copysign(math.inf, p - 0.5) for p in chance]
        self._terms = np.c_[base, jump, thresholds, skew, blur].ravel()
        self._correlation = correlation

    def arguments(self) -> dict[str, Any]:
        return self._arguments

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _draw, np.r_[0.0, 1.0, self._terms]

    def paired_sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _draw, np.r_[math.sqrt(self._correlation), math.sqrt(1 - self._correlation), self._terms]

    def fingerprint(self) -> str:
        return hashlib.sha256(self.sampler()[1].tobytes()).hexdigest()

    def paired_fingerprint(self) -> str:
        return hashlib.sha256(self.paired_sampler()[1].tobytes()).hexdigest()


@inline
def _normal(word: Word, index: int, data: Floats) -> float:
    own = variates.normal(child(word, index))
    return float(data[0] * variates.normal(word) + data[1] * own) if data[0] else own


@lean
def _draw(system: System, number: int, data: Floats) -> float:
    """`data` holds the weights of the common and the own part of a normal, and then each alternative's terms."""
    terms = Terms(data[2 + _TERMS * system.index :])
    word = child(system.key, number)
    jumps = terms.threshold == math.inf or _normal(child(word, 0), system.index, data) < terms.threshold
    z = _normal(child(word, 1), system.index, data) if terms.blur or (jumps and terms.skew) else 0.0
    size = math.exp(terms.skew * (z - 0.5 * terms.skew)) if jumps and terms.skew else 1.0 * jumps
    return terms.base + terms.jump * size + terms.blur * z
