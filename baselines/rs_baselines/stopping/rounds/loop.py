"""Whole runs of a procedure in rounds, in compiled code, on the same instances and draws as `evaluate`."""

from rs_baselines.stopping.outcome import score
from rs_baselines.stopping.rounds.entrants import GO_ON, Progress, call_plan, clear, highest_survivor, record
from rs_baselines.toolkit import open_episode
from rs_gym.checks import Floats
from rs_gym.engine.instance import draw_instance, draw_run
from rs_gym.engine.jit import lean
from rs_gym.engine.records import Records


@lean
def play_rounds(
    plan: int,
    entrants: Records,
    work: Floats,
    settings: Floats,
    worlds: Records,
    template: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    seed: int,
    first: int,
    outcomes: Floats,
) -> None:
    """One row of `outcomes` for each replication from `first` on. The problem's budget is the cap."""
    world = worlds[0]
    for row in range(len(outcomes)):
        open_episode(arms, runs[0], seed, first + row)
        draw_instance(world, template, systems, arms, runs[0], seed, first + row)
        clear(entrants, work)
        spent = 0
        selected = call_plan(plan, entrants, work, settings)
        while selected == GO_ON and spent <= world.budget:
            start = Progress(work).start
            stop = Progress(work).stop or len(entrants)
            for i in range(start, stop):
                spent += entrants[i].target - entrants[i].count
                for number in range(entrants[i].count, entrants[i].target if spent <= world.budget else 0):
                    record(entrants, work, settings, i, draw_run(world, data, systems, i, number))
            selected = call_plan(plan, entrants, work, settings) if spent <= world.budget else GO_ON
        is_unfinished = selected == GO_ON
        selected = highest_survivor(entrants, 0, len(entrants)) if is_unfinished else selected
        score(systems, selected, min(spent, world.budget), is_unfinished, outcomes[row])
