"""Every run so far, and each design's running summary. All that learns from runs reads them here."""

import math
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.engine.jit import lean
from rs_gym.engine.moments import welford
from rs_gym.factors import Factors
from rs_gym.question import Question

NO_SCENARIO = -1
MOST_SINGLE_RUNS = 10**7
_MOST_RUNS = 10**14
# Below this, the trackers' floor on variances would come into play, so smaller outputs are counted in another unit.
_SMALLEST_PLAIN_OUTPUT = 2.0**-13


def unit_for(largest: float) -> float:
    """A power of two, since dividing by one loses nothing."""
    return float(np.ldexp(1.0, np.frexp(largest)[1])) if largest else 1.0


class Rows(NamedTuple):
    """Runs as columns. A table may give a row that stands for several runs, or that has NaN for some outputs."""

    designs: Integers
    scenarios: Integers
    outputs: Floats
    """Shape (rows, outputs)."""
    times: Floats
    """How many runs each row stands for."""
    costs: Floats
    has_failed: Flags

    @classmethod
    def of(cls, designs: Integers, outputs: Floats, times: Any = 1.0, scenarios: Any = None) -> "Rows":
        """Runs that all succeeded, at a cost of 1 each."""
        ones = np.ones(len(designs))
        scenarios = NO_SCENARIO if scenarios is None else scenarios
        return cls(designs, np.full(len(designs), scenarios), outputs, times * ones, ones, np.zeros(len(designs), bool))

    def where(self, which: Any) -> "Rows":
        return Rows(*(column[which] for column in self))


class Summary(NamedTuple):
    """Arrays of shape (designs, outputs). Each output is counted in its entry of `Runs.units`."""

    counts: Floats
    means: Floats
    squares: Floats
    """The sums of squared deviations from the means."""


class Known(NamedTuple):
    """What is known of the first output beside its runs, in the runs' own sign. None is for what is not."""

    noise_deviations: Floats | None = None
    """Of one run, for each design."""
    prior_means: Floats | None = None
    prior_deviations: Floats | None = None
    bounds: tuple[float, float] | None = None
    """The lowest and the highest value that a run can give."""

    def among(self, designs: Integers) -> "Known":
        noise, means, deviations = (None if each is None else np.asarray(each)[designs] for each in self[:3])
        return Known(noise, means, deviations, self.bounds)


