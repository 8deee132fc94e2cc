"""The third moments that the policy works out from its observations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from policy_cases import column, in_order
from rs_agents.policy.inputs import Own
from rs_agents.policy.rule import look_for_shares
from rs_baselines import Selector, make_policy
from rs_gym import Belief, RankingSelectionEnv, Replay, make_problem
from rs_gym.problems.shaped import Shaped

CUBES, SEEN = 2, 3


def remembered(arms):
    memory = np.ascontiguousarray(arms["memory"])
    return in_order(arms, memory[:, CUBES]), in_order(arms, memory.view(np.int64)[:, SEEN])


def played(problem, seed=0):
    """The policy, its records at the end, and each alternative's sum after each of its samples."""
    env = RankingSelectionEnv(problem)
    policy = make_policy("learned", problem=problem)
    seen = env.reset(seed=seed)[0]
    first = Belief.from_observation(seen.copy())
    # Two outputs lie one deviation over √2 on either side of their mean.
    outputs = [
        [mean - (variance / 2) ** 0.5, mean + (variance / 2) ** 0.5]
        for mean, variance in zip(first.means, first.noise_variances, strict=True)
    ]
    is_over = False
    while not is_over:
        action = policy.predict(seen)[0]
        seen, _, is_over, _, _ = env.step(action)
        belief = Belief.from_observation(seen)
        outputs[action].append(belief.means[action] * belief.counts[action] - sum(outputs[action]))
    arms, runs = policy.predict(seen)[1]
    return policy, arms[0], runs[0], outputs


def long_tails(side, shift=0.0):
    """Log-normal outputs with a skewness of 2."""
    return make_problem(source=Shaped(base=np.full(4, shift), jump=side, skew=0.551), budget=120)


@given(st.integers(0, 1000), st.sampled_from([1, -1]), st.sampled_from([0.0, 1e6]))
def test_they_are_the_samples_own(seed, side, shift):
    _, arms, _, outputs = played(long_tails(side, shift).replace(budget=40), seed)
    cubes, seen = remembered(arms)
    assert cubes == pytest.approx([np.sum((own - np.mean(own)) ** 3) for own in outputs], abs=1e-4)
    assert seen.tolist() == [len(own) - 2 for own in outputs]


@pytest.mark.parametrize("side", [1, -1])
def test_a_long_tail_shows_on_its_side(side):
    policy, arms, run, _ = played(long_tails(side).replace(budget=600))
    view = look_for_shares(arms, run, policy.params)[0]
    # The squash makes that 4 / 3, and a sample's falls somewhat short.
    assert 1.0 < side * view.shared.skewness / 2 < 1.5
    assert (side * column(view, Own._fields.index("skewness"), 4) > 0).all()


def test_an_arm_that_was_constant_has_its_whole_record_known():
    problem = make_problem(source=Replay({i: [0, 1] for i in range(3)}, {i: [9, 1] for i in range(3)}), budget=300)
    _, arms, _, _ = played(problem)
    p = in_order(arms, arms["mean"])
    counts = in_order(arms, arms["count"])
    assert remembered(arms)[0] == pytest.approx(counts * p * (1 - p) * (1 - 2 * p))


@pytest.mark.parametrize("keywords", [{"known_variance": True}, {"known_variance": False, "paired": True}])
def test_nothing_is_inferred_where_the_variance_is_not_the_samples_own(keywords):
    arms = played(make_problem(means=[0, 0.1, 0.2], budget=60, initial_samples=2, **keywords))[1]
    assert remembered(arms)[1].tolist() == [0, 0, 0]


def test_work_that_is_still_out_is_not_taken_for_outputs():
    selector = Selector(range(3), 200, policy="learned", initial_samples=2)
    rng = np.random.default_rng(0)
    for _ in range(6):
        for design in selector.ask(20):
            selector.tell(design, rng.exponential())
    assert remembered(selector._policy.copy_of_state()[0][0])[1].tolist() == [0, 0, 0]
