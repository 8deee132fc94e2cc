"""The independent belief's update. The environments, `evaluate` and `select` all call this one."""

import math

from rs_gym.checks import Floats
from rs_gym.engine.families import WEIGHT_OFFSETS, output_variance
from rs_gym.engine.instance import draw
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.leaders import rank, read_leaders
from rs_gym.engine.moments import record
from rs_gym.engine.records import NORMAL, Arm, Arms, Run, System, Systems, World
from rs_gym.engine.tournament import BY_MEAN, MANY_ARMS, replay
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE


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
def _borrowed_variance(systems: Systems, arms: Arms, run: Run) -> float:
    """A scale for outputs that have not varied yet: the others' mean variance, or else the means' range."""
    run.flat_prior = True
    total = 0.0
    varied = 0
    lowest = math.inf
    highest = -math.inf
    for i in range(len(systems)):
        slot = systems[i].slot  # Summing in the problem's order gives the same bits under any shuffle.
        system = systems[slot]
        lowest = min(lowest, system.average)
        highest = max(highest, system.average)
        arms[slot].is_constant = system.squares == 0
        run.flat_prior &= system.prior_weight == 0
        if system.squares > 0:
            total += system.squares / (arms[slot].count - 1)
            varied += 1
    run.varied = varied
    run.variance_total = total
    run.variance_residue = 0.0
    if varied:
        return total / varied
    return (highest - lowest) ** 2 if highest > lowest else 1.0


@lean
def refresh(systems: Systems, arms: Arms, run: Run) -> None:
    """Work out every posterior from the samples recorded so far."""
    borrowed = _borrowed_variance(systems, arms, run) if run.estimated_variance else 0.0
    run.borrowed_variance = borrowed
    run.unsettled = False
    for i in range(len(arms)):
        system = systems[i]
        arm = arms[i]
        if run.family != NORMAL:
            _set_conjugate_posterior(system, arm, run)
        elif not run.estimated_variance:
            set_normal_posterior(system, arm, system.known_noise_variance)
        elif system.squares > 0:
            set_normal_posterior(system, arm, system.squares / (arm.count - 1))
        else:
            # As if one sample had differed by a typical amount: a zero here would starve the arm for good.
            set_normal_posterior(system, arm, borrowed / arm.count)
    run.changed_start = 0
    run.changed_stop = len(arms)
    rank(arms, run)


@lean
def settle(arms: Arms, run: Run) -> None:
    """Bring the constant arms' variances up to date. Whoever reads variances calls this while `run.unsettled`."""
    for arm in arms:
        if arm.is_constant:
            arm.noise_variance = min(max(run.borrowed_variance / arm.count, MIN_VARIANCE), MAX_VARIANCE)
            arm.precision = arm.count / arm.noise_variance
            arm.variance = 1.0 / arm.precision
    run.changed_start = 0
    run.changed_stop = len(arms)
    run.unsettled = False


@inline
def _add_to_variance_total(run: Run, term: float) -> None:
    """Knuth's exact sum of two floats, so that a large variance leaves no trace when it is taken out again."""
    total = run.variance_total + term
    added = total - run.variance_total
    run.variance_residue += (run.variance_total - (total - added)) + (term - added)
    run.variance_total = total


@lean
def _update_one_of_many(systems: Systems, arms: Arms, run: Run, i: int, value: float) -> None:
    """The same belief as `update` gives, at a cost that hardly depends on the number of arms."""
    system = systems[i]
    arm = arms[i]
    keeps_total = run.estimated_variance and run.varied < len(arms)
    if keeps_total:
        _add_to_variance_total(run, -system.squares / (arm.count - 1))
    record(system, arm, value)
    if run.family != NORMAL:
        _set_conjugate_posterior(system, arm, run)
    elif not run.estimated_variance:
        set_normal_posterior(system, arm, system.known_noise_variance)
    elif arm.is_constant and not run.flat_prior:  # Under a prior, a new variance moves the means too.
        refresh(systems, arms, run)
        return
    else:
        variance = system.squares / (arm.count - 1)
        if keeps_total:
            _add_to_variance_total(run, variance)
        if arm.is_constant:
            arm.is_constant = system.squares == 0
            run.varied += not arm.is_constant
            before = run.borrowed_variance
            run.borrowed_variance = (run.variance_total + run.variance_residue) / run.varied if run.varied else before
            run.unsettled |= run.borrowed_variance != before
        set_normal_posterior(system, arm, run.borrowed_variance / arm.count if arm.is_constant else variance)
    run.changed_start = i
    run.changed_stop = i + 1
    replay(arms, BY_MEAN, i)
    if i == run.best or i == run.second or arm.mean >= run.third_bound:
        read_leaders(arms, run)


@inline
def update(systems: Systems, arms: Arms, run: Run, i: int, value: float) -> None:
    """Learn from one output of arm i, already multiplied by the sign."""
    if len(arms) >= MANY_ARMS:
        _update_one_of_many(systems, arms, run, i, value)
        return
    system = systems[i]
    arm = arms[i]
    was_constant = system.squares == 0
    record(system, arm, value)
    if run.family != NORMAL:
        _set_conjugate_posterior(system, arm, run)
    elif not run.estimated_variance:
        set_normal_posterior(system, arm, system.known_noise_variance)
    elif was_constant:
        refresh(systems, arms, run)
        return
    else:
        set_normal_posterior(system, arm, system.squares / (arm.count - 1))
    run.changed_start = i
    run.changed_stop = i + 1
    # The top two rarely change, so a cheap bound spares most scans.
    outsider = (i != run.best) & (i != run.second)
    run.third_bound = max(run.third_bound, arm.mean if outsider else -math.inf)
    if not arms[run.best].mean > arms[run.second].mean > run.third_bound:
        rank(arms, run)


@inline
def begin(world: World, data: Floats, systems: Systems, arms: Arms, run: Run) -> None:
    """Take the initial samples of a new instance."""
    for slot in range(len(arms)):
        for number in range(world.initial_samples):
            record(systems[slot], arms[slot], draw(world, data, systems[slot], number))
    refresh(systems, arms, run)


@inline
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, i: int) -> None:
    """Take one sample of arm i, and learn from it."""
    update(systems, arms, run, i, draw(world, data, systems[i], arms[i].count))
