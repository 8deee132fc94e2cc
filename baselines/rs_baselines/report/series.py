"""What the page and the figures both plot."""

from collections.abc import Iterable, Mapping

import numpy as np

from rs_baselines.evaluation.result import Result
from rs_baselines.scores.ranking import Ratio
from rs_baselines.scores.scoreboard import Scoreboard

_MOST_ALTERNATIVES = 12
_ENOUGH_TO_JOIN = 8
_HIGHEST_IN_A_PROFILE = 3.0


def stands_alone(result: Result) -> bool:
    """Whether its points are a few separate runs. A line between those would lie above the true, convex curve."""
    return result.separate_runs and len(result.points["budget"]) < _ENOUGH_TO_JOIN


def relative_costs(board: Scoreboard) -> dict[str, list[float | None]]:
    """For each policy, best first: its opportunity cost over equal allocation's on each problem."""
    costs = {(result.policy, result.problem): result.opportunity_cost for result in board.results}
    return {
        row.policy: [
            costs[row.policy, name] / board.references[name].opportunity_cost
            if (row.policy, name) in costs and board.references[name].errors
            else None
            for name in board.problems
        ]
        for row in board.standings()
    }


def shown_alternatives(board: Scoreboard, problem: str) -> list[int]:
    """The alternatives that got the most samples, in the problem's order."""
    total = sum((result.allocation for result in board.on(problem)), board.references[problem].allocation)
    return sorted(np.argsort(-total, kind="stable")[:_MOST_ALTERNATIVES].tolist())


def best_on_each(board: Scoreboard) -> dict[str, float]:
    """The lowest cost relative to equal allocation on each problem, among the policies that had no help."""
    lowest: dict[str, float] = {}
    for result in board.results:
        reference = board.references[result.problem]
        if reference.errors and not (result.oracle or result.sees_order):
            relative = result.opportunity_cost / reference.opportunity_cost
            lowest[result.problem] = min(lowest.get(result.problem, relative), relative)
    return lowest


def profile_limits(profiles: Iterable[Mapping[str, Ratio]]) -> tuple[float, float]:
    """One axis for all. A figure far above equal allocation's runs off it, and squeezes nothing."""
    estimates = [1.0, *(found.estimate for profile in profiles for found in profile.values())]
    return min(estimates) / 1.2, min(max(estimates), _HIGHEST_IN_A_PROFILE) * 1.2
