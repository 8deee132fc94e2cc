"""The splits `outputs/` and `surfaces/`."""

import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import ROOT
from rs_gym import InputError, make_mixture, suite

RECORDED = json.loads((ROOT / "tests/samples/stress.json").read_text())


@pytest.mark.parametrize("name", [*suite("outputs/test"), *suite("surfaces/test")])
def test_a_family_is_frozen_and_shares_no_problem_with_its_other_split(name):
    problem, other = (make_mixture(each).problem(0, 0) for each in (name, name.replace("test", "validation")))
    limits = () if problem.question is None else problem.source.further_means[0]
    assert [problem.num_alternatives, problem.budget, problem.means[0], *limits] == pytest.approx(RECORDED[name])
    assert problem.means != other.means


def test_the_outputs_have_the_shapes_that_their_names_say():
    def tables(family):
        return make_mixture(f"outputs/validation/{family}").problem(0, 1).given["source"].outputs

    assert stats.skew(tables("skewed-limit")["load"], axis=1).min() > 1
    assert set(np.unique(tables("zero-or-one-front")["load"])) == {0, 1}
    assert abs(np.corrcoef([each[0] for each in tables("correlated-front").values()])[0, 1]) > 0.55
    assert stats.spearmanr(*tables("paired-limit")["load"][:2])[0] > 0.5


def test_limits_make_an_environment_and_surfaces_say_why_they_do_not():
    assert gym.make("RankingSelectionMultiOutput-v0", problem="outputs/validation/rare-limit").reset()[0].shape == (
        2,
        65,
    )
    with pytest.raises(InputError, match="has factors, so it needs an environment of its own"):
        gym.make("RankingSelection-v0", problem="surfaces/validation/bowl")
