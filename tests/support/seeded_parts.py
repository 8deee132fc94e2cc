"""Small seeded runs of every belief, aim and way to stop. As a script, it prints `samples/seeded-parts.json`.

Make that file again only for a change that is meant to alter results.
"""

import json
from functools import partial

import gymnasium as gym
import numpy as np

from rs_baselines import KnowledgeGradientStopper, evaluate, evaluate_procedure, evaluate_stopping, select
from rs_gym import Belief, Factors, make_mixture, make_problem


def optimist(seen):
    """A policy in Python. At the end it names the highest mean."""
    belief = Belief.from_observation(seen)
    bonus = (belief.remaining > 0) / np.sqrt(np.maximum(belief.precisions, 1e-9))
    return int(np.argmax(np.where(belief.precisions > 0, belief.means + bonus, -np.inf)))


def evaluated(policy, problem, **keywords):
    problem = problem() if callable(problem) else make_problem(problem, **keywords)
    result = evaluate(policy, problem, replications=12, seed=5, workers=1)
    return [*result.opportunity_costs, *result.allocation, *result.opportunity_cost_interval]


def stopped(policy, problem="default", **keywords):
    result = evaluate_stopping(policy, problem, sampling_cost=0.004, replications=12, seed=5, **keywords)
    return [*result.returns, *result.samples]


def guaranteed(procedure, problem, tolerance=0.6, **keywords):
    result = evaluate_procedure(procedure, problem, tolerance=tolerance, replications=4, seed=5, workers=1, **keywords)
    return [*result.batch_samples[:4], result.correct]


def rewarded(name="RankingSelection-v0", **keywords):
    env = gym.make(f"rs_gym:{name}", **keywords)
    rewards = []
    for seed in range(3):
        env.reset(seed=seed)
        is_over = False
        while not is_over:
            _, reward, is_over, _, _ = env.step(len(rewards) % 4)
            rewards.append(reward)
    return [sum(rewards), float(np.abs(rewards).sum()), rewards[-1]]


def selected(budget=150, **keywords):
    choice = select(lambda i, rng: 0.1 * i + rng.normal() + rng.normal(size=9)[i], range(9), budget, **keywords)
    return [choice.best, choice.pcs, choice.opportunity_cost, *choice.counts, *choice.means]


def shop(design, rng):
    """Its outputs share the day's luck, so pairing helps."""
    luck = rng.normal()
    own = rng.normal(size=(3, 3, 2))[design["x"], design["y"]]
    return {"gain": design["x"] - (design["y"] - 1) ** 2 / 2 + luck + own[0], "wait": design["x"] + luck / 2 + own[1]}


def selected_on_a_grid(budget=90, **keywords):
    choice = select(shop, [{"x": x, "y": y} for x in range(3) for y in range(3)], budget, **keywords)
    return [*choice.selected_indices, choice.pcs, choice.opportunity_cost, *choice.counts, *choice.means]


def vouched(simulate, **keywords):
    choice = select(simulate, range(3), 3000, confidence=0.9, **keywords)
    return [choice.best, choice.guarantee.holds, *choice.counts, *choice.guarantee.contenders]


def hit(design, rng):
    return float(rng.random() + rng.random(3)[design] < 0.5 + design / 3)


def on_a_grid(**keywords):
    designs = [(x, y) for x in range(4) for y in range(4)]
    means = [x / 2 - (y - 2) ** 2 / 3 for x, y in designs]
    return partial(make_problem, means=means, factors=Factors(designs), budget=36, shuffle=True, **keywords)


LIMITED = {"objective": "gain", "constraints": ["wait <= 1.5"]}
TRADE_OFF = {"pareto": {"gain": "max", "wait": "min"}}


def few_mixed(**keywords):
    problems = [make_problem(num_alternatives=k, budget=10 * k, **keywords) for k in (3, 4, 6)]
    return partial(make_mixture, problems)


