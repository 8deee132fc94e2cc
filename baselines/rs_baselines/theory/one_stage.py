"""Exact values of an allocation that is fixed in advance."""

import itertools
import math
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.beliefs.independent.quadrature import assess_marginals
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.problems.glynn_juneja import checked_fractions
from rs_gym.problems.problem import Problem

_MAX_ALLOCATIONS = 200_000


def apportion(fractions: Any, budget: int) -> Integers:
    """Whole counts that sum to `budget`, at least one each, as the policy `static` would reach them."""
    shares = checked_fractions(fractions, np.size(fractions))
    budget = checks.integer("budget", budget, len(shares), checks.MAX_BUDGET)
    counts = np.maximum(np.floor(shares * max(budget - 2 * len(shares), 0)), 1).astype(np.int64)
    for _ in range(budget - counts.sum()):
        counts[np.argmax(shares / (counts + 0.5))] += 1
    return np.asarray(counts)


def _counts(counts: Any, k: int, minimum: int) -> Floats:
    sizes = checks.per_alternative("counts", counts, k)
    if sizes.min() < minimum:
        raise InputError(f"counts must all be at least {minimum}, but one is {sizes.min():g}.")
    return sizes


def static_pcs(
    counts: Any, means: Any, std: Any = None, *, distribution: str = "normal", minimize: bool = False
) -> float:
    """The probability that the best sample mean belongs to a true best. A lottery settles tied sample means."""
    problem = _fixed_problem(means, std, distribution, minimize)
    truths = problem.sign * np.array(problem.means)
    return min(sum(_chance_of_selection(problem, counts, i) for i in np.flatnonzero(truths == truths.max())), 1.0)


def static_opportunity_cost(
    counts: Any, means: Any, std: Any = None, *, distribution: str = "normal", minimize: bool = False
) -> float:
    """The expected opportunity cost of selecting the best sample mean."""
    problem = _fixed_problem(means, std, distribution, minimize)
    truths = problem.sign * np.array(problem.means)
    gaps = truths.max() - truths
    return float(sum(gaps[i] * _chance_of_selection(problem, counts, i) for i in np.flatnonzero(gaps)))


def _fixed_problem(means: Any, std: Any, distribution: str, minimize: bool) -> Problem:
    if np.ndim(means) != 1 or (distribution == "normal" and std is None):
        raise InputError("Give means as a list, and std too for normal outputs.")
    return Problem(means=means, noise_std=std, distribution=distribution, minimize=minimize, budget=10**9)


def _chance_of_selection(problem: Problem, counts: Any, chosen: Any) -> float:
    means = np.array(problem.means)
    sizes = _counts(counts, problem.num_alternatives, 1)
    if problem.distribution == "normal":
        errors = np.array(problem.noise_std) / np.sqrt(sizes)
        return assess(problem.sign * means, _never_zero(errors), int(chosen))[0]
    from scipy import stats

    if problem.distribution == "exponential":
        return assess_marginals(stats.gamma(sizes, scale=means / sizes), chosen, problem.minimize)[0]
    if (sizes % 1).any():
        raise InputError(f"counts must be whole numbers for {problem.distribution} outputs.")
    totals = (
        stats.binom(sizes.astype(int), means) if problem.distribution == "bernoulli" else stats.poisson(sizes * means)
    )
    own = np.arange(max(totals.ppf(1e-14)[chosen], 0), totals.ppf(1 - 1e-14)[chosen] + 1)[:, None]
    matching = own * sizes / sizes[chosen]
    tied = totals.pmf(matching)
    beaten = totals.sf(np.floor(matching)) if problem.minimize else totals.cdf(np.floor(matching)) - tied
    # Given its own lottery ticket u, the chosen wins a tie with each rival with probability u.
    tickets, weights = np.polynomial.legendre.leggauss(min(len(means) // 2 + 1, 64))
    wins = [np.delete(beaten + (1 + u) / 2 * tied, chosen, axis=1).prod(axis=1) for u in tickets]
    return float(weights / 2 @ wins @ tied[:, chosen])


def _never_zero(deviations: Floats) -> Floats:
    return np.maximum(deviations, 1e-9 * deviations.max() or 1e-30)


def _belief(prior_mean: Any, prior_std: Any, noise_std: Any, k: int | None) -> tuple[Floats, Floats, Floats]:
    problem = Problem(num_alternatives=k, prior_mean=prior_mean, prior_std=prior_std, noise_std=noise_std)
    return (
        np.array(problem.prior_mean),
        np.square(problem.prior_std or ()),
        np.square(problem.noise_std or ()),
    )


def _value(counts: Floats, means: Floats, variances: Floats, noise: Floats) -> float:
    moves = variances * np.sqrt(counts / np.maximum(counts * variances + noise, 1e-300))
    return float(means[0] + assess(means, _never_zero(moves), 0)[1])


def one_stage_value(counts: Any, prior_mean: Any, prior_std: Any, noise_std: Any) -> float:
    """E max μ₁: the expected highest posterior mean after taking these samples (Frazier §5.2)."""
    k = np.size(counts)
    return _value(_counts(counts, k, 0), *_belief(prior_mean, prior_std, noise_std, k))


def optimal_one_stage(budget: int, prior_mean: Any, prior_std: Any, noise_std: Any) -> tuple[Integers, float]:
    """The counts with the highest `one_stage_value`, and that value. The value is not concave, so all are tried."""
    if not any(np.ndim(each) for each in (prior_mean, prior_std, noise_std)):
        raise InputError("Give prior_mean as a list, with one entry for each alternative.")
    belief = _belief(prior_mean, prior_std, noise_std, None)
    k = len(belief[0])
    budget = checks.integer("budget", budget, 0, _MAX_ALLOCATIONS)
    if math.comb(budget + k - 1, k - 1) > _MAX_ALLOCATIONS:
        raise InputError(f"There are over {_MAX_ALLOCATIONS:,} allocations to try. Lower the budget, or use `llb`.")
    dividers = itertools.combinations(range(budget + k - 1), k - 1)
    allocations = (np.diff([-1, *places, budget + k - 1]) - 1 for places in dividers)
    counts = max(allocations, key=lambda each: _value(each, *belief))
    return counts, _value(counts, *belief)
