"""A procedure that works in rounds, on a user's own results."""

import numpy as np

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.stopping.guarantee import GuaranteePlanner, GuaranteeRequest, in_turns
from rs_baselines.stopping.rounds.entrants import GO_ON, record
from rs_gym.checks import InputError


class InRounds(GuaranteePlanner):
    """It reads each design's results in order, and only as far as the procedure asks."""

    def __init__(self, request: GuaranteeRequest, selector: Selector) -> None:
        super().__init__(request, selector)
        plan = request.procedure.kind.rounds
        self._name = request.procedure.name
        assert plan is not None
        self._plan = plan.plan
        self._arguments = plan.prepare(
            len(selector.names), *request.aim, selector.problem.paired, request.procedure.parameters
        )
        self._selected = self._plan(*self._arguments)

    def _catch_up(self) -> None:
        entrants = self._arguments[0]
        columns = self._selector.columns()
        while self._selected == GO_ON:
            for i in np.flatnonzero(entrants["count"] < entrants["target"]).tolist():
                for value in columns[i][entrants["count"][i] : entrants["target"][i]]:
                    record(*self._arguments, i, value)
            if (entrants["count"] < entrants["target"]).any():
                return
            if self._selector.two_values:
                raise InputError(
                    f"{self._name} needs normal outputs, and these have two values. Use the procedure anytime."
                )
            self._selected = self._plan(*self._arguments)

    def next_runs(self, count: int) -> list[int]:
        self._catch_up()
        return in_turns(self._arguments[0]["count"], self._arguments[0]["target"], count)

    def selection(self) -> int | None:
        self._catch_up()
        return None if self._selected == GO_ON else int(self._selected)