RUNS = {
    "paired, compiled": partial(evaluated, "kg+", "paired/strong", budget=80),
    "paired, learned": partial(evaluated, "learned-v2", "paired/staffing"),
    "paired, in Python": partial(evaluated, optimist, "paired/weak", budget=60),
    "best m, compiled": partial(evaluated, "kg-m", "default", top=3),
    "best m, in Python": partial(evaluated, optimist, "default", top=3),
    "best m, paired": partial(evaluated, "aoam+", "paired/weak", top=2, budget=80),
    "an agent selects": partial(evaluated, optimist, "default", selection="agent", budget=20),
    "no decision to make": partial(evaluated, optimist, "default", initial_samples=2, budget=20),
    "lattice": partial(evaluated, "ckg", "lattice", budget=8),
    "lattice, a rule that selects": partial(evaluated, "learned-v2", "lattice", budget=8),
    "lattice, best m": partial(evaluated, optimist, "lattice", budget=8, top=2),
    "mixture, compiled": partial(evaluated, "kg", few_mixed()),
    "mixture, in Python": partial(evaluated, optimist, few_mixed()),
    "mixture, an agent selects": partial(evaluated, optimist, few_mixed(selection="agent")),
    "mixture, best m": partial(evaluated, optimist, few_mixed(top=2)),
    "stopping": partial(stopped, KnowledgeGradientStopper(0.004)),
    "stopping, never": partial(stopped, "ttts", budget=30),
    "stopping, a mixture": partial(stopped, KnowledgeGradientStopper(0.004), few_mixed()()),
    "stopping, an agent selects": partial(stopped, KnowledgeGradientStopper(0.004), selection="agent"),
    "anytime": partial(guaranteed, "anytime", "avci/slippage-5"),
    "anytime, paired": partial(guaranteed, "anytime", "paired/weak"),
    "anytime, on a rule": partial(guaranteed, "kg+", "avci/slippage-5"),
    "anytime, in Python": partial(guaranteed, optimist, "avci/slippage-5"),
    "anytime, bounded": partial(guaranteed, "anytime", "bernoulli/ascending-4", 0.2, bounds=(0, 1)),
    "kn": partial(guaranteed, "kn", "avci/slippage-5"),
    "nsgs": partial(guaranteed, "nsgs", "avci/slippage-5"),
    "a compiled reference": partial(rewarded, reference="kg", budget=20),
    "a reference in Python": partial(rewarded, reference=optimist, budget=20, selection="agent"),
    "a reference on a lattice": partial(rewarded, "RankingSelectionCorrelated-v0", reference="ts", budget=6),
    "dense rewards, paired": partial(rewarded, paired=True, dense=True, reward="posterior_pcs", budget=30),
    "dense rewards, best m": partial(rewarded, top=2, dense=True, reward="posterior_opportunity_cost", budget=12),
    "select": selected,
    "select, paired": partial(selected, paired=True),
    "select, best m": partial(selected, top=3),
    "select, a target": partial(selected, 600, target_pcs=0.8),
    "select, a confidence": partial(selected, None, confidence=0.9, tolerance=1, paired=True),
    "constraints, compiled": partial(evaluated, "tt-rates+", "constrained/corner"),
    "constraints, paired": partial(evaluated, "tt-rates+", "constrained/desks", paired=True),
    "constraints, a mixture": partial(evaluated, "tt-rates+", partial(make_mixture, "mixed/constrained")),
    "constraints, rewards": partial(rewarded, problem="constrained/corner", reward="posterior_pcs", budget=60),
    "a front, compiled": partial(evaluated, "tt-rates+", "pareto/limited", budget=200),
    "a front, rewards": partial(rewarded, problem="pareto/limited", reward="posterior_opportunity_cost", budget=60),
    "factors": partial(evaluated, "ckg-lookahead", on_a_grid()),
    "factors, paired": partial(evaluated, "kg", on_a_grid(paired=True)),
    "factors, best m": partial(evaluated, optimist, on_a_grid(top=2)),
    "select, constraints": partial(selected_on_a_grid, **LIMITED),
    "select, constraints, paired": partial(selected_on_a_grid, paired=True, **LIMITED),
    "select, a front": partial(selected_on_a_grid, **TRADE_OFF),
    "select, a front, paired": partial(selected_on_a_grid, paired=True, batch=7, **TRADE_OFF),
    "select, factors": partial(selected_on_a_grid, 50, objective="gain", factors=True),
    "select, factors, paired": partial(selected_on_a_grid, 50, objective="gain", factors=True, paired=True),
    "select, factors, constraints": partial(selected_on_a_grid, 50, factors=True, **LIMITED),
    "select, factors, a front, paired": partial(selected_on_a_grid, 50, factors=True, paired=True, **TRADE_OFF),
    "select, a confidence, two values": partial(vouched, hit, tolerance=0.1),
    "select, a confidence, two values, paired": partial(vouched, hit, tolerance=0.1, paired=True),
    "select, a confidence, bounded": partial(vouched, hit, tolerance=0.1, bounds=(0, 1)),
    "select, kn": partial(vouched, lambda i, rng: rng.normal(i / 3), tolerance=0.3, procedure="kn"),
}

if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps([float(f'{x:.9g}') for x in run()])}" for name, run in RUNS.items())
    print("{\n" + ",\n".join(lines) + "\n}")