class Runs:
    """The runs of a study or an episode, in the order that they came. Designs are numbered from 0.

    Larger is better, so under `minimize` a belief gets the outputs negated. With constraints or a trade-off, the
    objectives come first, and each constraint holds at 0 and above. The arrays leave out the runs that failed.

    Args:
        num_outputs, paired: the first run settles both, unless they are given.
        question: the objectives and constraints that the outputs stand for, if there are any.
        factors: the designs' `Factors`, where a belief is to learn across them.
        known: a `Known`, with any known variances, prior and bounds.
    """

    def __init__(
        self,
        num_designs: int,
        *,
        num_outputs: int | None = None,
        paired: bool | None = None,
        question: Question | None = None,
        factors: Factors | None = None,
        known: Known | None = None,
    ) -> None:
        self.num_designs = checks.integer("num_designs", num_designs, 1, checks.MAX_ALTERNATIVES)
        self.question = question
        self.factors = factors
        self.known = known or Known()
        self.is_summary = False
        """Whether a table of summaries has given rows that only stand in for a mean, a deviation and a count."""
        self._num_outputs = num_outputs
        self._has_scenarios = paired
        self._log: list[array[Any]] = [array(kind) for kind in "qqdddb"]
        self._successes: Rows | None = None
        self._size = 0
        self._counts = np.zeros(self.num_designs, np.int64)
        self._failures = np.zeros(self.num_designs, np.int64)
        self._in_order = np.zeros(self.num_designs, np.int64)
        self._beyond_gaps: set[tuple[int, int]] = set()
        self._first_values: set[float] = set()
        self._columns: list[list[float]] = []
        self._rows_in_columns = 0
        self._begin_the_summary()

    def _begin_the_summary(self) -> None:
        self.units = [1.0] * self.num_outputs
        self._largest = [0.0] * self.num_outputs
        self._summary = Summary(*np.zeros((3, self.num_designs, self.num_outputs)))
        self._rows_summed = 0

    def __len__(self) -> int:
        return self._size

    def __repr__(self) -> str:
        return f"Runs({self._size:,} of {self.num_designs:,} designs{', paired' * self.has_scenarios})"

    # Adding runs

    def add(self, design: int, outputs: Any, scenario: int | None = None, *, cost: float = 1.0) -> None:
        """Record a run, whose outputs are a number or a sequence. Runs with the same `scenario` are paired."""
        values = _checked_outputs(outputs)
        self._check(design, len(values), scenario)
        if scenario is not None:
            self._mark_as_met(design, scenario)
        self._append(design, scenario, values, cost, has_failed=False)
        self._size += 1
        self._counts[design] += 1
        for output, value in enumerate(values):
            if abs(value) > self._largest[output]:
                self._fit_the_unit(output, abs(value))
        if len(self._first_values) < 3:
            self._first_values.add(values[0])

    def add_failure(self, design: int, scenario: int | None = None, *, cost: float = 0.0) -> None:
        """Record a run that gave no outputs."""
        self._check(design, self.num_outputs, scenario)
        self._append(design, scenario, [math.nan] * self.num_outputs, cost, has_failed=True)
        self._failures[design] += 1

    def _check(self, design: int, num_outputs: int, scenario: int | None) -> None:
        if not (type(design) is int and 0 <= design < self.num_designs):
            checks.integer("design", design, 0, self.num_designs - 1)
        if not (scenario is None or (type(scenario) is int and scenario >= 0)):
            checks.integer("scenario", scenario, 0)
        if self._num_outputs not in (None, num_outputs):
            raise InputError(
                f"This run has {num_outputs} output(s), and the others {self._num_outputs}. Give each the same."
            )
        if self._has_scenarios not in (None, scenario is not None):
            raise InputError("Either every run has a scenario, and they are paired, or none has. Give all or none.")
        self._has_scenarios = scenario is not None
        if self._num_outputs is None:
            self._num_outputs = num_outputs
            self._begin_the_summary()

    def _append(self, design: int, scenario: int | None, values: list[float], cost: float, has_failed: bool) -> None:
        designs, scenarios, outputs, times, costs, failures = self._log
        costs.append(cost)
        designs.append(design)
        scenarios.append(NO_SCENARIO if scenario is None else scenario)
        outputs.extend(values)
        times.append(1.0)
        failures.append(has_failed)
        self._successes = None

    def _mark_as_met(self, design: int, scenario: int) -> None:
        if self.has_met(design, scenario):
            raise InputError(f"Design {design} has met scenario {scenario} already. Give each run once.")
        following = int(self._in_order[design])
        self._beyond_gaps.add((design, scenario))
        while (design, following) in self._beyond_gaps:
            self._beyond_gaps.remove((design, following))
            following += 1
        self._in_order[design] = following

    def _fit_the_unit(self, output: int, largest: float) -> None:
        self._largest[output] = largest
        unit = unit_for(largest) if largest < _SMALLEST_PLAIN_OUTPUT else 1.0
        if unit != self.units[output]:
            rescale(self._summary.means[:, output], self._summary.squares[:, output], self.units[output] / unit)
            self.units[output] = unit

    def add_table(self, rows: Rows, is_summary: bool = False) -> None:
        # They enter the summary in the order of their values, so that no figure depends on the table's layout.
        checks.integer("The number of results", self._size + rows.times.sum(), 0, _MOST_RUNS)
        summary = self.summary
        self._extend(rows)
        self.is_summary |= is_summary
        self._first_values |= {0.0, 1.0, 2.0} if is_summary else set()
        order = np.argsort(rows.designs, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(rows.designs[order])) + 1):
            own[:] = own[np.lexsort((rows.times[own], *rows.outputs[own].T[::-1]))]
        _add_to(*summary, rows.designs[order], rows.outputs[order] / self.units, rows.times[order])
        self._rows_summed = self.num_rows

    def _extend(self, rows: Rows) -> None:
        """Rows that succeeded. Paired ones must be the first that this store gets."""
        for column, values in zip(self._log, rows, strict=True):
            column.frombytes(np.ascontiguousarray(values, column.typecode).tobytes())
        self._successes = None
        counted = rows.where(~np.isnan(rows.outputs[:, 0]))
        self._counts += np.bincount(counted.designs, counted.times, self.num_designs).astype(np.int64)
        self._size = int(self._counts.sum())
        self._first_values.update(np.unique(counted.outputs[:, 0])[:3].tolist())
        for output, largest in enumerate(np.nanmax(np.abs(rows.outputs), axis=0, initial=0.0).tolist()):
            self._fit_the_unit(output, max(largest, self._largest[output]))
        if self._has_scenarios:
            ordered = rows.where(np.lexsort((rows.scenarios, rows.designs)))
            is_in_order = ordered.scenarios == np.arange(len(rows.designs)) - np.searchsorted(
                ordered.designs, ordered.designs
            )
            self._in_order = np.bincount(ordered.designs[is_in_order], minlength=self.num_designs)
            late = ordered.where(~is_in_order)
            self._beyond_gaps = set(zip(late.designs.tolist(), late.scenarios.tolist(), strict=True))

    def among(self, designs: Integers, lost_scenarios: Sequence[int] = ()) -> "Runs":
        # The runs of these designs, but for some scenarios. The designs and the scenarios are numbered anew.
        places = np.full(self.num_designs, -1)
        places[designs] = np.arange(len(designs))
        rows = self.rows
        rows = rows.where((places[rows.designs] >= 0) & ~np.isin(rows.scenarios, lost_scenarios))
        scenarios = rows.scenarios - np.searchsorted(np.sort(lost_scenarios), rows.scenarios)
        factors = self.factors and self.factors.taking(designs)
        runs = Runs(
            len(designs),
            num_outputs=self.num_outputs,
            paired=self._has_scenarios,
            question=self.question,
            factors=factors,
            known=self.known.among(designs),
        )
        runs._extend(rows._replace(designs=places[rows.designs], scenarios=scenarios))
        return runs

    # The runs one by one

    @property
    def num_outputs(self) -> int:
        """How many each run gives."""
        return self._num_outputs or 1

    @property
    def has_scenarios(self) -> bool:
        """Whether the runs are paired."""
        return bool(self._has_scenarios)

    def is_a_limit(self, output: int) -> bool:
        return self.question is not None and output >= len(self.question.objectives)

    @property
    def designs(self) -> Integers:
        """Each run's design."""
        return self._single_runs().designs

    @property
    def scenarios(self) -> Integers:
        """Each run's scenario, or −1 where they are not paired."""
        return self._single_runs().scenarios

    @property
    def outputs(self) -> Floats:
        """Shape (runs, outputs)."""
        return self._single_runs().outputs

    @property
    def costs(self) -> Floats:
        """What each run took of the budget."""
        return self._single_runs().costs

    def _single_runs(self) -> Rows:
        rows = self.rows
        check_single_runs(rows, self.is_summary)
        return (
            rows
            if self._size == len(rows.times)
            else rows.where(np.repeat(np.arange(len(rows.times)), rows.times.astype(int)))
        )

    @property
    def num_rows(self) -> int:
        return len(self._log[0])

    @property
    def rows(self) -> Rows:
        # Those that succeeded. Callers share these arrays, so none may write to them.
        if self._successes is None:
            self._successes = self.rows_from(0)
            for column in self._successes:
                column.flags.writeable = False
        return self._successes

    def rows_from(self, start: int) -> Rows:
        designs, scenarios, outputs, times, costs, failures = self._log
        width = self.num_outputs
        rows = Rows(
            np.array(designs[start:]),
            np.array(scenarios[start:]),
            np.array(outputs[start * width :]).reshape(-1, width),
            np.array(times[start:]),
            np.array(costs[start:]),
            np.array(failures[start:], bool),
        )
        return rows.where(~rows.has_failed) if rows.has_failed.any() else rows

    def rows_of(self, output: int) -> Rows:
        # Those that have this output, with it alone as a flat array.
        rows = self.rows._replace(outputs=self.rows.outputs[:, output])
        return rows.where(~np.isnan(rows.outputs))

    # Each design's summary

    @property
    def counts(self) -> Integers:
        """Each design's runs that succeeded."""
        return self._counts.copy()

    @property
    def failures(self) -> Integers:
        """Each design's runs that failed."""
        return self._failures.copy()

    @property
    def means(self) -> Floats:
        """The sample means, with shape (designs, outputs). They are 0 for a design without runs."""
        return np.asarray(self.summary.means * self.units)

    @property
    def variances(self) -> Floats:
        """The sample variances, with shape (designs, outputs). They are NaN for a design with under two runs."""
        counts, _, squares = self.summary
        return np.asarray(squares / np.where(counts > 1, counts - 1, np.nan) * np.square(self.units))

    def noise_variances(self, output: int) -> Floats:
        # Each design's sample variance, less what the scenarios explain of it. It is 0 where that is unknown.
        rows = self.rows_of(output)
        if not self._has_scenarios or not len(rows.designs):
            return np.nan_to_num(self.variances[:, output])
        deviations = rows.outputs - self.means[rows.designs, output]
        _, scenarios, met_by = np.unique(rows.scenarios, return_inverse=True, return_counts=True)
        residuals = deviations - (np.bincount(scenarios, deviations) / met_by)[scenarios]
        shares = (1 - 1 / met_by[scenarios]) * (1 - 1 / self.summary.counts[rows.designs, output])
        degrees = np.bincount(rows.designs, shares, self.num_designs)
        return np.asarray(
            np.bincount(rows.designs, residuals**2, self.num_designs) / np.where(degrees > 0, degrees, np.inf)
        )

    def standard_errors(self, output: int) -> Floats:
        counts, _, squares = (each[:, output] for each in self.summary)
        return np.asarray(self.units[output] * np.sqrt(squares / np.where(counts > 1, counts - 1, np.nan) / counts))

    @property
    def summary(self) -> Summary:
        if self._rows_summed < self.num_rows:
            rows = self.rows_from(self._rows_summed)
            _add_to(*self._summary, rows.designs, rows.outputs / self.units, rows.times)
            self._rows_summed = self.num_rows
        return self._summary

    @property
    def two_values(self) -> tuple[float, float] | None:
        # The first output's worse and better value, if it has no third, and some design gave both.
        values = self._first_values
        return (min(values), max(values)) if len(values) == 2 and self.summary.squares[:, 0].any() else None

    def takes_only(self, values: set[float]) -> bool:
        # Of the first output, for one or two values.
        return self._first_values <= values

    # The order of the scenarios

    def has_met(self, design: int, scenario: int) -> bool:
        return scenario < self._in_order[design] or (design, scenario) in self._beyond_gaps

    @property
    def has_gaps(self) -> bool:
        # Whether some design has met a scenario, and lacks an earlier one.
        return bool(self._beyond_gaps)

    @property
    def counts_in_order(self) -> Integers:
        # Each design's runs up to its first gap.
        return np.minimum(self._in_order, self._counts) if self._has_scenarios else self.counts

    def by_scenario(self, output: int) -> tuple[list[Integers], list[Floats]]:
        # Each design's scenarios in rising order, and its outputs in them.
        rows = self.rows_of(output)
        order = np.lexsort((rows.scenarios, rows.designs))
        starts = np.searchsorted(rows.designs[order], np.arange(1, self.num_designs))
        return np.split(rows.scenarios[order], starts), np.split(rows.outputs[order], starts)

    def table(self, most: int) -> Floats:
        # The first output, with a row for each design and NaN for runs not made. A paired run's column is its scenario.
        table = np.full((self.num_designs, most), math.nan)
        designs = self.designs
        places = self.scenarios
        if not self.has_scenarios:
            order = np.argsort(designs, kind="stable")
            places = np.empty_like(designs)
            places[order] = np.arange(len(order)) - np.searchsorted(designs[order], designs[order])
        fits = places < most
        table[designs[fits], places[fits]] = self.outputs[fits, 0]
        return table

    def columns(self) -> list[list[float]]:
        # Each design's first outputs up to its first gap: by scenario, or else as they came.
        self._columns = self._columns or [[] for _ in range(self.num_designs)]
        rows = self.rows_from(self._rows_in_columns)
        self._rows_in_columns = self.num_rows
        for design, scenario, value in zip(rows.designs, rows.scenarios, rows.outputs[:, 0].tolist(), strict=True):
            if scenario in (NO_SCENARIO, len(self._columns[design])):
                self._columns[design].append(value)
        counts = self.counts_in_order.tolist()
        if self._has_scenarios and list(map(len, self._columns)) != counts:  # A gap has closed.
            self._columns = [own[:count].tolist() for own, count in zip(self.by_scenario(0)[1], counts, strict=True)]
        return self._columns


