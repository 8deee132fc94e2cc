"""One episode in which the r-th sample of every alternative meets the same scenario."""

import math

from rs_gym.checks import Floats
from rs_gym.compiled import episode, variates
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.records import Arms, Run, Systems, World
from rs_gym.compiled.variates import child, root
from rs_gym.paired import belief


@lean
def _draw(world: World, data: Floats, systems: Systems, i: int, number: int) -> float:
    system = systems[i]
    correlation = world.correlation
    if world.sampler:
        return episode.draw(world, data, system, number)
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


@inline
def draw(world: World, data: Floats, systems: Systems, i: int, number: int) -> float:
    """The `number`-th output of system i, with or without pairing."""
    return _draw(world, data, systems, i, number) if world.paired else episode.draw(world, data, systems[i], number)


@lean
def new_instance(
    world: World, template: Systems, systems: Systems, arms: Arms, run: Run, seed: int, replication: int
) -> None:
    """`episode.draw_instance`, with or without pairing."""
    episode.draw_instance(world, template, systems, arms, run, seed, replication)
    outputs = root(seed, replication, variates.OUTPUTS)
    for i in range(len(systems) if world.paired else 0):
        systems[i].scenario_key = child(outputs, -1)
        systems[i].key = child(outputs, 0) if world.sampler else systems[i].key  # A source draws all from this word.


@lean
def begin(
    world: World,
    template: Systems,
    data: Floats,
    systems: Systems,
    arms: Arms,
    run: Run,
    state: Floats,
    seed: int,
    replication: int,
) -> None:
    """`episode.begin` for either kind of belief. `state` is unused without pairing."""
    if not world.paired:
        episode.begin(world, template, data, systems, arms, run, seed, replication)
        return
    new_instance(world, template, systems, arms, run, seed, replication)
    belief.forget(state)
    for number in range(world.initial_samples):
        for i in range(len(arms)):
            belief.note(state, systems, arms, i, _draw(world, data, systems, i, number))
    run.unsettled = False
    belief.show_first(state, systems, arms, run)


@inline
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    if world.paired:
        belief.update(state, systems, arms, run, i, _draw(world, data, systems, i, arms[i].count))
    else:
        episode.sample(world, data, systems, arms, run, i)
