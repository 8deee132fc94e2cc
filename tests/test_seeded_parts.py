"""Results do not change when the code is rearranged."""

import json

import pytest

from helpers import ROOT
from seeded_parts import RUNS

RECORDED = json.loads((ROOT / "tests/samples/seeded-parts.json").read_text())


@pytest.mark.parametrize("name", RECORDED)
@pytest.mark.usefixtures("classic_by_default")
def test_a_seeded_run_gives_what_was_recorded(name):
    assert RUNS[name]() == pytest.approx(RECORDED[name], rel=1e-6, abs=1e-9)
