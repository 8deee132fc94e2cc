"""Writes a report's files."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rs_baselines.evaluation.result import Result
from rs_baselines.files import write_atomically
from rs_baselines.report import tables
from rs_baselines.report.series import best_on_each, profile_limits, relative_costs, shown_alternatives, stands_alone
from rs_baselines.report.style import OWN, drawn_at_first, role_colours, styles
from rs_baselines.scores import ranking
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_baselines.text import distinct_labels, for_file_name


def write_report(board: Scoreboard, folder: Path) -> None:
    write_atomically(folder / "tables.md", tables.as_markdown(board))
    write_atomically(folder / "tables.tex", tables.as_latex(board))
    write_atomically(folder / "index.html", as_html(board))


def write_figures(board: Scoreboard, folder: Path, policies: Iterable[str] | None = None) -> None:
    from rs_baselines.report.figures import draw_all

    folder.mkdir(exist_ok=True)
    for number, (name, figure) in enumerate(draw_all(board, policies)):
        for suffix in ("pdf", "png"):
            figure.savefig(folder / f"{number:02}-{for_file_name(name)}.{suffix}", dpi=150)


def render_page(template: Path, **content: Any) -> str:
    """Everything in `content` is escaped."""
    import jinja2

    loader = jinja2.FileSystemLoader([template.parent, Path(__file__).parent])
    environment = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.get_template(template.name).render(**content)


def as_html(board: Scoreboard) -> str:
    looks = styles(board)
    drawn = drawn_at_first(board)
    data = {
        "policies": [
            {"name": row.policy, "drawn": row.policy in drawn, **looks[row.policy]._asdict()}
            for row in board.standings()
        ],
        "problems": [
            None if info.is_a_distribution else _problem_data(board, name) for name, info in board.problems.items()
        ],
    }
    return render_page(
        Path(__file__).with_name("page.html"),
        board=board,
        chart=_chart(board),
        note=tables.RANKING_NOTE,
        rankings=tables.ranking_tables(board),
        problem_tables=[tables.problem_table(board, name) for name in board.problems],
        heat={
            policy: [_heat_cell(board, policy, *pair) for pair in zip(board.problems, row, strict=True)]
            for policy, row in relative_costs(board).items()
        },
        profiles=_profiles(board) if board.has_families else None,
        data=data,
    )


def _chart(board: Scoreboard) -> dict[str, Any]:
    """The ranking on a log axis, with places as percentages of its width."""
    rows = [row for row in board.standings() if row.rank and row.low and row.high]
    colours = role_colours(board)
    ends = [1.0, *(end or 1.0 for row in rows for end in (row.low, row.high))]
    low = min(ends) / 1.15
    high = max(ends) * 1.15

    def place(value: float | None) -> str:
        return f"{100 * math.log((value or 1) / low) / math.log(high / low):.2f}%"

    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 4 * low else (1, 1.5, 2, 3, 5, 7)
    ticks = [step * 10.0**power for power in range(-9, 9) for step in steps if low < step * 10.0**power < high]
    marks = [
        {
            "row": row,
            "colour": colours[row.policy],
            "is_own": colours[row.policy] == OWN,
            "is_tied": sum(other.rank == row.rank for other in rows) > 1,
        }
        | {"low": place(row.low), "at": place(row.relative_cost), "high": place(row.high)}
        for row in rows
    ]
    return {"marks": marks, "ticks": [(f"{tick:g}", place(tick)) for tick in ticks], "equal": place(1)}


def _profiles(board: Scoreboard) -> dict[str, Any]:
    """For each policy, its figure on each family and the family's best, as percentages of a log axis."""
    profiles = {row.policy: board.profile(row.policy) for row in board.standings() if row.policy != REFERENCE}
    lowest = best_on_each(board)
    low, high = profile_limits(profiles.values())

    def place(value: float) -> str:
        return f"{100 * math.log(min(max(value, low), high) / low) / math.log(high / low):.1f}%"

    def mark(family: str, found: ranking.Ratio | None) -> dict[str, str]:
        places = dict(zip(("at", "low", "high"), map(place, found), strict=True)) if found else {}
        text = {"text": f"{found.estimate:.2f}", "title": tables.estimate(*found).text} if found else {}
        return {"family": tables.short_name(board, family), "best": place(lowest.get(family, low))} | places | text

    colours = role_colours(board)
    panels = [
        {"policy": name, "colour": colours[name], "marks": [mark(family, own.get(family)) for family in board.problems]}
        for name, own in profiles.items()
    ]
    return {"panels": panels, "equal": place(1)}


def _heat_cell(board: Scoreboard, policy: str, problem: str, value: float | None) -> dict[str, str]:
    if value is None:
        return {"text": "", "style": "", "title": "no figure"}
    found = ranking.ratio([(board[policy, problem], board.references[problem])], board.references)
    strength = min(abs(math.log10(found.estimate)), 1)
    full = (33, 102, 172) if found.estimate < 1 else (178, 24, 43)
    red, green, blue = (round(255 + strength * (channel - 255)) for channel in full)
    return {
        "text": "none" if value == 0 else f"{value:.2f}" if value < 10 else f"{value:.0f}",
        "style": f"background:rgb({red},{green},{blue});color:{'#fff' if strength > 0.75 else '#111'}",
        "title": f"{policy} on {problem}: {tables.estimate(*found).text}",
    }


def _problem_data(board: Scoreboard, name: str) -> dict[str, Any]:
    info = board.problems[name]
    shown = shown_alternatives(board, name)
    return {
        "alternatives": [info.alternatives[i] for i in shown],
        "labels": distinct_labels([info.alternatives[i] for i in shown], 16),
        "total": len(info.alternatives),
        "optimal": None if info.glynn_juneja is None else [info.glynn_juneja[i] for i in shown],
        "series": [_series(result, shown) for result in board.on(name)],
    }


def _series(result: Result, shown: list[int]) -> dict[str, Any]:
    def short(*arrays: Any) -> list[list[float]]:
        return [[float(f"{x:.4g}") for x in array] for array in arrays]

    columns = result.columns()
    share = result.allocation[shown]
    margin = 1.96 * result.allocation_se[shown]
    return {
        "policy": result.policy,
        "separate": stands_alone(result),
        "budget": columns["budget"].tolist(),
        "pfs": short(*(1 - columns[name] for name in ("pcs", "pcs_high", "pcs_low"))),
        "cost": short(*(columns[f"opportunity_cost{end}"] for end in ("", "_low", "_high"))),
        "share": short(share, share - margin, share + margin),
    }
