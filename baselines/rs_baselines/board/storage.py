"""A leaderboard's stored form. `docs/file-formats.md` describes the files."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rs_baselines.board.leaderboard import Leaderboard, ProblemInfo, Remark
from rs_baselines.evaluation.result import Result
from rs_baselines.files import read_json, write_atomically, write_json
from rs_baselines.text import for_spreadsheet
from rs_gym.checks import InputError

METADATA = ("rs-gym leaderboard metadata", 1)
SUMMARY = ("rs-gym leaderboard summary", 2)
# Stable-Baselines3 takes seeds below 2³² only, so no model that it seeds is trained on the published episodes.
PUBLISHED_SEED = 10**15


def write_results(board: Leaderboard, folder: Path, digits: int = 17, packed: bool = False) -> None:
    """Timings go into the metadata, so that the summary has the same bytes on any machine and worker count."""
    summary = {
        "problems": [info._asdict() for info in board.problems.values()],
        "results": [result.to_json(digits) for result in board.results],
        "references": [result.to_json(digits) for result in board.references.values()],
        "failures": [remark._asdict() for remark in board.failures],
        "not_applicable": [remark._asdict() for remark in board.not_applicable],
    }
    timings: dict[str, dict[str, float]] = {}
    for result in board.results:
        if not math.isnan(result.seconds_per_decision):
            timings.setdefault(result.policy, {})[result.problem] = result.seconds_per_decision
    write_json(folder / "metadata.json", *METADATA, board.metadata | {"seconds_per_decision": timings})
    write_json(folder / ("summary.json.gz" if packed else "summary.json"), *SUMMARY, summary, indent=None)


def load_leaderboard(folder: str | Path) -> Leaderboard:
    """Open the results in a folder that `--out` or `Leaderboard.save` wrote."""
    folder = Path(folder)
    if not (folder / "metadata.json").exists():
        raise InputError(f"{folder} holds no leaderboard. Give a folder that `rs-gym leaderboard --out` wrote.")
    summaries = [path for path in (folder / "summary.json", folder / "summary.json.gz") if path.exists()]
    if not summaries:
        raise InputError(f"The run in {folder} has not finished. Run its command again to resume it.")
    metadata, summary = (
        read_json(folder / "metadata.json", *METADATA),
        read_json(summaries[0], *SUMMARY),
    )
    try:
        timings = metadata.pop("seconds_per_decision", {})

        def result(stored: dict[str, Any]) -> Result:
            return Result.from_json(stored, timings.get(stored["policy"], {}).get(stored["problem"], math.nan))

        board = Leaderboard(
            [result(stored) for stored in summary["results"]],
            {stored["problem"]: result(stored) for stored in summary["references"]},
            {stored["name"]: ProblemInfo(**stored) for stored in summary["problems"]},
            [Remark(**stored) for stored in summary["failures"]],
            [Remark(**stored) for stored in summary["not_applicable"]],
            {key: metadata[key] for key in ("seed", "replications", "problems", "command", "versions", "borrowed")},
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The results in {folder} are damaged ({error!r}). Run the leaderboard again.") from None
    return board


def published() -> Leaderboard:
    """The project's own results, which ship with the package."""
    package = Path(__file__).parents[1]
    in_wheel = package / "results"
    return load_leaderboard(in_wheel if in_wheel.is_dir() else package.parent / "results")


def write_csv_files(board: Leaderboard, folder: Path) -> None:
    curves, allocation = [], []
    for result in board.results:
        key, columns = {"problem": result.problem, "policy": result.policy}, result.columns()
        for values in zip(*(column.tolist() for column in columns.values()), strict=True):
            curves.append(key | dict(zip(columns, values, strict=True)) | {"separate_runs": result.separate_runs})
        names = board.problems[result.problem].alternatives
        for name, share, error in zip(names, result.allocation.tolist(), result.allocation_se.tolist(), strict=True):
            allocation.append(key | {"alternative": name, "share": share, "share_se": error})
    write_csv(folder / "results.csv", board.rows())
    write_csv(folder / "ranking.csv", [standing._asdict() for standing in board.standings()])
    write_csv(folder / "curves.csv", curves)
    write_csv(folder / "allocation.csv", allocation)


def write_csv(path: Path, rows: Iterable[dict[str, Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    for number, row in enumerate(rows):
        if number == 0:
            writer.writerow(row)
        writer.writerow(for_spreadsheet(value) if isinstance(value, str) else value for value in row.values())
    write_atomically(path, text.getvalue())
