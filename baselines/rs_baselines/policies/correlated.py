"""The knowledge gradient for correlated beliefs (Frazier §7.2)."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_gym.beliefs.lattice.update import covariance_from_counts
from rs_gym.checks import Floats, Integers
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import jit
from rs_gym.needs import Trait
from rs_gym.observation import Belief
from rs_gym.problems.problem import Problem


@jit
def log_expected_rise(intercepts: Floats, slopes: Floats, order: Integers) -> float:
    """log(E max_i (a_i + b_i Z) − max_i a_i), exactly, from the lines' upper envelope. `order` sorts b."""
    lines = np.empty(len(order), np.int64)
    starts = np.empty(len(order))
    size = 0
    for i in order:
        start = -math.inf
        while size:
            top = lines[size - 1]
            if slopes[i] > slopes[top]:
                start = (intercepts[top] - intercepts[i]) / (slopes[i] - slopes[top])
            else:  # Of two parallel lines, only the higher counts.
                start = -math.inf if intercepts[i] > intercepts[top] else math.inf
            if start > starts[size - 1]:
                break
            size -= 1
        if start < math.inf:
            lines[size] = i
            starts[size] = start if size else -math.inf
            size += 1
    total = -math.inf
    for n in range(1, size):
        total = np.logaddexp(total, math.log(slopes[lines[n]] - slopes[lines[n - 1]]) + log_loss(starts[n]))
    return total


@jit
def _log_factors(means: Floats, slopes: Floats, orders: Integers) -> Floats:
    factors = np.empty(len(means))
    for x in range(len(means)):
        factors[x] = log_expected_rise(means, slopes[x], orders[x])
    return factors


def log_knowledge_gradients(means: Floats, covariance: Floats, noise_variances: Floats) -> Floats:
    """The log of each alternative's KG factor, less the highest current mean."""
    slopes = covariance / np.sqrt(noise_variances + np.maximum(np.diag(covariance), 0))[:, None]
    return _log_factors(means - means.max(), slopes, np.argsort(slopes, axis=1))


def candidate_set(belief: Belief, size: int, rng: np.random.Generator) -> Integers:
    """All alternatives if they fit. Otherwise the best, a quarter by upper bound, and the rest at random."""
    k = len(belief.means)
    if k <= size:
        return np.arange(k)
    hopeful = np.argpartition(-(belief.means + 2 * np.sqrt(belief.variances)), size // 4)[: size // 4]
    others = rng.choice(k, size - size // 4 - 1, replace=False)
    return np.unique(np.concatenate([[np.argmax(belief.means)], hopeful, others]))


@policy(
    "ckg",
    candidates=Parameter(500, 4, 5000),
    compiled=False,
    needs_problem=True,
    needs={Trait.CORRELATED_PRIOR: "it needs a correlated prior; without one it is `kg`"},
    warm_up=None,
)
def correlated_knowledge_gradient(belief: Belief, problem: Problem, rng: np.random.Generator, candidates: int) -> int:
    """Knowledge gradient that counts what a sample teaches about every alternative."""
    assert problem.correlated_prior is not None
    among = rng.permutation(candidate_set(belief, candidates, rng))  # A random order breaks ties fairly.
    covariance = covariance_from_counts(problem.correlated_prior, belief.noise_variances, belief.counts, among)
    factors = log_knowledge_gradients(belief.means[among], covariance, belief.noise_variances[among])
    return int(among[np.argmax(factors)])
