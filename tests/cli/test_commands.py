import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from helpers import RS_GYM, interrupt_when
from rs_baselines import evaluate, policy_names

QUICK = ["leaderboard", "--problem", "default", "--replications", "50"]
SIMULATOR = """
import os, time
def simulate(design, rng):
    print("users' code may print")
    with open("calls.txt", "a") as calls:
        calls.write("x")
    time.sleep(0 if os.path.exists("hurry") else 0.05)
    return rng.normal(design["mean"], 1)
"""


def test_json_is_the_librarys_result_for_any_number_of_workers(cli):
    arguments = ["leaderboard", "--problem", "avci/slippage-5", "--policy", "ttts:beta=0.7", "--seed", 3, "--json"]
    status, output, _ = cli(*arguments, "--workers", 1)
    assert (status, output) == (0, cli(*arguments, "--workers", 3)[1])
    assert (
        evaluate("ttts:beta=0.7", "avci/slippage-5", seed=3).summary().items()
        <= json.loads(output)["results"][0].items()
    )


def test_the_exact_suite_shows_the_gap_to_the_optimum(cli):
    output = cli("leaderboard", "--problem", "exact/equal-2", "--policy", "kg", "--policy", "dp", "--policy", "ll1")
    assert "gap to optimum" in output[1]
    assert "+0.0% [+0.0%, +0.0%]" in output[1]
    assert "ll1 does not apply" in output[2]


def test_a_table_of_data_is_replayed(cli, tmp_path):
    (tmp_path / "waits.csv").write_text("slow,quick\n5.5,1.5\n6.5,2.5\n")
    assert cli("leaderboard", "--data", "waits.csv", "--minimize", "--policy", "ts", "--out", "run")[0] == 0
    slow, quick = (line.split(",") for line in (tmp_path / "run/allocation.csv").read_text().splitlines()[1:])
    assert (slow[2], quick[2]) == ("slow", "quick")
    assert float(quick[3]) > 0.9


def test_a_users_policy_fails_its_own_row(cli, tmp_path):
    (tmp_path / "two_rules.py").write_text(
        "def good(seen):\n    print('hi')\n    return 0\ndef bad(seen):\n    return 99\n"
    )
    status, output, errors = cli(*QUICK, "--policy", "two_rules:bad", "--policy", "first=two_rules:good", "--json")
    assert status == 1
    assert [row["policy"] for row in json.loads(output)["results"]] == ["first"]
    assert "two_rules:bad returned the action 99" in errors


def test_a_zip_is_opened_only_behind_the_flag(cli):
    import gymnasium as gym
    from stable_baselines3 import PPO

    PPO("MlpPolicy", gym.make("rs_gym:RankingSelection-v0")).save("model.zip")
    status, _, errors = cli(*QUICK, "--policy", "model.zip")
    assert (status, "runs any code" in errors) == (2, True)
    assert (
        json.loads(cli(*QUICK, "--policy", "model.zip", "--allow-pickle", "--json")[1])["results"][0]["policy"]
        == "model.zip"
    )


