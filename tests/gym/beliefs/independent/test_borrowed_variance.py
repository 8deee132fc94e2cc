import numpy as np
import pytest

from rs_gym import Belief, RankingSelectionEnv, Replay, make_problem


def test_constant_outputs_borrow_the_mean_variance_of_the_others():
    source = Replay({i: [0, 1e6 if i == 0 else 1 + i] for i in range(60)}, dict.fromkeys(range(60), (5, 1)))
    env, rng = RankingSelectionEnv(make_problem(source=source, budget=700)), np.random.default_rng(0)
    seen, checked = env.reset(seed=0)[0], 0
    for action in rng.integers(60, size=500):
        was_constant = Belief.from_observation(seen).means[action] == 0
        belief = Belief.from_observation(seen := env.step(action)[0])
        if was_constant:
            constant = env._episodes.systems["squares"][0] == 0
            borrowed = belief.noise_variances[~constant].mean() / belief.counts[constant]
            assert belief.noise_variances[constant] == pytest.approx(borrowed, rel=1e-12)
            checked += 1
    assert checked > 100
