"""Every Python and shell example in the manual runs, in order, in a folder of its page's own.

A block whose first line is a comment with a file name is saved as that file. Blocks marked `console` need a
cluster or a long time; their `rs-gym` lines are checked against the real options.
"""

import re
import shlex
import sys

import pytest
import typer

from helpers import ROOT
from rs_baselines import policy_names, spec
from rs_cli.allocate import join_lists
from rs_cli.app import app

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def commands(code):
    lines = [shlex.split(line.removeprefix("$ "), comments=True) for line in code.replace("\\\n", "").splitlines()]
    return [words for words in lines if words]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, tmp_path, monkeypatch):
    policy_names()
    declared, namespace = dict(spec.DECLARED), {"__name__": "example"}
    sys.path.insert(0, str(tmp_path))
    try:
        for language, code in blocks(page):
            if named := re.match(r"# (\w+\.(?:py|csv|toml))\n", code):
                (tmp_path / named[1]).write_text(code[named.end() :])
            elif language == "python":
                exec(compile(code, page.name, "exec"), namespace)
            elif language == "sh":
                for program, *arguments in commands(code):
                    status, _, errors = cli(*arguments)
                    assert (program, status) == ("rs-gym", 0), errors
            elif language == "console":
                for program, *arguments in commands(code):
                    check_without_running(program, arguments)
    finally:
        spec.DECLARED.clear()
        spec.DECLARED.update(declared)
    if page.name == "tutorial-agent.md":
        assert namespace["board"].compare("my PPO", "equal").high < 1


def check_without_running(program, arguments):
    if program in ("rs-gym", "./scripts/run"):
        typer.main.get_command(app).commands[arguments[0]].make_context("rs-gym", join_lists(arguments[1:]))
    for word in (program, *arguments):
        assert not word.startswith(("./scripts/", "scripts/", "baselines/")) or (ROOT / word).exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_is_that_of_todays_docstrings():
    import reference

    assert reference.PAGE.read_text() == reference.reference(), "Run python scripts/manual/reference.py"
