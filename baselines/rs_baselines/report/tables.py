"""The leaderboard's tables, made once and written as plain text, Markdown, LaTeX or HTML."""

import functools
import math
import statistics
from collections.abc import Iterable
from typing import Any

from rs_baselines.report import latex
from rs_baselines.report.cells import Cell as Cell
from rs_baselines.report.cells import ReportTable as ReportTable
from rs_baselines.report.cells import common_form
from rs_baselines.report.cells import estimate as estimate
from rs_baselines.report.terminal import plain_table as plain_table
from rs_baselines.report.terminal import wrapped
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_baselines.text import for_markdown, printable
from rs_gym.moved import keep_former_names

RANKING_NOTE = (
    "Geometric mean over the problems of opportunity cost relative to equal allocation; lower is better. "
    "Intervals are 95%, from a paired bootstrap. Policies that cannot be told from the first of their group "
    "share its rank (=). No cell is charged less than half of one of equal allocation's errors, and a "
    "problem on which equal allocation made none is left out."
)
_HOW_TO_READ = (
    "The cost is how far a policy's choice falls short of the best, on average, relative to sampling all alternatives "
    "equally. Lower is better. Intervals are 95%, and = marks policies that cannot be told apart."
)
_ERRORLESS = " *"


@functools.singledispatch
def note_on(board: Scoreboard, brief: bool = False) -> str:
    """What the ranking's figures are."""
    return _HOW_TO_READ if brief else RANKING_NOTE


def with_version(title: str, board: Scoreboard) -> str:
    return f"{title}, benchmark version {board.benchmark_version}" if board.benchmark_version else title


def rank_cell(rank: int | None, ranks: Iterable[int | None]) -> Cell:
    return Cell("" if rank is None else f"{'=' if list(ranks).count(rank) > 1 else ''}{rank}", rank or 0)


def _duration(seconds: float) -> Cell:
    if not seconds > 0:
        return Cell("", math.inf)
    return Cell(f"{max(seconds * 1e6, 0.01):,.2f}", seconds)


