import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rs_gym
from helpers import observation, random_observation
from rs_baselines import make_policy
from rs_gym import Belief, InputError
from rs_gym.envs.views import View

ID = "RankingSelection-v0"
beliefs = st.builds(random_observation, st.integers(0, 10_000), st.integers(2, 12))


def test_the_rows_of_a_hand_worked_belief():
    view = View(False, 3, False)
    (rows,), _ = view(observation([1, 4, 2], [4, 1, 15], [2, 3, 15**0.5], remaining=4)[None])
    columns = dict(zip(view.columns, rows.T, strict=True))  # The posterior variances are 1, 9 and 1.
    expected = {
        "gap": np.arcsinh([3, 2 / 3, 2]),
        "joint_gap": np.arcsinh(np.array([3, 2, 2]) / 10**0.5),
        "is_leader": [0, 1, 0],
        "freshness": 2 / np.sqrt([5, 2, 16]),
        "deviation": np.log(np.array([1, 9, 1]) / 5) / 2,
        "noise": np.log(np.array([4, 9, 15]) * 3 / 28) / 2,
        "share": np.log(np.array([5, 2, 16]) / 9) / 2,
        "time_left": [1 / 6] * 3,
        "endgame": [5**-0.5] * 3,
    }
    assert columns.keys() == expected.keys()
    for name, values in expected.items():
        assert columns[name] == pytest.approx(values, abs=1e-6), name


@given(beliefs, st.randoms(), st.floats(-1e6, 1e6), st.floats(1e-6, 1e6))
def test_the_ranked_view_ignores_order_location_and_scale(seen, random, shift, scale):
    belief = Belief.from_observation(seen)
    order, view = random.sample(range(len(belief.means)), len(belief.means)), View(True, len(belief.means), False)
    moved = observation(
        scale * (belief.means[order] + shift), belief.counts[order], scale * belief.noise_variances[order] ** 0.5
    )
    (shown, ranking), (other, other_ranking) = view(seen[None]), view(moved[None])
    assert other == pytest.approx(shown, abs=1e-4)
    assert np.array_equal(np.array(order)[other_ranking], ranking)
    assert (np.diff(belief.means[ranking[0]]) <= 0).all()


@given(beliefs)
def test_padding_changes_nothing_else(seen):
    k, padded = len(seen) // 4, Belief.from_observation(seen).padded(14).to_observation()
    (rows,), (plain,) = View(False, 14, True)(padded[None])[0], View(False, k, False)(seen[None])[0]
    assert np.array_equal(np.delete(rows[:k], 7, axis=1), plain)
    assert (rows[:k, 7].all(), rows[k:].any()) == (True, False)
    free = Belief.from_observation(rs_gym.scale_free(seen)).padded(14).to_observation()
    assert rs_gym.scale_free(padded) == pytest.approx(free)
    assert make_policy("kg", seed=0).predict(padded)[0] == make_policy("kg", seed=0).predict(seen)[0]


def test_an_action_samples_the_alternative_in_that_place():
    env = rs_gym.RankedView(gym.make(ID, means=[-20, -10, -30], noise_std=0.01, budget=9, max_alternatives=5))
    env.reset(seed=0)
    for place in (0, 0, 0, 2, 2, 4):
        info = env.step(place)[4]
    assert env.unwrapped._episodes.arms["count"].tolist() == [[2, 4, 3, 0, 0]]
    assert (env.order[:3].tolist(), info["selected"]) == ([1, 0, 2], 1)
    env.reset()
    for action in (5, -1, 0.0):
        with pytest.raises(InputError, match="action must be"):
            env.step(action)


@pytest.mark.parametrize("order", [1, -1])
def test_views_do_not_stack_with_the_scale_free_wrapper(order):
    inner, outer = [rs_gym.RankedView, rs_gym.ScaleFreeObservation][::order]
    with pytest.raises(InputError, match="scale-free"):
        outer(inner(gym.make(ID)))
