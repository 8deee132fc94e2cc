"""The Bayes-optimal policy for two or three alternatives (Frazier §6.2)."""

import math

import numpy as np

from rs_baselines.policies.knowledge_gradient import highest_knowledge_gradient, mean_step
from rs_baselines.spec import Parameter, policy
from rs_baselines.theory.bellman import DEFAULT_POINTS, Grid, action_gain, refusal, value_table
from rs_baselines.toolkit import (
    highest_score,
)
from rs_gym.checks import Floats
from rs_gym.engine.records import Arms, Run


@policy(
    "dp",
    full_name="Dynamic programming",
    points=Parameter(DEFAULT_POINTS, 21, 2001),
    prepare=value_table,
    refuses=refusal,
    needs_problem=True,
    uses_order=True,
    uses_horizon=True,
    allocates=True,
    cost=30,
    warm_up=None,
)
def dynamic_programming(arms: Arms, run: Run, table: Floats) -> int:
    """The exact optimum under the prior, from the Bellman equations on a grid."""
    myopic = highest_knowledge_gradient(arms, run, 1.0)
    k = len(arms)
    spacing = Grid(table).spacing
    initial_samples = Grid(table).initial_samples
    steps = Grid(table).steps
    counts = np.empty(k, np.int64)
    means = np.empty(k)
    for arm in arms:
        counts[arm.position] = arm.count - initial_samples
        means[arm.position] = arm.mean
    if counts.min() < 0 or counts.sum() + run.remaining != steps:
        raise ValueError("This observation has another budget than the problem that dp was solved for.")
    if run.remaining == 1:
        return myopic
    x = means[0] - means[-1]
    y = means[1] - means[-1] if k == 3 else -math.inf
    for arm in arms:
        arm.score = action_gain(table, counts, x, y, arm.position, mean_step(arm, 1.0))
    chosen = highest_score(arms)
    # Off the grid, and where actions tie to within its accuracy, KG decides.
    return chosen if arms[chosen].score > arms[myopic].score + 1e-4 * spacing else myopic