def check_single_runs(rows: Rows, is_summary: bool) -> None:
    """For a belief that reads the runs one by one."""
    if is_summary or rows.times.sum() > max(MOST_SINGLE_RUNS, len(rows.times)):
        raise InputError(
            f"This belief learns run by run, so it takes no summary, and counts of {MOST_SINGLE_RUNS:,} runs at most. "
            "Give a table of runs, or leave belief out."
        )
    if np.isnan(rows.outputs).any():
        raise InputError("This belief needs every output of every run. Leave out the rows that lack one.")


def rescale(means: Floats, squares: Floats, ratio: float) -> None:
    """In place, for another unit."""
    means *= ratio
    squares *= ratio  # The square of the ratio may overflow.
    squares *= ratio


def _checked_outputs(outputs: Any) -> list[float]:
    try:
        values = [outputs] if type(outputs) is float else np.asarray(outputs, float).ravel().tolist()
    except (TypeError, ValueError):
        values = []
    if not (values and all(map(math.isfinite, values))):
        raise InputError(
            f"A run's outputs are one finite number or several, not {checks.show(outputs)}. "
            "For a run that failed, use add_failure."
        )
    return values


@lean
def _add_to(counts: Floats, means: Floats, squares: Floats, designs: Integers, outputs: Floats, times: Floats) -> None:
    for row in range(len(designs)):
        for output in range(outputs.shape[1]):
            at = designs[row], output
            if not math.isnan(outputs[row, output]):
                counts[at] += times[row]
                means[at], squares[at] = welford(counts[at], means[at], squares[at], outputs[row, output], times[row])
