"""All the runs of one `select`, failed ones too, and a `Selector` over the designs and scenarios that still count."""

import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from rs_baselines.selection.ask_and_tell.selector import Selector, signed
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.caption import Caption
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.particulars import Failures, Particulars
from rs_baselines.selection.runs.journal import Key, Record, Results
from rs_baselines.stopping.rule import AnyStoppingRule
from rs_gym.beliefs.classic import Classic
from rs_gym.beliefs.factors.opening import fewest_runs
from rs_gym.beliefs.fit import extent_of
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.factors import factors_of
from rs_gym.needs import Trait, unmet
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
        settings["factors"] = (
            None if self.rule.gives_a_guarantee else self.factors
        )  # A promise rests on the raw outputs.
        if Trait.SAMPLE_STATISTICS in self.rule.needs and settings.get("belief") is None:
            settings["belief"] = "classic"
        self.selector = Selector(alternatives, None if self.rule.gives_a_guarantee else budget, **settings)
        traits = self.selector.problem.traits
        if not isinstance(self.selector.belief, Classic):  # The trackers offer this, and the figures are not theirs.
            traits &= ~Trait.SAMPLE_STATISTICS
        if reason := unmet(self.rule.needs, traits):
            raise InputError(reason)
        self.planner = self.rule.planner(self.selector, None)
        self.alternatives = self.selector.alternatives
        self.names = self.selector.names
        self.budget = budget
        question = self.selector.problem.question
        self.objective = objective if question is None else Measures(question)
        self.random_numbers = self.selector.problem.random_numbers

        self.runs = self.selector.runs
        """The runs of every design. The selector shares them, until some no longer count."""
        self.records: Results = {}
        """What each run gave, as the journal has it."""
        self.active = np.arange(len(self.names))
        """The designs that the selector still has."""
        self._places = np.arange(len(self.names))
        """Each design's place in the selector, or −1."""
        self._failed = list[Key]()
        self._streaks = Counter[int]()
        self._doubted = set[int]()
        self._next_numbers = [0] * len(self.names)
        self._retries = list[int]()
        self._lost_scenarios = list[int]()
        self._is_stale = False
        self._owed: set[Key] = set()

    @property
    def spent(self) -> int:
        return len(self.runs)

    def ask(self, count: int) -> list[Key]:
        """A design whose run failed is run again first, without asking the policy."""
        self._refresh()
        if self._owed:
            return sorted(self._owed, key=lambda key: key[::-1])[:count]
        indices = self._retries[:count]
        self._retries = self._retries[count:]
        indices += [int(self.active[place]) for place in self.planner.ask(count - len(indices), runs_out=len(indices))]
        return [(index, self._next_number(index)) for index in indices]

    def owe(self, keys: Iterable[Key]) -> None:
        """Runs that failed in an earlier call. The rest are a biased sample without them, so a guarantee waits."""
        if self.rule.gives_a_guarantee:
            self._owed = set(keys)

    def _next_number(self, index: int) -> int:
        number = self._next_numbers[index]
        while (index, number) in self.records or number in self._lost_scenarios:
            number += 1
        self._next_numbers[index] = number + 1
        return number

    def tell(self, key: Key, record: Record) -> None:
        index, number = key
        value = None if isinstance(record, str) else self.objective.value(record)
        scenario = self.random_numbers.scenario_of(number)
        self.records[key] = record
        self._owed.discard(key)
        if value is None:
            self.runs.add_failure(index, scenario)
            self._note_a_failure(key)
            return
        self.rule.check_output(value, self.names[index], number)
        if self.runs is not self.selector.runs:
            self.runs.add(index, signed(value, self.selector.problem), scenario)
        self._streaks[index] = 0
        if self._counts(key):
            self.selector.tell_index(
                int(self._places[index]), value, number - bisect.bisect(self._lost_scenarios, number)
            )

    def _note_a_failure(self, key: Key) -> None:
        index, number = key
        self._failed.append(key)
        self._streaks[index] += 1
        self._retries.append(index)
        if self._is_hopeless(index):
            self._doubted.add(index)
        self._is_stale |= bool(self._doubted or self.random_numbers.scenarios_spoilt_by([number]))

    def _counts(self, key: Key) -> bool:
        return bool(self._places[key[0]] >= 0) and key[1] not in self._lost_scenarios

    def absorb(self, results: Results) -> None:
        """Runs that nobody has asked for."""
        retries = list(self._retries)
        for key in sorted(results, key=lambda key: key[::-1]):
            self.tell(key, results[key])
        self._retries = retries

    def _is_hopeless(self, index: int) -> bool:
        allowed = _FAILURES_AT_FIRST + _FAILURES_PER_SUCCESS * self.runs.counts[index]
        return bool(self.runs.failures[index] >= allowed or self._streaks[index] >= _LONGEST_STREAK)

    def _refresh(self) -> None:
        """After failures, narrow the selector to the designs and scenarios that still count."""
        if not self._is_stale:
            return
        problem = self.selector.problem
        kept = np.flatnonzero(~np.isin(self.active, [*filter(self._is_hopeless, self._doubted)]))
        if len(kept) <= problem.top:
            self._refuse_too_few(self.active[kept])
        self.active = self.active[kept]
        self._places[:] = -1
        self._places[self.active] = np.arange(len(kept))
        still_failed = (number for index, number in self._failed if self._places[index] >= 0)
        self._lost_scenarios = sorted(self.random_numbers.scenarios_spoilt_by(still_failed))
        self._next_numbers = [0] * len(self.names)
        self._retries = []
        self._doubted = set()
        self._is_stale = False

        runs = self.runs.among(self.active, self._lost_scenarios)
        least = max(len(kept) * problem.initial_samples, fewest_runs(runs.factors, problem.top) if runs.factors else 0)
        budget = (
            None if self.rule.gives_a_guarantee else self.budget and max(self.budget - self.spent + len(runs), least)
        )
        self.selector.narrow_to(runs, kept, budget)
        self.planner = self.rule.planner(self.selector, self.planner)

    def _refuse_too_few(self, left: Integers) -> None:
        self._refuse_if_every_run_failed()
        words = f"Only {len(left)} designs are left" if len(left) else "No design is left"
        if len(left) == 1:
            words = f"Only {self.names[left[0]]!r} is left"
        reason = self._reason(next(key for key in self._failed if key[0] not in left))
        raise SimulatorError(f"{words}, since the others keep failing. The first of those failures: {reason}")

    def _refuse_if_every_run_failed(self) -> None:
        if not self.spent:
            raise SimulatorError(
                f"All {len(self.records):,} runs have failed, under every design that was tried. Repair the model. "
                f"The first failure: {self._reason(self._failed[0])}"
            )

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
        if not self.is_ready and self._failed:
            self._refuse_if_every_run_failed()
            remedy = "Raise the budget."
            if self._lost_scenarios:
                remedy = (
                    f"Under pairing, {len(self._lost_scenarios):,} scenario(s) that failed under one design were left "
                    "out for all. Repair the model, run it without pairing, or raise the budget."
                )
            raise InputError(f"Too many runs failed to give every design 2 usable results. {remedy}")
        first: dict[int, Key] = {}
        for key in self._failed:
            first.setdefault(key[0], key)
        failed = self.runs.failures.tolist()
        succeeded = self.runs.counts.tolist()
        failures = {
            self.names[i]: Failures(failed[i], succeeded[i], self._reason(key), bool(self._places[i] < 0))
            for i, key in sorted(first.items())
        }
        columns = self._outputs_by_design()
        found = Particulars(
            objective=str(self.objective),
            other_outputs={name: self._summary_of(column) for name, column in columns.items()},
            extents={name: extent_of(np.concatenate([*column.values()])) for name, column in columns.items()},
            failures=failures,
            lost_scenarios=len(self._lost_scenarios),
            replications=self.spent,
            **particulars,
        )
        # A run that was asked for and never started, as after Ctrl-C, will not come back.
        choice = amended(
            self.selector.result(is_final and not self.rule.gives_a_guarantee),
            particulars=found,
            runs_out=0,
            factors=self.factors and self.factors.taking(self.active),
            caption=Caption.stored_in(found.about),
        )
        return self.planner.concluded(choice, Counter(self.names[index] for index, _ in self._owed))

    def _outputs_by_design(self) -> dict[str, dict[int, list[float]]]:
        failed = set(self._failed)
        succeeded = (key for key in self.records if key not in failed)
        columns: dict[str, dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
        for key in filter(self._counts, succeeded):
            for name, value in record.items() if isinstance(record := self.records[key], dict) else ():
                if value is not None:
                    columns[name][self._places[key[0]]].append(value)
        return columns

    def _summary_of(self, column: dict[int, list[float]]) -> tuple[Floats, Floats]:
        """An output's mean and standard error for every design; NaN where it has too few."""
        means, errors = np.full((2, len(self.active)), np.nan)
        for place, values in column.items():
            means[place] = np.mean(values) if np.isfinite(values).all() else sum(values)
            if len(values) > 1 and np.isfinite(means[place]):
                errors[place] = np.std(values, ddof=1) / len(values) ** 0.5
        return means, errors


def check_use_of_bounds(study: Study) -> None:
    if study.selector.bounds is not None and isinstance(study.selector.belief, Classic):
        raise InputError(
            "Bounds are for a guarantee, or for the learned belief. Give a confidence too, such as 0.95, and a "
            "tolerance, or give them to `rs-gym next`."
        )
