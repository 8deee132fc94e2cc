"""Writes a report's files."""

import functools
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rs_baselines.evaluation.result import Result
from rs_baselines.registry import policy_spec
from rs_baselines.report import tables
from rs_baselines.report.axis import MOST_TICKS, LogAxis
from rs_baselines.report.rendering import render_page as render_page
from rs_baselines.report.series import best_on_each, profile_limits, relative_costs, shown_alternatives, stands_alone
from rs_baselines.report.style import OWN, drawn_at_first, own_policies, role_colours, styles
from rs_baselines.scores import ranking
from rs_baselines.scores.ranking import Standing
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_baselines.text import distinct_labels, for_file_name
from rs_gym.checks import InputError
from rs_gym.files import write_atomically
from rs_gym.lists import counted

_SHORT_BOARD = 10  # Policies. The table of a longer one starts closed.


class Rule(NamedTuple):
    full_name: str
    forms: list[Standing]
    """With and without a warm-up, and at each of its settings; the strongest first."""


def rules_of(board: Scoreboard) -> dict[str, Rule]:
    """By the name of each one's strongest form. The reader's own policies stand alone, under the names given."""
    own = set(own_policies(board))
    forms: dict[tuple[str, bool], list[Standing]] = {}
    for row in board.standings():
        full_name = "" if row.policy in own else _full_name(row.policy)
        forms.setdefault((full_name or row.policy, bool(full_name)), []).append(row)
    return {rows[0].policy: Rule(name, rows) for (name, _), rows in forms.items()}


def _full_name(policy: str) -> str:
    try:
        return policy_spec(policy.partition(":")[0].removesuffix("+")).full_name
    except InputError:  # A stored board may name a policy that is not installed here.
        return ""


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


@functools.singledispatch
def as_html(board: Scoreboard) -> str:
    rules = rules_of(board)
    strongest = board if len(rules) == len(board.policies) else board.only(policies=rules)
    looks = styles(board) | styles(strongest)
    drawn = drawn_at_first(strongest)
    policies = [
        {
            "name": row.policy,
            "label": _label(row.policy, rules),
            "is_strongest": row.policy in rules,
            "drawn": row.policy in drawn,
            **looks[row.policy]._asdict(),
        }
        for row in board.standings()
    ]
    problems = [None if info.is_a_distribution else _problem_data(board, name) for name, info in board.problems.items()]
    extent = f"{counted(len(board.policies), 'policy', 'policies')} on {counted(len(board.problems), 'problem')}"
    return render_page(
        Path(__file__).with_name("page.html"),
        board=board,
        extent=tables.with_version(extent, board),
        rules=rules,
        chart=_chart(strongest, rules),
        unranked=[rule.full_name for rule in rules.values() if rule.forms[0].rank is None],
        note=tables.RANKING_NOTE,
        rankings=tables.ranking_tables(board),
        is_short=len(board.policies) <= _SHORT_BOARD,
        problem_tables=[tables.problem_table(board, name) for name in board.problems],
        heat={
            policy: [_heat_cell(board, policy, *pair) for pair in zip(board.problems, row, strict=True)]
            for policy, row in relative_costs(strongest).items()
        },
        profiles=_profiles(strongest, best_on_each(board)) if board.has_families else None,
        data={"policies": policies, "problems": problems},
    )


def _label(policy: str, rules: dict[str, Rule]) -> str:
    if policy not in rules or rules[policy].full_name == policy:
        return policy
    return f"{rules[policy].full_name} · {policy}"


def _ticks(axis: LogAxis, most: int) -> list[tuple[str, str]]:
    return [(f"{tick:g}", axis.place(tick)) for tick in axis.ticks(most)]


def _chart(board: Scoreboard, rules: dict[str, Rule]) -> dict[str, Any]:
    rows = [row for row in board.standings() if row.rank and row.low and row.high]
    colours = role_colours(board)
    ends = [1.0, *(end or 1.0 for row in rows for end in (row.low, row.high))]
    axis = LogAxis(min(ends) / 1.15, max(ends) * 1.15)
    marks = [
        {
            "row": row,
            "rule": rules[row.policy],
            "colour": colours[row.policy],
            "is_own": colours[row.policy] == OWN,
            "is_tied": sum(other.rank == row.rank for other in rows) > 1,
            "low": axis.place(row.low or 1),
            "at": axis.place(row.relative_cost or 1),
            "high": axis.place(row.high or 1),
        }
        for row in rows
    ]
    return {"marks": marks, "ticks": _ticks(axis, MOST_TICKS), "equal": axis.place(1)}


def _profiles(board: Scoreboard, lowest: dict[str, float]) -> dict[str, Any]:
    """For each policy, its figure on each family, beside the `lowest` there."""
    profiles = {row.policy: board.profile(row.policy) for row in board.standings() if row.policy != REFERENCE}
    axis = LogAxis(*profile_limits(profiles.values()))

    def mark(family: str, found: ranking.Ratio | None) -> dict[str, str]:
        places = dict(zip(("at", "low", "high"), map(axis.place, found), strict=True)) if found else {}
        text = {"text": f"{found.estimate:.2f}", "title": tables.estimate(*found).text} if found else {}
        return {"family": tables.short_name(board, family), "best": axis.place(lowest.get(family, 0))} | places | text

    colours = role_colours(board)
    panels = [
        {"policy": name, "colour": colours[name], "marks": [mark(family, own.get(family)) for family in board.problems]}
        for name, own in profiles.items()
    ]
    return {"panels": panels, "ticks": _ticks(axis, 4), "equal": axis.place(1)}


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
