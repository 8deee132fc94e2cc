"""What every aim promises, under every belief."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import assert_mean
from rs_gym import Aim, Factors, NormalPosterior, OutputTable, make_problem
from rs_gym.aims.best.aim import Best
from rs_gym.aims.best_m.aim import BestM
from rs_gym.aims.scoring import Scorer
from rs_gym.beliefs.posterior import Draws, SeveralOutputs, certain_of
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


QUESTIONS = {
    "constraints": {"objective": "a", "constraints": ["b >= 0", "c >= 0"]},
    "a front": {"pareto": {"a": "max", "b": "max"}},
    "a front within a limit": {"pareto": {"a": "max", "b": "max"}, "constraints": ["c >= 0"]},
}
GRID = [{"x": x, "y": y} for x in range(3) for y in range(2)]
WAYS = {"own runs": {}, "paired": {"paired": True}, "factors": {"factors": Factors(GRID)}}


def asking(question, **keywords):
    rng = np.random.default_rng(0)
    runs = rng.normal(rng.normal(0.2, 0.5, (len(GRID), 1, 3)), 1, (len(GRID), 50, 3))
    table = OutputTable({name: runs[:, :, column] for column, name in enumerate("abc")})
    return make_problem(source=table, budget=36, **QUESTIONS[question], **keywords)


def played_in_turn(problem, count):
    episodes = make_episodes(problem, count)
    episodes.replications[:] = rows = np.arange(count)
    episodes.begin(rows)
    for step in range(problem.budget - problem.initial_stage):
        episodes.step(np.full(count, step % problem.num_alternatives), np.zeros(count, bool))
    return episodes, rows


@pytest.mark.parametrize("question", QUESTIONS)
@given(st.lists(st.tuples(*[st.integers(-2, 3)] * 3), min_size=2, max_size=6), st.randoms())
def test_of_several_outputs_too_knowing_the_truth_loses_nothing_and_no_selection_gains(question, values, rng):
    problem = asking(question)
    truths = np.array(values, float)[:, : problem.num_outputs]
    selection = problem.aim.select(certain_of(truths))
    assert problem.aim.loss(truths[None], selection) == [0]
    assert (truths[selection, problem.num_objectives :] >= 0).all()
    assert problem.aim.loss(truths[None], np.array(rng.sample(list(selection), len(selection)))) >= 0


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("way", WAYS)
def test_an_episode_of_several_outputs_is_scored_by_its_aims_select_and_loss(question, way):
    episodes, rows = played_in_turn(asking(question, **WAYS[way]), 12)
    plain = Scorer(episodes.problem.aim).judge(episodes, np.full(len(rows), -1))
    assert plain.costs.any()
    assert episodes.judgement(None).costs == pytest.approx(plain.costs)
    assert episodes.outcomes(rows)["opportunity_cost"] == pytest.approx(plain.costs)


@pytest.mark.parametrize("top", AIMS)
@pytest.mark.parametrize("paired", [False, True])
def test_under_factors_an_aim_selects_designs_that_were_run_and_the_draws_match_the_intervals(top, paired):
    grid = [{"x": x, "y": y} for x in range(6) for y in range(6)]
    means = [-((each["x"] - 3) ** 2 + (each["y"] - 2) ** 2) / 4 for each in grid]
    problem = make_problem(
        means=means, noise_std=0.5, known_variance=False, factors=Factors(grid), budget=40, top=top, paired=paired
    )
    episodes = make_episodes(problem, 1)
    episodes.begin(np.arange(1))
    posterior = episodes.posterior(0)
    assert posterior.never_run.any()
    assert not posterior.never_run[AIMS[top].select(posterior)].any()
    drawn = posterior.draws(20_000, np.random.default_rng(0))[:, :, 0]
    for end, share in zip(posterior.intervals.T, (0.025, 0.975), strict=True):
        assert (drawn < end).mean(axis=0) == pytest.approx(share, abs=4.5 * (0.025 * 0.975 / 20_000) ** 0.5)
    level = float(np.median(posterior.means))
    assert (drawn >= level).mean(axis=0) == pytest.approx(
        posterior.chances_of_reaching(level), abs=4.5 * 0.5 / 20_000**0.5
    )


def test_feasibility_is_the_share_of_draws_that_meet_every_limit():
    posterior = SeveralOutputs([NormalPosterior(means, 1) for means in ([0, 1], [0, 1], [0, 0.5])])
    aim = asking("constraints").aim
    assert aim.feasibility(posterior) == pytest.approx([0.25, 0.841345 * 0.691462], abs=1e-6)


def test_a_design_that_is_wrongly_on_the_front_costs_its_largest_lag():
    """Both ranges are 4. The last design lags the first by (3 + 1) / 8, and the second by (1 + 2) / 8."""
    truths = np.array([[4.0, 2], [2, 3], [0, 5], [1, 1]])
    assert asking("a front").aim.loss(truths[None], np.ones(4, bool)) == pytest.approx([0.5])
