"""A policy that picks one sample at a time, acting in stages.

It places the stage's samples one by one. Each narrows its alternative's belief, and leaves the mean where it is.
"""

from collections.abc import Callable

import numpy as np

from rs_baselines.serving import decide
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records
from rs_gym.episodes.steps import spend
from rs_gym.observation import Belief
from rs_gym.stages import stage_size


@jit
def compiled_stages(
    rule: int, params: Floats, selects: bool, rows: Integers, sizes: Integers, arms: Records, runs: Records, stages: int
) -> Integers:
    """Each of these rows' samples by alternative. Once the budget is spent, a 1 marks the selection."""
    samples = np.zeros((len(rows), arms.shape[1]), np.int64)
    for n, row in enumerate(rows):
        own = arms[row][: sizes[row]]
        run = runs[row]
        chosen = decide(rule, params, own, run) if run.remaining or selects else np.int64(run.best)
        samples[n, own[chosen].position] += 1
        for _ in range(stage_size(run.budget - run.remaining, run.remaining, stages) - 1):
            arm = own[chosen]
            arm.count += 1
            arm.precision += 1 / arm.noise_variance
            arm.variance = 1 / arm.precision
            spend(run)
            run.changed_start = chosen
            run.changed_stop = chosen + 1
            chosen = decide(rule, params, own, run)
            samples[n, own[chosen].position] += 1
    return samples


def stages_in_python(act: Callable[[Floats], Integers], observations: Floats, stages: int) -> Integers:
    """As `compiled_stages`, for anything that turns observations into actions."""
    imagined = observations.copy()
    by_output = imagined.reshape(len(imagined), -1, imagined.shape[-1])
    belief = Belief.from_observation(by_output)
    spans = zip(belief.counts[:, 0].sum(axis=1).astype(int), belief.remaining[:, 0].astype(int), strict=True)
    left = np.maximum([stage_size(spent, remaining, stages) for spent, remaining in spans], 1)
    samples = np.zeros(belief.counts[:, 0].shape, np.int64)
    while left.any():
        actions = act(imagined.copy())
        rows = np.flatnonzero(left)
        samples[rows, actions[rows]] += 1
        left[rows] -= 1
        rows = np.flatnonzero(left)
        belief.counts[rows, :, actions[rows]] += 1
        belief.precisions[rows, :, actions[rows]] += 1 / belief.noise_variances[rows, :, actions[rows]]
        by_output[rows, :, -1] -= 1
    return samples
