"""`benchmark/real`, on made-up files in each source's format, served from a folder or on loopback."""

import gzip
import hashlib
import http.server
import itertools
import json
import pickle
import socket
import threading

import gymnasium as gym
import numpy as np
import pytest

from helpers import assert_mean, play
from rs_baselines import evaluate
from rs_baselines.evaluation.generated import drawn_once
from rs_gym import InputError, make_mixture, suite
from rs_gym.episodes.generated import Blueprints
from rs_gym.episodes.making import make_episodes
from rs_gym.problems.benchmark import downloads, real_tables, subsets

FAMILIES = suite("benchmark/real")
RATINGS = "google/wmt-mqm-human-evaluation/c/scores.tsv"


def lines(header, rows, between=","):
    return "\n".join([header, *(between.join(map(str, row)) for row in rows)]).encode()


def made_up_files():
    rng = np.random.default_rng(0)

    def output(design):
        return round(0.05 * design + rng.random(), 4)

    def grid(*sizes):
        return itertools.product(*map(range, sizes))

    ratings = [(f"sys{i}", "None" if (i, s) == (3, 7) else -output(i), s) for i, s in grid(10, 30)]
    ratings += [(name, 0, s) for name in ("Human-A.0", "refB") for s in range(30)]
    aminations = [(f"b{i % 3}", f"l{i // 3}", f"h{h}", f"a{a}", output(i)) for i, h, a in grid(6, 5, 4)]
    solved = {True: (1e-12, 1e-12, 1e-12), False: (1e-12, 1e-4, 1e-12)}
    solvers = [
        (f"p{p}", f"s{i}", settings, 2000 if p == 2 else output(i), (i, p) != (0, 0), *solved[(i, p) != (1, 1)])
        for i, p in grid(8, 25)
        for settings in ("default", "mid_accuracy")
    ]
    wheat = [(i, 2010, f"site{s}", f"B{b}", output(i)) for i, s, b in grid(16, 6, 4)]
    kernels = {str(i): {"times": [output(i / 4) for _ in range(8)]} for i in range(160)}
    files = {
        RATINGS: lines("system mqm_avg_score seg_id", ratings, " "),
        "beef-broccoli/ochem-data/c/scope.csv": lines(
            "ligand_name,electrophile_id,nucleophile_id,yield",
            [(f"l{i:02}", f"e{e}", f"n{n}", output(i)) for i, e, n in grid(16, 5, 4)],
        ),
        "doylelab/rxnpredict/c/table.csv": lines(
            "base,ligand,aryl_halide,additive,yield",
            [*aminations, ("b0", "l0", "h0", "", 99), ("b0", "l0", "", "a0", 99)],
        ),
        "qpsolvers/maros_meszaros_qpbenchmark/c/results.csv": lines(
            "problem,solver,settings,runtime,found,primal_residual,dual_residual,duality_gap",
            [*solvers, ("p0", "partial", "default", 0.1, True, 0, 0, 0)],
        ),
        "kwstat/agridat/c/wheat.txt": lines(
            "gen\tyear\tloc\tblock\tyield", [*wheat, (99, 2010, "site0", "B0", 9)], "\t"
        ),
        "AutoTuningAssociation/benchmark_hub/c/gpu.json.gz": gzip.compress(json.dumps({"cache": kernels}).encode()),
    }
    for i in range(16):
        rows = [(f"set{n}", *(output(i) for _ in range(12))) for n in range(3 + (i > 0))]
        header = ",".join(["Resamples:", *map(str, range(12))])
        files[f"time-series-machine-learning/tsml-eval/c/m{i:02}_accuracy.csv"] = lines(header, rows)
    for i, task in itertools.product(range(7), ("Walk-v1", "Swim-v2")):
        episodes = [(output(i), 100, 1.5) for _ in range(20 + i)]
        files[f"DLR-RM/rl-baselines3-zoo/c/algo{i}-{task}/0.monitor.csv"] = lines('#{"t": 1}\nr,l,t', episodes)
    return files


