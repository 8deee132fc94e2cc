"""The flow line with 3,249 designs that the literature on large problems uses, with its exact throughputs.

Three stations in series have exponential service, at whole rates that sum to 20. The second and third have room for 20
jobs between them, those in service included, and a finished job blocks its station until there is room ahead. An output
is 50 over the time that 50 jobs take to leave, in the steady state. The truth is the steady-state throughput.

The usual model first runs 1,000 jobs to get there. The line is a small Markov chain, so here a run starts from a draw
of the state that a departing job leaves behind, which gives the same outputs in a twentieth of the time.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import System
from rs_gym.sources import Source

TOTAL_RATE = 20
TOTAL_ROOM = 20
JOBS = 50
# Three rates, and the room at the second and the third station.
DESIGNS = [
    (first, second, TOTAL_RATE - first - second, room, TOTAL_ROOM - room)
    for first in range(1, TOTAL_RATE - 1)
    for second in range(1, TOTAL_RATE - first)
    for room in range(1, TOTAL_ROOM)
]
_MOST_STATES = (TOTAL_ROOM // 2 + 2) ** 2
_ROW = 5 + _MOST_STATES
_EVENTS_PER_WORD = 8


class LongFlowLine(Source):
    def __init__(self) -> None:
        self.name = "flow-line"
        self.labels = tuple(map(str, DESIGNS))
        self._data = np.zeros((len(DESIGNS), _ROW))
        self._data[:, :5] = DESIGNS
        # A line and its mirror image have the same throughput, so rounding makes them tie exactly.
        self.means = np.array(
            [_solve(*design, row[5:]) for design, row in zip(DESIGNS, self._data, strict=True)]
        ).round(8)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _sample, self._data.ravel()

    def fingerprint(self) -> str:
        return f"flow line {TOTAL_RATE} {TOTAL_ROOM} {JOBS}"


@inline
def _can_finish(station: int, past_first: int, past_second: int, second_room: int, third_room: int) -> bool:
    """A state counts the jobs that one station has finished and the next has not, a blocked one included."""
    second_is_blocked = past_second > third_room
    first = (station == 0) & (past_first + second_is_blocked <= second_room)
    second = (station == 1) & (past_first > 0) & (not second_is_blocked)
    return first | second | ((station == 2) & (past_second > 0))


@jit
def _solve(first: int, second: int, third: int, second_room: int, third_room: int, after_leaving: Floats) -> float:
    """The throughput. Fills `after_leaving` with the cumulative distribution of the state just after a departure."""
    height = third_room + 2
    size = (second_room + 2) * height
    moves = (height, 1 - height, -1)
    rates = (first, second, third)
    flows = np.zeros((size, size))
    for state in range(size):
        for station in range(3):
            if _can_finish(station, state // height, state % height, second_room, third_room):
                flows[state, state + moves[station]] = rates[station]
    # Grassmann, Taksar and Heyman's elimination, which never subtracts. No move goes further than `height`.
    for last in range(size - 1, 0, -1):
        near = max(last - height, 0)
        flows[near:last, last] /= flows[last, near:last].sum()
        for i in range(near, last):
            for j in range(near, last):
                flows[i, j] += flows[i, last] * flows[last, j]
    chances = np.ones(size)
    for state in range(1, size):
        chances[state] = (chances[:state] * flows[:state, state]).sum()
    for state in range(size):
        after_leaving[state] = chances[state + 1] if (state + 1) % height else 0.0
    busy = after_leaving.sum()
    after_leaving[:] = np.cumsum(after_leaving) / busy
    return float(third * busy / chances.sum())


@jit
def _sample(system: System, number: int, data: Floats) -> float:
    """Events come at the total rate, and each belongs to one station, which may have nothing to finish."""
    row = data[system.index * _ROW : (system.index + 1) * _ROW]
    word = variates.child(system.key, number)
    first = int(row[0])
    first_two = int(row[0] + row[1])
    second_room = int(row[3])
    third_room = int(row[4])
    state = np.searchsorted(row[5:], variates.uniform(variates.child(word, -1)) * row[-1])
    past_first, past_second = divmod(state, third_room + 2)
    events = departures = digits = 0
    while departures < JOBS:
        if events % _EVENTS_PER_WORD == 0:
            digits = int(np.int64(variates.child(word, events) >> np.uint64(8)))
        digits *= TOTAL_RATE
        draw = digits >> 56
        digits = digits & (2**56 - 1)
        station = int(draw >= first) + int(draw >= first_two)
        finishes = _can_finish(station, past_first, past_second, second_room, third_room)
        past_first += int(finishes & (station == 0)) - int(finishes & (station == 1))
        past_second += int(finishes & (station == 1)) - int(finishes & (station == 2))
        departures = departures + (finishes & (station == 2))
        events = events + 1
    return JOBS * TOTAL_RATE / variates.gamma(variates.child(word, -2), float(events))
