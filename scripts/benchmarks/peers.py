"""The other side of the benchmarks."""

import numpy as np
from scipy.special import ndtr
from sim_tools.ovs.fixed_budget import OCBA
from sim_tools.ovs.toy_models import custom_gaussian_model

from rs_gym import Problem


def sim_tools_ocba(problem: Problem) -> None:
    """One episode, at an increment of 1."""
    model = custom_gaussian_model(problem.means, problem.noise_std)
    OCBA(model, problem.num_alternatives, problem.budget, delta=1, n_0=10, obj="max").solve()


def batched_numpy_kg(problem: Problem, replications: int) -> float:
    """KG as one would write it in NumPy, all replications at once. It does not guard against underflow."""
    rng = np.random.default_rng(0)
    rows = np.arange(replications)
    truths = np.array(problem.means)
    std = np.array(problem.noise_std)
    counts = np.full((replications, len(truths)), float(problem.initial_samples))
    means = truths + std * rng.standard_normal(counts.shape) / np.sqrt(counts)
    for _ in range(problem.budget - problem.initial_stage):
        top_two = np.partition(means, -2, axis=1)
        best = top_two[:, -1:]
        second = top_two[:, -2:-1]
        step = std / np.sqrt(counts * (counts + 1))
        z = -np.abs(means - np.where(means == best, second, best)) / step
        chosen = np.argmax(step * (z * ndtr(z) + np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)), axis=1)
        counts[rows, chosen] += 1
        outputs = truths[chosen] + std[chosen] * rng.standard_normal(replications)
        means[rows, chosen] += (outputs - means[rows, chosen]) / counts[rows, chosen]
    return float(np.mean(means.argmax(axis=1) == truths.argmax()))
