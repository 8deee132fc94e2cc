"""Glynn and Juneja's rate-optimal static allocation, and the rate of any allocation."""

import math
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine.families import meeting_rates, rate
from rs_gym.engine.jit import jit
from rs_gym.problems.problem import Problem
from rs_gym.settings import DISTRIBUTIONS


def glynn_juneja(means: Any, std: Any = None, *, distribution: str = "normal", minimize: bool = False) -> Floats:
    """The fractions, shape (k,), under which the probability of false selection decays fastest.

    `std` is for normal outputs only. Solves Chen and Ryzhov's conditions (5) and (6) by nested bisection.
    """
    ratios = _solve(*describe_outputs(means, std, distribution, minimize))
    return ratios / float(ratios.sum())


def allocation_rate(
    fractions: Any, means: Any, std: Any = None, *, distribution: str = "normal", minimize: bool = False
) -> float:
    """−lim (1/T) log P(false selection) when each alternative gets its fraction of the budget T."""
    family, values, variances, best = describe_outputs(means, std, distribution, minimize)
    shares = checked_fractions(fractions, len(values))
    if shares.min() == 0:
        return 0.0
    rates = []
    for i in np.flatnonzero(np.arange(len(values)) != best):
        own, other = meeting_rates(
            family, values[best], variances[best], shares[best], values[i], variances[i], shares[i]
        )
        rates.append(shares[best] * own + shares[i] * other)
    return float(min(rates))


def checked_fractions(fractions: Any, k: int) -> Floats:
    shares = checks.per_alternative("fractions", fractions, k)
    if shares.min() < 0 or shares.sum() == 0:
        raise InputError("fractions cannot be negative or all 0.")
    return shares / float(shares.sum())


def describe_outputs(
    means: Any, std: Any, distribution: str = "normal", minimize: bool = False
) -> tuple[int, Floats, Floats, int]:
    """The family, means, noise variances and best index of outputs that have a positive decay rate."""
    if np.ndim(means) != 1:
        raise InputError(f"means must be a list with one number per alternative, not {checks.show(means)}.")
    if distribution == "normal" and std is None:
        raise InputError("Normal outputs need std: one standard deviation, or one per alternative.")
    problem = Problem(means=means, noise_std=std, distribution=distribution, budget=checks.MAX_BUDGET)
    values = np.array(problem.means)
    variances = np.broadcast_to(problem.noise_std or 1.0, values.shape) ** 2
    best = int(np.argmin(values) if minimize else np.argmax(values))
    if (values == values[best]).sum() > 1:
        raise InputError("Several alternatives tie for best, so no allocation is optimal. Break the tie.")
    at_an_end = distribution != "normal" and values.min() == 0
    if variances.min() == 0 or at_an_end or (distribution == "bernoulli" and values.max() == 1):
        raise InputError("An output with no variance has no optimal share. Make every variance positive.")
    return DISTRIBUTIONS.index(distribution), values, variances, best


@jit
def _solve(family: int, means: Floats, variances: Floats, best: int) -> Floats:
    """Sample sizes relative to the best's, found by bisecting on the rate that all comparisons share."""
    low = 0.0
    high = math.inf
    for i in range(len(means)):
        if i != best:
            high = min(high, rate(family, means[i], means[best], variances[best]))
    ratios = np.ones(len(means))
    for _ in range(200):
        level = (low + high) / 2
        balance = 0.0
        for i in range(len(means)):
            if i == best:
                continue
            few = 1e-60
            many = 1e60
            own = 0.0
            other = 0.0
            for _ in range(54):
                ratios[i] = math.sqrt(few * many)
                own, other = meeting_rates(family, means[best], variances[best], 1.0, means[i], variances[i], ratios[i])
                few, many = (ratios[i], many) if own + ratios[i] * other < level else (few, ratios[i])
            balance += own / other
        low, high = (level, high) if balance < 1 else (low, level)
        if high - low < 1e-15 * high:
            break
    return ratios
