"""A real cluster, whose workers have two threads each, gives what this machine gives."""

import os
import random
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from distributed import Client, LocalCluster

from dask_cluster import local_cluster
from helpers import assert_same_bits, wait_until
from rs_baselines import evaluate, read_journal, select
from rs_baselines.spec import DECLARED
from rs_gym import InputError, Simulator, SimulatorError, WithSeed, make_problem
from rs_gym.simulators import inventory

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2, "silence_logs": 50}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with local_cluster(folder) as (client, _):
        yield client, folder


def seeding_the_globals():
    def model(design, seed):
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        time.sleep(0.002)  # Another thread gets its turn.
        return design + 50 * random.random() + np.random.normal()  # noqa: NPY002

    return WithSeed(model)


def test_select_gives_the_local_results_for_a_model_that_seeds_the_global_generators(cluster):
    study = {"simulate": seeding_the_globals(), "alternatives": [0, 1, 2, 3], "budget": 96, "batch": 24, "paired": True}
    assert select(**study, client=cluster[0]).table.equals(select(**study).table)


def test_evaluate_does_too(cluster):
    source = Simulator(seeding_the_globals(), [0, 1, 2], means=[25, 26, 27])
    settings = {"policy": "equal", "problem": make_problem(source=source, budget=9), "replications": 40}

    def slow(observation):
        time.sleep(0.001)
        return random.randrange(3)

    assert_same_bits(evaluate(**settings, client=cluster[0]), evaluate(**settings))
    settings = {"policy": slow, "problem": make_problem(means=[0, 1, 2], noise_std=2, budget=9), "replications": 60}
    assert_same_bits(evaluate(**settings, client=cluster[0]), evaluate(**settings))


def test_a_crash_is_blamed_on_its_own_design_and_spares_the_workers(cluster):
    def model(design, rng):
        time.sleep(0.01)
        return os._exit(3) if design == "bad" else rng.normal()

    client = cluster[0]
    with pytest.raises(SimulatorError, match="status 3 on alternative 'bad'"):
        select(model, ["a", "b", "bad"], 30, client=client)
    assert select(model, ["a", "b", "bad"], 30, client=client, on_error="skip").failures.keys() == {"bad"}
    assert len(client.nthreads()) == 2


def test_an_edited_model_is_loaded_again_and_an_outdated_copy_is_refused(cluster, tmp_path, monkeypatch):
    client, folder = cluster
    monkeypatch.syspath_prepend(tmp_path)

    def write(place, best):
        (place / "edited_model.py").write_text(f"def run(design, rng): return float(design == {best})" + " " * best)

    write(tmp_path, 0)
    import edited_model

    for best in (0, 1):
        write(tmp_path, best)
        write(folder, best)
        assert select(edited_model.run, [0, 1, 2], 12, client=client).best == best
    write(tmp_path, 2)
    with pytest.raises(InputError, match="another version of the module edited_model"):
        select(edited_model.run, [0, 1, 2], 12, client=client)


def test_a_rule_whose_global_was_set_only_here_is_refused(cluster, tmp_path, monkeypatch):
    client, folder = cluster
    monkeypatch.syspath_prepend(tmp_path)
    code = "from rs_baselines import policy\nARM = 0\n@policy('set-here')\ndef rule(arms, run, params): return ARM"
    for place in (tmp_path, folder):
        (place / "set_here.py").write_text(code)
    import set_here

    try:
        settings = {"policy": "set-here", "problem": "default", "replications": 8}
        assert_same_bits(evaluate(**settings, client=client), evaluate(**settings))
        set_here.ARM = 1
        with pytest.raises(InputError, match="another version of the rule set-here"):
            evaluate(**settings, client=client)
    finally:
        del DECLARED["set-here"]


def test_an_adaptive_cluster_starts_from_no_workers():
    designs = {"simulate": inventory.simulate, "alternatives": [(20, 40), (20, 80)], "budget": 32}
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster, set_as_default=False) as client:
        cluster.adapt(minimum=0, maximum=1, interval="100ms", wait_count=100)
        assert select(**designs, client=client).table.equals(select(**designs, batch=16).table)


def test_a_worker_that_joins_late_is_used_and_checked(tmp_path):
    def model(design, rng):
        time.sleep(0.02)
        return {"gain": rng.normal(), "worker": os.getppid()}

    def workers_seen():
        return {
            line.rpartition('"worker": ')[2].partition("}")[0]
            for line in journal.read_text().splitlines()[2:-1]
            if '"worker"' in line
        }

    journal = tmp_path / "journal.jsonl"
    settings = LOOPBACK | {"threads_per_worker": 1}
    with LocalCluster(n_workers=1, **settings) as cluster, Client(cluster, set_as_default=False) as client:
        first = set(client.nthreads())
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(select, model, range(4), 1500, objective="gain", client=client, journal=journal)
            wait_until(lambda: journal.exists() and workers_seen())
            cluster.scale(2)
            wait_until(lambda: running.done() or (len(workers_seen()) == 2 and '"batch": 16' in journal.read_text()))
            assert not running.done()
            client.run(
                exec, "import rs_gym; rs_gym.__version__ = '0.0.1'", {}, workers=list(set(client.nthreads()) - first)
            )
            with pytest.raises(InputError, match=r"A worker's rs-gym is 0\.0\.1"):
                running.result(timeout=120)
    assert read_journal(journal).counts.sum() > 4
