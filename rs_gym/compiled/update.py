"""The belief update. Every environment, the evaluation and `select` call this one."""

import math

from rs_gym.compiled.families import WEIGHT_OFFSETS, output_variance
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.records import NORMAL, Arm, Arms, Run, System, Systems

# These keep variances and precisions inside the observation space.
MIN_VARIANCE, MAX_VARIANCE = 1e-29, 3e38


@inline
def record(system: System, arm: Arm, value: float) -> None:
    """Welford's update of the sample mean and the sum of squared deviations."""
    arm.count += 1
    deviation = value - system.average
    system.average += deviation / arm.count
    system.squares += deviation * (value - system.average)


@inline
def set_normal_posterior(system: System, arm: Arm, noise_variance: float) -> None:
    arm.noise_variance = min(max(noise_variance, MIN_VARIANCE), MAX_VARIANCE)
    arm.precision = system.prior_weight + arm.count / arm.noise_variance
    arm.variance = 1.0 / arm.precision
    prior_share = system.prior_weight * arm.variance if arm.count else 1.0
    arm.mean = system.average + prior_share * (system.prior_mean - system.average)


@lean
def _set_conjugate_posterior(system: System, arm: Arm, run: Run) -> None:
    weight = system.prior_weight + arm.count
    total = run.sign * system.average * arm.count
    # Whole-number totals keep equal records of discrete outputs exactly tied.
    total = round(total) if abs(total - round(total)) < 1e-11 * total else total
    mean = (abs(system.prior_mean) + total) / weight
    arm.mean = run.sign * mean
    arm.noise_variance = min(max(output_variance(run.family, mean), MIN_VARIANCE), MAX_VARIANCE)
    arm.precision = (weight + WEIGHT_OFFSETS[run.family]) / arm.noise_variance
    arm.variance = 1.0 / arm.precision


@lean
def _borrowed_variance(systems: Systems, arms: Arms) -> float:
    """A scale for outputs that have not varied yet: the others' mean variance, or else the means' range."""
    total, varied, lowest, highest = 0.0, 0, math.inf, -math.inf
    for i in range(len(systems)):
        slot = systems[i].slot  # Summing in the problem's order gives the same bits under any shuffle.
        system = systems[slot]
        lowest, highest = min(lowest, system.average), max(highest, system.average)
        if system.squares > 0:
            total += system.squares / (arms[slot].count - 1)
            varied += 1
    if varied:
        return total / varied
    return (highest - lowest) ** 2 if highest > lowest else 1.0


@lean
def rank(arms: Arms, run: Run) -> None:
    """Find the two highest means. The earlier arm wins a tie."""
    best, second = 0, 0
    top, runner_up, third = -math.inf, -math.inf, -math.inf
    for i in range(len(arms)):
        mean = arms[i].mean
        second = best if mean > top else i if mean > runner_up else second
        best = i if mean > top else best
        third = max(third, min(runner_up, mean))
        runner_up = max(runner_up, min(top, mean))
        top = max(top, mean)
    run.best, run.second, run.third_bound = best, second, third


@lean
def refresh(systems: Systems, arms: Arms, run: Run) -> None:
    """Work out every posterior from the samples recorded so far."""
    borrowed = _borrowed_variance(systems, arms) if run.estimated_variance else 0.0
    for i in range(len(arms)):
        system, arm = systems[i], arms[i]
        if run.family != NORMAL:
            _set_conjugate_posterior(system, arm, run)
        elif not run.estimated_variance:
            set_normal_posterior(system, arm, system.known_noise_variance)
        elif system.squares > 0:
            set_normal_posterior(system, arm, system.squares / (arm.count - 1))
        else:
            # As if one sample had differed by a typical amount: a zero here would starve the arm for good.
            set_normal_posterior(system, arm, borrowed / arm.count)
    run.changed_start, run.changed_stop = 0, len(arms)
    rank(arms, run)


@inline
def update(systems: Systems, arms: Arms, run: Run, i: int, value: float) -> None:
    """Learn from one output of arm i, already multiplied by the sign."""
    system, arm = systems[i], arms[i]
    was_constant = system.squares == 0
    record(system, arm, value)
    run.remaining -= 1
    if run.family != NORMAL:
        _set_conjugate_posterior(system, arm, run)
    elif not run.estimated_variance:
        set_normal_posterior(system, arm, system.known_noise_variance)
    elif was_constant:
        refresh(systems, arms, run)
        return
    else:
        set_normal_posterior(system, arm, system.squares / (arm.count - 1))
    run.changed_start, run.changed_stop = i, i + 1
    # The top two rarely change, so a cheap bound spares most scans.
    outsider = (i != run.best) & (i != run.second)
    run.third_bound = max(run.third_bound, arm.mean if outsider else -math.inf)
    if not arms[run.best].mean > arms[run.second].mean > run.third_bound:
        rank(arms, run)
