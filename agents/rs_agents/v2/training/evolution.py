"""Antithetic evolution strategies on whole episodes of the real environment.

A trial draws a problem and a random change to the steering. It plays the same replications with the change added and
with it subtracted, and moves the steering towards the side that cost less. The final selection needs no such probe:
every choice's cost is known in training, so it follows its exact gradient.
"""

from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from rs_agents.v1.weights import Arrays
from rs_agents.v2.recipe import SteeringRecipe
from rs_agents.v2.settings import FIRST_FINAL, STEERING_SHAPE, Settings
from rs_agents.v2.steering import pack
from rs_agents.v2.training.rollouts import Rollouts
from rs_baselines.registry import make_policy
from rs_gym.checks import Floats
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.mixed import draw_mixed
from rs_gym.problems.problem import Problem

# The size of a change to each setting that matters about as much as any other's.
_STEPS = Settings(
    pooling_up=0.8,
    pooling_down=0.8,
    inflation=0.3,
    early_inflation=0.4,
    caution=0.2,
    warm_up=0.25,
    urgency=0.5,
    sharpness=0.25,
    lookahead_value=0.3,
    shortfall=0.35,
    contention=0.4,
    posterior_variance=0.5,
    noise_variance=0.5,
    remaining_per_sample=0.4,
    leading=0.4,
    tied=0.8,
    final_own_error=0.8,
    final_pooled_error=0.8,
    final_noise=0.3,
    final_count=0.3,
    final_trailing=0.15,
)
SCALES = np.array(_STEPS)
RIVALS = ("kg+", "eb-tci+", "gcei+", "ocba-d+:alpha0=0.4", "sequential-halving")
_PILOT_SHARES = (0.05, 0.25, 0.7)
_FAINT = 0.3  # A direction in which the situation's mean square is below this is hardly probed.
_FEWEST_REPLICATIONS = 2
_MOST_REPLICATIONS = 96
_CHANGES = 2  # For each problem that is drawn.
_DECAY = 4e-4


class Probe(NamedTuple):
    slope: Floats
    """An estimate of the gradient of the log of the cost, in units of `SCALES`."""
    steps: int


def _draw_change(situations: Floats, rng: np.random.Generator) -> Floats:
    """Mostly along the situations that this problem brings about. A change across them would add noise alone."""
    squares, directions = np.linalg.eigh(situations.T @ situations / len(situations))
    strengths = np.sqrt(squares.clip(0) / (squares + _FAINT))
    change = (directions * strengths) @ directions.T @ rng.standard_normal(STEERING_SHAPE)
    change[:, FIRST_FINAL:] = 0
    return np.asarray(change)


def draw_problem(recipe: SteeringRecipe, rng: np.random.Generator) -> Problem:
    if recipe.problem is not None:
        return make_problem(recipe.problem)
    return draw_mixed(rng, max_alternatives=recipe.max_alternatives, known_variance=False)


def run_trial(arrays: Arrays, recipe: SteeringRecipe, typical_cost: float, rng: np.random.Generator) -> Probe:
    problem = draw_problem(recipe, rng)
    # A look takes about as long as one sample of each arm.
    work = problem.budget * problem.tracker.work_per_sample + 2 * recipe.looks * problem.num_alternatives
    count = min(max(recipe.trial_samples // work, _FEWEST_REPLICATIONS), _MOST_REPLICATIONS)
    rollouts = Rollouts(problem, count)
    seed = int(rng.integers(2**62)) + 2**62

    def with_change(change: Floats | float) -> Floats:
        return pack(arrays | {"steering": arrays["steering"] + SCALES * change}, recipe.looks)

    unchanged = with_change(0)
    pilots = np.concatenate([rollouts.situations(unchanged, seed - 1, at, -(-count // 8)) for at in _PILOT_SHARES])
    size = recipe.exploration / np.sqrt(np.sum(pilots**2) / len(pilots))
    slope = np.zeros(STEERING_SHAPE)
    costs = 0.0
    for _ in range(_CHANGES):
        change = _draw_change(pilots, rng)
        (added, one), (subtracted, other) = (rollouts.cost(with_change(side * change), seed) for side in (size, -size))
        slope += change * (added - subtracted) / size + SCALES * (one + other) / _CHANGES
        costs += (added + subtracted) / _CHANGES
    # Against a rival's cost, easy and hard problems weigh alike, and those where the policy is behind weigh more.
    rivals = rollouts.rivals_cost(make_policy(RIVALS[rng.integers(len(RIVALS))]), seed)
    scale = 1.5 * rivals + 0.25 * costs + typical_cost * (0.5 + 0.01 * count)
    return Probe(slope / scale, 2 * _CHANGES * count * max(problem.budget - problem.initial_stage, 1))


def evolve(
    arrays: Arrays, recipe: SteeringRecipe, typical_cost: float, rate: float, number: int, pool: Executor
) -> tuple[Arrays, int]:
    """Update `number`: the new weights, and the steps that it took. Neither depends on the pool's size."""
    generators = (np.random.default_rng([recipe.seed, number, trial]) for trial in range(recipe.trials))
    trials = list(pool.map(lambda rng: run_trial(arrays, recipe, typical_cost, rng), generators))
    steering = arrays["steering"] * (1 - rate * _DECAY * recipe.trials)
    steering = steering - rate * SCALES * sum(trial.slope for trial in trials)
    return arrays | {"steering": steering.astype(np.float32)}, sum(trial.steps for trial in trials)
