import json
import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from dask_cluster import local_cluster
from helpers import assert_same_bits, wait_until
from rs_baselines import evaluate, select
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
