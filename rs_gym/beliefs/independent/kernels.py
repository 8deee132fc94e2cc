"""The independent belief in an episode whose runs give one output."""

from rs_gym.beliefs.independent.update import refresh, update
from rs_gym.checks import Floats
from rs_gym.engine.instance import draw
from rs_gym.engine.jit import inline
from rs_gym.engine.moments import record
from rs_gym.engine.records import Arms, Run, Systems, World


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
