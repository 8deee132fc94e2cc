"""The loop that asks, simulates, records and tells.

Resuming replays the decisions against the journal, so it ends exactly as an unbroken run would.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from rs_baselines.guarantees.procedures import checked_tolerance
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.runs.journal import Contents, Journal, Key, Record, Results
from rs_baselines.selection.runs.time_limit import Pace
from rs_baselines.selection.runs.workers import RunBatch, Task
from rs_baselines.selection.study.study import Study
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.compiled import variates
from rs_gym.compiled.jit import jit
from rs_gym.moved import keep_former_names
from rs_gym.simulators.objective import Objective
from rs_gym.simulators.replication import Simulate, SimulatorError, missing_objective

_SKIP_HINT = 'To record failed runs and go on, use on_error="skip", or --on-error skip.'


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `select`. `choice` is the choice so far, or None before every design has two results."""

    def __init__(self, choice: Choice | None, advice: str) -> None:
        super().__init__(advice if choice is None else f"{advice}\nSo far: {choice!r}")
        self.choice = choice
        self.advice = advice


class ProbabilityTarget(NamedTuple):
    target: float | None
    tolerance: float | None

    @classmethod
    def checked(cls, target: Any, tolerance: Any) -> "ProbabilityTarget":
        target = None if target is None else checks.real("target_pcs", target, 0, 1)
        return cls(target, None if tolerance is None else checked_tolerance(tolerance))

    def applied_to(self, choice: Choice) -> Choice:
        return amended(choice, target_pcs=self.target, tolerance=self.tolerance)

    def is_reached_by(self, choice: Choice) -> bool:
        if self.target is None or not choice.varies:
            return False
        tolerance = self.tolerance and self.tolerance / choice.unit
        if choice.size == 1 and choice.posterior.is_plainly_below(self.target, tolerance):
            return False
        return bool(self.applied_to(choice).reached_target)


