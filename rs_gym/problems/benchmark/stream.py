"""The random numbers that one problem is drawn from, in turn."""

import math
from typing import Any

from rs_gym.engine import variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Word

Stream = Any
"""An array of one word, which each draw moves on."""


@inline
def next_word(stream: Stream) -> Word:
    stream[0] += variates.GOLDEN
    return variates.child(stream[0], 0)


@lean
def between(stream: Stream, low: float, high: float) -> float:
    return low + (high - low) * variates.uniform(next_word(stream))


@lean
def on_a_log_scale(stream: Stream, low: float, high: float) -> float:
    return math.exp(between(stream, math.log(low), math.log(high)))


@lean
def normal(stream: Stream) -> float:
    return variates.normal(next_word(stream))


@lean
def below(stream: Stream, count: int) -> int:
    return variates.below(next_word(stream), count)


@lean
def either_sign(stream: Stream) -> float:
    return 1.0 if below(stream, 2) else -1.0
