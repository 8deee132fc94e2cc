"""The leaderboard's tables, made once and written as plain text, Markdown, LaTeX or HTML."""

import math
from collections import Counter
from typing import Any, NamedTuple

from rs_baselines.scores.scoreboard import Scoreboard
from rs_baselines.text import for_latex, for_markdown, printable

RANKING_NOTE = (
    "Geometric mean over the problems of opportunity cost relative to equal allocation; lower is better. "
    "Intervals are 95%, from a paired bootstrap. Policies that cannot be told from the first of their group "
    "share its rank (=). A cell with no errors is charged half of one of equal allocation's errors, and a "
    "problem on which equal allocation made none is left out."
)


class Cell(NamedTuple):
    text: str
    order: float | None = None
    """What a number sorts by; None for text."""


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]


def estimate(value: float, low: float, high: float, form: str = ".3g") -> Cell:
    return Cell(f"{value:{form}} [{low:{form}}, {high:{form}}]", value)


def _duration(seconds: float) -> Cell:
    if math.isnan(seconds):
        return Cell("", math.inf)
    return Cell(f"{seconds * 1e6:.2g} µs" if seconds < 1e-5 else f"{seconds * 1e6:,.0f} µs", seconds)


def ranking_tables(board: Scoreboard) -> list[Table]:
    standings = board.standings()
    sharing = Counter(standing.rank for standing in standings)
    titles = {
        "ranked": "Overall ranking",
        "fewer problems": "Not ranked: ran on fewer problems",
        "oracle": "Not ranked: oracles, which see the truth",
    }
    header = ["rank", "policy", "cost relative to equal", "problems", "replications", "time per decision"]
    tables = {group: Table(title, header, []) for group, title in titles.items()}
    for row in standings:
        times = sorted(each.seconds_per_decision for each in board.results if each.policy == row.policy)
        sizes = sorted({each.replications for each in board.results if each.policy == row.policy})
        rank = "" if row.rank is None else f"{'=' if sharing[row.rank] > 1 else ''}{row.rank}"
        cost = Cell("no errors seen", math.inf)
        if row.relative_cost is not None and row.low is not None and row.high is not None:
            cost = estimate(row.relative_cost, row.low, row.high, ".3f")
        problems = f"{row.problems}" + (f" ({row.without_errors} without errors)" if row.without_errors else "")
        tables[row.group].rows.append(
            [
                Cell(rank, row.rank or 0),
                Cell(row.policy),
                cost,
                Cell(problems, row.problems),
                Cell(f"{sizes[0]:,}" + (f" to {sizes[-1]:,}" if len(sizes) > 1 else ""), sizes[0]),
                _duration(times[len(times) // 2]),
            ]
        )
    return [table for table in tables.values() if table.rows]


def problem_table(board: Scoreboard, name: str) -> Table:
    info, part = board.problems[name], board.only(problems=[name])
    title = f"{name}: {len(info.alternatives):,} alternatives, budget {info.budget:,}"
    title += "; the true means are estimates" if info.truth_is_estimated else ""
    header = [
        "policy",
        "opportunity cost",
        "its std",
        "PCS",
        "best's share",
        "replications",
        "time per decision",
    ]
    if info.optimal_cost:
        title += f"; optimal cost {info.optimal_cost:.4g}"
        header.insert(2, "gap to optimum")
    rows = []
    for row, result in zip(part.rows(), part.on(name), strict=True):
        margin = 1.96 * row["best_share_se"]
        cells = [
            Cell(row["policy"] + (" (oracle)" if row["oracle"] and "oracle" not in row["policy"] else "")),
            estimate(*_with_interval(row, "opportunity_cost")),
            Cell(f"{row['opportunity_cost_std']:.3g}", row["opportunity_cost_std"]),
            estimate(*_with_interval(row, "pcs"), ".3f"),
            Cell(f"{row['best_share']:.3f} ± {margin:.3f}", row["best_share"]),
            Cell(f"{row['replications']:,}", row["replications"]),
            _duration(result.seconds_per_decision),
        ]
        if info.optimal_cost:
            cells.insert(2, estimate(*_with_interval(row, "gap"), "+.1%"))
        rows.append(cells)
    return Table(title, header, rows)


def _with_interval(row: dict[str, Any], name: str) -> tuple[float, float, float]:
    return row[name], row[f"{name}_low"], row[f"{name}_high"]


def all_tables(board: Scoreboard) -> list[Table]:
    return ranking_tables(board) + [problem_table(board, name) for name in board.problems]


def markdown_table(table: Table) -> str:
    # Numbers are the project's own text; only names need escaping.
    rows = [[for_markdown(cell.text) if cell.order is None else cell.text for cell in row] for row in table.rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [table.header, ["---"] * len(table.header), *rows])


def as_markdown(board: Scoreboard) -> str:
    parts = [f"## {for_markdown(table.title)}\n\n{markdown_table(table)}" for table in all_tables(board)]
    return "\n\n".join([RANKING_NOTE, *parts]) + "\n"


def as_latex(board: Scoreboard) -> str:
    parts = ["% Needs \\usepackage{booktabs}."]
    for table in all_tables(board):
        rows = [table.header, *([cell.text for cell in row] for row in table.rows)]
        lines = [" & ".join(map(for_latex, row)) + r" \\" for row in rows]
        columns = "".join("l" if name == "policy" else "r" for name in table.header)
        parts += [r"\begin{table}\centering\footnotesize", rf"\caption{{{for_latex(table.title)}}}"]
        parts += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", lines[0], r"\midrule", *lines[1:]]
        parts += [r"\bottomrule", r"\end{tabular}", r"\end{table}\clearpage", ""]
    return "\n".join(parts)


def plain_table(table: Table) -> str:
    """Columns padded to fit, and never cut short, whatever the terminal's width."""
    from rich.cells import cell_len

    rows = [list(map(printable, table.header)), *([printable(cell.text) for cell in row] for row in table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    is_text = [cell.order is None for cell in table.rows[0]] if table.rows else [True] * len(widths)
    lines = []
    for row in [rows[0], ["-" * width for width in widths], *rows[1:]]:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
        cells = [text + gap if left else gap + text for text, gap, left in zip(row, gaps, is_text, strict=True)]
        lines.append("  ".join(cells).rstrip())
    return "\n".join([printable(table.title), *lines])


def as_plain_text(board: Scoreboard) -> str:
    return "\n\n".join(plain_table(table) for table in ranking_tables(board))
