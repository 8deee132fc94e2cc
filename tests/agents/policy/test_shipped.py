import dataclasses
import pickle

import numpy as np
import pytest

from helpers import assert_lower, assert_same_bits
from policy_cases import lively_networks
from rs_agents import ScratchRecipe
from rs_agents.files import read_weights
from rs_agents.policy.weights import SHIPPED, save_networks
from rs_baselines import evaluate, make_policy, read_journal, select
from rs_baselines.files import write_arrays
from rs_gym import InputError, make_problem

SMALL = make_problem(means=[0, 0.5, 1], known_variance=False, budget=30)


def test_the_weights_are_small_and_carry_the_default_recipe():
    recipe = read_weights(SHIPPED).recipe
    assert SHIPPED.stat().st_size < 200_000
    assert dataclasses.asdict(ScratchRecipe()).items() <= recipe.items()
    assert recipe["steps_taken"] >= recipe["episodes"]


@pytest.mark.parametrize("family", ["skewed-up", "rare-gains", "odd-one-out"])
def test_it_beats_its_predecessor_where_that_was_weak(family):
    problem = f"benchmark/validation/{family}"
    assert_lower(*(evaluate(name, problem, replications=2500, curve_budgets=[]) for name in ("learned", "learned-v2")))


def test_a_file_of_weights_is_what_plays(tmp_path):
    save_networks(tmp_path / "other.npz", lively_networks(), {})
    shipped, copy, other = (
        evaluate(pickle.loads(pickle.dumps(make_policy("learned", weights=weights))), SMALL, replications=100)
        for weights in (None, str(SHIPPED), str(tmp_path / "other.npz"))
    )
    assert_same_bits(dataclasses.replace(copy, policy="learned"), shipped)
    assert other.allocation.tolist() != shipped.allocation.tolist()


def test_damaged_and_foreign_weights_are_refused(tmp_path):
    path = tmp_path / "weights.npz"
    stored = read_weights(SHIPPED)
    for header, arrays, message in [
        ({"shared_features": ["constant"]}, {}, "other features"),
        ({}, {"selector": stored.arrays["sampler"]}, "selector must hold"),
        ({}, {"sampler": stored.arrays["sampler"] * np.float32("nan")}, "finite"),
    ]:
        write_arrays(path, "rs-gym weights", 3, stored.header | header, stored.arrays | arrays)
        with pytest.raises(InputError, match=message):
            make_policy("learned", weights=path)


@pytest.mark.parametrize("name", ["learned-v1", "learned-v2"])
def test_an_earlier_generation_says_where_these_weights_run(name):
    with pytest.raises(InputError, match="Run them as learned"):
        make_policy(name, weights=SHIPPED)


def test_a_journal_gives_the_policys_own_pick_again(tmp_path):
    """Live, it knows the outputs' skewness, and from a journal it would not."""
    for seed in range(12):
        journal = tmp_path / f"{seed}.jsonl"
        live = select(lambda _, rng: rng.lognormal(), range(8), 100, policy="learned", seed=seed, journal=journal)
        assert read_journal(journal).picks == live.picks
