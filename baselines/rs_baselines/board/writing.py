"""Writes a leaderboard's files. `docs/file-formats.md` describes them."""

import csv
import dataclasses
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rs_baselines.evaluation.result import Result
from rs_baselines.report.write import write_report
from rs_baselines.scores.scoreboard import Scoreboard
from rs_baselines.text import for_spreadsheet
from rs_gym.checks import Floats, InputError
from rs_gym.files import write_atomically, write_json

METADATA = ("rs-gym leaderboard metadata", 1)
SUMMARY = ("rs-gym leaderboard summary", 4)
_MANY_ALTERNATIVES = 500
_OUTPUTS = (
    *("metadata.json", "summary.json", "index.html", "tables.md", "tables.tex"),
    *("results.csv", "ranking.csv", "curves.csv", "allocation.csv", "reliability.csv"),
)


def write_results(board: Scoreboard, folder: Path, digits: int = 17, packed: bool = False) -> None:
    """Timings go into the metadata, so that the summary has the same bytes on any machine and worker count."""

    def stored(result: Result) -> dict[str, Any]:
        if packed and board.problems[result.problem].is_a_distribution:  # Shares by place say nothing there.
            result = dataclasses.replace(result, allocation=np.zeros(0), allocation_se=np.zeros(0))
        if packed and len(result.allocation) > _MANY_ALTERNATIVES:  # Their shares would be most of the file.
            result = dataclasses.replace(
                result, allocation=_rounded(result.allocation, 2), allocation_se=_rounded(result.allocation_se, 1)
            )
        return result.to_json(digits)

    summary = {
        "problems": [info._asdict() for info in board.problems.values()],
        "results": [stored(result) for result in board.results],
        "references": [stored(result) for result in board.references.values()],
        "failures": [remark._asdict() for remark in board.failures],
        "not_applicable": [remark._asdict() for remark in board.not_applicable],
    }
    timings: dict[str, dict[str, float]] = {}
    for result in board.results:
        if not math.isnan(result.seconds_per_decision):
            timings.setdefault(result.policy, {})[result.problem] = result.seconds_per_decision
    write_json(
        folder / "metadata.json",
        *METADATA,
        board.metadata | {"seconds_per_decision": timings},
        indent=None if packed else 1,
    )
    write_json(folder / ("summary.json.gz" if packed else "summary.json"), *SUMMARY, summary, indent=None)


def _rounded(values: Floats, digits: int) -> Floats:
    return np.array([float(f"{value:.{digits}g}") for value in values])


def write_csv_files(board: Scoreboard, folder: Path) -> None:
    for name, rows in ({"results": board.rows(), "ranking": board.ranking_rows()} | board.further_tables()).items():
        write_csv(folder / f"{name}.csv", rows)


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(for_spreadsheet(value) if isinstance(value, str) else value for value in row.values())
    write_atomically(path, text.getvalue())


def write_everything(board: Scoreboard, folder: Path) -> None:
    write_results(board, folder)
    write_csv_files(board, folder)
    write_report(board, folder)


def make_room(path: Path) -> None:
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file. The output must be a folder.")
    if taken := [name for name in _OUTPUTS if (path / name).exists()]:
        raise InputError(f"{path / taken[0]} exists and would be overwritten. Choose another output folder.")
    path.mkdir(parents=True, exist_ok=True)


def save_to_new_folder(board: Scoreboard, path: Path) -> None:
    make_room(path)
    write_everything(board, path)
