"""What every aim promises, under every belief."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import assert_mean
from rs_gym import Aim, NormalPosterior, make_problem
from rs_gym.aims.best.aim import Best
from rs_gym.aims.best_m.aim import BestM
from rs_gym.aims.scoring import Scorer
from rs_gym.beliefs.posterior import Draws, certain_of
from rs_gym.episodes.making import make_episodes

AIMS = {1: Best(), 2: BestM(2)}
BELIEFS = {
    "normal": {"num_alternatives": 4},
    "bernoulli, least": {"num_alternatives": 4, "distribution": "bernoulli", "minimize": True},
    "poisson": {"num_alternatives": 4, "distribution": "poisson"},
    "lattice": {"lattice": (2, 2), "decay": 0.5},
    "lattice, least": {"lattice": (2, 2), "decay": 0.5, "prior_mean": [0, 0.5, 0, 1], "minimize": True},
    "paired": {"num_alternatives": 4, "paired": True},
}


def played(keywords, top, count):
    """Episodes of twelve samples in turn."""
    episodes = make_episodes(make_problem(budget=12, top=top, **keywords), count)
    episodes.replications[:] = rows = np.arange(count)
    episodes.begin(rows)
    for step in range(12 - episodes.problem.initial_stage):
        episodes.step(np.full(count, step % 4), np.zeros(count, bool))
    return episodes, rows


@pytest.mark.parametrize("top", AIMS)
@given(st.lists(st.integers(-3, 3), min_size=3, max_size=6), st.randoms())
def test_knowing_the_truth_loses_nothing_and_no_selection_gains(top, values, rng):
    aim = AIMS[top]
    truths = np.array(values)[:, None] / 10
    selection = aim.select(certain_of(truths))
    assert aim.loss(truths[None], selection) == [0]
    other = np.array(rng.sample(list(selection), len(selection)))
    assert aim.loss(truths[None], other)[0] == pytest.approx(truths[selection].sum() - truths[other].sum())


@pytest.mark.parametrize("top", AIMS)
@pytest.mark.parametrize("belief", ["normal", "lattice, least", "paired"])
def test_the_kernels_agree_with_select_and_loss(top, belief):
    episodes, rows = played(BELIEFS[belief], top, 40)
    no_choices = np.full(len(rows), -1)
    compiled = episodes.judgement(None)
    plain = Scorer(AIMS[top]).judge(episodes, no_choices)
    assert compiled.costs.any()
    for name in ("costs", "on_best", "ranges"):
        assert getattr(compiled, name) == pytest.approx(getattr(plain, name)), name
    assert episodes.outcomes(rows)["opportunity_cost"] == pytest.approx(plain.costs)


@pytest.mark.parametrize("top", AIMS)
@pytest.mark.parametrize("belief", [name for name in BELIEFS if name != "paired"])
def test_posterior_figures_agree_in_the_mean_with_true_ones(top, belief):
    """The paired belief is left out, since its prior is flat and so is not the one that the truth comes from."""
    episodes, rows = played(BELIEFS[belief], top, 250)
    outcomes = episodes.outcomes(rows)
    pcs, costs = episodes.scorer.assess(episodes, rows, outcomes["selected"])
    assert_mean(pcs - outcomes["is_success"], 0)
    assert_mean(costs - outcomes["opportunity_cost"], 0)


@pytest.mark.parametrize("top", AIMS)
def test_quadrature_agrees_with_the_loss_over_draws(top):
    episodes, rows = played(BELIEFS["paired"], top, 3)
    selected = episodes.outcomes(rows)["selected"]
    pcs, costs = episodes.scorer.assess(episodes, rows, selected)
    for row in rows:
        drawn = Aim.assess(AIMS[top], episodes.posterior(row), np.ravel(selected[row]), Draws(100_000))
        assert (drawn.pcs, drawn.cost) == pytest.approx((pcs[row], costs[row]), abs=0.015)


def test_the_paired_posterior_knows_that_the_level_is_uncertain():
    keywords = {"means": [0, 1, 2, 3], "noise_std": 1, "paired": True, "correlation": 0.99, "initial_samples": 30}
    episodes = make_episodes(make_problem(budget=120, **keywords), 400)
    episodes.replications[:] = rows = np.arange(400)
    episodes.begin(rows)
    intervals = np.array([episodes.posterior(row).intervals[0] for row in rows])
    assert_mean((intervals[:, 0] < 0) & (intervals[:, 1] > 0), 0.94)  # A normal margin, where t₂₉'s would give 0.95.


def test_a_comparison_by_draws_has_the_closed_form_of_two_normals():
    comparison = NormalPosterior([0, 1], [0.5, 0.5], common_variance=9).compared_with(1, Draws(200_000))
    assert comparison.pcs == pytest.approx(0.841345, abs=0.004)
    assert comparison.cost == pytest.approx(0.083315, abs=0.003)
    assert comparison.chance_within(1) == pytest.approx(0.977250, abs=0.002)
    assert comparison.lead_intervals[0] == pytest.approx([-0.96, 2.96], abs=0.03)
