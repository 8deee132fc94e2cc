import json
import math

import numpy as np
import pytest

from procedure_cases import DELTA, falling
from rs_baselines import ConfidenceBoard, confidence_board
from rs_baselines.stopping.evaluation import ProcedureJob
from rs_gym import InputError, Replay, make_problem


def test_the_board_ranks_by_samples_and_marks_a_broken_promise(tmp_path):
    # The best has a rare, large output, so that a first stage of three seldom shows its variance.
    rare = make_problem(
        source=Replay({"<b>": [0, 0.1, 20], "steady": [0.5, 0.6]}, {"<b>": [10, 9, 1], "steady": 1}), name="=rare"
    )
    entrants = {"hasty": "kn:n0=3", "careful": "kn:n0=150", "the same": "kn:n0=150", "two-stage": "rinott:n0=150"}
    board = confidence_board(entrants, [rare, falling(4)], tolerance=DELTA, replications=100, out=tmp_path)
    rows = {row.procedure: row for row in board.standings()}
    assert [rows[name].rank for name in entrants] == [None, 1, 1, 3]
    assert (board["hasty", "=rare"].verdict, rows["hasty"].remark) == ("BROKEN", "broke its promise on =rare")
    assert (
        rows["careful"].low
        < math.sqrt(board["careful", "=rare"].samples * board["careful", "custom"].samples)
        < rows["careful"].high
    )
    assert "'=rare" in (tmp_path / "guarantees.csv").read_text()
    again = confidence_board(
        {"careful": "kn:n0=150"}, [rare, falling(4)], tolerance=DELTA, replications=100, out=tmp_path
    )
    assert again.results == board.results == ConfidenceBoard.load(tmp_path).results
    with pytest.raises(InputError, match="other tolerance"):
        confidence_board(entrants, [rare, falling(4)], tolerance=1, replications=100, out=tmp_path)
    capped = confidence_board("kn", falling(4), tolerance=DELTA, replications=9, max_samples=90)
    assert capped.standings()[0].remark == "reached the cap on custom"


def test_the_leaderboard_command(cli):
    arguments = ["leaderboard", "--problem", "avci/slippage-5", "--replications", 30, "--confidence", 0.95]
    status, output, _ = cli(*arguments, "--tolerance", 0.3, "--out", "run")
    assert (status, all(word in output for word in ("rinott", "kn++", "anytime", "PGS", "kept"))) == (0, True)
    assert json.loads(cli("report", "run", "--json")[1])["ranking"][0]["procedure"] == "kn++"
    rows = json.loads(cli(*arguments, "--tolerance", 0.3, "--policy", "eb-tci+", "--policy", "x=kn:n0=9", "--json")[1])[
        "results"
    ]
    assert [row["procedure"] for row in rows] == ["anytime on eb-tci+", "x"]
    for more, message in [
        ([], "needs a tolerance"),
        (["--tolerance", 0], "above 0"),
        (["--tolerance", 1, "--policy", "rinot"], "Did you mean 'rinott'"),
    ]:
        assert message in cli(*arguments, *more)[2]
    assert "needs --confidence" in cli("leaderboard", "--policy", "kn")[2]


def test_the_board_resumes_within_a_result_and_notices_a_changed_policy(tmp_path, monkeypatch):
    def fewest(seen):
        return int(np.argmin(seen[12:16]))

    def run(sampler=fewest, out=tmp_path):
        entrants = {"kn": "kn", "mine": sampler}
        settings = {"tolerance": 2.0, "replications": 130, "workers": 1}
        return [each.batch_samples for each in confidence_board(entrants, falling(4), out=out, **settings).results]

    def interrupted(job, chunk):
        if job.agent.name == "mine" and chunk.start == 100:
            raise KeyboardInterrupt
        return original(job, chunk)

    unbroken = run(out=None)
    original = ProcedureJob.run
    monkeypatch.setattr(ProcedureJob, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert [each.procedure for each in ConfidenceBoard.load(tmp_path).results] == ["kn"]

    ran = []
    monkeypatch.setattr(ProcedureJob, "run", lambda job, chunk: ran.append(chunk) or original(job, chunk))
    assert run() == unbroken
    assert ran == [range(4), range(100, 130)]  # The first tells that it is the same policy.

    def greedy(seen):
        return int(np.argmax(seen[:4]))

    greedy.__name__ = fewest.__name__
    assert run(greedy) == run(greedy, out=None) != unbroken
