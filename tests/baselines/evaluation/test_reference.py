import gymnasium as gym
import pytest

from helpers import play
from rs_baselines import evaluate, make_policy
from rs_gym import make_problem

ID = "RankingSelection-v0"


@pytest.mark.parametrize("reward", ["opportunity_cost", "posterior_pcs"])
@pytest.mark.parametrize("name", ["ttts", "sequential-halving", "as a function"])
def test_a_policy_earns_nothing_relative_to_itself(name, reward):
    problem = make_problem(num_alternatives=4, budget=14, selection="agent", reward=reward, dense=True)
    rule = make_policy(name if name != "as a function" else "ei", problem=problem)
    env = gym.make(
        ID, problem=problem, reference=rule if name != "as a function" else lambda seen: rule.predict(seen)[0]
    )
    references = set()
    for seed in range(25):
        actor = rule.starting_at(seed, 0)
        if name == "as a function":  # Its ties then fall as the reference's do.
            rule = rule.starting_at(seed, 0)
        _, rewards, info = play(env, lambda seen, actor=actor: actor.predict(seen)[0], seed)
        assert rewards.sum() == pytest.approx(0, abs=1e-12)
        references.add(info["reference_return"])
    assert len(references) > 3


def test_the_reference_is_the_policy_that_evaluate_scores():
    env = gym.make(ID, reference="kg", budget=20)
    env.reset(seed=7)
    endings = []
    for replication in range(30):
        env.reset(options={"replication": replication})
        endings.append([env.step(step % 10) for step in range(20)][-1])
    theirs = evaluate("kg", make_problem(budget=20), replications=30, seed=7).opportunity_costs
    assert [reward for _, reward, *_ in endings] == pytest.approx(
        theirs - [end[4]["opportunity_cost"] for end in endings]
    )
