"""What the page and the figures both plot."""

import numpy as np

from rs_baselines.evaluation.result import Result
from rs_baselines.scores.scoreboard import Scoreboard

_MOST_ALTERNATIVES = 12
_ENOUGH_TO_JOIN = 8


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