FILES = made_up_files()


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    for name, content in FILES.items():
        (tmp_path / "mirror" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "mirror" / name).write_bytes(content)
    monkeypatch.setattr(downloads, "HASHES", {name: hashlib.sha256(FILES[name]).hexdigest() for name in FILES})
    monkeypatch.setenv("RS_GYM_DATA_MIRROR", str(tmp_path / "mirror"))
    monkeypatch.setenv("RS_GYM_DATA_DIR", str(tmp_path / "kept"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    yield tmp_path / "mirror"
    for cached in (subsets.real_tables, drawn_once, Blueprints.of):
        cached.cache_clear()


@pytest.fixture
def server(monkeypatch):
    """Its `fault` says how it misbehaves."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            served.requests += 1
            content = FILES[self.path[1:]]
            self.send_response(404 if served.fault == "missing" else 200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write({"cut": content[:100], "altered": content[::-1]}.get(served.fault, content))

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as served:
        served.fault, served.requests = None, 0
        threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("RS_GYM_DATA_MIRROR", f"http://127.0.0.1:{served.server_port}")
        yield served
        served.shutdown()


def kept_files(tmp_path):
    return [path for path in (tmp_path / "kept").rglob("*") if path.is_file()]


def test_a_file_is_fetched_once_and_again_if_it_is_damaged(server):
    (path,) = downloads.files_like("google/*")
    assert (downloads.files_like("google/*"), path.read_bytes(), server.requests) == ([path], FILES[RATINGS], 1)
    path.write_bytes(b"damaged")
    assert (downloads.files_like("google/*")[0].read_bytes(), server.requests) == (FILES[RATINGS], 2)


@pytest.mark.parametrize(("fault", "message"), [("cut", "cut short"), ("altered", "SHA-256"), ("missing", "404")])
def test_a_bad_download_is_named_and_leaves_no_file(server, tmp_path, fault, message):
    server.fault = fault
    with pytest.raises(InputError, match=f"{message}.*RS_GYM_DATA_MIRROR"):
        evaluate("equal", "benchmark/real/translation")
    assert kept_files(tmp_path) == []


def test_without_a_network_the_command_says_what_to_do_and_the_published_results_still_show(cli, monkeypatch, tmp_path):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))  # It is ours, and does not listen.
        monkeypatch.setenv("RS_GYM_DATA_MIRROR", f"http://127.0.0.1:{silent.getsockname()[1]}")
        status, _, errors = cli("leaderboard", "--suite", "benchmark/real", "--policy", "kg", "--out", "run")
        assert (status, "cannot be reached" in errors, "RS_GYM_DATA_MIRROR" in errors) == (2, True, True)
        assert not (tmp_path / "run").exists()
        for more in ([], ["--belief", "all"]):
            status, printed, _ = cli("leaderboard", "--suite", "benchmark/real", "--published", *more)
            assert (status, "benchmark version 1" in printed) == (0, True)
    assert kept_files(tmp_path) == []


def test_a_mirror_that_lacks_a_file_says_so(mirror):
    (mirror / RATINGS).unlink()
    with pytest.raises(InputError, match="the mirror has no such file"):
        gym.make("RankingSelection-v0", problem="benchmark/real/translation")


def test_the_readers_leave_out_what_is_no_design_and_no_shared_scenario():
    shapes = {
        "ratings": [(10, 29)],
        "arylations": [(16, 20)],
        "aminations": [(6, 20)],
        "accuracies": [(16, 12)] * 3,
        "all_accuracies": [(16, 36)],
        "solver_times": [(8, 25)] * 2,
        "wheat_yields": [(16, 24)],
        "kernel_times": [(16, 8)],
    }
    assert {name: [np.shape(table) for table in getattr(real_tables, name)()] for name in shapes} == shapes
    assert [[len(row) for row in table] for table in real_tables.returns()] == [list(range(20, 27))] * 2
    assert -1.5 < np.mean(real_tables.kernel_times()) < 0


def test_a_solver_that_fails_or_misses_its_tolerance_or_runs_over_takes_the_limit():
    default, strict = (np.argwhere(table == -1000).tolist() for table in real_tables.solver_times())
    instances = sorted(f"p{p}" for p in range(25))
    too_long = [[i, instances.index("p2")] for i in range(8)]
    assert default == sorted([[0, 0], *too_long])
    assert strict == sorted([[0, 0], [1, 1], *too_long])


def outputs_of(problem, count):
    episodes = make_episodes(problem.replace(shuffle=False), 1)
    episodes.begin(np.zeros(1, np.int64))
    designs = range(problem.num_alternatives)
    return np.array([episodes.outputs_of(0, np.full(count, i), np.arange(count))[:, 0] for i in designs])


@pytest.mark.parametrize("family", FAMILIES)
def test_runs_come_with_replacement_from_a_table_whose_means_are_the_truth(family):
    problem = make_mixture(family).problem(0, 1)
    outputs = outputs_of(problem, 4000)
    for own, mean in zip(outputs, problem.means, strict=True):
        assert_mean(own, mean)
        assert len(set(own)) <= 36
    assert (len(set(zip(*outputs[:2], strict=True))) <= 36) == problem.paired


def test_a_problem_is_a_subset_in_any_order_location_and_scale_with_a_budget_that_makes_it_hard():
    mixture = make_mixture("benchmark/real/ligands", num_alternatives=4)
    means = np.array([mixture.problem(0, replication).means for replication in range(300)])
    for place in range(4):
        assert_mean(means.argmax(axis=1) == place, 1 / 4)
    assert np.ptp(np.log10(np.ptp(means, axis=1))) > 3
    assert 0.25 < (means[:, 0] > 0).mean() < 0.75
    assert 0.4 < evaluate("equal", mixture, replications=300).pcs < 0.75


def test_no_problem_is_left_with_a_lead_that_is_a_rounding_error(monkeypatch):
    """No subset fits the range of budgets here, so the attempts run out."""
    levels = [1.0, 1.0 + 1e-15, 0.0, -1.0, -2.0, -3.0]
    monkeypatch.setattr(real_tables, "returns", lambda: [[np.array([x - 1e-3, x + 1e-3]) for x in levels]])
    drawn = make_mixture("benchmark/real/agents", num_alternatives=4).generator.draw(0, range(100))
    ordered = np.sort(drawn.means, axis=1)
    assert ((ordered[:, -1] - ordered[:, -2]) / np.ptp(ordered, axis=1)).min() > 0.1


def test_the_environment_plays_the_episodes_of_evaluate_also_after_pickling():
    env = gym.make("RankingSelection-v0", problem="benchmark/real/wheat")
    expected = evaluate(lambda seen: 0, "benchmark/real/wheat", replications=2, seed=3).opportunity_costs[0]
    assert play(env, lambda seen: 0, seed=3)[2]["opportunity_cost"] == expected
    env.reset(seed=3)
    following = pickle.loads(pickle.dumps(env.unwrapped))
    assert np.array_equal(following.step(1)[0], env.step(1)[0])


def test_a_budget_cannot_be_set():
    with pytest.raises(InputError, match="budget cannot be set"):
        make_mixture("benchmark/real", budget=100)
