"""The first and later answers, beside an earlier commit: python scripts/benchmarks/first_minute.py COMMIT [ROUNDS]

Each round clones both commits, and times the README's first command, which installs. `next` and `select` then run in
that installation, first with no compiled code. The two commits take turns, so that they meet the same load.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
MODEL = "def profit(stock, rng):\n    return 3 * min(stock, rng.poisson(20)) - stock\n"
COMMANDS = {
    "next": ["next", "runs.csv"],
    "select": ["select", "model:profit", "--alternatives", "designs.csv", "--budget", "300"],
}
LATER_RUNS = 3


def write_inputs(folder: Path) -> None:
    runs = np.random.default_rng(0).normal(np.linspace(0, 1, 12), 1, (15, 12))
    names = ",".join(f"plan {n}" for n in range(12))
    np.savetxt(folder / "runs.csv", runs, "%.3f", ",", header=names, comments="")
    (folder / "designs.csv").write_text("\n".join(["stock", *map(str, range(14, 26))]))
    (folder / "model.py").write_text(MODEL)


def seconds_for(command: list[str], folder: Path, cache: str) -> float:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
    settings = inherited | {"RS_GYM_CACHE_DIR": str(folder / cache), "PIP_NO_CACHE_DIR": "1"}
    began = time.perf_counter()
    subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
    return time.perf_counter() - began


def one_round(commit: str) -> Iterator[tuple[str, float]]:
    with tempfile.TemporaryDirectory() as temporary:
        clone = Path(temporary)
        subprocess.run(["git", "clone", "-q", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "-q", commit], cwd=clone, check=True)
        write_inputs(clone)
        yield "the README's first command", seconds_for(["./scripts/run", "leaderboard"], clone, "readme-cache")
        for name, arguments in COMMANDS.items():
            command = [".venv/bin/rs-gym", *arguments]
            yield f"a first {name}", seconds_for(command, clone, f"{name}-cache")
            later = [seconds_for(command, clone, f"{name}-cache") for _ in range(LATER_RUNS)]
            yield f"a later {name}", float(np.median(later))


def main(earlier: str, rounds: str = "3") -> None:
    times = defaultdict[str, list[tuple[float, float]]](list)
    for _ in range(int(rounds)):
        for (task, before), (_, now) in zip(one_round(earlier), one_round("HEAD"), strict=True):
            times[task].append((before, now))
    for task, pairs in times.items():
        before, now = np.median(pairs, axis=0)
        ratios = [second / first for first, second in pairs]
        spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
        print(f"{task}: {now:.1f} s, from {before:.1f} s; {np.median(ratios):.2f} ({spread})")


if __name__ == "__main__":
    main(*sys.argv[1:])
