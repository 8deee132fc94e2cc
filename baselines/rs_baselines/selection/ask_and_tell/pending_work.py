"""What a policy is shown while some runs are still out."""

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records
from rs_gym.settings import MIN_VARIANCE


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
