"""Episodes side by side, as the environments drive them. Each row of an array is one episode."""

import numpy as np
from numpy.typing import NDArray

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Records, Run, Systems, World
from rs_gym.episodes.steps import begin, observe, sample


@lean
def begin_rows(
    worlds: Records,
    template: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    states: Floats,
    observations: Floats,
    rows: Integers,
    seeds: Integers,
    replications: Integers,
) -> None:
    for row in rows:
        begin(worlds[0], template, data, systems[row], arms[row], runs[row], states[row], seeds[row], replications[row])
        observe(arms[row], runs[row], observations[row])


@inline
def step(
    world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, observation: Floats, action: int
) -> bool:
    """Step one episode, and say whether it ended."""
    if run.remaining == 0:
        return True
    sample(world, data, systems, arms, run, state, action)
    observe(arms, run, observation)
    return bool(run.remaining == 0 and not world.agent_selects)


@lean
def step_one(
    worlds: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    states: Floats,
    observations: Floats,
    action: int,
) -> bool:
    """Step the first row, and say whether its episode ended."""
    return step(worlds[0], data, systems[0], arms[0], runs[0], states[0], observations[0], action)


@lean
def step_rows(
    worlds: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    states: Floats,
    observations: Floats,
    actions: Integers,
    idle: NDArray[np.bool_],
    ended: NDArray[np.bool_],
) -> None:
    """Step every row that is not idle, and mark the episodes that ended."""
    for row in range(len(runs)):
        if not idle[row]:
            run = runs[row]
            action = actions[row]
            ended[row] = step(worlds[0], data, systems[row], arms[row], run, states[row], observations[row], action)
