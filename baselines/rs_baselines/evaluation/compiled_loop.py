"""Whole episodes in compiled code. The loop holds no lock, so threads run it side by side."""

from typing import NamedTuple, Self

import numpy as np

from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.serving import decide
from rs_baselines.toolkit import open_episode
from rs_gym.aims.scoring import scorer_of
from rs_gym.beliefs.independent.update import settle
from rs_gym.beliefs.model import CompiledBelief
from rs_gym.checks import Floats, Integers
from rs_gym.engine.indices import as_signed
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import ARM, RUN, SYSTEM, Arms, Records, Run, World
from rs_gym.engine.signatures import JUDGE, call_judge
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.model import Model, belief_states
from rs_gym.episodes.steps import begin, sample
from rs_gym.problems.problem import Problem


class Player(NamedTuple):
    """A compiled rule."""

    address: int
    params: Floats
    selects: bool
    seed: int
    """The seed of its own random numbers."""


class Lanes(NamedTuple):
    """The records of the episodes that advance in turn, with a row for each."""

    systems: Records
    arms: Records
    runs: Records
    states: Floats

    @classmethod
    def new(cls, problem: Problem, count: int) -> Self:
        shape = (count, problem.num_alternatives)
        return cls(np.zeros(shape, SYSTEM), np.zeros(shape, ARM), np.zeros(count, RUN), belief_states(problem, count))

    @classmethod
    def of(cls, episodes: Episodes, count: int) -> Self:
        """The first rows of a batch, which then holds the episodes as they end."""
        return cls(episodes.systems[:count], episodes.arms[:count], episodes.runs[:count], episodes.states[:count])


class Stretch(NamedTuple):
    """Which replications to play, and when to judge them."""

    seed: int
    first: int
    checkpoints: Integers
    judge: int
    """The address of the aim's kernel."""


def has_compiled_parts(problem: Problem) -> bool:
    """Whether this loop can play the problem's belief and aim."""
    return isinstance(problem.belief, CompiledBelief) and scorer_of(problem.aim).kernel is not None


def judge_of(problem: Problem) -> int:
    """For a `Stretch`."""
    return address_of(scorer_of(problem.aim).kernel, JUDGE)


@inline
def _own_choice(player: Player, world: World, arms: Arms, run: Run) -> int:
    """What the policy selects, or −1 where that is left to the aim."""
    if run.remaining > 0:
        return -1
    if player.selects:
        return decide(player.address, player.params, arms, run)
    return as_signed(run.best) if world.agent_selects else -1


@inline
def _advance(player: Player, model: Model, lanes: Lanes, used: int, steps: int) -> None:
    """One step is a chain of divisions that each wait for the last. So the lanes take turns, and the chains overlap."""
    world = model.worlds[0]
    systems, arms, runs, states = lanes
    for _ in range(steps):
        for lane in range(used):
            runs[lane].chosen = decide(player.address, player.params, arms[lane], runs[lane])
        for lane in range(used):
            sample(world, model.data, systems[lane], arms[lane], runs[lane], states[lane], runs[lane].chosen)


@lean
def play(player: Player, model: Model, lanes: Lanes, stretch: Stretch, outcomes: Outcomes) -> None:
    """Fill one row of the outcomes for each replication from the stretch's first on."""
    world = model.worlds[0]
    seed = stretch.seed
    for start in range(0, len(outcomes.costs), len(lanes.runs)):
        used = min(len(lanes.runs), len(outcomes.costs) - start)
        for lane in range(used):
            systems = lanes.systems[lane]
            arms = lanes.arms[lane]
            run = lanes.runs[lane]
            replication = stretch.first + start + lane
            open_episode(arms, run, player.seed, replication)
            begin(world, model.template, model.data, systems, arms, run, lanes.states[lane], seed, replication)

        for column, spent in enumerate(stretch.checkpoints):
            _advance(player, model, lanes, used, spent - (world.budget - lanes.runs[0].remaining))
            for lane in range(used):
                systems = lanes.systems[lane]
                arms = lanes.arms[lane]
                run = lanes.runs[lane]
                row = start + lane
                if run.unsettled:
                    settle(arms, run)
                choice = _own_choice(player, world, arms, run)
                has_scores = player.selects and run.remaining == 0
                figures = call_judge(stretch.judge, systems, arms, run, seed, stretch.first + row, choice, has_scores)
                outcomes.costs[row, column] = figures[0] / world.cost_unit
                outcomes.on_best[row, column] = figures[1]
                outcomes.near_misses[row, column] = figures[2] / world.cost_unit
                outcomes.ranges[row] = figures[3] / world.cost_unit

        for lane in range(used):
            for slot in range(len(model.template)):
                outcomes.counts[start + lane, lanes.systems[lane, slot].index] = lanes.arms[lane, slot].count
