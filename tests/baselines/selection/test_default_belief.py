"""Where `select`, `Selector` and `next` use the learned posterior, and where they must not."""

import itertools
import json

import numpy as np
import pytest

from rs_baselines import Selector, read_journal, select
from rs_gym import InputError, make_belief
from rs_gym.beliefs.posterior import Draws

DESIGNS = [0.0, 0.3, 0.6]


def simulate(mean, rng):
    return mean - rng.exponential()


def shop(mean, rng):
    return {"gain": rng.normal(mean), "wait": rng.exponential()}


@pytest.mark.parametrize("paired", [False, True])
def test_the_figures_are_the_learned_posteriors_and_the_runs_are_those_of_classic(paired):
    def filled(belief):
        selector, rng = Selector(DESIGNS, 60, paired=paired, belief=belief), np.random.default_rng(0)
        while runs := selector.ask():
            selector.tell(runs[0], simulate(runs[0].alternative if paired else runs[0], rng))
        return selector

    usual, classic = filled(None), filled("classic")
    posterior = make_belief("learned").posterior(usual.runs)
    assert usual.result().means.tolist() == posterior.means.tolist() != classic.result().means.tolist()
    assert usual.result().intervals.tolist() == posterior.intervals.tolist()
    assert usual.counts.tolist() == classic.counts.tolist()


def test_the_report_says_in_a_line_what_the_figures_rest_on(tmp_path):
    assert select(simulate, DESIGNS, 40, out=tmp_path).shape == "learned"
    assert "come from a network" in (tmp_path / "index.html").read_text()
    assert json.loads((tmp_path / "decision.json").read_text())["settings"]["belief"] == "learned"


def test_several_outputs_get_it_and_factors_and_summaries_keep_the_classic_belief(cli, tmp_path):
    limited = {"objective": "gain", "constraints": ["wait <= 2"]}
    assert "from a network" in select(shop, DESIGNS, 40, **limited).the_fit.method
    assert "gain as normal" in select(shop, DESIGNS, 40, belief="classic", **limited).the_fit.method
    assert Selector([(x,) for x in range(9)], 30, factors=True).belief.name == "classic"
    assert [Selector(range(k)).belief.name for k in (1000, 1001)] == ["learned", "classic"]
    (tmp_path / "summary.csv").write_text("design,mean,std,n\na,1,2,30\nb,1.5,2,30\n")
    assert json.loads(cli("next", "summary.csv", "--json")[1])["shape"] == "normal"
    status, _, errors = cli("next", "summary.csv", "--belief", "learned")
    assert (status, "--belief classic" in errors) == (2, True)


@pytest.mark.parametrize("belief", ["classic", "learned"])
def test_stored_work_goes_on_with_the_belief_that_it_began_with(belief, tmp_path):
    path = tmp_path / "journal.jsonl"
    select(simulate, DESIGNS, 30, belief=belief, journal=path)
    resumed = select(simulate, DESIGNS, 50, journal=path)
    assert (resumed.shape == "learned") == (belief == "learned")
    assert read_journal(path).pcs == resumed.pcs != read_journal(path, belief="student").pcs
    Selector(DESIGNS, belief=belief).save(tmp_path / "selector.json")
    assert Selector.load(tmp_path / "selector.json").belief.name == belief


def test_no_guarantee_rests_on_it(cli, tmp_path):
    aim = {"confidence": 0.9, "tolerance": 1}
    assert select(lambda mean, rng: rng.normal(mean), DESIGNS, **aim).shape == "normal"
    with pytest.raises(InputError, match="A confidence rests on the runs"):
        select(simulate, DESIGNS, belief="learned", **aim)
    rows = np.random.default_rng(0).lognormal([0, 0.2, 3], 1, (40, 3))
    (tmp_path / "runs.csv").write_text("a,b,c\n" + "\n".join(",".join(map(str, row)) for row in rows))
    usual, classic = (json.loads(cli("next", "runs.csv", "--json", *more)[1]) for more in ([], ["--belief", "classic"]))
    assert (usual["shape"], usual["guarantee"]) == ("learned", classic["guarantee"])
    assert "are skewed" in usual["guarantee"]["statement"]


@pytest.mark.parametrize("minimize", [False, True])
def test_bounds_reach_the_posterior_and_are_kept_and_checked(minimize, tmp_path):
    def share(power, rng):
        return rng.random() ** power

    choice = select(share, [0.05, 1, 30], 12, bounds=(0, 1), minimize=minimize, journal=tmp_path / "journal.jsonl")
    assert 0 <= choice.intervals.min() < choice.intervals.max() <= 1
    assert np.abs(select(share, [0.05, 1, 30], 12, minimize=minimize).intervals - 0.5).max() > 0.5
    assert read_journal(tmp_path / "journal.jsonl").intervals.tolist() == choice.intervals.tolist()
    with pytest.raises(InputError, match=r"the bounds are 0 and 0\.5"):
        select(share, [0.05, 1], 12, bounds=(0, 0.5))
    Selector(DESIGNS, bounds=(0, 1)).save(tmp_path / "selector.json")
    with pytest.raises(InputError, match="the bounds are"):
        Selector.load(tmp_path / "selector.json").tell(0.0, 2)


def test_a_target_stops_on_the_learned_probability_and_the_forecast_is_of_its_runs():
    ratios = []
    for seed in range(25):
        first = select(simulate, DESIGNS, 30, seed=seed, target_pcs=0.95)
        last = select(simulate, DESIGNS, 3000, seed=seed, target_pcs=0.95)
        assert (last.shape, last.stopped_early, last.pcs >= 0.95) == ("learned", True, True)
        if forecast := first.further_replications().median:
            ratios.append(forecast / max(last.counts.sum() - 30, 1))
    assert 1 / 3 < np.median(ratios) < 3


@pytest.mark.parametrize("belief", ["classic", "learned"])
def test_a_reports_draws_of_two_outputs_do_not_share_their_random_numbers(belief):
    selector = Selector(DESIGNS, pareto={"a": "max", "b": "max"}, belief=belief)
    for design, a, b in itertools.product(DESIGNS, *[range(4)] * 2):  # They have no correlation at all.
        selector.tell(design, {"a": design + a, "b": design + b})
    choice = selector.result()
    drawn = Draws.for_a_report(3).of(choice.the_fit.posterior)[:, 0]
    assert abs(np.corrcoef(drawn.T)[0, 1]) < 4 / np.sqrt(len(drawn) / 2)
