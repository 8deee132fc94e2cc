"""`rs-gym select` with real subprocesses: programs, hangs, crashes, kills and a full disk."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import uuid

import psutil
import pytest
from playwright.sync_api import sync_playwright

import call_centre
from helpers import RS_GYM, interrupt_when, wait_until
from rs_baselines import read_journal, select
from rs_gym import Command, InputError, SimulatorError

# It logs each run, and on some seeds it starts two children and then fails or hangs.
PROGRAM = """
import json, os, random, subprocess, sys, time
design, seed, fault = sys.argv[1], int(sys.argv[2]), sys.argv[3]
done = len(open("finished.log").readlines()) if os.path.exists("finished.log") else 0
if (done == 9 if fault == "stall" else seed % 7 == 0) and not os.path.exists("repaired"):
    subprocess.Popen(["sleep", "500"])
    subprocess.Popen(["sleep", "500"], start_new_session=fault != "fail")
    open("stuck", "w").close()
    time.sleep(500) if fault != "fail" else sys.exit("out of licences")
with open("finished.log", "a") as log:
    log.write(json.dumps([design, seed]) + "\\n")
print("warming up")
print(json.dumps({"score": len(design) + random.Random(seed).random(), "seed": seed}), end="\\r\\n\\n")
"""
ODD = "; touch x"


@pytest.fixture
def place(tmp_path, monkeypatch):
    """A folder with the program. Afterwards, no process that was started here may be left."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STARTED_BY_TEST", mark := uuid.uuid4().hex)
    (tmp_path / "model.py").write_text(PROGRAM)
    (tmp_path / "designs.csv").write_text(f"plan\n{ODD}\n$(touch x) {{seed}}\nb\n")
    yield tmp_path

    def left():
        found = psutil.process_iter(["environ", "status"])
        alive = [each for each in found if each.info["status"] != psutil.STATUS_ZOMBIE and each.pid != os.getpid()]
        return [each for each in alive if (each.info["environ"] or {}).get("STARTED_BY_TEST") == mark]

    wait_until(lambda: not left(), 30)
    assert not (tmp_path / "x").exists()


def command(fault, *more):
    template = f"{shlex.quote(sys.executable)} -S model.py {{plan}} {{seed}} {fault}"
    return [
        "select",
        "--command",
        template,
        "--alternatives",
        "designs.csv",
        "--budget",
        24,
        "--objective",
        "score",
        "--out",
        "run",
        "--json",
        *more,
    ]


def journalled(place):
    lines = map(json.loads, (place / "run/journal.jsonl").read_text().splitlines())
    return sorted(int(line["outputs"]["seed"]) for line in lines if "outputs" in line)


def finished(place):
    return sorted(json.loads(line)[1] for line in (place / "finished.log").read_text().splitlines())


@pytest.mark.parametrize(
    ("fault", "reason"), [("fail", "status 1, saying 'out of licences'"), ("hang", "took over 2.5 s")]
)
def test_a_failure_or_a_hang_loses_no_finished_run(place, cli, fault, reason):
    status, _, errors = cli(*command(fault, "--timeout", 2.5, "--workers", 2))
    assert (status, reason in errors, "--on-error skip" in errors) == (1, True, True)
    assert journalled(place) == finished(place)
    status, output, _ = cli(*command(fault, "--timeout", 2.5, "--workers", 2, "--on-error", "skip"))
    result = json.loads(output)
    assert (status, result["best"], result["means"][f"plan={ODD}"]) == (
        0,
        "plan=$(touch x) {seed}",
        pytest.approx(9.5, abs=0.5),
    )
    assert any(reason in each["first"] for each in result["failures"].values())
    assert journalled(place) == finished(place)
    assert len(set(finished(place))) == 24


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_kill_and_a_resumption_lose_no_finished_run(place, cli, how):
    arguments = command("stall")
    status, errors = interrupt_when([*RS_GYM, *arguments], (place / "stuck").exists, place, how)
    assert journalled(place) == finished(place)
    assert len(finished(place)) == 9
    if how == signal.SIGINT:
        assert (status, "The choice so far" in errors, "resumes" in errors, "Traceback" in errors) == (
            130,
            True,
            True,
            False,
        )
    (place / "repaired").touch()
    assert cli(*arguments)[0] == 0
    assert journalled(place) == finished(place)
    assert len(set(finished(place))) == len(finished(place)) == 24


def test_a_python_model_that_exits_crashes_or_hangs_is_a_failure(place):
    def model(design, rng):
        print("chatter")
        if design == "exit" and rng.random() < 0.3:
            os._exit(0)
        if design == "crash" and rng.random() < 0.3:
            if os.fork():
                os.kill(os.getpid(), signal.SIGKILL)
            threading.Event().wait()
        return rng.random()

    choice = select(model, ["exit", "crash", "fine"], 15, workers=2, on_error="skip")
    firsts = {name: each.first for name, each in choice.particulars.failures.items()}
    assert ("with status 0" in firsts["exit"], "by signal 9" in firsts["crash"], choice.counts.sum()) == (
        True,
        True,
        15,
    )
    with pytest.raises(SimulatorError, match=r"took over 0\.3 s"):
        select(lambda design, rng: 9**9**9**9, [0, 1], 10, timeout=0.3)  # It never lets go of the interpreter.
    with pytest.raises(InputError, match="cannot be sent"):
        select(lambda design, rng, lock=threading.Lock(): 1, [0, 1], 10, timeout=5)  # noqa: B008


