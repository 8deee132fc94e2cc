"""Ryzhov, "Expected improvement is equivalent to OCBA"."""

from collections.abc import Iterator

import numpy as np

from rs_baselines import theory
from rs_baselines.experiments.lab import (
    Estimate,
    Finding,
    Lab,
    all_of,
    exactly,
    listing,
    panels,
    plot_bars,
    share,
)
from rs_baselines.registry import make_policy
from rs_baselines.report.style import COLOURS
from rs_gym.checks import Floats
from rs_gym.engine.gaussian import log_loss
from rs_gym.envs.single import RankingSelectionEnv
from rs_gym.observation import Belief
from rs_gym.problems.catalog import make_problem


def run(lab: Lab) -> Iterator[Finding]:
    problem = make_problem("ryzhov", shuffle=False, budget=5000 if lab.quick else 100_000)
    means = np.array(problem.means)
    std = np.array(problem.noise_std)
    limit = theory.kg_limit(means, std)
    top = np.argsort(-means)[:4]
    pairs = [(top[0], top[1]), (top[0], top[2]), (top[1], top[3]), (top[2], top[3])]

    figure, (axes,) = panels("Figure 1: modified EI falls faster for larger c", 1)
    sizes = np.linspace(1, 20, 100)
    for c in (0.6, 0.3):
        axes.plot(sizes, [np.exp(log_loss(c * n**0.5)) / n**0.5 for n in sizes], label=f"c = {c}")
    axes.set(xlabel="samples", ylabel="modified EI")
    axes.legend(frameon=False)
    lab.save("figure-1", figure)

    counts = _one_path(RankingSelectionEnv(problem), lab.seed)
    figure, (ratios, table) = panels("Figure 2 and Table 1: KG on one sample path", 2)
    for (x, y), colour in zip(pairs, COLOURS, strict=False):
        ratios.plot(counts.sum(axis=1), counts[:, x] / np.maximum(counts[:, y], 1), color=colour, label=f"N{x} / N{y}")
        ratios.axhline(limit[x] / limit[y], color=colour, linestyle=":")
    ratios.set(xlabel="samples", ylabel="ratio (dotted: its limit)", ylim=(0, 7))
    ratios.legend(frameon=False, ncols=2)
    plot_bars(table, problem.alternative_names(), {"kg": (counts[-1], 0), "limit": (limit * problem.budget, 0)})
    table.set(xlabel="alternative", ylabel="samples")
    lab.save("figure-2", figure)

    kg = lab.run("kg", problem, 200)
    relative = kg.allocation_se / kg.allocation
    found = {
        f"N{x}/N{y}": Estimate(kg.allocation[x] / kg.allocation[y] * limit[y] / limit[x], relative[x] + relative[y])
        for x, y in pairs
    }
    yield Finding(
        "KG's sampling ratios converge to eq. (8) (taken as: within 5% at the end)",
        f"ratio over its limit: {listing(found)}",
        all_of(each.lies(0.95, 1.05) for each in found.values()),
    )
    best_four = Estimate(kg.allocation[top].sum(), kg.allocation_se[top].sum())
    yield Finding(
        "The four best get over 85% of KG's budget (a fact of the paper's own draw of the means)",
        f"{best_four} on our draw, whose limit is {limit[top].sum():.3f}",
        best_four.lies(above=0.85),
    )
    two = lab.run("kg", "default", 200, means=[0, 1], noise_std=[1, 3], budget=problem.budget)
    yield Finding(
        "With two designs KG samples in OCBA's ratio, eq. (9)",
        f"share of the design with three times the deviation: {share(two)}, against 0.75",
        share(two).lies(0.74, 0.76),
    )
    ei = lab.run("ei", problem, 200)
    yield Finding("EI gives almost all samples to the best (Proposition 3)", f"{share(ei)}", share(ei).lies(above=0.9))

    misses = {}
    for budget in (1e5, 1e20, 1e100):
        others = np.delete(theory.deterministic_counts("ei", means, std, budget), top[0])
        misses[budget] = np.abs(others / others.sum() / np.delete(theory.ei_limit(means, std), top[0]) - 1).max()
    yield Finding(
        "Modified EI shares the rest in OCBA's ratios (Theorem 1; taken as: within 10% in the end)",
        "largest relative miss, exact: " + listing({f"n = {n:.0e}": f"{miss:.1%}" for n, miss in misses.items()}),
        exactly(misses[1e100] < 0.1),
    )
    miss = np.abs(theory.deterministic_counts("kg", means, std, 1e5) / 1e5 / limit - 1).max()
    yield Finding(
        "Modified KG follows eq. (8)",
        f"largest relative miss at n = 1e5, exact: {miss:.2%}",
        exactly(miss < 0.01),
    )


def _one_path(env: RankingSelectionEnv, seed: int) -> Floats:
    """The counts after every hundredth sample."""
    policy = make_policy("kg", seed=seed)
    observation, _ = env.reset(seed=seed)
    counts = []
    for spent in range(1, env.problem.budget + 1):
        observation = env.step(policy.predict(observation)[0])[0]
        if spent % 100 == 0:
            counts.append(Belief.from_observation(observation).counts)
    return np.array(counts)
