"""An aim, a belief and a stopping rule of a user's own, in this one file, work with no edit to the source."""

import json
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

from helpers import assert_mean, play
from rs_baselines import (
    NotApplicable,
    Selector,
    StoppingRule,
    evaluate,
    evaluate_procedure,
    leaderboard,
    policy,
    read_journal,
    select,
    spec,
)
from rs_gym import Aim, BeliefModel, InputError, Marginals, NormalPosterior, Trait, make_problem, read_replications

ID = "RankingSelection-v0"


@dataclass(frozen=True)
class Above(Aim):
    """Every design above a threshold. Each one on the wrong side costs its distance from it."""

    threshold: float

    def select(self, posterior):
        return posterior.means > self.threshold

    def loss(self, truths, selection):
        excess = truths[:, :, 0] - self.threshold
        return np.where(selection == (excess > 0), 0, np.abs(excess)).sum(axis=1)


@dataclass(frozen=True)
class Sceptic(BeliefModel):
    """Expects every mean to be near 0, and takes the noise as known."""

    prior_std: float
    noise_std: float

    def start(self, problem):
        return {"totals": np.zeros(problem.num_alternatives), "counts": np.zeros(problem.num_alternatives)}

    def update(self, state, design, scenario, outputs):
        assert scenario == state["counts"][design]
        state["totals"][design] += outputs[0]
        state["counts"][design] += 1

    def marginals(self, state):
        noise = np.full(len(state["counts"]), self.noise_std**2)
        precisions = self.prior_std**-2 + state["counts"] / noise
        return Marginals(state["totals"] / noise / precisions, precisions, noise)

    def posterior(self, state):
        means, precisions, _ = self.marginals(state)
        return NormalPosterior(means, 1 / precisions)


class SmallLoss(StoppingRule):
    def is_reached_by(self, choice):
        return choice.opportunity_cost < 0.02

    def statement(self, choice):
        return "The expected loss is under 0.02."


MEANS = np.array([-0.5, 0.1, 0.6, 1.2])
THRESHOLD = 0.3
PARTS = {"aim": Above(THRESHOLD), "belief": Sceptic(prior_std=0.5, noise_std=1.0)}
PROBLEM = make_problem(means=MEANS, noise_std=1, budget=48, name="threshold", **PARTS)


def simulate(mean, rng):
    return rng.normal(mean)


def chances_of_the_wrong_side(each):
    """Under equal allocation. The sceptic's mean is the sample mean times n / (n + 4)."""
    selected = stats.norm.sf(THRESHOLD * (each + 4) / each, MEANS, each**-0.5)
    return np.where(MEANS > THRESHOLD, 1 - selected, selected)


@pytest.fixture
def nearest_the_threshold(monkeypatch):
    monkeypatch.setattr(spec, "DECLARED", dict(spec.DECLARED))

    @policy("nearest", handles_any_aim=True, warm_up=None)
    def nearest(arms, run, params):
        closest = 0
        for i in range(len(arms)):
            arms[i].score = (abs(arms[i].mean - THRESHOLD) + 0.1) * arms[i].precision ** 0.5
            closest = i if arms[i].score < arms[closest].score else closest
        return closest

    return nearest


def test_the_environment_shows_the_belief_and_pays_the_aims_loss():
    env = gym.make(ID, problem=PROBLEM, initial_samples=0)
    check_env(env.unwrapped, skip_render_check=True)
    same_prior = gym.make(ID, means=MEANS, noise_std=1, budget=48, prior_mean=0, prior_std=0.5)
    losses = []
    for seed in range(12):
        assert env.reset(seed=seed)[0] == pytest.approx(same_prior.reset(seed=seed)[0])
        for step in range(48):
            seen, reward, is_over, _, info = env.step(step % 4)
            assert seen == pytest.approx(same_prior.step(step % 4)[0])
        assert is_over
        assert info["selected"].tolist() == (seen[:4] > THRESHOLD).tolist()
        assert info["best"].tolist() == [False, False, True, True]
        assert -reward == pytest.approx(np.abs(MEANS - THRESHOLD) @ (info["selected"] != info["best"]))
        losses.append(-reward)
    assert min(losses) == 0 < max(losses)


def test_the_vector_environment_pays_the_same_and_pads_a_selection():
    envs = gym.make_vec(ID, 2, problem=[make_problem(num_alternatives=k, budget=3) for k in (3, 5)], aim=Above(-9))
    envs.reset(seed=1)
    for _ in range(3):
        _, rewards, _, _, info = envs.step(np.zeros(2, int))
    assert rewards.tolist() == [0, 0]
    assert info["selected"].tolist() == envs.unwrapped.action_masks().tolist()
    assert not info["selected"].all()


