import shutil
import subprocess

import pytest

from helpers import ROOT


@pytest.mark.parametrize(("status_with_pins", "installs"), [(0, 1), (1, 2)])
def test_pins_that_do_not_install_give_way_to_the_ranges(tmp_path, status_with_pins, installs):
    for name in ("scripts/run", "scripts/environment.sh", "pyproject.toml", "constraints.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    python = f'echo "$@" >> calls; [[ "$*" != *constraints.txt* ]] || exit {status_with_pins}'
    (programs := tmp_path / ".venv/bin").mkdir(parents=True)
    for name, body in {"python": python, "pip": "", "rs-gym": 'echo ran "$@"'}.items():
        (programs / name).write_text(f"#!/usr/bin/env bash\n{body}\n")
        (programs / name).chmod(0o755)
    for _ in range(2):
        assert subprocess.check_output([tmp_path / "scripts/run", "list"], text=True) == "ran list\n"
    calls = (tmp_path / "calls").read_text().splitlines()
    assert ["constraints.txt" in call for call in calls] == [True, False][:installs]