def test_sampled_actions_are_spread_and_repeatable(cli):
    import gymnasium as gym
    from stable_baselines3 import PPO

    PPO("MlpPolicy", gym.make("rs_gym:RankingSelection-v0"), seed=0).save("model.zip")
    arguments = [*QUICK, "--policy", "model.zip", "--allow-pickle", "--json"]
    first, second, likeliest = (cli(*arguments, *flag)[1] for flag in (["--sample-actions"], ["--sample-actions"], []))
    assert first == second
    assert json.loads(first)["results"][0]["best_share_se"] < json.loads(likeliest)["results"][0]["best_share_se"] / 2


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_leaderboard_resumes_to_the_same_bytes(cli, tmp_path, how):
    arguments = ["leaderboard", "--problem", "avci/slippage-10", "--policy", "ttts", "--replications", 12_000, "--out"]
    has_begun = lambda: any((tmp_path / "stopped/checkpoints").glob("ttts*"))  # noqa: E731
    status, errors = interrupt_when([*RS_GYM, *arguments, "stopped", "--workers", 1], has_begun, tmp_path, how)
    assert status == (130 if how == signal.SIGINT else -9)
    assert "Traceback" not in errors
    assert "has not finished" in cli("report", "stopped")[2]
    assert cli(*arguments, "stopped")[0] == cli(*arguments, "whole")[0] == 0
    for name in ("summary.json", "results.csv", "curves.csv", "allocation.csv"):
        assert (tmp_path / "stopped" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()


def test_the_report_is_drawn_again_from_stored_results(cli, tmp_path):
    cli(*QUICK, "--policy", "kg", "--out", "run")
    page = (tmp_path / "run/index.html").read_text()
    (tmp_path / "run/index.html").unlink()
    assert cli("report", "run")[0] == 0
    assert (tmp_path / "run/index.html").read_text() == page
    assert "rs-gym leaderboard --problem default" in page
    assert (tmp_path / "run/figures/02-problem-default.pdf").exists()


def test_a_killed_selection_resumes_to_the_same_result(cli, tmp_path):
    (tmp_path / "slow_model.py").write_text(SIMULATOR)
    (tmp_path / "designs.csv").write_text("name,mean\nlow,0\nmiddle,0.5\nhigh,1\n")
    arguments = ["select", "slow_model:simulate", "--alternatives", "designs.csv", "--budget", 150, "--json"]
    journal = tmp_path / "journal.jsonl"
    interrupt_when(
        [*RS_GYM, *arguments, "--journal", journal],
        lambda: journal.exists() and journal.read_text().count("\n") > 25,
        tmp_path,
    )
    kept = journal.read_text().count('"value"')
    (tmp_path / "hurry").touch()
    (tmp_path / "calls.txt").unlink()
    resumed = cli(*arguments, "--journal", journal)[1]
    assert len((tmp_path / "calls.txt").read_text()) == 150 - kept < 130
    assert resumed == cli(*arguments)[1]
    assert json.loads(resumed)["best"] == "high"


@pytest.mark.usefixtures("classic_by_default")
def test_next_reads_results_and_shares_out_a_batch(cli, tmp_path):
    rng = np.random.default_rng(0)
    outputs = {name: rng.normal(mean, 1, 12).round(3) for name, mean in (("a", 0), ("b", 0.2), ("far", 30))}
    (tmp_path / "runs.csv").write_text(
        "design,cost\n" + "".join(f"{name},{x}\n" for name in outputs for x in outputs[name])
    )
    answer = json.loads(cli("next", "runs.csv", "--batch", 20, "--minimize", "--json")[1])
    assert answer["means"] == pytest.approx({name: values.mean() for name, values in outputs.items()})
    assert answer["best"] == min(answer["means"], key=answer["means"].get)
    assert answer["counts"] == dict.fromkeys(outputs, 12)
    assert (sum(answer["next"].values()), answer["next"]["far"]) == (20, 0)
    assert answer["pcs"] == pytest.approx(1 - stats.ttest_ind(outputs["a"], outputs["b"]).pvalue / 2, abs=0.02)
    assert "run next" in cli("next", "runs.csv", "--batch", 20)[1]


def test_next_before_every_alternative_has_results(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n1.5,\n2.5,\n")
    answer = json.loads(cli("next", "runs.csv", "--batch", 4, "--json")[1])
    assert (answer["best"], answer["next"]) == (None, {"a": 1, "b": 3})


@pytest.mark.parametrize("means", [["-1,0"], ["-1", "0"]])
def test_allocate_prints_exact_values(cli, means):
    found = json.loads(cli("allocate", "--means", *means, "--std", 1, 3, "--budget", 40, "--json")[1])
    assert found["glynn-juneja"]["counts"] == [10, 30]
    assert found["equal"]["pcs"] == pytest.approx(stats.norm.cdf(1 / np.sqrt(0.5)))


def test_list_shows_everything(cli):
    output = cli("list")[1]
    assert all(name in output for name in [*policy_names(), "wu-zhou/slippage-a", "papers"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("leaderboard --policy kgg", "Did you mean 'kg'"),
        ("leaderboard --suite quik", "Did you mean 'quick'"),
        ("leaderboard --problem avci/slippage-5 --budget 3", "initial stage"),
        ("leaderboard --suite quick --problem default", "only one"),
        ("leaderboard --minimize", "--data"),
        ("leaderboard --data nowhere.csv", "does not exist"),
        ("leaderboard --policy nowhere:rule", "Cannot import nowhere"),
        ("leaderboard --policy json:nothing", "no attribute"),
        ("leaderboard --policy math:pi", "none of these"),
        ("leaderboard --policy dp --problem default", "GB"),
        ("leaderboard --policy runs/nowhere", "does not exist"),
        ("leaderboard --replications 0", "at least 2"),
        ("leaderboard --count funny", "funny=3"),
        ("report .", "holds no leaderboard"),
        ("allocate --means 1,x --std 1 --budget 9", "Cannot read --means"),
        ("allocate --means 1,2 --budget 9", "need std"),
        ("reproduce avic --out x", "Did you mean 'avci'"),
        ("train --out x --steps -1", "steps"),
        ("train --out x --config nowhere.toml", "not a file"),
    ],
)
def test_bad_input_gets_one_clear_line_and_writes_nothing(cli, tmp_path, arguments, message):
    status, output, errors = cli(*arguments.split())
    assert (status, output, list(tmp_path.iterdir())) == (2, "", [])
    assert errors.startswith("error: ")
    assert message in errors


def test_training_without_its_extra_gives_the_install_command(tmp_path):
    code = "import sys; sys.modules['torch'] = None; from rs_cli.app import main; main(['train', '--out', 'x'])"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, 'pip install ".[train]"' in done.stderr) == (2, True)