@functools.singledispatch
def ranking_tables(board: Scoreboard, brief: bool = False) -> list[ReportTable]:
    """`brief` moves the replications into the title, and the problems too if all ran on the same number."""
    standings = board.standings()
    titles = {
        "ranked": with_version("Overall ranking", board),
        "few replications": "Not ranked: too few replications to place",
        "fewer problems": "Not ranked: ran on fewer problems",
        "saw the order": "Not ranked: saw the alternatives unshuffled",
        "oracle": "Not ranked: oracles, which see the truth",
    }
    header = ["rank", "policy", "cost relative to equal", "problems", "replications", "µs a decision"]
    if board.has_families:
        header.insert(3, "worst family")
    if is_stopped := "stopping" in board.metadata:
        header.insert(3, "samples relative to equal")
    tables = {group: ReportTable(title, header, []) for group, title in titles.items()}
    for row in standings:
        times = sorted(each.seconds_per_decision for each in board.results if each.policy == row.policy)
        sizes = sorted({each.replications for each in board.results if each.policy == row.policy})
        cost = Cell("no errors seen", math.inf)
        if row.relative_cost is not None and row.low is not None and row.high is not None:
            cost = estimate(row.relative_cost, row.low, row.high, ".3f")
        problems = f"{row.problems}"
        mark = ""
        if row.without_errors and brief:
            mark = _ERRORLESS
        elif row.without_errors:
            problems += f" ({row.without_errors} without errors)"
        tables[row.group].rows.append(
            [
                rank_cell(row.rank, (each.rank for each in standings)),
                Cell(row.policy + mark),
                cost,
                *([_relative_samples(board, row.policy)] if is_stopped else []),
                *([_worst_family(board, row.policy)] if board.has_families else []),
                Cell(problems, row.problems),
                Cell(f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if len(sizes) > 1 else ""), sizes[0]),
                _duration(times[len(times) // 2]),
            ]
        )
    return [_brief(table) if brief else table for table in tables.values() if table.rows]


def _relative_samples(board: Scoreboard, policy: str) -> Cell:
    """The geometric mean over the problems. Its interval ignores the pairing, which errs on the safe side."""
    pairs = [(each, board.references[each.problem]) for each in board.results if each.policy == policy]
    middle = statistics.geometric_mean(own.samples / equal.samples for own, equal in pairs)
    errors = [each.samples_se / each.samples for pair in pairs for each in pair if policy != REFERENCE]
    factor = math.exp(1.96 * math.hypot(*errors) / len(pairs))
    return estimate(middle, middle / factor, middle * factor, ".3f")


def short_name(board: Scoreboard, problem: str) -> str:
    """A family's name without its split, unless the board has several splits."""
    starts = {name.rpartition("/")[0] for name in board.problems}
    return problem.rpartition("/")[2] if len(starts) == 1 else problem.removeprefix("benchmark/")


def _worst_family(board: Scoreboard, policy: str) -> Cell:
    if policy == REFERENCE or (worst := board.worst(policy)) is None:
        return Cell("")
    family, (middle, low, high) = worst
    return Cell(f"{short_name(board, family)} {middle:.2f} ± {(high - low) / 2:.2f}")


def _brief(table: ReportTable) -> ReportTable:
    title = table.title
    kept = []
    for n, name in enumerate(table.header):
        texts = {row[n].text for row in table.rows}
        if name in ("problems", "replications") and len(texts) == 1:
            title += f"; {name}: {min(texts)}"
        elif name == "replications":
            title += f"; {name}: {min(row[n].order or 0 for row in table.rows):,} or more"
        elif texts != {""} and not (name == "µs a decision" and "worst family" in table.header):
            kept.append(n)
    if any(row[1].text.endswith(_ERRORLESS) for row in table.rows):
        title += f";{_ERRORLESS} made no error on some"
    return ReportTable(title, [table.header[n] for n in kept], [[row[n] for n in kept] for row in table.rows])


def problem_title(board: Scoreboard, name: str) -> str:
    info = board.problems[name]
    title = f"{name}: {len(info.alternatives):,} alternatives, budget {info.budget:,}"
    if info.is_a_distribution:
        version = board.references[name].benchmark_version if name in board.references else None
        title = f"{name}{f', version {version}' if version else ''}: {info.about}"
    return title + ("; the true means are estimates" if info.truth_is_estimated else "")


@functools.singledispatch
def problem_table(board: Scoreboard, name: str) -> ReportTable:
    info = board.problems[name]
    part = board.only(problems=[name])
    title = problem_title(board, name)
    header = [
        "policy",
        "opportunity cost",
        "its std",
        "PCS",
        "best's share",
        "replications",
        "µs a decision",
    ]
    if info.optimal_cost:
        title += f"; optimal cost {info.optimal_cost:.4g}"
        header.insert(2, "gap to optimum")
    if is_stopped := "stopping" in board.metadata:
        header.append("samples")
    rows = []
    form = common_form(each.opportunity_cost for each in part.results)
    for row, result in zip(part.rows(), part.on(name), strict=True):
        margin = 1.96 * row["best_share_se"]
        cells = [
            Cell(row["policy"] + (" (oracle)" if row["oracle"] and "oracle" not in row["policy"] else "")),
            estimate(*_with_interval(row, "opportunity_cost"), form),
            Cell(f"{row['opportunity_cost_std']:{form}}", row["opportunity_cost_std"]),
            estimate(*_with_interval(row, "pcs"), ".3f"),
            Cell(f"{row['best_share']:.3f} ± {margin:.3f}", row["best_share"]),
            Cell(f"{row['replications']:,}", row["replications"]),
            _duration(result.seconds_per_decision),
        ]
        if info.optimal_cost:
            cells.insert(2, estimate(*_with_interval(row, "gap"), "+.1%"))
        if is_stopped:
            cells.append(Cell(f"{result.samples:,.1f} ± {1.96 * result.samples_se:,.1f}", result.samples))
        rows.append(cells)
    return ReportTable(title, header, rows)


def _with_interval(row: dict[str, Any], name: str) -> tuple[float, float, float]:
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def all_tables(board: Scoreboard) -> list[ReportTable]:
    return ranking_tables(board) + [problem_table(board, name) for name in board.problems]


def markdown_table(table: ReportTable) -> str:
    # Numbers are the project's own text; only names need escaping.
    rows = [[for_markdown(cell.text) if cell.order is None else cell.text for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [table.header, ["---"] * len(table.header), *rows])


def as_markdown(board: Scoreboard) -> str:
    parts = [f"## {for_markdown(table.title)}\n\n{markdown_table(table)}" for table in all_tables(board)]
    return "\n\n".join([note_on(board), *map(for_markdown, board.omissions + board.caveats), *parts]) + "\n"


def as_latex(board: Scoreboard) -> str:
    """The compact table of problems by policies, and then every table of the report."""
    return latex.document(board, all_tables(board))


def as_plain_text(board: Scoreboard) -> str:
    tables = [plain_table(table) for table in ranking_tables(board, brief=True)]
    return "\n\n".join([*tables, *(wrapped(printable(caveat)) for caveat in board.omissions + board.caveats)])


keep_former_names(__name__)
