"""Each arm's third moment, from the steps of its mean.

One observation does not show skewness, but two in a row give away the output between them. That output counts only if
it also explains the step of the variance. So nothing is inferred under pairing, a prior or a batch of runs.
"""

from rs_agents.policy.memory import Account, Stretch
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arms, Run

_TOLERANCE = 1e-4  # Of the variance.


@inline
def before_a_sample(arms: Arms, run: Run, chosen: int) -> None:
    arm = arms[chosen]
    Account(arm).count = arm.count
    Stretch(run).last = chosen
    Stretch(run).mean = arm.mean
    Stretch(run).squares = arm.noise_variance * (arm.count - 1)


@inline
def after_a_sample(arms: Arms, run: Run) -> None:
    before = Stretch(run)
    arm = arms[before.last]
    account = Account(arm)
    n = arm.count
    if n != account.count + 1 or n < 3 or not run.estimated_variance:
        return
    account.count = n

    step = arm.mean - before.mean
    if step == 0:  # A constant arm shows a borrowed variance, and work that is still out leaves the mean where it is.
        return
    earlier_squares = arm.noise_variance * (n - 1) - step * step * n * (n - 1)
    tolerance = _TOLERANCE * arm.noise_variance
    if abs(earlier_squares) < tolerance:  # All its earlier outputs were alike, so they are known too.
        account.cubes = step * step * step * n * (n - 1) * (n - 2)
        account.seen = n - 2
    elif abs(earlier_squares - before.squares) < tolerance:
        account.cubes += step * (step * step * n * (n - 1) * (n - 2) - 3 * earlier_squares)
        account.seen += 1
