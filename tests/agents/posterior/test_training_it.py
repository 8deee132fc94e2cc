import shutil

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from rs_agents.posterior.examples import draw_examples
from rs_agents.posterior.learner import Muon, PosteriorLearner
from rs_agents.posterior.network import Network
from rs_agents.posterior.recipe import PosteriorRecipe
from rs_agents.training.trainer import train
from rs_baselines import leaderboard, read_journal, select
from rs_gym import InputError, Problem, make_belief
from rs_gym.beliefs.learned import network as in_numpy
from rs_gym.problems.wide import DrawnTable, draw_table

TINY = {"designs": 300, "width": 16, "depth": 1, "validation_problems": 32, "validations": 2}
TINY |= {"validation": "benchmark/validation/skewed-up"}


@given(st.integers(0, 10**6), st.integers(2, 50), st.booleans())
def test_a_generated_table_is_finite_and_keeps_to_what_it_tells(seed, designs, paired):
    table = draw_table(np.random.default_rng(seed), designs, 20, paired)
    assert len(table.outputs) == designs
    assert np.isfinite(table.outputs).all()
    assert not (table.outputs.min() < table.bounds[0] or table.outputs.max() > table.bounds[1])
    assert np.isnan(table.noise_deviations).all() or table.noise_deviations == pytest.approx(table.outputs.std(axis=1))


@pytest.mark.parametrize("paired", [False, True])
def test_an_examples_truths_are_those_of_its_runs_and_many_samplers_place_them(paired):
    def plain(rng, designs, runs, paired):
        return DrawnTable(rng.normal(0, 0.3, (designs, 1)) + rng.normal(size=(designs, 500)))

    rng = np.random.default_rng(0)
    batches = [draw_examples(rng, plain, 300, paired, most_designs=6) for _ in range(12)]
    scores = np.concatenate(
        [((each.reading.own.means - each.truths) ** 2 * each.reading.own.counts).ravel() for each in batches]
    )
    assert 0.8 < scores.mean() < 1.3
    is_even = np.concatenate([np.ptp(each.reading.own.counts, axis=1) == 0 for each in batches])
    assert 0.15 < is_even.mean() < 0.6


@pytest.mark.parametrize("paired", [False, True])
def test_numpy_runs_the_network_as_torch_does(paired):
    shipped = in_numpy.shipped()
    network = Network(in_numpy.FEATURES, shipped.width, shipped.depth).eval()
    network.load_state_dict({name: torch.from_numpy(array) for name, array in shipped.arrays.items()})
    features = 1.5 * draw_examples(np.random.default_rng(1), draw_table, 100, paired).reading.features
    with torch.no_grad():
        law = network(torch.from_numpy(features))
    for theirs, ours in zip(law._replace(log_weights=law.log_weights.exp()), shipped(features[0]), strict=True):
        assert ours == pytest.approx(theirs[0].numpy(), rel=2e-3, abs=2e-4)


def test_it_learns_from_random_weights_and_resumes_to_the_same_ones(tmp_path, monkeypatch):
    recipe = PosteriorRecipe(updates=200, **TINY)
    assert "Kept the network from: examples" in train(recipe, tmp_path / "whole")
    beliefs = {name: make_belief("learned", weights=tmp_path / f"whole/{name}.npz") for name in ("start", "weights")}
    board = leaderboard(problems="default", beliefs=beliefs, replications=180)
    assert board.compare("weights", "start").high < 1
    assert list((tmp_path / "whole/tensorboard/learned").iterdir())

    update = PosteriorLearner.update

    def until_stopped(learner, phase):
        if learner.steps[phase] == 120:
            raise KeyboardInterrupt
        update(learner, phase)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(PosteriorLearner, "update", until_stopped)
        train(recipe, tmp_path / "broken")
    train(recipe, tmp_path / "broken")
    assert make_belief("learned", weights=tmp_path / "broken") == beliefs["weights"]
    with pytest.raises(InputError, match="updates = 200, not 300"):
        train(PosteriorRecipe(updates=300, **TINY), tmp_path / "broken")


def needle(rng):
    return Problem(means=[0] * 7 + [0.7], noise_std=1, known_variance=False, shuffle=True)


def test_training_further_on_ones_own_problems_helps_on_them(tmp_path):
    train(PosteriorRecipe.further(needle, updates=120, designs=400, validation_problems=90, validations=1), tmp_path)
    beliefs = {"mine": make_belief("learned", weights=tmp_path), "shipped": "learned"}
    assert leaderboard(problems=needle, beliefs=beliefs, replications=180).compare("mine", "shipped").high < 1


def test_the_command_trains_on_a_table_and_the_result_is_scored_and_used(cli, tmp_path):
    rows = np.random.default_rng(0).lognormal([0, 0.1, 0.2, 0.3], 1, (60, 4))
    (tmp_path / "pilot.csv").write_text("a,b,c,d\n" + "\n".join(",".join(map(str, row)) for row in rows))
    (tmp_path / "small.toml").write_text("designs = 200\nvalidation_problems = 32\nvalidations = 1\n")
    command = ("train", "--belief", "--data", "pilot.csv", "--minimize", "--steps", 30, "--config", "small.toml")
    status, printed, errors = cli(*command, "--out", "mine")
    assert (status, "--belief mine --belief learned" in printed) == (0, True), errors
    shutil.copy(tmp_path / "mine/examples.npz", tmp_path / "mine/weights.npz")
    assert "mine" in cli("leaderboard", "--belief", "mine", "--data", "pilot.csv", "--replications", 9)[1]
    mine = make_belief("learned", weights=tmp_path / "mine")
    choice = select(lambda mean, rng: rng.normal(mean), [0, 1], 20, belief=mine, journal=tmp_path / "journal.jsonl")
    assert read_journal(tmp_path / "journal.jsonl", belief=mine).pcs == choice.pcs
    with pytest.raises(InputError, match=r"was made with the belief 'learned \("):
        read_journal(tmp_path / "journal.jsonl")
    assert "Say what to train on" in cli("train", "--belief", "--out", "other")[2]


@pytest.mark.skipif(not hasattr(torch.optim, "Muon"), reason="It came with torch 2.9.")
@pytest.mark.parametrize("shape", [(6, 12), (12, 6)])
def test_our_muon_steps_as_torchs_does(shape):
    start, *gradients = torch.randn(4, *shape, generator=torch.Generator().manual_seed(0))
    ours, theirs = (torch.nn.Parameter(start.clone()) for _ in range(2))
    for matrix, optimiser in ((ours, Muon([ours])), (theirs, torch.optim.Muon([theirs], weight_decay=0.02))):
        optimiser.param_groups[0]["lr"] = 1.0
        for matrix.grad in gradients:
            optimiser.step()
    assert ours.detach().numpy() == pytest.approx(theirs.detach().numpy(), abs=0.06)  # Theirs has two digits.
