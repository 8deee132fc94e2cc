"""The independent belief where a run gives several outputs.

The arms show the first. The state holds the latest run's outputs, and then each design's mean and sum of squared
deviations of each further output.
"""

from rs_gym.beliefs.independent.update import refresh, update
from rs_gym.beliefs.posterior import NormalPosterior
from rs_gym.checks import Floats
from rs_gym.engine.instance import draw_outputs
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.moments import record
from rs_gym.engine.records import Arms, Run, Systems, World


def state_size(k: int, outputs: int) -> int:
    return outputs + 2 * k * (outputs - 1)


def further_posteriors(state: Floats, counts: Floats, outputs: int) -> list[NormalPosterior]:
    """One for each output after the first, with its sample variance taken as the true one."""
    moments = state[outputs:].reshape(len(counts), outputs - 1, 2).transpose(1, 2, 0)
    return [NormalPosterior(means, squares / (counts - 1) / counts) for means, squares in moments]


@inline
def _run_once(world: World, data: Floats, systems: Systems, arms: Arms, state: Floats, i: int) -> float:
    """Add the further outputs to their moments by Welford's update, and return the first."""
    latest = state[: world.outputs]
    draw_outputs(world, data, systems, i, arms[i].count, latest)
    for output in range(1, world.outputs):
        at = world.outputs + 2 * (i * (world.outputs - 1) + output - 1)
        deviation = latest[output] - state[at]
        state[at] += deviation / (arms[i].count + 1)
        state[at + 1] += deviation * (latest[output] - state[at])
    return float(latest[0])


@lean
def begin(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats) -> None:
    """Take the initial samples of a new instance."""
    for at in range(len(state)):
        state[at] = 0.0
    for i in range(len(arms)):
        for _ in range(world.initial_samples):
            record(systems[i], arms[i], _run_once(world, data, systems, arms, state, i))
    refresh(systems, arms, run)


@lean
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    """Take one run of arm i, and learn from all its outputs."""
    update(systems, arms, run, i, _run_once(world, data, systems, arms, state, i))
