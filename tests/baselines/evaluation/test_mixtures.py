import gymnasium as gym
import numpy as np
import pytest

from helpers import assert_mean
from rs_baselines import evaluate, make_policy
from rs_gym import Belief, make_mixture, make_problem

ID = "RankingSelection-v0"


@pytest.mark.parametrize("policy", ["kg", "learned", lambda seen: int(Belief.from_observation(seen).counts.argmin())])
def test_evaluate_plays_the_environments_episodes(policy):
    mixture = make_mixture(max_alternatives=6, budget=30, selection="agent")
    result, env, costs, shares = (
        evaluate(policy, mixture, replications=70, seed=4),
        gym.make(ID, problem=mixture),
        [],
        [],
    )
    for replication in range(70):
        seen, done = env.reset(seed=4, options={"replication": replication})[0], False
        problem = env.unwrapped.problem
        actor = None if callable(policy) else make_policy(policy, problem=problem).starting_at(4, replication)
        while not done:
            seen, _, done, _, info = env.step(actor.predict(seen)[0] if actor else policy(seen))
        costs.append(info["opportunity_cost"])
        truths, counts = (
            env.unwrapped._episodes.records_of(0)[n][name][0] for n, name in enumerate(("truth", "count"))
        )
        shares.append(counts[truths == truths.max()].sum() / 30)
    assert np.array_equal(result.opportunity_costs, costs)
    assert (result.budget, result.best_share, result.allocation.sum()) == pytest.approx((30, np.mean(shares), 1))


def test_a_list_scores_the_mean_of_its_problems():
    easy, hard = (make_problem(means=[0, gap], noise_std=1, budget=budget) for gap, budget in ((1, 8), (0.2, 2)))
    result = evaluate("equal", [easy, hard], replications=3000)
    assert_mean(result.opportunity_costs, (1 * 0.07865 + 0.2 * 0.44377) / 2)  # Gap × Φ(−gap √(T / 4)).
    assert result.budget == 5
