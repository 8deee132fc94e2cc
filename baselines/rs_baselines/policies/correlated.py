"""The knowledge gradient for correlated beliefs (Frazier §7.2)."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_gym.beliefs.lattice.update import covariance_from_counts
from rs_gym.beliefs.model import Joint
from rs_gym.checks import Floats, Integers
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import jit
from rs_gym.needs import Trait
from rs_gym.observation import Belief
from rs_gym.problems.problem import Problem

_SHORTLIST = 12
_BORROWED = 2.0  # What the surface counts for while the shortlist is confirmed, in runs.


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
    full_name="Correlated knowledge gradient",
    candidates=Parameter(500, 4, 5000),
    compiled=False,
    needs_problem=True,
    needs={Trait.CORRELATED_BELIEF: "it needs a correlated prior, or factors; without them it is `kg`"},
    joint=True,
    warm_up=None,
)
def correlated_knowledge_gradient(
    belief: Belief, problem: Problem, rng: np.random.Generator, candidates: int, joint: Joint | None = None
) -> int:
    """Knowledge gradient that counts what a sample teaches about every alternative."""
    if joint is None:
        assert problem.correlated_prior is not None
        among = rng.permutation(candidate_set(belief, candidates, rng))  # A random order breaks ties fairly.
        joint = Joint(
            among, covariance_from_counts(problem.correlated_prior, belief.noise_variances, belief.counts, among)
        )
    elif not belief.counts[leader := int(belief.means.argmax())]:  # It can be chosen only once it has been run.
        return leader
    among = joint.designs
    factors = log_knowledge_gradients(belief.means[among], joint.covariance, belief.noise_variances[among])
    return int(among[np.argmax(factors)])


@jit
def log_gains_on_the_leader(means: Floats, covariance: Floats, noise_variances: Floats, rivals: Integers) -> Floats:
    """For a sample of each design, the log of its summed KG factors in the leader's duels with it and the rivals."""
    leader = np.argmax(means)
    gains = np.full(len(means), -math.inf)
    for x in range(len(means)):
        deviation = math.sqrt(max(covariance[x, x], 0.0) + noise_variances[x])
        for place in range(len(rivals) + (x not in rivals)):
            rival = rivals[place] if place < len(rivals) else x
            move = abs(covariance[x, rival] - covariance[x, leader]) / deviation
            if move > 0:
                gains[x] = np.logaddexp(gains[x], math.log(move) + log_loss((means[leader] - means[rival]) / move))
    return gains


@jit
def _log_threats(means: Floats, covariance: Floats) -> Floats:
    """The log of how far each design is expected to exceed the leader."""
    leader = np.argmax(means)
    threats = np.full(len(means), -math.inf)
    for i in range(len(means)):
        variance = covariance[i, i] + covariance[leader, leader] - 2 * covariance[i, leader]
        if variance > 0:
            threats[i] = 0.5 * math.log(variance) + log_loss((means[leader] - means[i]) / math.sqrt(variance))
    return threats


def _most_in_need_of_confirming(belief: Belief, reach: float) -> int:
    """The same rule among the designs that may be chosen, with each as uncertain as its own runs leave it."""
    designs = np.flatnonzero(belief.counts)
    designs = designs[np.argsort(-belief.means[designs], kind="stable")[:_SHORTLIST]]
    noise_variances = belief.noise_variances[designs]
    variances = np.maximum(belief.variances[designs], noise_variances / (belief.counts[designs] + _BORROWED))
    gains = log_gains_on_the_leader(
        belief.means[designs],
        np.diag(variances),
        noise_variances / (1 + reach * belief.remaining),
        np.arange(len(designs)),
    )
    return int(designs[gains.argmax()])


@policy(
    "ckg-lookahead",
    full_name="Correlated knowledge gradient with lookahead",
    reach=Parameter(0.2, 0, 1),
    rivals=Parameter(24, 1, 1000),
    confirm=Parameter(0.15, 0, 1),
    compiled=False,
    needs_problem=True,
    needs={Trait.FACTORS: "it needs factors"},
    joint=True,
    on_request=True,
    uses_horizon=True,
    warm_up=None,
    version=2,
)
def correlated_lookahead(
    belief: Belief, problem: Problem, rng: np.random.Generator, reach: float, rivals: int, confirm: float, joint: Joint
) -> int:
    """Correlated KG in the leader's duels, as if a design got the share `reach` of the runs that are left.

    The last share `confirm` of the budget goes to the leading designs themselves.
    """
    if not belief.counts[leader := int(belief.means.argmax())]:  # It can be chosen only once it has been run.
        return leader
    if belief.remaining < confirm * (belief.counts.sum() + belief.remaining):
        return _most_in_need_of_confirming(belief, reach)
    means = belief.means[joint.designs]
    closest = np.argsort(-_log_threats(means, joint.covariance), kind="stable")[:rivals]
    noise_variances = belief.noise_variances[joint.designs] / (1 + reach * belief.remaining)
    return int(joint.designs[np.argmax(log_gains_on_the_leader(means, joint.covariance, noise_variances, closest))])
