"""What is recorded of one run of a procedure."""

import math

from rs_gym.checks import Floats
from rs_gym.engine.jit import lean
from rs_gym.engine.leaders import extremes
from rs_gym.engine.records import Systems

# The columns of a run's outcome.
SAMPLES, COST, LEAD, IS_UNFINISHED = range(4)


@lean
def score(systems: Systems, selected: int, samples: int, is_unfinished: bool, outcome: Floats) -> None:
    best = extremes(systems)[0]
    second = -math.inf
    for i in range(len(systems)):
        second = second if i == best else max(second, systems[i].truth)
    outcome[COST] = systems[best].truth - systems[selected].truth
    outcome[LEAD] = systems[best].truth - second
    outcome[SAMPLES] = samples
    outcome[IS_UNFINISHED] = is_unfinished
