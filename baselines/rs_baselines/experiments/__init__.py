"""The five papers' experiments. Each module draws its paper's figures and yields a check of each finding."""

from pathlib import Path

from rs_baselines.experiments import avci, chen_ryzhov, frazier, ryzhov, wu_zhou
from rs_baselines.experiments.lab import Finding, Lab
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.files import read_json, write_json
from rs_gym.progress import progress_bar

__all__ = ["PAPERS", "Finding", "reproduce"]

PAPERS = {"ryzhov": ryzhov, "wu-zhou": wu_zhou, "avci": avci, "chen-ryzhov": chen_ryzhov, "frazier": frazier}
_FORMAT = ("rs-gym findings", 1)


def reproduce(
    paper: str,
    out: str | Path,
    *,
    quick: bool = False,
    seed: int = 0,
    workers: int | None = None,
    progress: bool = False,
) -> list[Finding]:
    """Write `<paper>-*.png`, `.pdf` and `<paper>-findings.json` to `out`, and return the findings."""
    module = PAPERS[checks.one_of("paper", paper, PAPERS)]
    folder = Path(out)
    settings = {"quick": quick, "seed": checks.integer("seed", seed, 0)}
    record = folder / f"{paper}-findings.json"
    if record.exists() and read_json(record, *_FORMAT).get("settings") not in (
        settings,
        settings | {"quick": True},
    ):
        raise InputError(f"{folder} holds a run of {paper} with other settings. Choose another output folder.")
    folder.mkdir(parents=True, exist_ok=True)
    with progress_bar(f"Reproducing {paper}", None, 0, progress):
        findings = list(module.run(Lab(paper, folder, quick, seed, workers)))
    write_json(record, *_FORMAT, {"settings": settings, "findings": [each._asdict() for each in findings]})
    return findings
