"""An episode's instance of its problem, and the outputs that it gives."""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import families, variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import NORMAL, Arms, Run, System, Systems, Word, World
from rs_gym.engine.signatures import call_draw, call_sampler, call_sampler_of_all, call_share_scenarios
from rs_gym.engine.variates import child, root


@inline
def draw(world: World, data: Floats, system: System, number: int) -> float:
    """The `number`-th output of a system, multiplied by the sign."""
    if world.sampler:
        return world.sign * float(call_sampler(world.sampler, system, number, data))
    word = child(system.key, number)
    if world.family == NORMAL:
        return system.truth + system.noise_std * variates.normal(word)
    return world.sign * families.draw_output(world.family, abs(system.truth), word)


@inline
def draw_run(world: World, data: Floats, systems: Systems, i: int, number: int) -> float:
    """The `number`-th output of system i. Pairing has its own way to draw it."""
    if world.draw:
        return float(call_draw(world.draw, world, data, systems, i, number))
    return draw(world, data, systems[i], number)


@lean
def draw_outputs(world: World, data: Floats, systems: Systems, i: int, number: int, out: Floats) -> None:
    """All the outputs of that run. Only the first is multiplied by the sign."""
    if world.sampler_of_all:
        call_sampler_of_all(world.sampler_of_all, systems[i], number, data, out)
        out[0] *= world.sign
    else:
        out[0] = draw_run(world, data, systems, i, number)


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
        system.further_truths = model.further_truths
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
    run.unshown_noise = world.unshown_noise
    run.estimated_variance = world.estimated_variance
    if world.share_scenarios:
        call_share_scenarios(world.share_scenarios, world, systems, outputs)


@inline
def _draw_truth(world: World, model: System, word: np.uint64) -> float:
    if world.family == NORMAL:
        return model.prior_mean + world.sign * model.prior_std * variates.normal(word)
    mean = abs(model.prior_mean) / model.prior_weight
    return world.sign * families.draw_mean(world.family, mean, model.prior_weight, word)


@lean
def share_scenarios(world: World, systems: Systems, outputs: Word) -> None:
    """`outputs` is the word that the instance's outputs come from."""
    for system in systems:
        system.scenario_key = child(outputs, -1)
        if world.sampler:  # A source draws all from this word.
            system.key = child(outputs, 0)


@lean
def draw_in_a_scenario(world: World, data: Floats, systems: Systems, i: int, number: int) -> float:
    """An output that is tied to the other designs' in the same scenario."""
    system = systems[i]
    correlation = world.correlation
    if world.sampler:
        return draw(world, data, system, number)
    own = variates.normal(child(system.key, number))
    if correlation >= 0:
        common = math.sqrt(correlation) * variates.normal(child(system.scenario_key, number))
    else:  # Taking away part of the average of all the noises makes each pair's correlation negative.
        k = len(systems)
        total = 0.0
        for index in range(k):
            total += variates.normal(child(systems[systems[index].slot].key, number))
        common = (math.sqrt(max(1 + (k - 1) * correlation, 0.0)) - math.sqrt(1 - correlation)) * total / k
    return system.truth + system.noise_std * (math.sqrt(1 - correlation) * own + common)
