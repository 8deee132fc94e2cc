"""Counter-based random numbers: every variate is a pure function of one 64-bit word.

A word is a hash of what it is for, such as (seed, replication, alternative, sample number). So a sample
does not depend on the order in which samples are asked for, or on who asks.
"""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Word

# What a replication's words are used for.
OUTPUTS, TRUTH, SHUFFLE, TIES, POLICY = range(5)

GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def child(word: Word, number: int) -> Word:
    """The `number`-th word of the SplitMix64 sequence that starts at `word`."""
    z = np.uint64(word) + (np.uint64(number) + np.uint64(1)) * GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def root(seed: int, replication: int, purpose: int) -> Word:
    return child(child(child(np.uint64(seed), 0), replication), purpose)


@inline
def uniform(word: Word) -> float:
    """Uniform on the open interval (0, 1), from the top 52 bits."""
    return (float(np.int64(word >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(word: Word, count: int) -> int:
    """Uniform on 0, ..., count − 1."""
    return min(int(uniform(word) * count), count - 1)


_TAIL_START = 3.6541528853610088


def _ziggurat_edges() -> Floats:
    """Right edges of 256 stacked strips of equal area under exp(−x²/2), the widest first."""
    height = math.exp(-0.5 * _TAIL_START**2)
    area = _TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    edges = [area / height, _TAIL_START]
    while len(edges) < 256:
        height += area / edges[-1]
        edges.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()


@inline
def _strip_and_point(word: Word) -> tuple[Word, float]:
    strip = word & np.uint64(255)
    return strip, (2.0 * uniform(word) - 1.0) * _EDGES[strip]


@inline
def normal(word: Word) -> float:
    """Standard normal, by Marsaglia and Tsang's ziggurat."""
    strip, x = _strip_and_point(word)
    return x if abs(x) < _EDGES[strip + np.uint64(1)] else _normal_at_an_edge(word)


@jit
def _normal_at_an_edge(word: Word) -> float:
    while True:
        strip, x = _strip_and_point(word)
        outer = _EDGES[strip]
        inner = _EDGES[strip + np.uint64(1)]
        if abs(x) < inner:
            return x
        if strip == 0:
            return math.copysign(normal_above(child(word, 0), _TAIL_START), x)
        floor = math.exp(-0.5 * outer * outer)
        ceiling = math.exp(-0.5 * inner * inner)
        if floor + uniform(child(word, 0)) * (ceiling - floor) < math.exp(-0.5 * x * x):
            return x
        word = child(word, 1)


@jit
def normal_above(word: Word, bound: float) -> float:
    """Standard normal given that it exceeds `bound` ≥ 0, by Robert's exponential proposal."""
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4.0))
    while True:
        excess = -math.log(uniform(child(word, 0))) / rate
        if -2.0 * math.log(uniform(child(word, 1))) >= (excess - 1.0 / rate) ** 2:
            return bound + excess
        word = child(word, 2)


@jit
def gamma(word: Word, shape: float) -> float:
    """Gamma with scale 1, by Marsaglia and Tsang's cubed normal."""
    boost = 1.0
    if shape < 1.0:
        boost = uniform(child(word, 3)) ** (1.0 / shape)
        shape += 1.0
    d = shape - 1.0 / 3.0
    while True:
        z = normal(child(word, 0))
        cube = (1.0 + z / math.sqrt(9.0 * d)) ** 3
        u = uniform(child(word, 1))
        if cube > 0 and (u < 1 - 0.0331 * z**4 or math.log(u) < z * z / 2 + d * (1 - cube + math.log(cube))):
            return max(d * cube * boost, 1e-300)
        word = child(word, 2)


@jit
def poisson(word: Word, mean: float) -> float:
    """Poisson: by inversion for a small mean, and by Hörmann's transformed rejection for a large one."""
    if mean < 12.0:
        count = 0.0
        mass = math.exp(-mean)
        u = uniform(word)
        while u > mass > 0.0:
            u -= mass
            count += 1.0
            mass *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u = uniform(child(word, 0)) - 0.5
        v = uniform(child(word, 1))
        margin = 0.5 - abs(u)
        count = float(np.floor((2.0 * a / margin + b) * u + mean + 0.43))
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2.0):
            return count
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if count >= 0 and math.log(hat) <= count * math.log(mean) - mean - math.lgamma(count + 1.0):
            return count
        word = child(word, 2)