def test_evaluate_gives_the_closed_form():
    result = evaluate("equal", PROBLEM, replications=1500, curve_budgets=[])
    wrong = chances_of_the_wrong_side(12)
    assert_mean(result.opportunity_costs == 0, np.prod(1 - wrong))
    assert_mean(result.opportunity_costs, wrong @ np.abs(MEANS - THRESHOLD))
    assert result.best_share == 0.5


def test_the_leaderboard_ranks_a_rule_for_the_aim_and_resumes(nearest_the_threshold, tmp_path):
    policies = ["equal", nearest_the_threshold, "kg", "kg-m"]
    board = leaderboard(policies, PROBLEM, replications=400, out=tmp_path)
    assert [(row.policy, row.rank) for row in board.standings()] == [("nearest", 1), ("equal", 2)]
    assert [each.policy for each in board.not_applicable] == ["kg", "kg-m"]
    assert "it looks for one best, and the problem asks for Above(threshold=0.3)" in board.not_applicable[0].message
    assert leaderboard(policies, PROBLEM, replications=400, out=tmp_path).rows() == board.rows()
    for other in ({"aim": Above(0.4)}, {"belief": Sceptic(2, 1)}, {"belief": None}):
        assert PROBLEM.replace(**other) != PROBLEM
        with pytest.raises(InputError, match="other problems"):
            leaderboard(policies, PROBLEM.replace(**other), replications=400, out=tmp_path)


@pytest.mark.parametrize("sign", [1, -1])
def test_select_reports_the_aim_under_the_belief(sign, tmp_path):
    choice = select(simulate, sign * MEANS, 48, minimize=sign < 0, out=tmp_path, **PARTS)
    assert choice.counts.tolist() == [12] * 4
    assert choice.means == pytest.approx(choice.sample_means * 12 / 16)
    belongs = stats.norm.sf(THRESHOLD, sign * choice.means, 0.25)
    is_selected = belongs > 0.5
    assert choice.top == sorted((sign * MEANS)[is_selected], key=lambda mean: -belongs[sign * mean == MEANS])
    assert choice.probabilities == pytest.approx(belongs, abs=0.02)
    assert choice.pcs == pytest.approx(np.where(is_selected, belongs, 1 - belongs).prod(), abs=0.02)
    assert choice.intervals[:, 1] - choice.means == pytest.approx(1.96 * 0.25, abs=1e-4)
    assert repr(choice).startswith(f"Choice(selected={[str(each) for each in choice.top]}")
    page = (tmp_path / "index.html").read_text()
    assert ("Above(threshold=0.3), by the mean" in page, "P(belongs)" in page, "true best" in page) == (
        True,
        True,
        False,
    )
    assert len(json.loads((tmp_path / "decision.json").read_text())["top"]) == is_selected.sum()
    assert read_journal(tmp_path, **PARTS).pcs == choice.pcs
    with pytest.raises(InputError, match=r"made with the aim 'Above\(threshold=0.3\)'"):
        read_journal(tmp_path, belief=PARTS["belief"], aim=Above(0.4))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("unit", [1e-6, 1e3])
@pytest.mark.usefixtures("classic_by_default")
def test_the_aim_gets_our_own_beliefs_in_the_users_unit(paired, unit):
    choice = select(lambda mean, rng: unit * simulate(mean, rng), MEANS, 48, aim=Above(unit * THRESHOLD), paired=paired)
    scores = (choice.means - unit * THRESHOLD) / choice.standard_errors
    assert choice.probabilities == pytest.approx(stats.t.cdf(scores, 11), abs=0.02)
    if paired:  # Every design has the same noise in a scenario, so only the nearest on each side can be misplaced.
        assert choice.pcs == pytest.approx(
            stats.t.cdf(scores[scores > 0].min(), 11) - stats.t.cdf(scores[scores < 0].max(), 11), abs=0.02
        )
    else:
        assert choice.pcs == pytest.approx(stats.t.cdf(np.abs(scores), 11).prod(), abs=0.02)


@pytest.mark.parametrize(("threshold", "selected"), [(-9, 4), (9, 0)])
def test_a_selection_may_hold_all_or_none(threshold, selected, tmp_path):
    choice = select(simulate, MEANS, 40, aim=Above(threshold), out=tmp_path)
    assert (len(choice.top), choice.size, choice.pcs) == (selected, selected, 1)
    assert ("Choose none" in (tmp_path / "index.html").read_text()) == (selected == 0)


def test_the_policy_in_select_sees_the_belief():
    seen = []
    choice = select(
        simulate, MEANS, 24, belief=PARTS["belief"], policy=lambda observation: seen.append(observation) or 3
    )
    assert seen[0][4:12].tolist() == [4 + 3] * 4 + [1] * 4
    assert seen[-1][:3] == pytest.approx(choice.means[:3])
    assert choice.best == MEANS[choice.means.argmax()]


