"""Compiling is announced, shared with a helper, and kept off the clock; and a small answer imports little."""

import json
import os
import subprocess
import sys
import types

import numpy as np
import pytest
from numba.core import event

from rs_baselines import ahead, make_policy, select
from rs_baselines.selection.runs import time_limit
from rs_gym.engine.jit import jit

HEAVY = ("pandas", "scipy.stats", "scipy.optimize", "matplotlib", "torch")


def python(code, folder, *arguments):
    environment = os.environ | {"RS_GYM_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True)


def test_only_the_first_next_says_that_it_compiles_and_a_later_one_loads_little(tmp_path):
    runs = np.random.default_rng(0).normal(size=(15, 3))
    np.savetxt(tmp_path / "t.csv", runs, "%.3f", ",", header="a,b,c", comments="")
    loaded = f"print([name for name in {HEAVY} if name in sys.modules], file=sys.stderr)"
    code = f"import atexit, sys; atexit.register(lambda: {loaded}); from rs_cli.app import run; run()"
    first, later = (python(code, tmp_path, "next", "t.csv", "--json") for _ in range(2))
    assert (first.stderr.count("Compiling"), later.stderr.count("Compiling")) == (1, 0)
    assert json.loads(first.stdout) == json.loads(later.stdout)
    assert later.stderr.splitlines()[-1] == "[]"


def test_a_time_limit_does_not_count_compiling(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time_limit, "time", types.SimpleNamespace(monotonic=lambda: now[0]))

    class TakesAnHour(event.Listener):
        def on_start(self, _):
            now[0] += 3600

        def on_end(self, _):
            pass

    @jit
    def doubled(x):
        return 2 * x

    def model(design, rng):
        now[0] += 1
        return rng.normal(doubled(design))

    with event.install_listener("numba:compile", TakesAnHour()):
        choice = select(model, range(3), time_limit=30, policy="equal")
    assert (choice.counts.sum(), now[0] > 3600) == (30, True)


def test_a_helper_leaves_a_rule_that_needs_no_compiling(tmp_path):
    code = """if True:
        import time
        from rs_baselines import ahead, make_policy
        policy = make_policy("ei+")
        plain = policy.spec.plain
        with ahead.compiling_ahead([policy.spec, None], cores=2):
            deadline = time.monotonic() + 100
            while plain.rule.kernel.awaits_compiling(plain.signature) and time.monotonic() < deadline:
                time.sleep(0.05)
        policy.params
        print(len(plain.rule.kernel.stats.cache_hits), len(plain.rule.kernel.stats.cache_misses))
    """
    assert python(code, tmp_path).stdout.split() == ["1", "0"]


@pytest.mark.parametrize(("is_stored", "cores", "helpers"), [(True, 4, 0), (False, 1, 0), (False, 4, 1)])
def test_a_helper_starts_only_for_new_code_and_a_spare_core(monkeypatch, is_stored, cores, helpers):
    policy, started = make_policy("equal"), []
    assert policy.address
    if not is_stored:
        monkeypatch.setattr(ahead, "_awaits_compiling", lambda spec: True)

    def fails_to_start(names):
        started.append(names)
        raise OSError

    monkeypatch.setattr(ahead, "_start", fails_to_start)
    with ahead.compiling_ahead([policy.spec], cores):
        assert started == [["equal"]] * helpers


def test_a_helper_ends_when_its_parent_has_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("RS_GYM_CACHE_DIR", str(tmp_path))
    with ahead._start(["learned", "learned-v2"]) as helper:
        helper.stdin.close()
        assert helper.wait(200) == 0
    assert not [*tmp_path.rglob("*learned*.nbc")]
