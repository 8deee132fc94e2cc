"""The steps of one episode, whatever its compiled belief.

The independent belief is written into these steps, since a call would slow the commonest case. Others go by address.
"""

from rs_gym.beliefs.independent import update as independent
from rs_gym.beliefs.independent.update import settle
from rs_gym.checks import Floats
from rs_gym.engine.instance import draw_instance
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run, Systems, World
from rs_gym.engine.signatures import call_begin, call_sample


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
    """Draw an instance of the problem and take its initial samples. `state` is the belief's own memory."""
    draw_instance(world, template, systems, arms, run, seed, replication)
    if world.begin:
        call_begin(world.begin, world, data, systems, arms, run, state)
    else:
        independent.begin(world, data, systems, arms, run)


@inline
def spend(run: Run) -> None:
    """The one place where an episode's budget is counted down."""
    run.remaining -= 1


@inline
def sample(world: World, data: Floats, systems: Systems, arms: Arms, run: Run, state: Floats, i: int) -> None:
    """Take one sample of arm i, and learn from it."""
    spend(run)
    if world.sample:
        call_sample(world.sample, world, data, systems, arms, run, state, i)
    else:
        independent.sample(world, data, systems, arms, run, i)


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
