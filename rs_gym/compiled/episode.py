"""One episode: draw an instance, sample it, select, and score."""

import math

import numpy as np
from numba import from_dtype, types

from rs_gym.checks import Floats
from rs_gym.compiled import families, variates
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.pointers import caller
from rs_gym.compiled.records import NORMAL, SYSTEM, Arms, Run, System, Systems, World
from rs_gym.compiled.update import record, refresh, settle, update
from rs_gym.compiled.variates import child, root

SAMPLER = types.float64(from_dtype(SYSTEM), types.int64, types.float64[::1])
_call_sampler = caller(SAMPLER)


@inline
def draw(world: World, data: Floats, system: System, number: int) -> float:
    """The `number`-th output of a system, multiplied by the sign."""
    if world.sampler:
        return world.sign * float(_call_sampler(world.sampler, system, number, data))
    word = child(system.key, number)
    if world.family == NORMAL:
        return system.truth + system.noise_std * variates.normal(word)
    return world.sign * families.draw_output(world.family, abs(system.truth), word)


@inline
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, i: int) -> None:
    update(systems, arms, run, i, draw(world, data, systems[i], arms[i].count))


@lean
def _lay_out(world: World, systems: Systems, arms: Arms, seed: int, replication: int) -> None:
    """Decide which of the problem's alternatives sits in each slot, given the arms' positions."""
    word = root(seed, replication, variates.SHUFFLE)
    for position in range(len(arms)):
        other = variates.below(child(word, position), position + 1) if world.shuffle else position
        systems[position].slot = systems[other].slot
        systems[other].slot = position
    for slot in range(len(arms)):
        systems[slot].index = systems[arms[slot].position].slot
    for slot in range(len(arms)):
        systems[systems[slot].index].slot = slot


@lean
def draw_instance(
    world: World, template: Systems, systems: Systems, arms: Arms, run: Run, seed: int, replication: int
) -> None:
    """Everything about an episode but its samples. The initial ones are counted as spent."""
    _lay_out(world, systems, arms, seed, replication)
    outputs = root(seed, replication, variates.OUTPUTS)
    truths = root(seed, replication, variates.TRUTH)
    for slot in range(len(arms)):
        system = systems[slot]
        model = template[systems[slot].index]
        system.truth = model.truth
        system.noise_std = model.noise_std
        system.prior_mean = model.prior_mean
        system.prior_weight = model.prior_weight
        system.known_noise_variance = model.known_noise_variance
        system.key = child(outputs, system.index)
        system.average = 0.0
        system.squares = 0.0
        arms[slot].count = 0
        if world.draws_truth:
            system.truth = _draw_truth(world, model, child(truths, system.index))
    run.budget = world.budget
    run.top = world.top
    run.remaining = world.budget - world.initial_samples * len(arms)
    run.family = world.family
    run.sign = world.sign
    run.estimated_variance = world.estimated_variance


@lean
def begin(
    world: World,
    template: Systems,
    data: Floats,
    systems: Systems,
    arms: Arms,
    run: Run,
    seed: int,
    replication: int,
) -> None:
    """Draw an instance of the problem and take its initial samples."""
    draw_instance(world, template, systems, arms, run, seed, replication)
    for slot in range(len(arms)):
        for number in range(world.initial_samples):
            record(systems[slot], arms[slot], draw(world, data, systems[slot], number))
    refresh(systems, arms, run)


@inline
def _draw_truth(world: World, model: System, word: np.uint64) -> float:
    if world.family == NORMAL:
        return model.prior_mean + world.sign * model.prior_std * variates.normal(word)
    mean = abs(model.prior_mean) / model.prior_weight
    return world.sign * families.draw_mean(world.family, mean, model.prior_weight, word)


@lean
def highest_mean(systems: Systems, arms: Arms, run: Run, seed: int, replication: int) -> int:
    """The default selection. A tie goes by a lottery that depends on neither the policy nor the shuffle."""
    selected = run.best
    if arms[run.second].mean == arms[run.best].mean:
        lottery = root(seed, replication, variates.TIES)
        for i in range(len(arms)):
            luckier = child(lottery, systems[i].index) > child(lottery, systems[selected].index)
            if arms[i].mean == arms[selected].mean and luckier:
                selected = i
    return selected


@lean
def extremes(systems: Systems) -> tuple[int, float]:
    """A truly best slot, and the opportunity cost of selecting the worst."""
    best = 0
    lowest = math.inf
    for i in range(len(systems)):
        lowest = min(lowest, systems[i].truth)
        if systems[i].truth > systems[best].truth:
            best = i
    return best, systems[best].truth - lowest


@inline
def observe(arms: Arms, run: Run, observation: Floats) -> None:
    """Bring the observation up to date with the arms that changed."""
    if run.unsettled:
        settle(arms, run)
    k = len(observation) >> 2  # With any padding.
    for i in range(run.changed_start, run.changed_stop):
        arm = arms[i]
        observation[i] = arm.mean
        observation[k + i] = arm.precision
        observation[2 * k + i] = arm.noise_variance
        observation[3 * k + i] = arm.count
    observation[4 * k] = run.remaining
