"""Episodes side by side, as the environments drive them. Each row of an array is one episode.

A row's data and its belief's state have lengths of their own, so these kernels get their addresses, as `spans`.
"""

import numpy as np

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.pointers import floats_at
from rs_gym.engine.records import Arms, Records, Run, Systems, World
from rs_gym.episodes.steps import begin, observe, sample


def spans_of(data: Floats, states: Floats) -> Integers:
    """For each row of `states`: the address and length of its data, and then of itself. All may share one `data`."""
    spans = np.zeros((len(states), 4), np.int64)
    for column, array in ((0, data), (2, states)):
        stride = array.strides[0] if array.ndim == 2 else 0
        spans[:, column] = array.ctypes.data + stride * np.arange(len(states))
        spans[:, column + 1] = array.shape[-1]
    return spans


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


@inline
def step_row(
    worlds: Records,
    spans: Integers,
    sizes: Integers,
    systems: Records,
    arms: Records,
    runs: Records,
    observations: Floats,
    row: int,
    action: int,
) -> bool:
    """Say whether its episode ended. An action on padding wraps round."""
    k = sizes[row]
    data = floats_at(spans[row, 0], spans[row, 1])
    state = floats_at(spans[row, 2], spans[row, 3])
    action = action if action < k else action % k
    return step(worlds[row], data, systems[row][:k], arms[row][:k], runs[row], state, observations[row], action)


@lean
def step_each(
    worlds: Records,
    spans: Integers,
    sizes: Integers,
    systems: Records,
    arms: Records,
    runs: Records,
    observations: Floats,
    actions: Integers,
    idle: Flags,
    ended: Flags,
) -> None:
    """Step every row that is not idle, and mark the episodes that ended."""
    for row in range(len(runs)):
        if not idle[row]:
            ended[row] = step_row(worlds, spans, sizes, systems, arms, runs, observations, row, actions[row])


@lean
def take_samples(
    worlds: Records,
    spans: Integers,
    sizes: Integers,
    systems: Records,
    arms: Records,
    runs: Records,
    observations: Floats,
    samples: Integers,
    idle: Flags,
    ended: Flags,
) -> None:
    """As `step_each`, for `samples[row, i]` steps on each alternative i in turn."""
    for row in range(len(runs)):
        if not idle[row]:
            ended[row] = runs[row].remaining == 0
            for i in range(sizes[row]):
                for _ in range(samples[row, i]):
                    ended[row] = step_row(worlds, spans, sizes, systems, arms, runs, observations, row, i)
