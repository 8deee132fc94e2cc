"""Plays the benchmark's problems, which are drawn in bulk and never become Python objects."""

import functools

import numpy as np

from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, play
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.spec import PolicySpec
from rs_baselines.warm_up import WarmedUpSpec
from rs_gym.engine.jit import jit
from rs_gym.engine.records import ARM, RUN, SYSTEM, WORLD, Records
from rs_gym.episodes.generated import set_up
from rs_gym.episodes.model import Model
from rs_gym.problems.benchmark.drawing import Drawn
from rs_gym.problems.benchmark.generator import Generator

DESIGNS_IN_A_CHUNK = 4096


@functools.lru_cache(maxsize=256)
def drawn_once(generator: Generator, seed: int, replications: range) -> Drawn:
    """A board's policies all meet the same problems, and a model's take as long to draw as to play."""
    return generator.draw(seed, replications)


def suits_any_problem_of_a_family(spec: PolicySpec) -> bool:
    """Whether one problem of a family shows that the rule fits them all, and its `params` serve them all."""
    plain = spec.plain if isinstance(spec, WarmedUpSpec) else spec
    if not spec.compiled or spec.needs_problem:
        return False
    if plain.is_built_in:  # Of ours, only `rollout` goes by a problem's size.
        return plain.prepare is None or plain.refuses is None
    return plain.prepare is None and plain.refuses is None


@jit
def play_drawn(
    player: Player, blueprints: Records, state_size: int, drawn: Drawn, stretch: Stretch, outcomes: Outcomes
) -> None:
    """Fill one row of the outcomes for each problem, at its full budget. The stretch's checkpoints are not used."""
    width = drawn.means.shape[1]
    worlds = np.zeros(1, WORLD)
    template = np.zeros(width, SYSTEM)
    systems = np.zeros(width, SYSTEM)
    arms = np.zeros(width, ARM)
    runs = np.zeros(1, RUN)
    states = np.zeros((1, state_size))
    for row, k in enumerate(drawn.sizes):
        set_up(drawn, row, blueprints, worlds, 0, template)
        play(
            player,
            Model(worlds, template[:k], drawn.data[row]),
            Lanes(systems[:k].reshape(1, k), arms[:k].reshape(1, k), runs, states),
            Stretch(stretch.seed, stretch.first + row, drawn.budgets[row : row + 1], stretch.judge),
            Outcomes(
                outcomes.costs[row : row + 1],
                outcomes.on_best[row : row + 1],
                outcomes.counts[row : row + 1],
                outcomes.ranges[row : row + 1],
                outcomes.near_misses[row : row + 1],
            ),
        )
