"""All the runs of one `select`, failed ones too, and a `Selector` over the designs and scenarios that still count."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.caption import Caption
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.particulars import Failures, Particulars
from rs_baselines.selection.runs.journal import Key, Record, Results
from rs_baselines.stopping.rule import AnyStoppingRule
from rs_gym.beliefs.factors.opening import fewest_runs
from rs_gym.checks import InputError
from rs_gym.factors import Factors, factors_of
from rs_gym.simulators.objective import Measures, Objective
from rs_gym.simulators.replication import SimulatorError, missing_objective, name_alternatives

# A design is set aside once its failures reach 5 plus 3 for each success, or after 20 in a row.
_FAILURES_AT_FIRST = 5
_FAILURES_PER_SUCCESS = 3
_LONGEST_STREAK = 20


class Study:
    """`settings` are the keywords of `Selector`. Failures do not count towards the budget."""

    def __init__(
        self,
        alternatives: Any,
        budget: int | None,
        objective: Objective,
        /,
        rule: AnyStoppingRule | None = None,
        **settings: Any,
    ) -> None:
        self.rule = rule or AnyStoppingRule()
        asked = settings.pop("factors", None)
        alternatives = name_alternatives(alternatives)[0]
        self.factors = factors_of(asked, alternatives)
        settings["factors"] = None if self.rule.promises else self.factors  # A promise rests on the raw outputs.
        self.selector = Selector(alternatives, None if self.rule.promises else budget, **settings)
        if reason := self.selector.problem.unmet(self.rule.needs):
            raise InputError(reason)
        self.planner = self.rule.planner(self.selector, None)
        self.alternatives = self.selector.alternatives
        self.names = self.selector.names
        self.budget = budget
        question = self.selector.problem.question
        self.objective = objective if question is None else Measures(question)
        self.belief = self.selector.problem.belief
        self._settings: dict[str, Any] = settings | {"initial_samples": self.selector.problem.initial_samples}
        self.records: Results = {}
        self.values: dict[Key, Any] = {}
        self._successes = Counter[int]()
        self._failures = Counter[int]()
        self._streaks = Counter[int]()
        self.active = list(range(len(self.names)))
        self._places = {index: index for index in self.active}
        self._next_numbers = [0] * len(self.names)
        self._retries = list[int]()
        self._lost_scenarios = list[int]()
        self._is_stale = False
        self._owed: set[Key] = set()

    @property
    def spent(self) -> int:
        return len(self.values)

    def ask(self, count: int) -> list[Key]:
        """A design whose run failed is run again first, without asking the policy."""
        self._refresh()
        count = count if self.budget is None else max(min(count, self.budget - self.spent), 0)
        if self._owed:
            return sorted(self._owed, key=lambda key: key[::-1])[:count]
        indices = self._retries[:count]
        self._retries = self._retries[count:]
        indices += [self.active[place] for place in self.planner.ask(count - len(indices), runs_out=len(indices))]
        return [(index, self._next_number(index)) for index in indices]

    def owe(self, keys: Iterable[Key]) -> None:
        """Runs that failed in an earlier call. The rest are a biased sample without them, so a guarantee waits."""
        if self.rule.promises:
            self._owed = set(keys)

    def _next_number(self, index: int) -> int:
        number = self._next_numbers[index]
        while (index, number) in self.records or number in self._lost_scenarios:
            number += 1
        self._next_numbers[index] = number + 1
        return number

    def tell(self, key: Key, record: Record) -> None:
        index = key[0]
        value = None if isinstance(record, str) else self.objective.value(record)
        self.records[key] = record
        self._owed.discard(key)
        if value is not None:
            self.rule.check_output(value, self.names[index], key[1])
            self.values[key] = value
            self._successes[index] += 1
            self._streaks[index] = 0
            self._pass_on(key, value)
            return
        self._failures[index] += 1
        self._streaks[index] += 1
        self._is_stale |= bool(self.belief.scenarios_spoilt_by([key[1]])) or self._is_hopeless(index)
        self._retries.append(index)

    def absorb(self, results: Results) -> None:
        """Runs that nobody has asked for."""
        retries = list(self._retries)
        for key in sorted(results, key=lambda key: key[::-1]):
            self.tell(key, results[key])
        self._retries = retries

    def _is_hopeless(self, index: int) -> bool:
        allowed = _FAILURES_AT_FIRST + _FAILURES_PER_SUCCESS * self._successes[index]
        return self._failures[index] >= allowed or self._streaks[index] >= _LONGEST_STREAK

    def _pass_on(self, key: Key, value: Any) -> None:
        index, number = key
        if not self._is_stale and index in self._places and number not in self._lost_scenarios:
            self.selector.tell_index(self._places[index], value, number - bisect.bisect(self._lost_scenarios, number))

    def _refresh(self) -> None:
        """After failures, start a new selector on the designs and scenarios that still count."""
        if not self._is_stale:
            return
        self.active = [index for index in self.active if not self._is_hopeless(index)]
        if len(self.active) <= self.selector.problem.top:
            self._refuse_if_every_run_failed()
            left = f"Only {len(self.active)} designs are left" if self.active else "No design is left"
            if len(self.active) == 1:
                left = f"Only {self.names[self.active[0]]!r} is left"
            reason = self._reason(next(key for key in self._failed() if key[0] not in self.active))
            raise SimulatorError(f"{left}, since the others keep failing. The first of those failures: {reason}")
        self._places = {index: place for place, index in enumerate(self.active)}
        lost = self.belief.scenarios_spoilt_by(number for index, number in self._failed() if index in self._places)
        self._lost_scenarios = sorted(lost)
        self._next_numbers = [0] * len(self.names)
        self._retries = []
        used = self._used()
        least = len(self.active) * self._settings["initial_samples"]
        if self._settings["factors"] is not None:
            self._settings["factors"] = self._active_factors
            least = max(least, fewest_runs(self._settings["factors"], self.selector.problem.top))
        budget = None if self.rule.promises else self.budget and max(self.budget - self.spent + len(used), least)
        alternatives, names = ([listed[index] for index in self.active] for listed in (self.alternatives, self.names))
        self.selector = Selector(alternatives, budget, names=names, **self._settings)
        self._is_stale = False
        self.planner = self.rule.planner(self.selector, self.planner)
        for key in used:
            self._pass_on(key, self.values[key])

    def _refuse_if_every_run_failed(self) -> None:
        if not self.values:
            raise SimulatorError(
                f"All {len(self.records):,} runs have failed, under every design that was tried. Repair the model. "
                f"The first failure: {self._reason(self._failed()[0])}"
            )

    @property
    def _active_factors(self) -> Factors | None:
        return self.factors and self.factors.taking(self.active)

    def _failed(self) -> list[Key]:
        return [key for key in self.records if key not in self.values] if self._failures else []

    def _used(self) -> list[Key]:
        lost = set(self._lost_scenarios)
        return [key for key in self.values if key[0] in self._places and key[1] not in lost]

    def _reason(self, key: Key) -> str:
        record = self.records[key]
        return (
            record if isinstance(record, str) else missing_objective(self.objective, self.names[key[0]], key[1], record)
        )

    @property
    def is_ready(self) -> bool:
        self._refresh()
        return self.selector.is_ready

    def has_ended(self) -> bool:
        """Whether the stopping rule ends the runs here."""
        return self.is_ready and not self._owed and self.planner.has_ended(self.spent)

    def choice(self, is_final: bool, **particulars: Any) -> Choice:
        """`is_final` says that nothing more will be run, so that a policy may make its own selection."""
        if not self.is_ready and self._failures:
            self._refuse_if_every_run_failed()
            remedy = "Raise the budget."
            if self._lost_scenarios:
                remedy = (
                    f"Under pairing, {len(self._lost_scenarios):,} scenario(s) that failed under one design were left "
                    "out for all. Repair the model, run it without pairing, or raise the budget."
                )
            raise InputError(f"Too many runs failed to give every design 2 usable results. {remedy}")
        first: dict[int, Key] = {}
        for key in self._failed():
            first.setdefault(key[0], key)
        failures = {
            self.names[i]: Failures(self._failures[i], self._successes[i], self._reason(key), i not in self._places)
            for i, key in sorted(first.items())
        }
        used = self._used()
        found = Particulars(
            objective=str(self.objective),
            other_outputs=self._summaries(used),
            failures=failures,
            lost_scenarios=len(self._lost_scenarios),
            replications=self.spent,
            **particulars,
        )
        # A run that was asked for and never started, as after Ctrl-C, will not come back.
        choice = amended(
            self.selector.result(is_final and not self.rule.promises),
            particulars=found,
            runs_out=0,
            factors=self._active_factors,
            caption=Caption.stored_in(found.about),
        )
        return self.planner.concluded(choice, Counter(self.names[index] for index, _ in self._owed))

    def _summaries(self, used: Sequence[Key]) -> dict[str, tuple[Any, Any]]:
        """Each output's mean and standard error for every design; NaN where it has too few."""
        columns: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for key in used:
            for name, value in record.items() if isinstance(record := self.records[key], dict) else ():
                if value is not None:
                    columns[name][self._places[key[0]]].append(value)
        summaries = {}
        for name, column in columns.items():
            means, errors = summaries[name] = tuple(np.full((2, len(self.active)), np.nan))
            for place, values in column.items():
                means[place] = np.mean(values)
                errors[place] = np.std(values, ddof=1) / len(values) ** 0.5 if len(values) > 1 else np.nan
        return summaries  # type: ignore[return-value]
