"""Each design's running sample statistics, for `Runs` and for every tracker."""

from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, System


@inline
def welford(count: float, mean: float, squares: float, value: float, times: float) -> tuple[float, float]:
    """The mean and the sum of squared deviations, after the value so many more times. `count` includes those."""
    deviation = value - mean
    mean += deviation * times / count
    return mean, squares + times * deviation * (value - mean)


@inline
def record(system: System, arm: Arm, value: float) -> None:
    arm.count += 1
    system.latest = value
    system.average, system.squares = welford(arm.count, system.average, system.squares, value, 1.0)
