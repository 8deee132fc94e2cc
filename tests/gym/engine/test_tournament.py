import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rs_gym.engine import tournament
from rs_gym.engine.records import ARM


@given(st.integers(0, 1000), st.integers(2, 70))
def test_a_tournament_knows_the_first_two_through_any_changes(seed, k):
    rng, arms = np.random.default_rng(seed), np.zeros(k, ARM)
    arms["score"] = rng.integers(5, size=k)
    tournament.build(arms, tournament.BY_SCORE)
    for i in rng.integers(k, size=30):
        arms["score"][i] = rng.integers(7)
        tournament.replay(arms, tournament.BY_SCORE, i)
        found = tournament.entrant(arms, tournament.BY_SCORE, 1)[0], tournament.runner_up(arms, tournament.BY_SCORE)
        assert list(found) == np.argsort(-arms["score"], kind="stable")[:2].tolist()
