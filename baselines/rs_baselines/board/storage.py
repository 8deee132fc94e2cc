"""Opens a stored leaderboard. `docs/file-formats.md` describes the files."""

import math
from pathlib import Path
from typing import Any

from rs_baselines.board.leaderboard import Leaderboard, ProblemInfo, Remark, kind_of_board
from rs_baselines.board.writing import METADATA, SUMMARY, write_csv, write_csv_files, write_results
from rs_baselines.evaluation.result import Result
from rs_gym.checks import InputError
from rs_gym.files import read_json

__all__ = [
    "METADATA",
    "PUBLISHED_SEED",
    "SUMMARY",
    "load_leaderboard",
    "published",
    "write_csv",
    "write_csv_files",
    "write_results",
]

# Stable-Baselines3 takes seeds below 2³² only, so no model that it seeds is trained on the published episodes.
PUBLISHED_SEED = 10**15
_ALWAYS_STORED = ("seed", "replications", "problems", "command", "versions", "borrowed")
_AT_TIMES = ("stopping", "entrants")


def load_leaderboard(folder: str | Path) -> Leaderboard:
    """Open the results in a folder that `--out` or `Leaderboard.save` wrote."""
    folder = Path(folder)
    if not (folder / "metadata.json").exists():
        raise InputError(f"{folder} holds no leaderboard. Give a folder that `rs-gym leaderboard --out` wrote.")
    summaries = [path for path in (folder / "summary.json", folder / "summary.json.gz") if path.exists()]
    if not summaries:
        raise InputError(f"The run in {folder} has not finished. Run its command again to resume it.")
    metadata = read_json(folder / "metadata.json", *METADATA)
    summary = read_json(summaries[0], *SUMMARY)
    try:
        timings = metadata.pop("seconds_per_decision", {})

        def result(stored: dict[str, Any]) -> Result:
            return Result.from_json(stored, timings.get(stored["policy"], {}).get(stored["problem"], math.nan))

        board = kind_of_board(metadata)(
            [result(stored) for stored in summary["results"]],
            {stored["problem"]: result(stored) for stored in summary["references"]},
            {stored["name"]: ProblemInfo(**stored) for stored in summary["problems"]},
            [Remark(**stored) for stored in summary["failures"]],
            [Remark(**stored) for stored in summary["not_applicable"]],
            {key: metadata[key] for key in _ALWAYS_STORED}
            | {key: metadata[key] for key in _AT_TIMES if key in metadata},
        )
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"The results in {folder} are damaged ({error!r}). Run the leaderboard again.") from None
    return board


def published(beliefs: bool = False) -> Leaderboard:
    """The project's own results, which ship with the package: those of the policies, or those of the `beliefs`."""
    return load_leaderboard(published_folder() / "beliefs" if beliefs else published_folder())


def published_folder() -> Path:
    package = Path(__file__).parents[1]
    return package / "results" if (package / "results").is_dir() else package.parent / "results"
