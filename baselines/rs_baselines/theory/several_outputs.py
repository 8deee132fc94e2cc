"""Large-deviations rates of a false selection under constraints and for a front, for normal outputs.

Means have a row for each design. As everywhere, larger is better, and a constraint holds at 0 and above.
"""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize, special

from rs_gym.aims.outputs.fronts import true_front
from rs_gym.checks import Floats

_LEAST_SHARE = 1e-9


def constrained_rates(means: Floats, deviations: Floats, shares: Floats) -> Floats:
    """The rates of the best looking infeasible, and of each rival looking feasible and better (Hunter and Pasupathy).

    The first column is the objective, and the outputs are independent.
    """
    best = true_front(means, 1)[0]
    variances = deviations**2 / shares[:, None]
    lags = np.maximum(means[best, 0] - means[:, 0], 0)
    rates = lags**2 / (2 * (variances[:, 0] + variances[best, 0]))
    rates += np.sum(np.minimum(means[:, 1:], 0) ** 2 / (2 * variances[:, 1:]), axis=1)
    rates[best] = np.min(means[best, 1:] ** 2 / (2 * variances[best, 1:]))
    return np.asarray(rates)


def rate_to_close(gaps: Floats, covariances: Floats) -> Floats:
    """For each of a batch, the least (x − gap)ᵀ V⁻¹ (x − gap) / 2 over x ≤ 0. A gap of −∞ asks nothing."""
    rates = np.zeros(len(gaps))
    outputs = range(gaps.shape[1])
    for size in outputs:
        for binding in map(list, itertools.combinations(outputs, size + 1)):
            own = np.nan_to_num(gaps[:, binding], neginf=0)
            multipliers = np.linalg.solve(covariances[:, binding][:, :, binding], own[:, :, None])[:, :, 0]
            is_possible = (multipliers >= 0).all(axis=1) & np.isfinite(gaps[:, binding]).all(axis=1)
            rates = np.maximum(rates, is_possible * np.sum(multipliers * own, axis=1) / 2)
    return rates


def phantoms(front: Floats) -> Floats:
    """The inner corners of the region that the front dominates, as the member behind each coordinate, or −1 for −∞."""
    count, outputs = front.shape
    members = np.array(list(itertools.product(range(-1, count), repeat=outputs)))
    corners = np.where(members < 0, -np.inf, front[members, np.arange(outputs)])
    is_outside = ~np.any(np.all(front[None] > corners[:, None], axis=2), axis=1)
    corners, firsts = np.unique(corners[is_outside], axis=0, return_index=True)
    is_lowest = (corners[None] <= corners[:, None]).all(axis=2).sum(axis=1) == 1
    return np.asarray(members[is_outside][firsts][is_lowest])


def pareto_rates(means: Floats, covariances: Floats) -> Callable[[Floats], Floats]:
    """From shares to the rates of one member excluding another, and of each other design passing each phantom.

    `covariances` has one run's for each design. This follows Applegate, Feldman, Hunter and Pasupathy.
    """
    k, outputs = means.shape
    columns = np.arange(outputs)
    front = true_front(means, outputs)
    ahead, behind = np.array(list(itertools.permutations(front, 2)), int).reshape(-1, 2).T
    corners = phantoms(means[front]).astype(int)
    others = np.setdiff1d(np.arange(k), front).repeat(len(corners))
    corners = np.tile(corners, (k - len(front), 1))
    owners = front[corners]
    lags = np.where(corners < 0, -np.inf, means[owners, columns] - means[others])

    def rates(shares: Floats) -> Floats:
        of_means = covariances / shares[:, None, None]
        exclusions = rate_to_close(means[ahead] - means[behind], of_means[ahead] + of_means[behind])
        of_phantoms = of_means[owners, columns, columns][:, :, None] * np.eye(outputs)
        return np.concatenate([exclusions, rate_to_close(lags, of_means[others] + of_phantoms)])

    return rates


def optimal_shares(rates: Callable[[Floats], Floats], k: int) -> Floats:
    """Those that make the least rate highest. Rates scale with the runs, so it seeks the fewest that lift all to 1."""
    unit = 1 / rates(np.ones(k)).min()

    def log_rates(log_runs: Floats) -> Floats:
        return np.log(rates(unit * np.exp(log_runs)))

    found = optimize.minimize(
        lambda log_runs: np.exp(log_runs).sum(),
        np.zeros(k),
        jac=np.exp,
        method="SLSQP",
        bounds=[(np.log(_LEAST_SHARE), np.log(k))] * k,
        constraints={"type": "ineq", "fun": log_rates},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    return np.asarray(special.softmax(found.x))


def plug_in_pcs(means: Floats, deviations: Floats, counts: Floats) -> float:
    """The exact PCS of selecting the highest sample mean that looks feasible, for independent outputs."""
    best = true_front(means, 1)[0]
    errors = deviations / np.sqrt(counts)[:, None]
    looks_feasible = special.ndtr(means[:, 1:] / errors[:, 1:]).prod(axis=1)
    rivals = np.arange(len(means)) != best

    def density(z: float) -> float:
        beats_it = special.ndtr((means[:, 0] - means[best, 0] - z * errors[best, 0]) / errors[:, 0])
        return float(np.exp(-z * z / 2) / np.sqrt(2 * np.pi) * np.prod(1 - (looks_feasible * beats_it)[rivals]))

    return float(looks_feasible[best] * integrate.quad(density, -9, 9)[0])
