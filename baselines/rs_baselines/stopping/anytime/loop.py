"""Whole runs of the anytime rule, on the same instances and draws as `evaluate`: compiled, or over a Python policy."""

import numpy as np

from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.playing import playing
from rs_baselines.serving import decide
from rs_baselines.stopping.anytime.evidence import Figures
from rs_baselines.stopping.anytime.turns import NONE, gather, one_of_the_pair, whose_turn
from rs_baselines.stopping.outcome import score
from rs_baselines.toolkit import open_episode, uniform
from rs_gym.checks import Floats
from rs_gym.engine.indices import as_signed
from rs_gym.engine.instance import draw_run
from rs_gym.engine.jit import lean
from rs_gym.engine.leaders import rank
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import MEMORY_SLOTS, Arms, Records, Run, Systems, World
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.steps import begin, sample

_RUN_OF_SAMPLES = 64  # The anytime rule looks again once a count has grown by one part in this many.
_OVER = -1
STRAY = 2
STRAYS_OUTPUT = 3
_WATCH_HEADER = 4


@layout
class Watch(Fields):
    """The start of an array that holds outputs to their bounds. Each slot's number of checked outputs follows."""

    low: float
    high: float
    stray: float
    """The alternative that gave an output outside them, or NONE."""
    strays_output: float


def new_watch(k: int, limits: tuple[float, float]) -> Floats:
    """`limits` are multiplied by the problem's sign already."""
    return np.array([*limits, NONE, 0, *[0] * k], float)


@lean
def find_a_stray(world: World, data: Floats, systems: Systems, arms: Arms, watch: Floats) -> bool:
    """Whether an output lies outside the watch's limits. Those since the last look are drawn again to see."""
    header = Watch(watch)
    for i in range(len(arms)):
        for number in range(int(watch[_WATCH_HEADER + i]), arms[i].count):
            value = draw_run(world, data, systems, i, number)
            if not header.low <= value <= header.high:
                watch[STRAY] = systems[i].index
                watch[STRAYS_OUTPUT] = value
                return True
        watch[_WATCH_HEADER + i] = arms[i].count
    return False


@lean
def restart(watch: Floats) -> None:
    """For a new replication, none of whose outputs has been looked at."""
    for place in range(_WATCH_HEADER, len(watch)):
        watch[place] = 0


@lean
def _look(
    world: World,
    data: Floats,
    systems: Systems,
    arms: Arms,
    run: Run,
    state: Floats,
    figures: Figures,
    test: Floats,
    watch: Floats | None,
    spent: int,
    has_a_policy: bool,
) -> tuple[int, int, int]:
    """The leader, its blocker, and the policy's horizon: 0 in the rule's own turn, and `_OVER` where the run ends."""
    if watch is not None and find_a_stray(world, data, systems, arms, watch):
        return NONE, NONE, _OVER
    leader = gather(figures, systems, arms, state, as_signed(run.best), test)
    rival, horizon = whose_turn(figures, leader, test, spent, world.initial_samples * len(arms), has_a_policy)
    return leader, rival, _OVER if rival == NONE or spent == world.budget else horizon


@lean
def _plan_anew(arms: Arms, run: Run, spent: int, horizon: int) -> None:
    """A policy needs a horizon. It starts afresh for each one, on the samples so far."""
    run.budget = horizon
    run.remaining = horizon - spent
    run.changed_start = 0
    run.changed_stop = len(arms)
    run.warmed_up = run.past_growing_warm_up = run.ignores_variances = False
    run.turn = run.turn_count = run.rescored = 0
    for arm in arms:
        arm.skip = 0
        for slot in range(MEMORY_SLOTS):
            arm.memory[slot] = run.memory[slot] = 0.0
    rank(arms, run)


@lean
def play_anytime(
    rule: int,
    params: Floats,
    test: Floats,
    figures: Figures,
    worlds: Records,
    template: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    state: Floats,
    seed: int,
    first: int,
    outcomes: Floats,
    watch: Floats | None = None,
) -> None:
    """One row of `outcomes` for each replication from `first` on. The problem's budget is the cap.

    A `rule` of 0 stands for the anytime rule's own sampling. A stray output ends it at once.
    """
    world = worlds[0]
    run = runs[0]
    for row in range(len(outcomes)):
        open_episode(arms, run, seed, first + row)
        begin(world, template, data, systems, arms, run, state, seed, first + row)
        spent = world.budget - run.remaining
        planned = 0
        if watch is not None:
            restart(watch)
        while True:
            leader, rival, horizon = _look(
                world, data, systems, arms, run, state, figures, test, watch, spent, rule != 0
            )
            if leader == NONE:
                return
            if horizon == _OVER:
                break
            if horizon:
                if horizon != planned:
                    _plan_anew(arms, run, spent, horizon)
                planned = horizon
                chosen = NONE
                size = min(max(spent // _RUN_OF_SAMPLES, 1), run.remaining)
            else:
                chosen = one_of_the_pair(figures, leader, rival, test, uniform(run))
                size = max(min(arms[leader].count, arms[rival].count) // _RUN_OF_SAMPLES, 1)
            for _ in range(min(size, world.budget - spent)):
                sample(world, data, systems, arms, run, state, decide(rule, params, arms, run) if horizon else chosen)
                spent += 1
        score(systems, leader, spent, rival != NONE, outcomes[row])


def play_anytime_in_python(
    sampler: Agent,
    test: Floats,
    episodes: Episodes,
    seed: int,
    first: int,
    outcomes: Floats,
    watch: Floats | None = None,
) -> None:
    """One row of `outcomes` for each replication from `first` on. A stray output ends it at once."""
    figures = np.zeros((episodes.width, 3))
    world, run = episodes.model.worlds[0], episodes.runs[0]
    records = (world, episodes.model.data, episodes.systems[0], episodes.arms[0], run, episodes.states[0])
    for replication, outcome in enumerate(outcomes, first):
        if watch is not None:
            restart(watch)
        with playing(sampler, episodes, seed, range(replication, replication + 1)) as play:
            while True:
                spent = int(world["budget"] - run["remaining"])
                leader, rival, horizon = _look(*records, figures, test, watch, spent, True)
                if horizon == _OVER:
                    break
                if horizon:
                    play.step(play.actor(np.c_[episodes.observations[:, :-1], horizon - spent]))
                else:
                    play.step(np.array([one_of_the_pair(figures, leader, rival, test, play.actor.rng.random())]))
        if leader == NONE:
            return
        score(episodes.systems[0], leader, spent, rival != NONE, outcome)