class Loop:
    def __init__(
        self,
        simulate: Simulate,
        study: Study,
        run_batch: RunBatch,
        journal: Journal | None,
        pace: Pace,
        goal: ProbabilityTarget,
        skips: bool,
    ) -> None:
        self.simulate = simulate
        self.study = study
        self.run_batch = run_batch
        self.journal = journal
        self.pace = pace
        self.goal = goal
        self.skips = skips
        self.particulars: dict[str, Any] = {}
        stored = Contents({}) if journal is None else journal.contents
        self._recorded = self._usable(stored.current)
        earlier = self._usable(stored.earlier)
        if pace.limit is not None:  # The decisions then went by the clock, and cannot be replayed.
            earlier = earlier | self._recorded
            self._recorded = {}
        study.absorb(earlier)
        study.owe((stored.earlier | stored.current).keys() - earlier.keys() - self._recorded.keys())
        self._objective_fits = bool(study.spent or self._recorded)
        self._planned = 0

    @staticmethod
    def check_objective(objective: Objective, stored: Contents, path: Path) -> None:
        """Runs are reused under another objective, if they have its outputs."""
        runs = [record for record in (stored.earlier | stored.current).values() if not isinstance(record, str)]
        fitting = [record for record in runs if objective.value(record) is not None]
        for record in [each for each in runs if not isinstance(each, dict)][:1] + ([] if fitting else runs[:1]):
            try:
                objective.check(record)
            except InputError as error:
                raise InputError(f"{path} holds runs that do not fit. {error}") from None

    def _usable(self, results: Results) -> Results:
        """Without `skips`, a run that failed is tried again."""
        value = self.study.objective.value
        return {
            key: record
            for key, record in results.items()
            if self.skips or not (isinstance(record, str) or value(record) is None)
        }

    def run(self, batch: int, advance: Callable[[float], None], journal: Path | None) -> Choice:
        try:
            return self._run(batch, advance)
        except KeyboardInterrupt:
            self.study.absorb(self._recorded)
            kept = f"Its {self.study.spent:,} finished replications"
            advice = f"Stopped. {kept} are in {journal}, and the same call or command resumes from them."
            if journal is None:
                advice = f"Stopped. {kept} are not stored. With a journal, a run resumes where it stopped."
            raise Interrupted(self._choice(False) if self.study.is_ready else None, advice) from None

    def _run(self, batch: int, advance: Callable[[float], None]) -> Choice:
        study = self.study
        pace = self.pace
        done = 0.0
        next_check = study.selector.problem.initial_stage
        while study.budget is None or study.spent < study.budget:
            if self.goal.target is not None and study.spent >= next_check and study.is_ready:
                choice = study.selector.result(False)
                if self.goal.is_reached_by(choice):
                    return amended(self._choice(False), stopped_early=True)
                study.insist_on(choice.unproven_constants(self.goal.target) if choice.varies else [])
                next_check = study.spent + max(len(study.active), study.spent // 50)
            if study.assured_selection() is not None:
                return self._choice(True)
            count = batch
            if pace.seconds_left <= 0:
                if study.is_ready:
                    return self._choice(True, ran_out_of_time=True)
                count = min(batch, missing := int((2 - study.selector.counts).clip(0).sum()))
                pace.refuse_a_long_overrun(study.spent, missing)
            elif study.pledge is None and (total := pace.new_plan(study.spent) or self._plan_for_target()):
                study.selector.plan_for(total - study.spent)
            self._take(study.ask(count))
            share = max(study.spent / (study.budget or 1e18), 1 - pace.seconds_left / pace.limit if pace.limit else 0)
            advance(share - done)
            done = share
        return self._choice(True)

    def _plan_for_target(self) -> int | None:
        """The total to plan for, when that changes. Under a target the budget is only a cap, and `learned` would
        explore for as long as a generous one allows. Other policies plan for the cap, as their old journals need."""
        spec = self.study.selector.policy_spec
        spent = self.study.spent
        if self.goal.target is None or self.pace.limit is not None or not (spec and spec.chooses_for_users):
            return None
        if spent < 0.75 * self._planned:
            return None
        self._planned = 2 * max(spent, self.study.selector.problem.initial_stage)
        return self._planned

    def _choice(self, is_final: bool, **particulars: Any) -> Choice:
        return self.goal.applied_to(self.study.choice(is_final, **self.particulars, **particulars))

    def _take(self, keys: list[Key]) -> None:
        """Get these results from the journal or the simulator, and tell them in the order they were asked for."""
        records = {key: self._recorded.pop(key) for key in keys if key in self._recorded}
        missing = [key for key in keys if key not in records]
        errors = list[Exception]()
        if missing and self._recorded:  # The decisions have left the journal's path; its results still count.
            self.study.absorb(self._recorded)
            self._recorded = {}
        try:
            for index, number, outputs in self.run_batch(self._tasks(missing, errors)) if missing else ():
                try:
                    records[index, number] = self._record(index, number, outputs)
                except (InputError, SimulatorError) as error:
                    errors.append(error)  # The runs that are under way still finish, and are recorded.
        finally:
            for key in keys:
                if key in records:
                    self.study.tell(key, records[key])
        if errors:
            raise errors[0]

    def _tasks(self, keys: list[Key], errors: list[Exception]) -> Iterator[Task]:
        study = self.study
        may_stop = self.study.selector.is_ready
        for index, number in keys:
            if errors or (may_stop and self.pace.seconds_left <= 0):
                return
            word = _word(study.selector.seed, 0 if study.is_paired else index, number)
            place = (study.alternatives[index], study.names[index], index, number, word)
            yield self.simulate, *place, tuple(study.objective.weights)

    def _record(self, index: int, number: int, outputs: Any) -> Record:
        objective = self.study.objective
        has_failed = isinstance(outputs, SimulatorError)
        if has_failed and not self.skips:
            raise SimulatorError(f"{outputs}\n{_SKIP_HINT}") from outputs.__cause__
        record, value = (str(outputs), None) if has_failed else (outputs, objective.value(outputs))
        if self.journal is not None and (isinstance(record, str | dict) or value is not None):
            self.journal.append(index, number, value, record)
        if value is None and not has_failed:
            if not self._objective_fits:
                objective.check(outputs)
            if not self.skips:
                raise SimulatorError(f"{missing_objective(objective, self.study.names[index], number)}\n{_SKIP_HINT}")
            record = (
                record if isinstance(record, dict) else missing_objective(objective, self.study.names[index], number)
            )
        self._objective_fits |= value is not None
        return record


@jit
def _word(seed: int, index: int, number: int) -> int:
    """The word that replication 0 of a `Simulator` problem would use."""
    return variates.child(variates.child(variates.root(seed, 0, variates.OUTPUTS), index), number)  # type: ignore[return-value]


keep_former_names(__name__)