def test_a_full_disk_names_the_file_and_the_same_command_resumes(place, cli):
    (place / "sizes.csv").write_text("s,S\n20,40\n20,80\n")
    arguments = [
        "select",
        "rs_gym.simulators.inventory:simulate",
        "--alternatives",
        "sizes.csv",
        "--budget",
        "60",
        "--json",
    ]
    code = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (2500, 2500)); from rs_cli.app import main; main()"
    whole = json.loads(cli(*arguments)[1])
    ended = subprocess.run(
        [sys.executable, "-c", code, *arguments, "--journal", "j.jsonl"], capture_output=True, text=True
    )
    assert (ended.returncode, "j.jsonl" in ended.stderr, "same command resumes" in ended.stderr) == (1, True, True)
    assert 10 < read_journal("j.jsonl").counts.sum() < 60
    assert json.loads(cli(*arguments, "--journal", "j.jsonl")[1])["means"] == whole["means"]


def test_a_commands_words_are_split_before_they_are_filled():
    filled = Command("""run --in='{a b}' '{"n": {n}}x' {{seed}} {seed} {design}""").arguments(
        {"a b": "1 '2", "n": 3, "name": "{n}"}, 7
    )
    assert filled == ["run", "--in=1 '2", '{"n": 3}x', "{seed}", "7", "{n}"]
    assert Command(["run", "{1}", "{design}"]).arguments((4, 5), 1) == ["run", "5", "(4, 5)"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["--command", "echo {paln}"], 2, "Did you mean 'plan'"),
        (["--command", "echo {seed}"], 2, "same for every design"),
        (["--command", "echo {plan} | tail"], 2, "no shell"),
        (["--command", "echo 'open"], 2, "Cannot read the command"),
        (["--command", "./absent {plan} {seed}"], 2, "Cannot find the program"),
        (["--command", "echo {plan}", "--paired"], 2, "has no {seed}"),
        (["--command", "echo {design} {seed}"], 1, "must be a number, or a JSON object"),
        (["--command", "echo {plan}", "--seed-argument", "s"], 2, "write {seed}"),
        (["--command", "echo {plan}", "os:getpid"], 2, "Give one simulator"),
        (["random:uniform", "--objective", "a=b"], 2, "Cannot read --objective"),
        (["random:uniform", "--on-error", "skp"], 2, "Did you mean 'skip'"),
        (["random:uniform", "--out", "designs.csv"], 2, "is a file"),
    ],
)
def test_bad_input_names_the_fix(place, cli, arguments, status, message):
    found = cli("select", "--alternatives", "designs.csv", "--header", "--budget", 12, *arguments)
    assert (found[0], message in found[2]) == (status, True), found[2]


def test_the_call_centre_from_the_command_line_to_next_and_report(place, cli):
    (place / "centres.csv").write_text("agents,lines\n4,2\n7,6\n8,2\n")
    arguments = [
        "call_centre:one_day",
        "--seed-argument",
        "seed",
        "--alternatives",
        "centres.csv",
        "--budget",
        20,
        "--paired",
    ]
    status, output, _ = cli(
        "select",
        *arguments,
        "--objective",
        "staff cost",
        "--objective",
        "lost calls=8",
        "--minimize",
        "--journal",
        "j.jsonl",
    )
    assert (status, "mean wait" in output, "Best: agents=4" in output) == (0, True, False)
    step = json.loads(cli("next", "j.jsonl", "--batch", 9, "--json")[1])
    assert f"Best: {step['best']}" in output
    assert sum(step["next"].values()) == sum(map(len, step["next_replications"].values())) == 9
    assert all(int(labels[0]) == step["counts"][name] + 1 for name, labels in step["next_replications"].items())
    assert cli("report", "j.jsonl", "--objective", "staff cost")[0] == 0
    stored = json.loads((place / "j-report/decision.json").read_text())
    assert (stored["best"], stored["command"][:13]) == ("agents=4, lines=2", "rs-gym select")


def test_the_call_centre_example_and_its_page_in_a_browser(place):
    choice, markup = call_centre.decide("run", 100), '<img src=x onerror="window.ran=1">'
    stored = json.loads((place / "run/decision.json").read_text())
    assert choice.best["agents"] in (7, 8)
    assert (stored["pcs"], stored["settings"]["batch"], stored["shape"]) == (choice.pcs, 16, "learned")
    assert read_journal("run").table.equals(choice.table)
    select(
        lambda name, rng: {markup: rng.random(), "b": 1} if name else 1 / 0,
        [markup, "$\\bad{$", ""],
        20,
        objective=markup,
        on_error="skip",
        out="odd",
    )

    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_context(offline=True, viewport={"width": 390, "height": 800}).new_page()
        page.goto((place / "run/index.html").as_uri())
        assert page.locator("h1").inner_text() == f"Choose {stored['best']}"
        assert all(
            part in page.inner_text("main")
            for part in (f"best is {choice.pcs:.0%}", "answered at once", "numba", "one_day")
        )
        assert page.evaluate("document.querySelector('img').naturalWidth > 0 && document.body.scrollWidth <= 390")
        page.goto((place / "odd/index.html").as_uri())
        assert all(part in page.inner_text("main") for part in (markup, "ZeroDivisionError"))
        assert (page.evaluate("window.ran"), page.locator("img").count()) == (None, 1)
        browser.close()