class Lazy(Sceptic):
    def posterior(self, state):
        posterior = super().posterior(state)
        posterior.draws = lambda count, rng: Sceptic.posterior(self, state).draws(count, rng)
        return posterior


def test_a_choice_is_not_changed_by_later_results_though_its_posterior_reads_the_state():
    selector = Selector(["a", "b"], belief=Lazy(1, 1))
    for name in "abab":
        selector.tell(name, 0.0)
    before = selector.result()
    selector.tell("a", 50.0)
    assert before.pcs == pytest.approx(0.5, abs=0.02)


def test_a_selector_is_saved_with_its_parts_names_and_takes_a_table(tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n1,0\n2,0.5\n3,1\n")
    selector = Selector(["a", "b"], **PARTS)
    selector.tell_table(read_replications(tmp_path / "runs.csv"))
    before = selector.result()
    selector.tell("b", 9.0)
    assert before.means == pytest.approx([6 / 7, 1.5 / 7])
    assert (before.top, selector.result().top) == (["a"], ["b", "a"])
    selector.save(tmp_path / "selector.json")
    assert Selector.load(tmp_path / "selector.json", **PARTS).result().pcs == selector.result().pcs
    with pytest.raises(InputError, match="made with the belief 'Sceptic"):
        Selector.load(tmp_path / "selector.json", aim=PARTS["aim"], belief=Sceptic(0.5, 2.0))


def test_a_stopping_rule_ends_select_at_its_first_look_that_passes():
    choice = select(simulate, MEANS, stopping=SmallLoss(), **PARTS)
    assert choice.stopped_early
    assert choice.notes == ["The expected loss is under 0.02."]
    totals = range(20, choice.counts.sum() + 1, 4)
    losses = [select(simulate, MEANS, total, initial_samples=5, **PARTS).opportunity_cost for total in totals]
    assert losses[-1] == choice.opportunity_cost < 0.02 <= min(losses[:-1])
    assert not select(simulate, MEANS, 24, stopping=SmallLoss(), **PARTS).stopped_early


def test_the_command_names_the_part_that_it_cannot_have(cli, tmp_path):
    select(simulate, MEANS, 24, out=tmp_path / "study", **PARTS)
    for command in ("report", "next"):
        status, _, message = cli(command, tmp_path / "study/journal.jsonl")
        assert (status, "Open it in Python" in " ".join(message.split())) == (2, True)


class Ordered(Sceptic):
    needs = {Trait.FIXED_ORDER: "Ordered needs shuffle=False."}  # noqa: RUF012


class Indices(Above):
    def select(self, posterior):
        return np.flatnonzero(super().select(posterior))


class Gains(Above):
    def loss(self, truths, selection):
        return -1 - super().loss(truths, selection)


class OneNumber(Above):
    def loss(self, truths, selection):
        return super().loss(truths, selection).sum()


class Certain(Sceptic):
    def marginals(self, state):
        return super().marginals(state)._replace(precisions=np.full(4, np.inf))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"belief": Ordered(1, 1), "shuffle": True}, "Ordered needs shuffle=False"),
        ({"aim": Above}, "instance of a subclass of rs_gym.Aim"),
        ({"belief": "sceptic"}, "instance of a subclass of rs_gym.BeliefModel"),
        ({"top": 2}, "top and aim"),
        ({"covariance": np.eye(4), "shuffle": False}, "a belief of its own"),
        ({"selection": "agent"}, "One action"),
        ({"aim": Indices(0)}, "4 booleans"),
        ({"aim": Gains(0)}, "negative"),
        ({"aim": OneNumber(0)}, "one loss for each"),
        ({"belief": Certain(1, 1)}, "not finite"),
    ],
)
def test_a_misfit_or_a_faulty_part_is_named(keywords, message):
    with pytest.raises(InputError, match=message):
        play(gym.make(ID, problem=PROBLEM, **keywords))


def test_what_needs_our_own_parts_says_so():
    for part, message in (("aim", "one best"), ("belief", "Leave belief out")):
        with pytest.raises(InputError, match=message):
            select(simulate, MEANS, confidence=0.9, tolerance=1, **{part: PARTS[part]})
    with pytest.raises(NotApplicable, match="it selects one best"):
        evaluate_procedure("kn", PROBLEM, tolerance=1)
    with pytest.raises(InputError, match="Give one of them"):
        select(simulate, MEANS, 99, stopping=SmallLoss(), target_pcs=0.9)
    with pytest.raises(InputError, match="differ in aim"):
        gym.make(ID, problem=[make_problem(aim=Above(0)), make_problem(aim=Above(1))])
    with pytest.raises(InputError, match="holds code"):
        gym.make(ID, aim=Above(0)).spec.to_json()
