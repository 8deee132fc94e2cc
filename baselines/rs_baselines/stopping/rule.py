"""What a stopping rule must offer to `select`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice
from rs_gym.fingerprints import name_of_a_part
from rs_gym.needs import Needs

_GROWTH_BETWEEN_LOOKS = 50  # The runs grow by one part in this many.


class Planner:
    """A rule at work on one `Selector`. This one leaves the runs to the policy, and the end to the budget or clock.

    Designs go by their places in the selector. `spent` counts the study's runs, those that no longer count included.
    """

    def __init__(self, selector: Selector) -> None:
        self._selector = selector

    def ask(self, count: int, runs_out: int = 0) -> list[int]:
        """Up to `count` designs to run. Of what was asked for before, all but `runs_out` have been told."""
        return self._selector.ask_indices(count)

    def has_ended(self, spent: int) -> bool:
        """It is asked before each batch, once every design has two results."""
        return False

    def total_to_plan_for(self, spent: int) -> int | None:
        """The runs that the policy should expect in all, whenever that changes."""
        return None

    def concluded(self, choice: Choice, owed: Mapping[str, int]) -> Choice:
        """The choice, with what the rule has to say of it. `owed` counts each design's failed runs still to repeat."""
        return choice


class AnyStoppingRule:
    """What a study asks of every rule. As it stands, it spends the whole budget."""

    needs: ClassVar[Needs] = {}
    """Each `Trait` that the problem must have, with the sentence that refuses a problem without it."""
    # Such a rule takes the budget as a cap alone, waits for failed runs, and lets no policy select.
    gives_a_guarantee = False

    @property
    def promises(self) -> bool:
        # The released name of `gives_a_guarantee`.
        return self.gives_a_guarantee

    def planner(self, selector: Selector, earlier: Planner | None) -> Planner:
        # Failures may make a study start a new selector. `earlier` was then at work on the one before.
        return Planner(selector)

    def check_output(self, value: float, name: str, number: int) -> None:
        # Raises for an output that the rule cannot be applied to.
        return

    def settings(self) -> dict[str, Any]:
        # What a journal and a report record of it.
        return {}


class StoppingRule(AnyStoppingRule, ABC):
    """A rule of your own for when `select` ends, for its keyword `stopping`. Write `is_reached_by`.

    It is asked after the initial samples, and then after as many runs as there are designs, or 2% more if that is more.
    """

    @abstractmethod
    def is_reached_by(self, choice: Choice) -> bool:
        """Whether to end with this choice."""

    def statement(self, choice: Choice) -> str:
        """A note for the choice that it ended with."""
        return f"{type(self).__name__} ended the runs."

    def planner(self, selector: Selector, earlier: Planner | None) -> Planner:
        return Watcher(selector, self, earlier)

    def settings(self) -> dict[str, Any]:
        return {"stopping": name_of_a_part(self)}


class Watcher(Planner):
    """Shows the choice so far to a `StoppingRule` now and then, since each look takes a posterior."""

    def __init__(self, selector: Selector, rule: StoppingRule, earlier: Planner | None) -> None:
        super().__init__(selector)
        self._rule = rule
        self._next_look: int = earlier._next_look if isinstance(earlier, Watcher) else selector.first_stage
        self._has_ended = False

    def has_ended(self, spent: int) -> bool:
        if spent >= self._next_look:
            self._has_ended = self._look_at(self._selector.result(False))
            fewest = min(len(self._selector.names), self._selector.first_stage)
            self._next_look = spent + max(fewest, spent // _GROWTH_BETWEEN_LOOKS)
        return self._has_ended

    def _look_at(self, choice: Choice) -> bool:
        return bool(self._rule.is_reached_by(choice))

    def concluded(self, choice: Choice, owed: Mapping[str, int]) -> Choice:
        if not self._has_ended:
            return choice
        particulars = choice.particulars and replace(choice.particulars, why_it_ended=self._rule.statement(choice))
        return amended(choice, stopped_early=True, particulars=particulars)
