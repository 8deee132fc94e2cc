"""The loop that asks, simulates, records and tells.

Resuming replays the decisions against the journal, so it ends exactly as an unbroken run would.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.runs.journal import Contents, Journal, Key, Record, Results, outputs_in
from rs_baselines.selection.runs.time_limit import Pace
from rs_baselines.selection.runs.workers import BatchSize, RunBatch, Task
from rs_baselines.selection.study.study import Study
from rs_gym.checks import InputError
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.simulators.objective import Objective
from rs_gym.simulators.replication import Simulate, SimulatorError, missing_objective

_SKIP_HINT = 'To record failed runs and go on, use on_error="skip", or --on-error skip.'


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `select`. `choice` is the choice so far, or None before every design has two results."""

    def __init__(self, choice: Choice | None, advice: str) -> None:
        super().__init__(advice if choice is None else f"{advice}\nSo far: {choice!r}")
        self.choice = choice
        self.advice = advice


class Loop:
    def __init__(
        self,
        simulate: Simulate,
        study: Study,
        run_batch: RunBatch,
        journal: Journal | None,
        pace: Pace,
        skips: bool,
    ) -> None:
        self.simulate = simulate
        self.study = study
        self.run_batch = run_batch
        self.journal = journal
        self.pace = pace
        self.skips = skips
        self.particulars: dict[str, Any] = {}
        stored = Contents({}) if journal is None else journal.contents
        self._numbers: Sequence[int] = stored.numbers or range(len(study.names))
        self._dropped = stored.dropped
        self._recorded = self._usable(stored.current)
        earlier = self._usable(stored.earlier)
        if pace.limit is not None:  # The decisions then went by the clock, and cannot be replayed.
            earlier = earlier | self._recorded
            self._recorded = {}
        study.absorb(earlier)
        study.owe((stored.earlier | stored.current).keys() - earlier.keys() - self._recorded.keys())
        self._check_outputs: Callable[[Iterable[str]], Any] | None = None
        self._objective_fits = bool(study.spent or self._recorded)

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

    def check_outputs(self, check: Callable[[Iterable[str]], Any]) -> None:
        """Show it the names of the outputs, as soon as a run has given them."""
        self._check_outputs = check
        self._show_the_outputs_of([*self.study.records.values(), *self._recorded.values()])

    def _show_the_outputs_of(self, records: Iterable[Record]) -> None:
        if self._check_outputs is not None and any(not isinstance(each, str) for each in records):
            check, self._check_outputs = self._check_outputs, None
            check(outputs_in(records))

    def _usable(self, results: Results) -> Results:
        """Without `skips`, a run that failed is tried again."""
        value = self.study.objective.value
        return {
            key: record
            for key, record in results.items()
            if self.skips or not (isinstance(record, str) or value(record) is None)
        }

    def run(self, batch: BatchSize, advance: Callable[[float], None], journal: Path | None) -> Choice:
        try:
            return self._run(batch, advance)
        except KeyboardInterrupt:
            self.study.absorb(self._recorded)
            kept = f"Its {self.study.spent:,} finished replications"
            advice = f"Stopped. {kept} are in {journal}, and the same call or command resumes from them."
            if journal is None:
                advice = f"Stopped. {kept} are not stored. With a journal, a run resumes where it stopped."
            raise Interrupted(self._choice(False) if self.study.is_ready else None, advice) from None

    def _run(self, batch: BatchSize, advance: Callable[[float], None]) -> Choice:
        study = self.study
        pace = self.pace
        done = 0.0
        while runs_left := self._runs_left:
            if study.has_ended():
                return self._choice(False)
            count = batch()
            self._note_the_batch(count)
            count = min(count, runs_left)
            if pace.seconds_left <= 0:
                if study.is_ready:
                    return self._choice(True, ran_out_of_time=True)
                count = min(count, missing := study.selector.runs_short)
                pace.refuse_a_long_overrun(study.spent, missing)
            elif total := self._new_total():
                study.selector.plan_for(total - study.spent)
            self._take(study.ask(count))
            share = max(study.spent / (study.budget or 1e18), 1 - pace.seconds_left / pace.limit if pace.limit else 0)
            advance(share - done)
            done = share
        return self._choice(True)

    @property
    def _runs_left(self) -> int:
        """What is left of the budget, which failed runs do not count towards."""
        return max((self.study.budget or sys.maxsize) - self.study.spent, 0)

    def _note_the_batch(self, size: int) -> None:
        """The decisions depend on it, so the journal and the report say when it has grown."""
        if size == self.particulars["settings"]["batch"] or self._recorded:
            return
        self.particulars["settings"] |= {"batch": size}
        if self.journal is not None:
            self.journal.begin_anew(self.journal.contents.settings | {"batch": size})

    def _new_total(self) -> int | None:
        """The runs that the policy should expect in all, whenever that changes."""
        study = self.study
        if self.pace.limit is None:
            return study.planner.total_to_plan_for(study.spent)
        return None if study.rule.gives_a_guarantee else self.pace.new_plan(study.spent)

    def _choice(self, is_final: bool, **particulars: Any) -> Choice:
        return self.study.choice(is_final, dropped=self._dropped, **self.particulars, **particulars)

    def _take(self, keys: list[Key]) -> None:
        """Get these results from the journal or the simulator, and tell them in the order they were asked for."""
        records = {key: self._recorded.pop(key) for key in keys if key in self._recorded}
        missing = [key for key in keys if key not in records]
        errors = list[Exception]()
        if missing and self._recorded:  # The decisions have left the journal's path; its results still count.
            self.study.absorb(self._recorded)
            self._recorded = {}
            missing = missing[: max(self._runs_left - len(records), 0)]
        try:
            for index, number, outputs, seconds in self.run_batch(self._tasks(missing, errors)) if missing else ():
                try:
                    records[index, number] = self._record(index, number, outputs, seconds)
                except (InputError, SimulatorError) as error:
                    errors.append(error)  # The runs that are under way still finish, and are recorded.
        finally:
            for key in keys:
                if key in records:
                    self.study.tell(key, records[key])
        if errors:
            raise errors[0]
        self._show_the_outputs_of(records.values())

    def _tasks(self, keys: list[Key], errors: list[Exception]) -> Iterator[Task]:
        study = self.study
        may_stop = self.study.selector.is_ready
        for index, number in keys:
            if errors or (may_stop and self.pace.seconds_left <= 0):
                return
            word = _word(study.selector.seed, study.random_numbers.stream_of(self._numbers[index]), number)
            place = (study.alternatives[index], study.names[index], index, number, word)
            yield self.simulate, *place, tuple(study.objective.weights)

    def _record(self, index: int, number: int, outputs: Any, seconds: float | None) -> Record:
        objective = self.study.objective
        has_failed = isinstance(outputs, SimulatorError)
        if has_failed and not self.skips:
            raise SimulatorError(f"{outputs}\n{_SKIP_HINT}") from outputs.__cause__
        record, value = (str(outputs), None) if has_failed else (outputs, objective.value(outputs))
        if self.journal is not None and (isinstance(record, str | dict) or value is not None):
            self.journal.append(index, number, value[0] if isinstance(value, tuple) else value, record, seconds)
        if value is None and not has_failed:
            fault = missing_objective(objective, self.study.names[index], number, outputs)
            if not self._objective_fits:
                objective.check(outputs)
            if not self.skips:
                raise SimulatorError(f"{fault}\n{_SKIP_HINT}")
            record = record if isinstance(record, dict) else fault
        self._objective_fits |= value is not None
        return record


@jit
def _word(seed: int, index: int, number: int) -> int:
    """The word that replication 0 of a `Simulator` problem would use."""
    return variates.child(variates.child(variates.root(seed, 0, variates.OUTPUTS), index), number)  # type: ignore[return-value]
