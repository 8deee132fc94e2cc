import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from helpers import assert_lower, observation, random_observation
from rs_baselines import NotApplicable, evaluate, leaderboard, make_policy
from rs_gym import Belief, InputError, make_problem

MEANS, NOISE = np.array([0, 0.3, 0.5, 0.9, 1.0, 1.6]), np.array([1, 2, 1, 0.5, 2, 1])
SIX = make_problem(means=MEANS, noise_std=NOISE, budget=120, top=3, shuffle=True)
RULES = ["kg-m", "aoam", "ocba-m", "successive-accepts-rejects"]


def act(name, seen, top):
    problem = make_problem(num_alternatives=len(seen) // 4, top=top)
    return make_policy(name, problem=problem, seed=0).predict(seen)[0]


@pytest.mark.parametrize(
    ("name", "single"), [("kg-m", "kg"), ("aoam", "aoap"), ("successive-accepts-rejects", "successive-rejects")]
)
@pytest.mark.parametrize("problem", ["default", "wu-zhou/slippage-a", "bernoulli/ascending-4"])
def test_for_one_best_they_act_as_the_rules_that_they_extend(name, single, problem):
    first, second = (evaluate(each, problem, replications=60, curve_budgets=[]) for each in (name, single))
    if "rejects" in name and "bernoulli" in problem:  # Which of two tied worst is dropped may differ.
        assert first.allocation == pytest.approx(second.allocation, abs=0.02)
    else:
        assert np.array_equal(first.allocation, second.allocation)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_each_rule_follows_its_definition(seed, m):
    seen = random_observation(seed, 6)
    means, precisions, noise, counts, _ = Belief.from_observation(seen)
    variances, order = 1 / precisions, np.argsort(-means)
    after, z = 1 / (precisions + 1 / noise), np.linspace(-40, 40, 16_001)

    def gain(i):
        moved = np.where(np.arange(6) == i, means + np.sqrt(variances[i] - after[i]) * z[:, None], means)
        held = moved[:, order[:m]].sum(axis=1)
        return integrate.trapezoid((np.sort(moved)[:, -m:].sum(axis=1) - held).clip(0).round(12) * stats.norm.pdf(z), z)

    def separation(i):
        own = np.where(np.arange(6) == i, after, variances)
        return min((means[a] - means[b]) ** 2 / (own[a] + own[b]) for a in order[:m] for b in order[m:])

    upper, lower = order[m - 1 : m + 1]
    shares = (
        noise
        / (means - (noise[lower] * means[upper] + noise[upper] * means[lower]) / (noise[upper] + noise[lower])) ** 2
    )
    gains = [gain(i) for i in range(6)]
    assert gains[act("kg-m", seen, m)] == pytest.approx(max(gains), rel=0.01)
    assert act("aoam", seen, m) == np.argmax([separation(i) for i in range(6)])
    assert act("ocba-m", seen, m) == np.argmax((counts.sum() + 1) * shares / shares.sum() - counts)


def test_accepts_and_rejects_on_a_hand_worked_case():
    """The widest gaps are 9, of 10 over 1, and then 6, of 2 over −4. The quotas are ⌈95 / (1.7833 · undecided)⌉."""
    problem = make_problem(means=[10, 2, 1, 0, -4], noise_std=1e-6, budget=100, top=2)
    result = evaluate("successive-accepts-rejects", problem, replications=5, curve_budgets=[])
    counts = np.rint(100 * result.allocation)
    assert (counts[[0, 4, 3]].tolist(), counts[1:3].sum(), result.pcs) == ([11, 14, 18], 57, 1)


@pytest.mark.parametrize("name", RULES)
def test_each_rule_beats_equal_allocation_and_copes_with_ties(name):
    problem = make_problem(means=np.arange(12) / 4, noise_std=1.5, budget=500, top=4, initial_samples=10)
    assert_lower(*(evaluate(each, problem, replications=3000, curve_budgets=[]) for each in (name, "equal")))
    for top in (1, 2, 4):
        assert evaluate(name, make_problem(means=[1] * 5, noise_std=0, budget=40, top=top), replications=9).pcs == 1
    assert 0 <= act(name, observation([1, 1, 1, 0], 5), 2) < 4


def test_rules_for_one_best_are_not_applicable_and_one_is_todays_problem(cli):
    board = leaderboard(None, SIX, replications=20)
    assert set(board.policies) == {"equal", "random", "kg-m+", "aoam+", "ocba-m+", "successive-accepts-rejects"}
    assert {"kg+", "learned"} <= {remark.policy for remark in board.not_applicable}
    assert make_problem(top=1).fingerprint() == make_problem().fingerprint() != make_problem(top=2).fingerprint()
    with pytest.raises(NotApplicable, match="looks for one best"):
        evaluate("kg", SIX)
    with pytest.raises(InputError, match="at most 9"):
        make_problem(top=10)
    rows = json.loads(cli("leaderboard", "--problem", "default", "--top", 3, "--policy", "kg-m", "--json")[1])[
        "results"
    ]
    assert rows[0]["pcs"] == evaluate("kg-m", make_problem(top=3)).pcs
