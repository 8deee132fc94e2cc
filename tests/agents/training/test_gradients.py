import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from helpers import assert_mean, random_observation
from policy_cases import lively_networks, plain_scores, records_of
from rs_agents.policy.rule import DEPTHS, look_for_merits, look_for_shares, pack
from rs_agents.training import soap
from rs_agents.training.gradients import add_gradient, transposed
from rs_agents.training.problems import KINDS, draw_batch
from rs_agents.training.trials import Exploration, learn_from

NETWORKS = lively_networks()
BY_NAME = {kind.name: kind for kind in KINDS}
LOOKS = {"sampler": look_for_shares, "selector": look_for_merits}


def lesson(networks, kind, count, seed):
    batch = draw_batch(BY_NAME[kind], count, np.random.default_rng(seed))
    return learn_from(batch, networks, Exploration(trials=3, looks=4, draws=1.0), weight=1.0, usual_cost=1.0)


@given(st.integers(0, 10_000), st.integers(2, 30), st.sampled_from(list(DEPTHS)))
def test_backpropagation_agrees_with_torch(seed, k, name):
    arms, run = records_of(random_observation(seed, k))
    view, units = LOOKS[name](arms, run, pack(NETWORKS, 96))
    slopes = np.random.default_rng(seed).normal(size=k)
    gradient = np.zeros_like(NETWORKS[name])
    add_gradient(slopes, view.sheet, units, transposed(NETWORKS[name], DEPTHS[name]), gradient)

    weights = torch.tensor(NETWORKS[name], dtype=torch.float64, requires_grad=True)
    (plain_scores(view, k, weights, DEPTHS[name]) @ torch.tensor(slopes)).backward()
    assert gradient == pytest.approx(weights.grad.numpy(), abs=2e-3)


def test_the_samplers_gradient_is_the_slope_of_the_cost():
    """Along one direction, against a difference of mean costs. Under a prior the selector has no part."""
    kind = "small, with priors"
    direction = lesson(NETWORKS, kind, 3000, 0).gradients["sampler"]
    direction /= np.linalg.norm(direction)
    step = 0.1
    slopes = []
    misses = []
    for seed in range(1, 13):
        up, down = (
            lesson(NETWORKS | {"sampler": NETWORKS["sampler"] + side * direction}, kind, 1000, seed).costs.mean()
            for side in (step, -step)
        )
        slopes.append(np.sum(lesson(NETWORKS, kind, 1000, seed).gradients["sampler"] * direction))
        misses.append(slopes[-1] - (up - down) / (2 * step))
    assert_mean(misses, 0)
    assert np.mean(slopes) > 10 * np.std(misses, ddof=1) / len(misses) ** 0.5


def test_the_selectors_gradient_leads_to_better_selections():
    """A random selector is far worse than none, and a few steps against its gradient mend most of that."""
    networks = NETWORKS | {"selector": NETWORKS["selector"].copy()}
    networks["selector"][-1] *= 3
    before = lesson(networks, "tiny-budget", 1500, 0).costs.mean(1)
    for seed in range(1, 30):
        gradient = lesson(networks, "tiny-budget", 40, seed).gradients["selector"]
        networks["selector"] -= 0.05 * gradient / np.linalg.norm(gradient)
    saving = before - lesson(networks, "tiny-budget", 1500, 0).costs.mean(1)
    assert saving.mean() > 4 * saving.std(ddof=1) / len(saving) ** 0.5


@pytest.mark.parametrize("kind", ["known-unequal-noise", "skewed-up"])
def test_rewards_reach_every_row_of_both_networks(kind):
    """But for the rows whose input is always 0 in this family, and those of units that never fire."""
    for gradient in lesson(NETWORKS, kind, 40, 0).gradients.values():
        assert gradient.any(axis=1).mean() > 0.9


def test_soaps_first_step_is_the_gradients_orthogonal_factor():
    gradient = np.random.default_rng(0).normal(size=(12, 5))
    assert soap.direction(soap.new_state(12, 5), gradient, 0) == pytest.approx(linalg.polar(gradient)[0], abs=1e-3)


def test_soap_solves_a_rotated_and_badly_scaled_problem():
    """Its curvatures span 1 to 400, so plain descent would need thousands of steps."""
    rng = np.random.default_rng(0)
    turn = np.linalg.qr(rng.normal(size=(12, 12)))[0]
    curvature = turn * np.geomspace(1, 400, 12) @ turn.T
    weights = rng.normal(size=(12, 5))
    state = soap.new_state(12, 5)
    for update in range(300):
        weights -= 0.2 * (1 - update / 300) * soap.direction(state, curvature @ weights, update)
    assert np.abs(weights).max() < 0.01
