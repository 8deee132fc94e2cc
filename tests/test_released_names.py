"""All that a release offered is still there."""

import importlib
import json

import numpy as np
import pytest

import released_names

RELEASED = json.loads(released_names.SNAPSHOT.read_text())


def test_every_module_imports_with_its_names():
    modules = {name: importlib.import_module(name) for name in RELEASED["modules"]}
    wanted = [(module, name) for module, names in RELEASED["modules"].items() for name in names.split()]
    assert len(wanted) > 1000
    assert [(module, name) for module, name in wanted if not hasattr(modules[module], name)] == []


def test_public_calls_take_what_they_took_in_the_same_places():
    today = released_names.public_api()
    assert RELEASED["api"].keys() - today.keys() == set()
    for name, parameters in RELEASED["api"].items():
        by_position = [each for each in parameters.split() if each[0] != "*"]
        assert today[name][: len(by_position)] == by_position, name
        assert {each.lstrip("*") for each in parameters.split()} <= {each.lstrip("*") for each in today[name]}, name


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_has_its_flags(command):
    assert set(RELEASED["flags"][command].split()) <= set(released_names.flags()[command])


def test_the_environments_have_their_ids():
    assert set(RELEASED["ids"]["gymnasium"].split()) <= set(released_names.environment_ids())


def test_a_release_records_its_documented_names_alone():
    recorded = released_names.documented_modules()
    assert "check_belief" in recorded["rs_gym.testing"]
    assert "rs_gym.beliefs.following" not in recorded


@pytest.mark.usefixtures("classic_by_default")
def test_the_former_posteriors_are_still_classes():
    from rs_baselines import select
    from rs_baselines.selection.paired_posterior import PairedPosterior
    from rs_baselines.selection.posterior import BetaPosterior, Posterior

    made = Posterior(np.array([0.0, 1.0]), np.ones(2), np.full(2, 1e6), 1)
    assert made.pcs == pytest.approx(0.7602, abs=1e-3)  # Φ(1 / √2)
    assert isinstance(made, Posterior)
    assert not isinstance(made, BetaPosterior | PairedPosterior)
    assert issubclass(BetaPosterior, Posterior)
    assert isinstance(select(lambda p, rng: rng.random() < p, [0.3, 0.6], 60).comparison, BetaPosterior)
