"""An episode in which the r-th sample of every alternative meets the same scenario."""

import math

from rs_gym.beliefs.paired.update import forget, note, show_first, update
from rs_gym.checks import Floats
from rs_gym.engine import instance, variates
from rs_gym.engine.jit import lean
from rs_gym.engine.records import Arms, Run, Systems, Word, World
from rs_gym.engine.variates import child


@lean
def share_scenarios(world: World, systems: Systems, outputs: Word) -> None:
    """`outputs` is the word that the instance's outputs come from."""
    for system in systems:
        system.scenario_key = child(outputs, -1)
        if world.sampler:  # A source draws all from this word.
            system.key = child(outputs, 0)


@lean
def draw(world: World, data: Floats, systems: Systems, i: int, number: int) -> float:
    """An output that is tied to the other designs' in the same scenario."""
    system = systems[i]
    correlation = world.correlation
    if world.sampler:
        return instance.draw(world, data, system, number)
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


@lean
def begin(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats) -> None:
    """Take the initial samples of a new instance, scenario by scenario."""
    forget(state)
    for number in range(world.initial_samples):
        for i in range(len(arms)):
            note(state, systems, arms, i, draw(world, data, systems, i, number))
    run.unsettled = False
    show_first(state, systems, arms, run)


@lean
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    """Take arm i's sample in its next scenario, and learn from it."""
    update(state, systems, arms, run, i, draw(world, data, systems, i, arms[i].count))
