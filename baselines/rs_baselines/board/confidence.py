"""The leaderboard at a fixed confidence: procedures ranked by the samples that they take."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.board.leaderboard import Remark
from rs_baselines.board.storage import published_folder
from rs_baselines.board.writing import write_csv
from rs_baselines.bounds import Bounds
from rs_baselines.report.notebook import as_fragment
from rs_baselines.report.rendering import render_page
from rs_baselines.report.tables import Cell, ReportTable, estimate, markdown_table, plain_table
from rs_baselines.report.terminal import wrapped
from rs_baselines.scores.scoreboard import omissions_of
from rs_baselines.stopping.result import ProcedureResult
from rs_baselines.text import for_markdown, printable
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.files import read_json, write_atomically, write_json
from rs_gym.moved import keep_former_names

FORMAT = ("rs-gym guarantees", 2)
FILE_NAME = "guarantees.json"
NOTE = (
    "Fewer samples are better. The ranking is by their geometric mean over the problems. Intervals are 95%. PGS is the "
    "probability of a good selection: less than the tolerance below the best. A promise is broken where the whole "
    "interval of what it promises lies below the confidence."
)


class Standing(NamedTuple):
    procedure: str
    rank: int | None
    samples: float
    low: float
    high: float
    remark: str
    """Why it has no rank."""


@dataclass(frozen=True, repr=False)
class ConfidenceBoard:
    """What `confidence_board` found. `results` has one entry for each procedure and problem."""

    results: list[ProcedureResult]
    not_applicable: list[Remark]
    failures: list[Remark]
    metadata: dict[str, Any]

    def __getitem__(self, key: tuple[str, str]) -> ProcedureResult:
        """The result of one procedure on one problem, as in `board["kn", "default"]`."""
        return {(each.procedure, each.problem): each for each in self.results}[key]

    @property
    def omissions(self) -> list[str]:
        """`failures` and `not_applicable`, in sentences."""
        return omissions_of(self.failures, self.not_applicable)

    def standings(self) -> list[Standing]:
        """Procedures that cannot be told from the first of their group, on the same random numbers, share its rank."""
        rows = []
        wobbles = {}
        problems = len({each.problem for each in self.results})
        for name in dict.fromkeys(each.procedure for each in self.results):
            own = [each for each in self.results if each.procedure == name]
            sizes = np.bincount(np.arange(own[0].replications) % len(own[0].batch_samples))
            # Each batch's part in the error of the mean log, by the delta method.
            parts = [np.array(each.batch_samples[: len(sizes)]) / each.samples - sizes for each in own]
            wobbles[name] = np.mean(parts, axis=0) / sizes.sum()
            middle = np.mean([np.log(each.samples) for each in own])
            margin = 2 * np.linalg.norm(wobbles[name])
            faults = [f"broke its promise on {each.problem}" for each in own if each.is_broken]
            faults += [f"reached the cap on {each.problem}" for each in own if each.unfinished]
            if len(own) < problems:
                faults.append("ran on fewer problems")
            samples, low, high = np.exp([middle, middle - margin, middle + margin]).tolist()
            rows.append(Standing(name, None, samples, low, high, [*faults, ""][0]))
        ranked = list[Standing]()
        first = None
        for place, row in enumerate(sorted((row for row in rows if not row.remark), key=lambda row: row.samples), 1):
            margin = 2 * np.linalg.norm(wobbles[row.procedure] - wobbles[first.procedure]) if first else 0
            if first is None or np.log(row.samples / first.samples) > margin:
                first = row._replace(rank=place)
            ranked.append(row._replace(rank=first.rank))
        return ranked + sorted((row for row in rows if row.remark), key=lambda row: row.samples)

    def tables(self) -> list[ReportTable]:
        """One for each problem, and then the ranking."""
        tables = []
        standings = self.standings()
        for problem in dict.fromkeys(each.problem for each in self.results):
            own = sorted((each for each in self.results if each.problem == problem), key=lambda each: each.samples)
            rows = [
                [
                    Cell(each.procedure),
                    Cell(f"{each.samples:,.0f} ± {1.96 * each.samples_se:,.0f}", each.samples),
                    estimate(*each.pcs, ".3f"),
                    estimate(*each.pgs, ".3f"),
                    Cell(each.verdict),
                ]
                for each in own
            ]
            tables.append(ReportTable(problem, ["procedure", "samples", "PCS", "PGS", "promise"], rows))
        promises = {each.procedure: each.promise for each in self.results}
        ranks = [row.rank for row in standings]
        rows = [
            [
                Cell("" if row.rank is None else f"{'=' * (ranks.count(row.rank) > 1)}{row.rank}", row.rank or 0),
                Cell(row.procedure),
                estimate(row.samples, row.low, row.high, ",.0f"),
                Cell(f"not ranked: {row.remark}" if row.remark else promises[row.procedure]),
            ]
            for row in standings
        ]
        title = "Overall ranking at confidence {confidence:g} and tolerance {tolerance:g}".format(**self.metadata)
        if bounds := self.metadata.get("bounds"):
            title += f", for outputs between {Bounds(*bounds)}"
        return [*tables, ReportTable(title, ["rank", "procedure", "samples", "it promises a selection that is"], rows)]

    def rows(self) -> list[dict[str, Any]]:
        """Tidy, with a row for each procedure and problem."""
        names = [f"{figure}{end}" for figure in ("pcs", "pgs") for end in ("", "_low", "_high")]
        return [
            {name: value for name, value in dataclasses.asdict(each).items() if name != "batch_samples"}
            | dict(zip(names, (*each.pcs, *each.pgs), strict=True))
            | {"is_broken": each.is_broken}
            for each in self.results
        ]

    def __repr__(self) -> str:
        return "\n\n".join([plain_table(self.tables()[-1]), *(wrapped(printable(line)) for line in self.omissions)])

    def _repr_html_(self) -> str:
        return as_fragment([*self.tables()[::-1], NOTE, *self.omissions])

    def only(self, problems: Iterable[str]) -> "ConfidenceBoard":
        """The part of the board with these problems."""
        kept = {checks.one_of("problem on this board", name, self.metadata["problems"]) for name in problems}
        results, refused, failed = (
            [each for each in rows if each.problem in kept]
            for rows in (self.results, self.not_applicable, self.failures)
        )
        return ConfidenceBoard(results, refused, failed, self.metadata)  # type: ignore[arg-type]

    def save(self, folder: str | Path) -> None:
        """The results, and the report as a page, Markdown and CSV."""
        check_folder(folder := Path(folder))
        folder.mkdir(parents=True, exist_ok=True)
        remarks = {"not_applicable": self.not_applicable, "failures": self.failures}
        write_json(
            folder / FILE_NAME,
            *FORMAT,
            {"metadata": self.metadata, "results": list(map(dataclasses.asdict, self.results))} | remarks,
        )
        tables = self.tables()[-1:] + self.tables()[:-1]
        write_csv(folder / "guarantees.csv", self.rows())
        parts = (f"## {for_markdown(table.title)}\n\n{markdown_table(table)}\n" for table in tables)
        write_atomically(
            folder / "tables.md",
            "\n".join([f"{NOTE}\n", *(f"{for_markdown(line)}\n" for line in self.omissions), *parts]),
        )
        page = render_page(Path(__file__).with_name("confidence.html"), board=self, tables=tables, note=NOTE)
        write_atomically(folder / "index.html", page)

    @classmethod
    def load(cls, folder: str | Path) -> "ConfidenceBoard":
        """Open the results in a folder that `--out` or `save` wrote."""
        stored = read_json(path := Path(folder) / FILE_NAME, *FORMAT)
        try:
            refused, failed = ([Remark(*each) for each in stored[name]] for name in ("not_applicable", "failures"))
            return cls(
                [ProcedureResult(**each) for each in stored["results"]], refused, failed, dict(stored["metadata"])
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Run the leaderboard into another folder.") from None


def published_guarantees() -> ConfidenceBoard:
    """The project's own results at a fixed confidence, which ship with the package."""
    return ConfidenceBoard.load(published_folder())


def check_folder(folder: Path) -> None:
    is_taken = any((folder / name).exists() for name in ("index.html", "tables.md", "guarantees.csv"))
    if folder.is_file() or (is_taken and not (folder / FILE_NAME).exists()):
        raise InputError(f"{folder} is a file, or holds another report. Choose another output folder.")


keep_former_names(__name__)
