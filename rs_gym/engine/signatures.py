"""The kernels that sources, beliefs and aims may hand to the engine, and the calls that reach them by address."""

from numba import from_dtype, types

from rs_gym.engine.pointers import caller
from rs_gym.engine.records import ARM, RUN, SYSTEM, WORLD

_FLOATS = types.float64[::1]
_WORLD = from_dtype(WORLD)
_SYSTEM = from_dtype(SYSTEM)
_EPISODE = (_SYSTEM[::1], from_dtype(ARM)[::1], from_dtype(RUN))

SAMPLER = types.float64(_SYSTEM, types.int64, _FLOATS)
"""A source's `(system, number, data)` gives one output."""
SAMPLER_OF_ALL = types.none(_SYSTEM, types.int64, _FLOATS, _FLOATS)
"""A source's `(system, number, data, out)` fills in all of a run's outputs."""
SHARE_SCENARIOS = types.none(_WORLD, _SYSTEM[::1], types.uint64)
"""Pairing's `(world, systems, word)` gives a new instance's systems the random numbers that they share."""
DRAW = types.float64(_WORLD, _FLOATS, _SYSTEM[::1], types.int64, types.int64)
"""Pairing's `(world, data, systems, i, number)` gives an output that may depend on the other systems."""
BEGIN = types.none(_WORLD, _FLOATS, *_EPISODE, _FLOATS)
"""A belief's `(world, data, systems, arms, run, state)` takes the initial samples."""
SAMPLE = types.none(_WORLD, _FLOATS, *_EPISODE, _FLOATS, types.int64)
"""A belief's `(world, data, systems, arms, run, state, i)` takes one sample, and learns from it."""
JUDGE = types.UniTuple(types.float64, 4)(*_EPISODE, types.int64, types.int64, types.int64, types.boolean)
"""An aim's `(systems, arms, run, seed, replication, choice, has_scores)` gives the four figures of a `Judgement`.

`choice` is the policy's own selection, or −1. `has_scores` says that it left its highest scores on what it selects.
"""

call_sampler = caller(SAMPLER)
call_sampler_of_all = caller(SAMPLER_OF_ALL)
call_share_scenarios = caller(SHARE_SCENARIOS)
call_draw = caller(DRAW)
call_begin = caller(BEGIN)
call_sample = caller(SAMPLE)
call_judge = caller(JUDGE)
