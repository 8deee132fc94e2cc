"""Tables for a paper. They need booktabs and graphicx, and fit `article`'s page."""

import functools
import math

from rs_baselines.report.cells import ReportTable, common_form
from rs_baselines.report.style import leaders_and_own
from rs_baselines.scores.ranking import Standing
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_baselines.text import for_latex

_MOST_ROWS = 36
_MOST_POLICIES = 6


def document(board: Scoreboard, tables: list[ReportTable]) -> str:
    parts = ["% Needs \\usepackage{booktabs,graphicx}.", summary(board)]
    parts += [plain(table, f"tab:rs-gym-{number}") for number, table in enumerate(tables, 1)]
    return "\n\n".join(parts) + "\n"


@functools.singledispatch
def summary(board: Scoreboard) -> str:
    """Problems by policies. Of many policies, it shows the leaders and the reader's own."""
    policies = leaders_and_own(board, _MOST_POLICIES)
    results = {(each.policy, each.problem): each for each in board.results}
    standings = {row.policy: row for row in board.standings()}
    headings = [_heading(name, number) for number, name in enumerate(policies, 1)]
    fair = [standings[name].group not in ("oracle", "saw the order") for name in policies]

    def row(label: str, figures: list[tuple[float, float] | None]) -> list[str]:
        form = common_form([each[0] for each in figures if each])
        best = min((each[0] for each, counts in zip(figures, fair, strict=True) if each and counts), default=None)
        return [
            for_latex(label),
            *("--" if each is None else _figure(*each, form, each[0] == best) for each in figures),
        ]

    rows = []
    family = _family(board)
    for problem in board.problems:
        here = [results.get((name, problem)) for name in policies]
        rows.append(
            row(
                problem.removeprefix(family),
                [(each.opportunity_cost, each.opportunity_cost_se) if each else None for each in here],
            )
        )
    rows.append(row(f"all, over {REFERENCE}", [_overall(standings[name]) for name in policies]))
    rows[-1][0] = r"\midrule " + rows[-1][0]
    version = f", benchmark version {board.benchmark_version}" if board.benchmark_version else ""
    caption = f"Opportunity cost{f' on {family[:-1]}' if family else ''}{version}. "
    caption += "Lower is better, and the lowest is in bold. "
    caption += "Brackets give the standard error in the last digits: 0.250(12) is 0.250 ± 0.012."
    if settings := [f"({number}) {name}" for number, name in enumerate(policies, 1) if ":" in name]:
        caption += f" Settings: {'; '.join(settings)}."
    caption = " ".join([caption, *board.omissions])
    return _floats(caption, "tab:rs-gym", "l" + "r" * len(policies), ["problem", *headings], rows)


def _heading(policy: str, number: int) -> str:
    """A name with settings is too wide for a column, so it points to the caption."""
    return f"{policy.partition(':')[0]} ({number})" if ":" in policy else policy


def _family(board: Scoreboard) -> str:
    """What all the problems' names begin with, such as "avci/"."""
    starts = {"".join(name.rpartition("/")[:2]) for name in board.problems}
    return starts.pop() if len(starts) == 1 and len(board.problems) > 1 else ""


def _overall(standing: Standing) -> tuple[float, float] | None:
    if not (standing.rank and standing.relative_cost and standing.low and standing.high):
        return None
    return standing.relative_cost, (standing.high - standing.low) / (2 * 1.96)


def _figure(value: float, error: float, form: str, is_best: bool) -> str:
    mean = rf"\textbf{{{value:{form}}}}" if is_best else f"{value:{form}}"
    if not math.isfinite(error):
        return mean
    return f"{mean} ({error:.0e})" if form.endswith("e") else f"{mean}({int(f'{error:{form}}'.replace('.', ''))})"


def plain(table: ReportTable, label: str) -> str:
    columns = "".join("l" if name in ("policy", "belief", "worst family") else "r" for name in table.header)
    rows = [[for_latex(cell.text) for cell in row] for row in table.rows]
    return _floats(table.title, label, columns, table.header, rows) + "\\clearpage"


def _floats(caption: str, label: str, columns: str, header: list[str], rows: list[list[str]]) -> str:
    """A table that is too wide shrinks to the line, and one that is too long goes on in another."""
    lines = []
    size = math.ceil(len(rows) / math.ceil(len(rows) / _MOST_ROWS)) if rows else 1
    for start in range(0, len(rows), size):
        title = for_latex(caption + (" (continued)" if start else ""), may_break=True)
        lines += [
            r"\begin{table}[tp]\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            rf"\caption{{{title}}}" + ("" if start else rf"\label{{{label}}}"),
        ]
        lines += [
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
        ]
        lines += [
            " & ".join(map(for_latex, header)) + r" \\",
            r"\midrule",
            *(" & ".join(row) + r" \\" for row in rows[start : start + size]),
        ]
        lines += [r"\bottomrule", r"\end{tabular}}", r"\end{table}"]
    return "\n".join(lines)
