import json

from rs_baselines import leaderboard
from rs_baselines.scores import scoreboard


def test_a_policy_that_is_too_slow_is_listed_and_not_run(cli):
    arguments = ["leaderboard", "--problem", "large/random-10000", "--policy", "ttps", "--policy", "efg"]
    answer = json.loads(cli(*arguments, "--replications", 5, "--json")[1])
    assert [row["policy"] for row in answer["results"]] == ["efg"]
    assert "ttps is too slow" in answer["not_applicable"][0]["message"]
    limited = leaderboard(["gcei", "equal"], "large/random-1000", replications=2, max_minutes=0)
    assert limited.policies == ["equal"]
    assert "--max-minutes" in limited.not_applicable[0].message


def test_a_report_works_out_the_standings_once_and_they_never_go_stale(tmp_path, monkeypatch):
    calls, original = [], scoreboard.standings
    monkeypatch.setattr(scoreboard, "standings", lambda *given: calls.append(1) or original(*given))
    board = leaderboard(["kg", "ts"], "default", replications=50, out=tmp_path)
    assert len(calls) == 1
    board.results.pop()
    assert [row.policy for row in board.standings()] == ["kg"]
