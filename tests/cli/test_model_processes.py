"""A model that logs, moves, forks, leaves children behind or fails, in real processes."""

import json
import os
import signal
import subprocess
import sys
import textwrap

import psutil
import pytest

from helpers import RS_GYM, wait_until
from rs_baselines import read_journal, select
from rs_gym import Command, SimulatorError


def write_model(folder, code):
    (folder / "model.py").write_text("import atexit, os, subprocess, sys, time\n" + textwrap.dedent(code))
    (folder / "designs.csv").write_text("size\n1\n2\n")
    return [*RS_GYM, "select", "model:run", "--alternatives", "designs.csv", "--budget", "12"]


def run_model(folder, code, *flags):
    ended = subprocess.run([*write_model(folder, code), *flags], cwd=folder, capture_output=True, text=True)
    assert "Traceback" not in ended.stderr
    return ended


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_workers_exit_and_so_write_what_the_model_has_buffered(tmp_path):
    code = """
    log = open(f"{os.getpid()}.log", "w")
    atexit.register(lambda: time.sleep(0.3) or log.write("bye\\n"))

    def run(size, rng):
        log.write("run\\n")
        return rng.random()
    """
    assert run_model(tmp_path, code, "--workers", "2").returncode == 0
    logs = [path.read_text() for path in tmp_path.glob("*.log")]
    assert "".join(logs).count("run") == 12
    assert all(log.endswith("bye\n") for log in logs)


def test_a_worker_that_will_not_exit_is_ended(monkeypatch):
    import threading

    from rs_gym.simulators import isolation

    def model(design, rng):
        threading.Thread(target=threading.Event().wait).start()
        return {"pid": os.getpid(), "value": rng.random()}

    monkeypatch.setattr(isolation, "_SECONDS_TO_EXIT", 0.2)
    choice = select(model, [0, 1], 4, objective="value", timeout=60)
    assert is_gone(int(choice.other_outputs["pid"].iloc[0]))


@pytest.mark.parametrize("on_import", [False, True])
def test_a_model_that_changes_folder_loses_no_run(tmp_path, on_import):
    (tmp_path / "elsewhere").mkdir()
    code = f"""
    ELSEWHERE = os.path.abspath("elsewhere")
    if {on_import}:
        os.chdir(ELSEWHERE)

    def run(size, rng):
        os.chdir(ELSEWHERE)
        return {{"gain": rng.random()}}
    """
    assert run_model(tmp_path, code, "--out", "run", "--plot", "plot.png").returncode == 0
    assert read_journal(tmp_path / "run").counts.sum() == 12
    assert ((tmp_path / "plot.png").exists(), list((tmp_path / "elsewhere").iterdir())) == (True, [])


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]])
def test_a_forked_helper_that_exits_or_returns_is_no_run(tmp_path, flags):
    code = """
    def run(size, rng):
        if (helper := os.fork()) == 0:
            return sys.exit(3) if size == 1 else 99.0
        return os.waitstatus_to_exitcode(os.waitpid(helper, 0)[1]) + rng.random() / 100
    """
    ended = run_model(tmp_path, code, "--journal", "j", "--json", *flags)
    assert json.loads(ended.stdout)["means"] == pytest.approx({"1": 3, "2": 0}, abs=0.01)
    assert (tmp_path / "j").read_text().count('"replication"') == 12


@pytest.mark.parametrize("apart", ["process_group=0, env={}", "start_new_session=True"])
def test_orphans_that_left_the_workers_group_are_ended(tmp_path, apart):
    starter = f"import subprocess as s; print(s.Popen(['sleep', '100'], {apart}, stdout=-3, stderr=-3).pid)"

    def model(design, rng):
        with (tmp_path / "pids").open("a") as pids:
            subprocess.run([sys.executable, "-S", "-c", starter], stdout=pids, check=True)
        return rng.random()

    select(model, [0, 1], 4, timeout=60)
    pids = list(map(int, (tmp_path / "pids").read_text().split()))
    wait_until(lambda: all(map(is_gone, pids)), 10)
    assert len(pids) == 4


def test_a_journal_resumes_after_a_kill_while_the_models_fork_lives_on(tmp_path, cli):
    code = """
    def run(size, rng):
        if not os.path.exists("helper"):
            if (helper := os.fork()) == 0:
                time.sleep(100)
            with open("helper", "w") as file:
                file.write(str(helper))
            os.kill(os.getpid(), 9)
        return rng.random()
    """
    command = [*write_model(tmp_path, code), "--journal", "j"]
    quiet = {"cwd": tmp_path, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    assert subprocess.call(command, **quiet) == -signal.SIGKILL
    try:
        assert subprocess.call(command, **quiet) == 0
    finally:
        os.kill(int((tmp_path / "helper").read_text()), signal.SIGKILL)


@pytest.mark.parametrize("flags", [[], ["--workers", "2"]])
def test_a_models_error_names_its_own_file_and_line(tmp_path, flags):
    code = """
    def arrivals(rng):
        return __import__("statistics").mean([])

    def run(size, rng):
        return arrivals(rng)
    """
    assert f"({tmp_path / 'model.py'}, line 4): mean requires" in run_model(tmp_path, code, *flags).stderr


def test_an_error_on_import_names_its_line(tmp_path):
    assert "model.py, line 2)" in run_model(tmp_path, "RATE = 1 / 0").stderr


@pytest.mark.parametrize("status", [0, 1])
def test_a_programs_error_keeps_the_end_of_what_it_said(status):
    program = f"import sys; [print('step', n, file=sys.stderr) for n in range(500)]; sys.exit({status})"
    with pytest.raises(SimulatorError) as failure:
        select(Command([sys.executable, "-S", "-c", program, "{design}", "{seed}"]), [0, 1], 4)
    assert "\n  ".join(f"step {n}" for n in range(480, 500)) in str(failure.value)
    assert "step 479" not in str(failure.value)
