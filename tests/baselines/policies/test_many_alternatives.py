"""Among many alternatives the engine takes short cuts. They must change nothing."""

import json

import numpy as np
import pytest

from helpers import ROOT
from rs_baselines import evaluate, make_policy
from rs_gym import RankingSelectionEnv, make_problem
from seeded_runs import PROBLEMS, digest

RELEASED = json.loads((ROOT / "tests/samples/seeded-runs.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_policy_samples_as_it_did_in_the_first_release(name):
    assert {label: digest(name, PROBLEMS[label]) for label in RELEASED[name]} == RELEASED[name]


@pytest.mark.parametrize(
    "name", ["learned", "kg+", "kg-lookahead+", "eb-tci+", "ll1+", "daa+", "llb:stages=30", "fbkt:seeding=0.2", "efg"]
)
@pytest.mark.parametrize("label", ["scattered", "mostly zero"])
def test_the_short_cuts_agree_with_working_everything_out_at_each_step(name, label):
    class Afresh:
        predict = make_policy(name, problem=PROBLEMS[label], seed=0).predict

    problem, settings = PROBLEMS[label].replace(selection="agent"), {"replications": 2, "curve_budgets": []}
    compiled, served = evaluate(name, problem, **settings), evaluate(Afresh(), problem, **settings)
    assert np.array_equal(compiled.allocation, served.allocation)
    assert np.array_equal(compiled.opportunity_costs, served.opportunity_costs)


def test_learned_samples_whoever_is_owed_most():
    problem = make_problem(num_alternatives=300, budget=3000)
    env, policy, credits = RankingSelectionEnv(problem), make_policy("learned-v1", problem=problem), np.zeros(300)
    seen = env.reset(seed=0)[0]
    for remaining in range(3000, 0, -1):
        action, (arms, _) = policy.predict(seen)
        credits *= max(1 - (6 / remaining) ** 2, 0)
        credits[arms["position"][0]] += arms["memory"][0, :, 1]
        assert credits[action] > credits.max() - 1e-9
        credits[action] -= 1
        seen = env.step(action)[0]
