"""The report's figures, as matplotlib objects."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, NullFormatter

from rs_baselines.evaluation.result import Result
from rs_baselines.report.axis import MOST_TICKS, LogAxis
from rs_baselines.report.canvas import Canvas
from rs_baselines.report.series import best_on_each, profile_limits, relative_costs, shown_alternatives, stands_alone
from rs_baselines.report.style import COLOURS, GREY, OWN, Style, drawn_at_first, role_colours, styles
from rs_baselines.report.tables import short_name
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_baselines.scores.stated import BeliefScores
from rs_baselines.text import distinct_labels, for_matplotlib

_PROFILES_IN_A_ROW = 5


@functools.singledispatch
def draw_all(board: Scoreboard, policies: Iterable[str] | None = None) -> Iterator[tuple[str, Figure]]:
    drawn = board.only(policies=drawn_at_first(board) if policies is None else policies)
    yield "ranking", ranking_figure(board if policies is None else drawn)
    yield "heat map", heat_map(board if policies is None else drawn)
    looks = styles(board)
    if board.has_families:
        yield "profiles", profile_figure(board, [row.policy for row in drawn.standings()])
    for name, info in board.problems.items():
        if not info.is_a_distribution:
            yield f"problem {name}", problem_figure(drawn, name, looks)


@draw_all.register
def _draw_beliefs(board: BeliefScores, policies: Iterable[str] | None = None) -> Iterator[tuple[str, Figure]]:
    yield "reliability", reliability_figure(board.only(policies=policies))


def reliability_figure(board: BeliefScores) -> Canvas:
    figure = Canvas(figsize=(6.4, 4.6))
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    beliefs = [row.policy for row in board.standings()]
    lines = []
    for belief, colour, marker in zip(beliefs, itertools.cycle(COLOURS), itertools.cycle("osD^v")):
        bins = board.reliability(belief)
        stated = [each.stated for each in bins]
        right, low, high = np.array([each.right for each in bins]).T
        axes.vlines(stated, low, high, color=colour, linewidth=1)
        lines += axes.plot(stated, right, color=colour, marker=marker, markersize=4, linewidth=1.2)
    axes.set(xlabel="stated probability that the choice is right", ylabel="how often it was, with 95% interval")
    axes.set(xlim=(0, 1.02), ylim=(0, 1.02), aspect="equal")
    axes.text(0.97, 0.03, "below the line: too sure", color="#555555", size=9, ha="right")
    axes.grid(alpha=0.25)
    figure.legend(lines, _labels(beliefs, 24), loc="outside right upper", frameon=False)
    return figure


def ranking_figure(board: Scoreboard) -> Figure:
    rows = [row for row in board.standings() if row.rank is not None]
    colours = role_colours(board)
    figure = Canvas(figsize=(6.5, 1.4 + 0.22 * len(rows)))
    axes = figure.subplots()
    for place, row in enumerate(rows):
        axes.hlines(place, row.low or 0, row.high or 0, color=colours[row.policy])
        axes.plot(row.relative_cost or 0, place, "o", color=colours[row.policy], markersize=4)
    axes.axvline(1, color=GREY, linewidth=0.8)
    axes.set_yticks(range(len(rows)), _labels([row.policy for row in rows], 44))
    for label, row in zip(axes.get_yticklabels(), rows, strict=True):
        if colours[row.policy] == OWN:
            label.set(color=OWN, fontweight="bold")
    axes.set(
        xlabel="opportunity cost relative to equal allocation\n(lower is better), with 95% interval",
        ylim=(len(rows), -1),
    )
    axes.secondary_yaxis("right").set_ticks(range(len(rows)), [f"{row.relative_cost:.3f}" for row in rows])
    axes.set_xscale("log")
    _plain_log_ticks(axes.xaxis)
    axes.grid(axis="x", alpha=0.25)
    return figure


def profile_figure(board: Scoreboard, policies: Sequence[str]) -> Figure:
    """A panel for each policy, with its figure on each family beside the best that any policy on the board has."""
    shown = [name for name in policies if name != REFERENCE] or [REFERENCE]
    profiles = {name: board.profile(name) for name in shown}
    families = list(board.problems)
    lowest = best_on_each(board)
    low, high = profile_limits(profiles.values())
    colours = role_colours(board)
    columns = min(len(shown), _PROFILES_IN_A_ROW)
    rows = math.ceil(len(shown) / columns)
    figure = Canvas(figsize=(2.2 + 2.1 * columns, 0.6 + rows * (0.7 + 0.21 * len(families))))
    grid = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
    titles = [label.replace(":", ":\n", 1) for label in _labels(shown, 44)]
    for axes, name, title in zip(grid, shown, titles, strict=False):
        for place, family in enumerate(families):
            if found := profiles[name].get(family):
                axes.hlines(place, found.low, found.high, color=colours[name])
                axes.plot(
                    min(found.estimate, high), place, "o" if found.estimate < high else ">", color=colours[name], ms=4
                )
        axes.plot([lowest.get(family, np.nan) for family in families], range(len(families)), "|", color="black")
        axes.axvline(1, color=GREY, linewidth=0.8)
        axes.set(xscale="log", xlim=(min([low, *lowest.values()]) / 1.05, high), ylim=(len(families), -1))
        axes.set_title(title, size=9)
        axes.grid(axis="y", alpha=0.25)
        _plain_log_ticks(axes.xaxis, most=5)
        axes.tick_params(labelsize=8)
    for axes in grid[len(shown) :]:
        axes.set_visible(False)
    grid[0].set_yticks(range(len(families)), _labels([short_name(board, family) for family in families], 30))
    figure.supxlabel("cost relative to equal allocation (lower is better);\n| is the family's best", size=9)
    return figure


def _labels(names: Sequence[str], longest: int) -> list[str]:
    return [for_matplotlib(label) for label in distinct_labels(names, longest)]


def _plain_log_ticks(axis: Any, most: int = MOST_TICKS) -> None:
    low, high = axis.get_view_interval()
    axis.set_major_locator(FixedLocator(LogAxis(low, high).ticks(most)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def heat_map(board: Scoreboard) -> Figure:
    ratios = relative_costs(board)
    values = np.array([[np.nan if x is None else x for x in row] for row in ratios.values()]).reshape(
        -1, len(board.problems)
    )
    figure = Canvas(figsize=(5 + 0.42 * len(board.problems), 2.8 + 0.22 * len(ratios)))
    axes = figure.subplots()
    image = axes.imshow(np.maximum(values, 0.1), norm=LogNorm(0.1, 10), cmap="RdBu_r", aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        if not np.isnan(value):
            colour = "black" if 0.22 < value < 4.5 else "white"
            axes.text(
                column, row, f"{value:.{2 if value < 10 else 0}f}", ha="center", va="center", size=7, color=colour
            )
    axes.set_facecolor("#cccccc")
    axes.set_yticks(range(len(ratios)), _labels(list(ratios), 44))
    axes.set_xticks(range(len(board.problems)), _labels(list(board.problems), 34), rotation=90)
    figure.colorbar(image, label="cost relative to equal (lower is better)", extend="both", format="{x:g}")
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
    budgets = columns["budget"]
    values = columns[quantity]
    is_sparse = stands_alone(result)
    if f"{quantity}_low" in columns:
        band = columns[f"{quantity}_low"], columns[f"{quantity}_high"]
        if is_sparse:
            axes.vlines(budgets, *band, color=style.colour, linewidth=1)
        else:
            axes.fill_between(budgets, *band, color=style.colour, alpha=0.15, linewidth=0)
    dashes = "none" if is_sparse else (0, style.dashes) if style.dashes else "-"
    marker = ("s" if style.dashes else "o") if is_sparse else "." if result.separate_runs else None
    return axes.plot(
        budgets, values, color=style.colour, linestyle=dashes, linewidth=1.4, marker=marker, markersize=4.5
    )[0]


def problem_figure(board: Scoreboard, name: str, looks: dict[str, Style]) -> Figure:
    info = board.problems[name]
    results = board.on(name)
    figure = Canvas(figsize=(12, 3.9))
    errors, costs, shares = figure.subplots(1, 3)
    shown = shown_alternatives(board, name)
    lines = []
    for n, result in enumerate(results):
        look = looks.get(result.policy, Style(COLOURS[0], ()))
        lines.append(draw_curve(errors, result, "pfs", look))
        draw_curve(costs, result, "opportunity_cost", look)
        at = np.arange(len(shown)) + 0.7 * ((n + 0.5) / len(results) - 0.5)
        margins = 1.96 * result.allocation_se[shown]
        shares.errorbar(at, result.allocation[shown], margins, fmt="o", color=look.colour, markersize=3)
    labels = _labels([result.policy for result in results], 44)
    if info.glynn_juneja is not None:
        at = np.arange(len(shown))
        lines.append(shares.hlines(np.array(info.glynn_juneja)[shown], at - 0.45, at + 0.45, color="#444444"))
        labels.append("Glynn–Juneja")
    for axes, name_of_y in ((errors, "probability of false selection"), (costs, "opportunity cost")):
        axes.set(xlabel="budget", ylabel=f"{name_of_y}\n(lower is better)")
        if any(result.points["errors"].any() for result in results):
            _cut_at_the_lowest_estimate(axes)
    shares.set(xlabel="alternative", ylabel="share of the budget")
    names = _labels([info.alternatives[i] for i in shown], 22)
    shares.set_xticks(range(len(shown)), names, rotation=90 if max(map(len, names)) > 3 else 0)
    figure.suptitle(for_matplotlib(name))
    figure.legend(lines, labels, loc="outside right center", frameon=False)
    return figure


def _cut_at_the_lowest_estimate(axes: Any) -> None:
    """A log axis. An interval that reaches far below every estimate runs off it, and squeezes nothing."""
    estimates = np.concatenate([line.get_ydata() for line in axes.lines])
    axes.set_yscale("log", nonpositive="mask")
    axes.set_ylim(estimates[estimates > 0].min() / 1.6, estimates.max() * 1.4)
    _plain_log_ticks(axes.yaxis)
