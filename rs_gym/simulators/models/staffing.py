"""How many agents should a call centre have? Smaller is better.

A shift takes 120 calls, which arrive at random, 2 a minute, and last 4 minutes on average (exponential). They are
answered in order. An agent costs 10 a shift, and each minute of the callers' mean wait costs 30.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors

CALLS = 120
ARRIVAL_RATE = 2.0
MEAN_CALL = 4.0
WAGE = 10.0
COST_OF_WAITING = 30.0
DESIGNS = [{"agents": agents} for agents in range(7, 15)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (agents,) = factors(design, agents=(1, 1000))
    arrivals = np.cumsum(exponential(rng, (CALLS, runs)), axis=0) / ARRIVAL_RATE
    lengths = MEAN_CALL * exponential(rng, (CALLS, runs))
    free_at = np.zeros((runs, agents))
    waited = np.zeros(runs)
    every_run = np.arange(runs)
    for arrival, length in zip(arrivals, lengths, strict=True):
        agent = free_at.argmin(axis=1)
        answered = np.maximum(arrival, free_at[every_run, agent])
        free_at[every_run, agent] = answered + length
        waited += answered - arrival
    return np.asarray(WAGE * agents + COST_OF_WAITING * waited / CALLS)


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The cost of one shift."""
    return float(outputs(design, rng, 1)[0])
