"""A `Selector`'s belief in compiled code: results that come in any order, and work that is still out."""

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import Records
from rs_gym.compiled.update import MIN_VARIANCE, record, refresh, settle, update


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
    if np.all(arms["count"] >= 2):
        refresh(systems, arms, runs[0])
    return unasked


@jit
def imagine(arms: Records, pending: Integers, noise_factors: Floats, floor: int, remaining: int, batch: Floats) -> int:
    """An alternative with under `floor` samples, or else −1 and the observation with pending work counted."""
    k = len(arms)
    fewest = 0
    for i in range(k):
        if arms[i].count + pending[i] < arms[fewest].count + pending[fewest]:
            fewest = i
    if arms[fewest].count + pending[fewest] < floor:
        return fewest
    for i in range(k):
        arm = arms[i]
        noise_variance = max(arm.noise_variance * noise_factors[i], MIN_VARIANCE)
        precision = arm.precision * (arm.noise_variance / noise_variance)
        batch[0, i] = arm.mean
        batch[0, k + i] = precision + pending[i] / noise_variance
        batch[0, 2 * k + i] = noise_variance
        batch[0, 3 * k + i] = arm.count + pending[i]
    batch[0, 4 * k] = remaining
    return -1
