"""Models that each release saved, beside the results that it gave for them. They are our own pickles."""

import json

import pytest
import torch

from helpers import ROOT
from rs_agents import RankingSelectionVecEnv
from rs_agents.sb3.loading import load_model
from rs_baselines import evaluate

SAMPLES = ROOT / "tests/samples/sb3"
VIEWS = {"ranked": {"ranked": True}, "rows": {"rows": True}}
MODELS = [
    *(f"53a3826/{name}" for name in ("plain", "equivariant")),
    *(f"3342318/{name}" for name in ("plain", "equivariant", "ranked", "rows")),
]


@pytest.mark.parametrize("name", MODELS)
def test_it_plays_as_it_did_and_trains_on(name):
    path = SAMPLES / f"{name}.zip"
    model = load_model(path)
    stored = json.loads(path.with_name("results.json").read_text())[path.stem]
    result = evaluate(model, "default", replications=40, seed=100)
    # Another processor's float32 sums may turn a near tie, and with it one episode in the forty.
    assert result.allocation == pytest.approx(stored["allocation"], abs=1 / 40)
    assert result.opportunity_cost == pytest.approx(stored["opportunity_cost"], abs=result.opportunity_cost_se / 2)

    steps = model.num_timesteps
    weights = torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach().clone()
    model.set_env(RankingSelectionVecEnv(4, **VIEWS.get(path.stem, {})))
    model.learn(80, reset_num_timesteps=False)
    assert model.num_timesteps > steps
    assert not torch.equal(torch.nn.utils.parameters_to_vector(model.policy.parameters()), weights)
