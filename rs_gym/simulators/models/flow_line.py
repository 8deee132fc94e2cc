"""How should three stations in series share a rate of 12 and 6 places for jobs? Larger is better.

Service is exponential, and the first station never lacks work. The second and third each have room for a few jobs,
the one in service included. A finished job blocks its station until there is room at the next.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors

JOBS = 40
TOTAL_RATE = 12
TOTAL_ROOM = 6
DESIGNS = [
    {"first_rate": first, "second_rate": second, "second_room": room}
    for first in range(1, 6)
    for second in range(2, 6)
    for room in range(1, TOTAL_ROOM)
]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    first, second, room = factors(design, first_rate=(1, 5), second_rate=(1, 6), second_room=(1, TOTAL_ROOM - 1))
    rates = (first, second, TOTAL_RATE - first - second)
    room_ahead = (room, TOTAL_ROOM - room)
    # Rows from TOTAL_ROOM on are when each job leaves each station. Those before stand for the empty line.
    leaves = np.zeros((TOTAL_ROOM + JOBS, 3, runs))
    for job, work in enumerate(exponential(rng, (JOBS, 3, runs)), TOTAL_ROOM):
        arrived = np.zeros(runs)
        for station in range(3):
            done = np.maximum(arrived, leaves[job - 1, station]) + work[station] / rates[station]
            arrived = done if station == 2 else np.maximum(done, leaves[job - room_ahead[station], station + 1])
            leaves[job, station] = arrived
    return np.asarray(JOBS / leaves[-1, -1])


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The throughput over the first 40 jobs."""
    return float(outputs(design, rng, 1)[0])
