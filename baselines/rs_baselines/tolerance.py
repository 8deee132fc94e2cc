"""The distance from the best that a user would not mind."""

from typing import Any

from rs_gym import checks
from rs_gym.checks import InputError

WHY_A_TOLERANCE = (
    "It is the largest distance from the best that you would not mind, in the output's own unit. "
    "Without one, two designs that are nearly tied could take for ever to tell apart."
)


def checked_tolerance(tolerance: Any) -> float:
    if checks.real("tolerance", tolerance) <= 0:
        raise InputError(f"tolerance is {tolerance:g}, and must be above 0. {WHY_A_TOLERANCE}")
    return float(tolerance)
