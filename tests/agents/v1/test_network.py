import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from helpers import assert_lower, observation, random_observation
from rs_agents.features import BeliefTensors, features
from rs_agents.inference import SHARE
from rs_agents.network import ScoreNetwork, ValueNetwork
from rs_agents.weights import SHIPPED, Weights, load_weights, save_weights
from rs_baselines import evaluate, make_policy
from rs_gym import Belief, InputError, make_problem

beliefs = st.builds(random_observation, st.integers(0, 10_000), st.integers(2, 60))


def described(seen, known=True):
    return features(BeliefTensors.from_observations(torch.tensor(seen)[None], known))


def torch_shares(seen, known=True):
    with torch.no_grad():
        return ScoreNetwork().load_arrays(load_weights().arrays)(described(seen, known)).softmax(1)[0].numpy()


def compiled_shares(seen, known=True):
    problem = make_problem(num_alternatives=len(seen) // 4, known_variance=known, budget=1000)
    arms = make_policy("learned-v1", problem=problem).predict(seen)[1][0][0]
    return arms["memory"][np.argsort(arms["position"]), SHARE]


@given(beliefs, st.booleans(), st.floats(0, 3), st.integers(1, 60))
def test_torch_and_compiled_inference_agree(seen, known, prior_precision, remaining):
    belief = Belief.from_observation(seen)
    remaining **= 2 if known else 1  # A long budget would start a warm-up, which comes before the network.
    seen = belief._replace(precisions=belief.precisions + prior_precision, remaining=remaining).to_observation()
    assert compiled_shares(seen, known) == pytest.approx(torch_shares(seen, known), abs=2e-4)


@given(beliefs, st.randoms())
def test_permuting_the_alternatives_permutes_the_shares_and_keeps_the_value(seen, random):
    belief = Belief.from_observation(seen)
    order = random.sample(range(len(belief.means)), len(belief.means))
    permuted = Belief(*(part[order] for part in belief[:4]), belief.remaining).to_observation()
    assert torch_shares(permuted) == pytest.approx(torch_shares(seen)[order], abs=1e-4)
    critic = ValueNetwork()
    assert critic(described(permuted)).item() == pytest.approx(critic(described(seen)).item(), abs=1e-4)


@given(beliefs, st.sampled_from([(1e9, 1), (0, 1e-9), (-50, 1e6)]))
def test_location_and_scale_do_not_matter(seen, change):
    (shift, scale), belief = change, Belief.from_observation(seen)
    moved = observation(shift + scale * belief.means, belief.counts, scale * belief.noise_variances**0.5)
    for shares in (torch_shares, compiled_shares):
        assert shares(moved) == pytest.approx(shares(seen), abs=2e-4)


def test_the_shipped_policy_beats_kg_where_variances_are_unknown():
    problem = make_problem(means=[0, 0.1, 0.2, 0.6], noise_std=[1, 2, 1, 2], known_variance=False, budget=300)
    assert_lower(*(evaluate(name, problem, replications=6000, curve_budgets=[]) for name in ("learned", "kg")))


@pytest.mark.parametrize("known", [True, False])
def test_the_shipped_policy_beats_kg_that_has_the_same_warm_up(known):
    problem = make_problem(means=np.linspace(0, 3, 12), noise_std=2, known_variance=known, budget=300)
    rivals = ("learned", "kg+:warm_up=1.25")
    assert_lower(*(evaluate(name, problem, replications=20_000, curve_budgets=[]) for name in rivals))


def test_estimated_variances_get_a_warm_up_that_grows_with_the_budget():
    problem = make_problem(means=[0, 1000], noise_std=[1, 50], known_variance=False, budget=200)
    assert evaluate("learned-v1", problem, replications=20).allocation[0] * 200 >= 12
    assert evaluate("learned-v1", problem.replace(known_variance=True), replications=20).allocation[0] * 200 < 12


def test_it_runs_without_torch():
    code = (
        "import sys; sys.modules['torch'] = None; from rs_baselines import evaluate;"
        "print(evaluate('learned', replications=300).pcs)"
    )
    assert float(subprocess.check_output([sys.executable, "-c", code])) == evaluate("learned", replications=300).pcs


def test_the_shipped_weights_are_small_and_carry_the_default_recipe():
    import dataclasses

    from rs_agents import Recipe

    assert SHIPPED.stat().st_size < 1_000_000
    assert dataclasses.asdict(Recipe()).items() <= load_weights().recipe.items()


def test_damaged_and_foreign_weights_are_refused(tmp_path):
    path, good = tmp_path / "weights.npz", SHIPPED.read_bytes()

    def changed(value):
        save_weights(path, Weights(load_weights().arrays | {"mix.weight": value}, {}))

    for write, message in [
        (lambda: path.write_bytes(good[:3000]), "damaged"),
        (lambda: path.write_bytes(good[:3000] + bytes(8) + good[3008:]), "damaged"),
        (lambda: path.write_bytes(b""), "damaged"),
        (lambda: np.savez(path, weights=np.ones(3)), "not an rs-gym weights file"),
        (lambda: np.savez(path, header=np.array([{}], object)), "damaged"),
        (lambda: np.savez(path, header='{"format": "rs-gym weights", "format_version": 4}'), "Upgrade"),
        (lambda: changed(np.zeros((3, 3), np.float32)), "mix.weight"),
        (lambda: changed(np.full((32, 32), np.nan, np.float32)), "finite"),
        (path.unlink, "holds no weights.npz"),
    ]:
        write()
        with pytest.raises(InputError, match=message):
            make_policy("learned", weights=tmp_path)
