"""All that a release offered is still there."""

import importlib
import json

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
