"""What Windows and network drives do differently, acted out here."""

import errno
import subprocess
import sys
from pathlib import Path

import filelock
import pytest

from rs_baselines import leaderboard, select
from rs_baselines.files import write_atomically
from rs_gym import InputError, console


@pytest.fixture
def held_open(monkeypatch):
    """The names of the files that another program has open."""
    names = set()
    replace = Path.replace

    def refusing(self, target):
        if Path(target).name in names:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", refusing)
    return names


def test_a_table_that_is_open_in_a_spreadsheet_does_not_end_a_run(tmp_path, held_open):
    leaderboard("kg", "default", replications=10, out=tmp_path)
    held_open.add("results.csv")
    with pytest.warns(UserWarning, match="results.csv is open in another program.*results.new.csv"):
        leaderboard("ei", "default", replications=10, out=tmp_path)
    assert "ei," in (tmp_path / "results.new.csv").read_text()
    assert ">ei<" in (tmp_path / "index.html").read_text()


def test_stored_work_that_is_held_open_stays_as_it_was(tmp_path, held_open):
    write_atomically(tmp_path / "summary.json", "old")
    held_open.add("summary.json")
    with pytest.raises(InputError, match="Close the program that has it open"):
        write_atomically(tmp_path / "summary.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("error", [OSError(errno.ENOLCK, "No locks available"), NotImplementedError("no flock")])
def test_a_lock_that_is_refused_names_the_cause_and_the_fix(tmp_path, monkeypatch, error):
    def refuse(*_, **__):
        raise error

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    with pytest.raises(InputError, match=r"Cannot lock .*journal.*local disk"):
        select(lambda design, rng: rng.normal(), [0, 1], 10, journal=tmp_path / "journal")


def test_a_compile_helper_does_not_wait_on_its_standard_input():
    code = "import os; from rs_baselines.ahead import _help; _help(); print(os.read(0, 1), flush=True)"
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as helper:
        helper.wait(120)
        assert helper.stdout.read().strip() == b"b''"


@pytest.mark.parametrize(
    ("word", "quoted"),
    [
        (r"C:\data\runs.csv", r"C:\data\runs.csv"),
        ("wait <= 5", '"wait <= 5"'),
        ("it's", '"it\'s"'),
        ('say "a & b"', '"say ""a & b"""'),
        ("my folder\\", '"my folder\\\\"'),
        ("%PATH%", '^%"PATH"^%'),
        ("", '""'),
    ],
)
def test_a_suggested_command_suits_cmd_exe(monkeypatch, word, quoted):
    monkeypatch.setattr(sys, "platform", "win32")
    assert console.command_line(["rs-gym", word]) == f"rs-gym {quoted}"
