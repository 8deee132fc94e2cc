"""Each design's running sample statistics, which every compiled belief starts from."""

from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, System


@inline
def record(system: System, arm: Arm, value: float) -> None:
    """Welford's update of the sample mean and the sum of squared deviations."""
    arm.count += 1
    system.latest = value
    deviation = value - system.average
    system.average += deviation / arm.count
    system.squares += deviation * (value - system.average)
