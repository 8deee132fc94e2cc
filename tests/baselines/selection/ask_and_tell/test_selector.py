from collections import Counter

import numpy as np
import pytest

from rs_baselines import Selector
from rs_gym import InputError

DESIGNS = [0.0, 0.5, 1.0, 1.2]


def noisy(design, rng):
    return rng.normal(design, 2)


def test_ask_and_tell_take_results_in_any_order():
    rng, tables = np.random.default_rng(0), []
    asked = Selector(DESIGNS, 100).ask(24)
    results = [(design, noisy(design, rng)) for design in asked]
    for order in (results, results[::-1]):
        selector = Selector(DESIGNS, 100)
        assert Counter(selector.ask(24)) == dict.fromkeys(DESIGNS, 6)
        for design, value in order:
            selector.tell(design, value)
        tables.append(selector.result().means)
        assert len(set(selector.ask(50))) > 1
        assert len(selector.ask(50)) == 26
    assert tables[0] == pytest.approx(tables[1])


def test_a_selector_refuses_bad_results_and_keeps_its_state():
    selector = Selector([{"name": "a", "x": 1}, {"name": "b", "x": 2}])
    selector.tell("a", 1.0)
    selector.tell({"name": "b", "x": 2}, 2.0)
    for arguments, message in ((("c", 1.0), "Unknown alternative"), (("a", np.nan), "'a', replication 2")):
        with pytest.raises(InputError, match=message):
            selector.tell(*arguments)
    with pytest.raises(InputError, match="needs 2 results"):
        selector.result()
    assert selector.counts.tolist() == [1, 1]
