"""The report's figures, as matplotlib objects."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from rs_baselines.evaluation.result import Result
from rs_baselines.report.series import relative_costs, shown_alternatives
from rs_baselines.report.style import COLOURS, Style, drawn_at_first, styles
from rs_baselines.scores.scoreboard import Scoreboard
from rs_baselines.text import for_matplotlib


def draw_all(board: Scoreboard, policies: Iterable[str] | None = None) -> Iterator[tuple[str, Figure]]:
    drawn = board.only(policies=drawn_at_first(board) if policies is None else policies)
    yield "ranking", ranking_figure(board)
    yield "heat map", heat_map(board)
    looks = styles(board)
    for name in board.problems:
        yield f"problem {name}", problem_figure(drawn, name, looks)


def ranking_figure(board: Scoreboard) -> Figure:
    rows, looks = [row for row in board.standings() if row.rank is not None], styles(board)
    figure = Figure(figsize=(6.5, 1.2 + 0.22 * len(rows)), layout="constrained")
    axes = figure.subplots()
    for place, row in enumerate(rows):
        axes.hlines(place, row.low or 0, row.high or 0, color=looks[row.policy].colour)
        axes.plot(row.relative_cost or 0, place, "o", color=looks[row.policy].colour, markersize=4)
    axes.axvline(1, color="#888888", linewidth=0.8)
    axes.set_yticks(range(len(rows)), [for_matplotlib(row.policy) for row in rows])
    axes.set(xlabel="opportunity cost relative to equal allocation,\nwith 95% interval", ylim=(len(rows), -1))
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="x", alpha=0.25)
    return figure


def heat_map(board: Scoreboard) -> Figure:
    ratios = relative_costs(board)
    values = np.array([[np.nan if x is None else max(x, 0.1) for x in row] for row in ratios.values()])
    figure = Figure(figsize=(4.5 + 0.3 * len(board.problems), 2.8 + 0.22 * len(ratios)), layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(values.reshape(-1, len(board.problems)), norm=LogNorm(0.1, 10), cmap="RdBu_r", aspect="auto")
    axes.set_facecolor("#cccccc")
    axes.set_yticks(range(len(ratios)), list(map(for_matplotlib, ratios)))
    axes.set_xticks(range(len(board.problems)), list(map(for_matplotlib, board.problems)), rotation=90)
    figure.colorbar(image, label="cost relative to equal (grey: no figure)", extend="both")
    return figure


def draw_curve(axes: Any, result: Result, quantity: str, style: Style) -> Any:
    """One policy's "pfs", "opportunity_cost", "best_share" or other column, with a band where it has one."""
    columns = result.columns()
    columns |= {
        "pfs": 1 - columns["pcs"],
        "pfs_low": 1 - columns["pcs_high"],
        "pfs_high": 1 - columns["pcs_low"],
    }
    margin = 1.96 * columns["best_share_se"]
    columns |= {
        "best_share_low": columns["best_share"] - margin,
        "best_share_high": columns["best_share"] + margin,
    }
    if f"{quantity}_low" in columns:
        band = columns[f"{quantity}_low"], columns[f"{quantity}_high"]
        axes.fill_between(columns["budget"], *band, color=style.colour, alpha=0.15, linewidth=0)
    dashes = (0, style.dashes) if style.dashes else "-"
    return axes.plot(
        columns["budget"],
        columns[quantity],
        color=style.colour,
        linestyle=dashes,
        linewidth=1.4,
        marker="." if result.separate_runs else None,
    )[0]


def problem_figure(board: Scoreboard, name: str, looks: dict[str, Style]) -> Figure:
    info, results = board.problems[name], board.on(name)
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    errors, costs, shares = figure.subplots(1, 3)
    shown, lines = shown_alternatives(board, name), []
    for n, result in enumerate(results):
        look = looks.get(result.policy, Style(COLOURS[0], ()))
        lines.append(draw_curve(errors, result, "pfs", look))
        draw_curve(costs, result, "opportunity_cost", look)
        at = np.arange(len(shown)) + 0.7 * ((n + 0.5) / len(results) - 0.5)
        margins = 1.96 * result.allocation_se[shown]
        shares.errorbar(at, result.allocation[shown], margins, fmt="o", color=look.colour, markersize=3)
    labels = [for_matplotlib(result.policy) for result in results]
    if info.glynn_juneja is not None:
        at = np.arange(len(shown))
        lines.append(shares.hlines(np.array(info.glynn_juneja)[shown], at - 0.45, at + 0.45, color="#444444"))
        labels.append("Glynn–Juneja")
    errors.set_yscale("log", nonpositive="mask")
    errors.set(xlabel="budget", ylabel="probability of false selection")
    costs.set(xlabel="budget", ylabel="opportunity cost")
    shares.set(xlabel="alternative", ylabel="share of the budget")
    names = [for_matplotlib(info.alternatives[i][:14]) for i in shown]
    shares.set_xticks(range(len(shown)), names, rotation=90 if max(map(len, names)) > 3 else 0)
    figure.suptitle(for_matplotlib(name))
    figure.legend(lines, labels, loc="outside right center", frameon=False)
    return figure
