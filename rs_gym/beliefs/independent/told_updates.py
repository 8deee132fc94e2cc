"""The independent belief's update for a user's results, which come in any order."""

from rs_gym.beliefs.independent.update import refresh, settle, update
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.moments import record
from rs_gym.engine.records import Records


@jit
def learn(
    systems: Records, arms: Records, runs: Records, pending: Integers, short_of_two: int, i: int, value: float
) -> tuple[int, bool]:
    """Returns how many alternatives still lack two results, and whether nobody had asked for this one."""
    unasked = pending[i] == 0
    pending[i] = max(pending[i] - 1, 0)
    if short_of_two == 0:
        update(systems, arms, runs[0], i, value)
        if runs[0].unsettled:
            settle(arms, runs[0])
        return 0, unasked
    record(systems[i], arms[i], value)
    short_of_two -= arms[i].count == 2
    if short_of_two == 0:
        refresh(systems, arms, runs[0])
    return short_of_two, unasked


@jit
def learn_many(
    systems: Records, arms: Records, runs: Records, pending: Integers, designs: Integers, values: Floats, times: Floats
) -> int:
    """Welford's update with weights. Returns how many of the results nobody had asked for."""
    unasked = 0
    for n, i in enumerate(designs):
        system = systems[i]
        awaited = min(pending[i], int(times[n]))
        pending[i] = pending[i] - awaited
        unasked = unasked + int(times[n]) - awaited
        arms[i].count += int(times[n])
        deviation = values[n] - system.average
        system.average += deviation * (times[n] / arms[i].count)
        system.squares += times[n] * deviation * (values[n] - system.average)
    for arm in arms:
        if arm.count < 2:
            return unasked
    refresh(systems, arms, runs[0])
    return unasked
