import numpy as np
import pandas as pd
import pytest

from real_models import choice_of
from rs_baselines import select
from rs_baselines.selection.report import assessment
from rs_gym.beliefs.independent.skewed import ResampledPosterior


def test_the_plot_is_not_squeezed_by_hopeless_designs():
    axes = choice_of([1, 1.1, 1.05, -500, -900], [0.1, 0.1, 50, 1, 1]).plot().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["1", "2", "0"]
    assert np.ptp(axes.get_xlim()) < 5


@pytest.mark.usefixtures("classic_by_default")
def test_next_draws_a_skewed_posterior_once(cli, tmp_path, monkeypatch):
    drawn = []
    one_pass = ResampledPosterior._one_pass
    monkeypatch.setattr(ResampledPosterior, "_one_pass", lambda *given: drawn.append(given) or one_pass(*given))
    pd.DataFrame(np.random.default_rng(0).lognormal(0, 1.5, (40, 4)), columns=list("abcd")).to_csv("r.csv", index=False)
    status, printed, _ = cli("next", "r.csv", "--tolerance", 0.1)
    assert (status, "skewed" in printed, len(drawn)) == (0, True, 1)


def test_amending_a_choice_keeps_only_the_figures_that_still_hold():
    choice = select(lambda mean, rng: rng.normal(mean), [0, 0.2, 0.4], 60, tolerance=0.1)
    narrow = choice.probability_within_tolerance
    assert assessment.amended(choice, tolerance=0.5).probability_within_tolerance > narrow
    other = choice.order[1]
    assert assessment.amended(choice, best_index=other).pcs == pytest.approx(choice.probabilities[other], abs=0.01)
