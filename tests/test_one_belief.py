"""A belief of one method goes everywhere, and gives the same answer there."""

import re

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rs_gym
from helpers import ROOT
from rs_baselines import evaluate, select

SOURCE = re.search(r"class Pooled.*?\n\n\n", (ROOT / "docs/extending.md").read_text(), re.S)[0]
MANUAL = {"np": np, "rs_gym": rs_gym}
exec(SOURCE, MANUAL)
POOLED = MANUAL["Pooled"]()


def test_the_manuals_belief_is_short():
    assert len(SOURCE.strip().splitlines()) < 20
    assert SOURCE.count("def ") == 1


def test_it_sets_the_observation_the_selection_and_the_reward():
    env = gym.make("RankingSelection-v0", means=[0, 1], belief=POOLED, budget=7, reward="posterior_pcs").unwrapped
    env.reset(seed=0)
    for action in (0, 0, 1):
        observation, reward, has_ended, _, info = env.step(action)
    first, second = (env._episodes.outputs_of(0, np.full(n, i), np.arange(n))[:, 0] for i, n in ((0, 4), (1, 3)))
    noise = (3 * first.var(ddof=1) + 2 * second.var(ddof=1)) / 5
    assert has_ended
    assert observation[:4] == pytest.approx([first.mean(), second.mean(), 4 / noise, 3 / noise], rel=1e-5)
    assert info["selected"] == (second.mean() > first.mean())
    assert reward == pytest.approx(
        stats.norm.cdf(abs(first.mean() - second.mean()) / (noise * 7 / 12) ** 0.5), abs=4 * 0.5 / 1024**0.5
    )


def test_it_runs_on_the_benchmark():
    """Under equal allocation it selects the best sample mean, as the tracker does without pairing."""
    keywords = {"max_alternatives": 6, "budget": 30}
    own = evaluate("kg", rs_gym.make_mixture("benchmark/validation", belief=POOLED, **keywords), replications=40)
    assert 0.3 < own.pcs < 1
    family = "benchmark/validation/skewed-up"
    mine, usual = (
        evaluate("equal", rs_gym.make_mixture(family, belief=belief, **keywords), replications=30)
        for belief in (POOLED, None)
    )
    assert usual.errors
    assert mine.opportunity_costs == pytest.approx(usual.opportunity_costs)


def shop(size, rng):
    return {"profit": size + rng.normal(), "wait": size + rng.normal()}


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("question", "answer", "right"),
    [
        ({"objective": "profit"}, "best", 9),
        ({"objective": "profit", "top": 2}, "top", [9, 6]),
        ({"objective": "profit", "constraints": ["wait <= 4.5"]}, "best", 3),
        ({"pareto": {"profit": "max", "wait": "max"}}, "front", [9]),
    ],
)
def test_it_runs_in_select(question, answer, right, paired):
    choice = select(shop, [0, 3, 6, 9], 80, belief=POOLED, paired=paired, **question)
    assert getattr(choice, answer) == right
    assert choice.pcs > 0.9
    assert "Pooled" in choice.fit.method


def test_it_runs_with_factors():
    choice = select(lambda x, rng: rng.normal(x[0]), [(x,) for x in range(0, 12, 3)], 60, belief=POOLED, factors=True)
    assert choice.best == (9,)


@settings(max_examples=24)
@given(
    seed=st.integers(0, 10**6),
    belief=st.sampled_from([POOLED, "classic"]),
    paired=st.booleans(),
    top=st.integers(1, 2),
    skew=st.sampled_from([0, 1.5]),
    minimize=st.booleans(),
)
def test_the_environment_evaluate_and_select_agree(seed, belief, paired, top, skew, minimize):
    table = np.random.default_rng(seed).standard_normal((4, 50))
    source = rs_gym.Replay(dict(enumerate(np.exp(skew * table) + table)))
    shared = {"belief": belief, "paired": paired, "top": top, "minimize": minimize}
    problem = rs_gym.make_problem(source=source, budget=32, shuffle=False, reward="posterior_pcs", **shared)

    env = rs_gym.RankingSelectionEnv(problem)
    env.reset(seed=seed)
    for step in range(24):
        _, reward, _, _, info = env.step(step % 4)
    outputs = [iter(problem.sign * env._episodes.outputs_of(0, np.full(8, i), np.arange(8))[:, 0]) for i in range(4)]
    choice = select(lambda i, rng: next(outputs[i]), range(4), 32, policy="equal", seed=seed, **shared)

    posterior = env._episodes.posterior(0)
    assert choice.fit.in_own_unit.means == pytest.approx(posterior.means)
    assert choice.fit.in_own_unit.intervals == pytest.approx(posterior.intervals)
    assert sorted(choice.top) == sorted(np.ravel(info["selected"]))
    assert choice.pcs == pytest.approx(reward, abs=0.06)  # A reward may rest on 1,024 draws.
    result = evaluate("equal", problem, replications=2, seed=seed, curve_budgets=[])
    assert result.opportunity_costs[0] == pytest.approx(info["opportunity_cost"])
