import numba
import numpy as np
import pytest

from rs_agents.training.problems import KINDS, draw_batch
from rs_gym import suite
from rs_gym.engine.records import SYSTEM
from rs_gym.problems.benchmark import formulas, generator

VARIED = [kind for kind in KINDS if kind.vary is not None]


@numba.njit
def outputs_of(systems, data, count):
    outputs = np.empty((len(systems), count))
    for i in range(len(systems)):
        for number in range(count):
            outputs[i, number] = formulas.sample(systems[i], number, data)
    return outputs


@pytest.mark.parametrize("kind", VARIED, ids=lambda kind: kind.name)
def test_a_variation_keeps_the_true_means_true(kind):
    drawn = draw_batch(kind, 6, np.random.default_rng(0)).drawn
    plain = draw_batch(kind._replace(vary=None), 6, np.random.default_rng(0)).drawn
    assert not np.allclose(drawn.data, plain.data)
    count = 40_000
    for row, k in enumerate(drawn.sizes):
        systems = np.zeros(k, SYSTEM)
        systems["index"] = np.arange(k)
        outputs = outputs_of(systems, drawn.data[row], count)
        deviations = drawn.deviations[row, :k]
        assert np.abs((outputs.mean(1) - drawn.means[row, :k]) / deviations * count**0.5).max() < 4.5
        assert np.median(outputs.std(1) / deviations) == pytest.approx(1, abs=0.15)


def test_every_family_is_there_unchanged_and_all_problems_come_from_train(monkeypatch):
    splits = set()
    draw = generator.Generator.draw
    monkeypatch.setattr(generator.Generator, "draw", lambda self, *rest: splits.add(self.split) or draw(self, *rest))
    batches = {kind.name: draw_batch(kind, 20, np.random.default_rng(1)) for kind in KINDS}
    assert splits == {"train"}
    for name in suite("benchmark/train"):
        batch = batches[name.rpartition("/")[2]]
        original = generator.Generator.named(name).draw(batch.seed, range(20))
        assert all(np.array_equal(ours, theirs) for ours, theirs in zip(batch.drawn, original, strict=True))
        assert not batch.is_blind.any()
        assert not batch.initial_samples.any()
