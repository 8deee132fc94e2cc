"""Stop once the posterior probability of a correct selection, or of one within the tolerance, reaches a target."""

from dataclasses import dataclass
from typing import Any, Self

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice
from rs_baselines.stopping.rule import Planner, StoppingRule, Watcher
from rs_baselines.tolerance import checked_tolerance
from rs_gym import checks

_SHARE_BEFORE_A_NEW_PLAN = 0.75


@dataclass(frozen=True)
class ProbabilityTarget(StoppingRule):
    """Without a `target`, it is never reached."""

    target: float | None
    tolerance: float | None

    @classmethod
    def checked(cls, target: Any, tolerance: Any) -> Self:
        target = None if target is None else checks.real("target_pcs", target, 0, 1)
        return cls(target, None if tolerance is None else checked_tolerance(tolerance))

    def applied_to(self, choice: Choice) -> Choice:
        return amended(choice, target_pcs=self.target, tolerance=self.tolerance)

    def is_reached_by(self, choice: Choice) -> bool:
        if self.target is None or not choice.varies or choice.is_plainly_below(self.target, self.tolerance):
            return False
        return bool(self.applied_to(choice).reached_target)

    def statement(self, choice: Choice) -> str:
        """The choice's own figures say it."""
        return ""

    def planner(self, selector: Selector, earlier: Planner | None) -> Planner:
        return Planner(selector) if self.target is None else _TowardsATarget(selector, self, earlier)

    def settings(self) -> dict[str, Any]:
        """The target and the tolerance are among the selector's own."""
        return {}


class _TowardsATarget(Watcher):
    _rule: ProbabilityTarget

    def __init__(self, selector: Selector, rule: ProbabilityTarget, earlier: Planner | None) -> None:
        super().__init__(selector, rule, earlier)
        self._planned: int = earlier._planned if isinstance(earlier, _TowardsATarget) else 0
        self._insisted: list[int] = []

    def _look_at(self, choice: Choice) -> bool:
        """What has not varied yet holds the target back, so its runs are doubled, whatever the policy would do."""
        assert self._rule.target is not None
        unproven = choice.unproven_constants(self._rule.target) if choice.varies else []
        self._insisted = [place for place in unproven for _ in range(choice.counts[place])]
        return super()._look_at(choice)

    def ask(self, count: int, runs_out: int = 0) -> list[int]:
        places = [self._insisted.pop() for _ in range(min(count, len(self._insisted)))]
        return places + super().ask(count - len(places))

    def total_to_plan_for(self, spent: int) -> int | None:
        """The budget is only a cap, and `learned` would explore for as long as a generous one allows.

        Other policies plan for the cap, as their old journals need.
        """
        spec = self._selector.policy_spec
        if not (spec and spec.chooses_for_users) or spent < _SHARE_BEFORE_A_NEW_PLAN * self._planned:
            return None
        self._planned = 2 * max(spent, self._selector.first_stage)
        return self._planned
