"""A sort for compiled code."""

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit


@jit
def falling_order(values: Floats, tickets: Floats) -> Integers:
    """The higher ticket wins a tie. This is Shell's sort: numba's own take many seconds to compile."""
    order = np.arange(len(values))
    step = len(values)
    while step > 1:
        step = 1 if step < 5 else step * 5 // 11
        for start in range(step, len(order)):
            place = start
            own = order[start]
            while place >= step and (values[own], tickets[own]) > (
                values[order[place - step]],
                tickets[order[place - step]],
            ):
                order[place] = order[place - step]
                place -= step
            order[place] = own
    return order
