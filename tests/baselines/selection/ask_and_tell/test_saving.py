from collections import Counter

import numpy as np
import pytest

from rs_baselines import Selector
from rs_gym import InputError, read_replications

DESIGNS = [0.0, 0.5, 1.0, 1.2]


@pytest.mark.parametrize("paired", [False, True])
def test_cancelled_work_returns_to_the_budget(paired):
    selector = Selector(DESIGNS, 12, paired=paired)
    runs = selector.ask(12)
    for run in runs[3:]:
        selector.tell(run, 1.0)
    assert (selector.ask(1), Counter(selector.outstanding)) == ([], Counter(runs[:3]))
    selector.cancel(runs[0])
    with pytest.raises(InputError, match="No such run"):
        selector.cancel(runs[0])
    selector.cancel_all()
    assert (selector.outstanding, Counter(selector.ask(9))) == ([], Counter(runs[:3]))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("policy", ["learned", "ttts:beta=0.3", "sequential-halving"])
def test_a_saved_selector_goes_on_as_it_would_have(tmp_path, paired, policy):
    designs, rng = (
        [{"name": name, "x": (x, 1)} for name, x in zip("abc", (0, 0.2, 0.4), strict=True)],
        np.random.default_rng(0),
    )
    (tmp_path / "t.csv").write_text("a,b,c\n1.5,2.5,0.1\n0.2,1.1,3.3\n2.2,0.4,0.9\n")
    selector = Selector(designs, 120, policy=policy, paired=paired, minimize=True, seed=5)
    selector.tell_table(read_replications(tmp_path / "t.csv", paired=paired))
    for _ in range(5):
        lost, late, *done = selector.ask(9)
        selector.cancel(lost)
        for run in done:
            selector.tell(run, rng.lognormal())
    selector.save(tmp_path / "s.json")
    restored = Selector.load(tmp_path / "s.json")
    assert (restored.outstanding, restored.ask(40)) == (selector.outstanding, selector.ask(40))
    assert late in restored.outstanding
    assert restored.result().table.equals(selector.result().table)


def test_what_a_saved_selector_cannot_hold_is_asked_for(tmp_path):
    path, designs = tmp_path / "s.json", [np.zeros(2), np.ones(2)]
    selector = Selector(designs, policy=lambda seen: 0)
    selector.tell(selector.ask(2)[0], 1.0)
    selector.save(path)
    for given_too, message in [
        ({}, "alternatives="),
        ({"alternatives": designs}, "policy="),
        ({"alternatives": designs[::-1], "policy": "kg"}, "other alternatives"),
    ]:
        with pytest.raises(InputError, match=message):
            Selector.load(path, **given_too)
    assert Selector.load(path, designs, policy="kg").counts.tolist() == [1, 0]
    path.write_text(path.read_text().replace('"tell",0', '"tell",7'))
    with pytest.raises(InputError, match="damaged"):
        Selector.load(path, designs, policy="kg")
