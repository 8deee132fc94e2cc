import json
import os
import re
import signal
import socket
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from dask_cluster import local_cluster
from helpers import RS_GYM, assert_same_bits, wait_until
from rs_baselines import evaluate, read_journal, select
from rs_gym import InputError
from rs_gym.simulators import inventory


def test_a_cluster_gives_the_same_bits_even_when_a_worker_is_killed(tmp_path, cli):
    arguments = ["leaderboard", "--problem", "default", "--policy", "ttts", "--policy", "learned", "--json"]
    settings = {"policy": "ttts", "problem": "avci/slippage-10", "replications": 24_000}
    designs = {"simulate": inventory.simulate, "alternatives": [(20, 40), (20, 80), (18, 53)], "budget": 40, "batch": 8}
    with local_cluster(tmp_path) as (client, workers):
        status, output, _ = cli(*arguments, "--scheduler", client.scheduler.address)
        assert (status, output) == cli(*arguments)[:2]
        assert len(json.loads(output)["results"]) == 2
        assert select(**designs, client=client).table.equals(select(**designs).table)

        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(evaluate, **settings, client=client)
            wait_until(lambda: all(client.processing().values()))
            workers[0].kill()
            assert not running.done()
            survived = running.result(timeout=240)
        assert len(client.nthreads()) == 1
    assert_same_bits(survived, evaluate(**settings))


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(cli, listens):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        status, _, errors = cli("leaderboard", "--scheduler", f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert status == 2
    assert "Cannot reach a Dask scheduler" in errors


def test_a_cluster_that_cannot_import_the_model_or_closes_gives_a_short_error(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    (tmp_path / "here/only_here.py").write_text("def run(design, rng): return rng.random()")
    monkeypatch.syspath_prepend(tmp_path / "here")
    import only_here

    journal = tmp_path / "journal.jsonl"
    with local_cluster(tmp_path) as (client, _):
        with pytest.raises(InputError, match=r"^A worker of the cluster cannot load .*'only_here'.*upload_file\.$"):
            select(only_here.run, [0, 1], 20, client=client)

        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(
                select, inventory.simulate, [(20, 40), (20, 80)], 10**6, client=client, journal=journal
            )
            wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 30)
            client.shutdown()
            with pytest.raises(InputError, match=r"^The cluster has closed.*resumes\.$"):
                running.result(timeout=120)
        with pytest.raises(InputError, match="The cluster has closed"):
            evaluate("kg", "default", client=client)
    assert read_journal(journal).counts.sum() > 25


def test_a_scheduler_that_is_killed_leaves_one_line_on_the_command_line(tmp_path):
    (tmp_path / "designs.csv").write_text("s,S\n20,40\n20,80\n")
    command = [*RS_GYM, "select", "rs_gym.simulators.inventory:simulate", "--alternatives", "designs.csv"]
    command += ["--budget", "1000000", "--journal", "j"]
    with local_cluster(tmp_path) as (client, _):
        scheduler = client.run_on_scheduler(os.getpid)
        command += ["--scheduler", client.scheduler.address]
        client.close()
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
            wait_until(lambda: (tmp_path / "j").exists() and (tmp_path / "j").read_text().count("\n") > 30)
            os.kill(scheduler, signal.SIGKILL)
            errors = run.communicate(timeout=120)[1]
    assert re.fullmatch("error: The cluster has closed.*", errors.strip()), errors
