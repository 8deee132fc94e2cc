"""The independent belief where a run gives several outputs.

The arms show the first. The state holds the latest run's outputs, the table of `engine/output_table.py`, and for each
output the number of designs under which it has varied.
"""

from rs_gym.beliefs.independent.update import refresh, update
from rs_gym.beliefs.posterior import NormalPosterior
from rs_gym.checks import Floats
from rs_gym.engine.instance import draw_outputs
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.moments import record, welford
from rs_gym.engine.output_table import FIELDS, MEAN, NO_NOISE, SQUARES, VARIANCE, table_of
from rs_gym.engine.records import Arms, Run, Systems, World
from rs_gym.settings import MAX_VARIANCE


def state_size(k: int, outputs: int) -> int:
    return outputs + k * outputs * FIELDS + outputs


def posteriors_in(state: Floats, counts: Floats, outputs: int) -> list[NormalPosterior]:
    """One for each output, with its sample variance taken as the true one."""
    table = state[outputs:-outputs].reshape(len(counts), outputs, FIELDS)
    noise = table[:, :, VARIANCE] * (table[:, :, VARIANCE] > NO_NOISE)
    return [NormalPosterior(table[:, output, MEAN], noise[:, output] / counts) for output in range(outputs)]


@inline
def _point_at_the_table(world: World, run: Run, state: Floats) -> None:
    """It is done at every step, since a copy of an episode has its state elsewhere."""
    run.table = state.ctypes.data + world.outputs * state.itemsize
    run.outputs = world.outputs
    run.objectives = world.objectives
    run.assurance = world.assurance


@lean
def _run_once(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> float:
    """Add the outputs to their moments, and return the first."""
    table = table_of(len(arms), run)
    latest = state[: world.outputs]
    draw_outputs(world, data, systems, i, arms[i].count, latest)
    for output in range(world.outputs):
        mean, squares = welford(
            arms[i].count + 1, table[i, output, MEAN], table[i, output, SQUARES], latest[output], 1.0
        )
        table[i, output, MEAN] = mean
        table[i, output, SQUARES] = squares
    return float(latest[0])


@lean
def _show_the_noise(systems: Systems, arms: Arms, run: Run, output: int) -> int:
    """An output that has varied under no design has no noise. Otherwise a constant design borrows the others'.

    Returns the number of designs that have varied.
    """
    table = table_of(len(arms), run)
    total = 0.0
    varied = 0
    for index in range(len(arms)):
        i = systems[index].slot  # Summing in the problem's order gives the same bits under any shuffle.
        table[i, output, VARIANCE] = table[i, output, SQUARES] / (arms[i].count - 1)
        total += table[i, output, VARIANCE]
        varied += table[i, output, SQUARES] > 0
    for i in range(len(arms)):
        variance = table[i, output, VARIANCE] or total / max(varied, 1) / arms[i].count
        table[i, output, VARIANCE] = min(max(variance, NO_NOISE), MAX_VARIANCE)
    return varied


@lean
def begin(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats) -> None:
    """Take the initial samples of a new instance."""
    for at in range(len(state)):
        state[at] = 0.0
    _point_at_the_table(world, run, state)
    for i in range(len(arms)):
        for _ in range(world.initial_samples):
            record(systems[i], arms[i], _run_once(world, data, systems, arms, run, state, i))
    refresh(systems, arms, run)
    varied = state[len(state) - world.outputs :]
    for output in range(world.outputs):
        varied[output] = _show_the_noise(systems, arms, run, output)


@lean
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    """Take one run of arm i, and learn from all its outputs."""
    _point_at_the_table(world, run, state)
    update(systems, arms, run, i, _run_once(world, data, systems, arms, run, state, i))
    table = table_of(len(arms), run)
    varied = state[len(state) - world.outputs :]
    for output in range(world.outputs):
        squares = table[i, output, SQUARES]
        if varied[output] == len(arms):  # Nobody borrows, so only this design's variance changes.
            table[i, output, VARIANCE] = min(max(squares / (arms[i].count - 1), NO_NOISE), MAX_VARIANCE)
        elif varied[output] or squares:
            varied[output] = _show_the_noise(systems, arms, run, output)
