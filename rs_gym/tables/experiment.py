"""The roles that rest on how a table's columns repeat together.

Numbers that repeat are a factor where they were arranged, or tell the runs of one seed apart. They are an output where
they fall by chance within the designs.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from rs_gym.tables import vocabulary
from rs_gym.tables.columns import combined, count_of, is_fixed_by
from rs_gym.tables.designs import first_rows
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.patterns import are_in_stretches, is_arranged_within, stickiness
from rs_gym.tables.reading import Request
from rs_gym.tables.role import Role, Roles, having
from rs_gym.tables.table import Table

_ROWS_LOOKED_AT = 200_000


def _keeps_time(table: Table, column: int) -> bool:
    """Rising in stretches, far more often than an output would by chance, and starting again."""
    try:
        moves = np.diff([float(text.replace(",", ".")) for text in table.sample(column)])
    except ValueError:
        return False
    rises = np.count_nonzero(moves > 0)
    falls = np.count_nonzero(moves < 0)
    if 2 * len(set(table.sample(column))) <= len(moves) + 1:
        return bool(falls > 0 and rises >= 2 * falls and np.ptp(moves[moves > 0]) < 1e-9 * moves.max())
    return bool(rises >= 20 and rises >= 4 * falls and (falls > 0 or table.height > len(moves) + 1))


class Experiment:
    """`settle` changes the roles that it is given. It looks at one row of each run."""

    def __init__(self, table: Table, request: Request, roles: Roles) -> None:
        self._table = table
        self._request = request
        self._roles = roles
        self._height = min(table.height, _ROWS_LOOKED_AT)
        self._rows: Any = slice(None)
        self._keys: dict[int, Any] = {}

    def keys(self, column: int) -> Any:
        if column not in self._keys:
            keys = self._table.columns[column].keys(_ROWS_LOOKED_AT)[self._rows]
            self._keys[column] = combined([keys], self._height)
        return self._keys[column]

    def levels(self, *columns: int) -> int:
        return count_of(self.groups(columns))

    def groups(self, columns: Iterable[int]) -> Any:
        keys = [self.keys(column) for column in columns]
        return keys[0] if len(keys) == 1 else combined(keys, self._height)

    def having(self, *wanted: Role) -> list[int]:
        return having(self._roles, *wanted)

    def give(self, role: Role, columns: Iterable[int]) -> None:
        self._roles.update(dict.fromkeys(columns, role))

    @property
    def factors(self) -> list[int]:
        return self._request.names + self.having(Role.FACTOR)

    def settle(self) -> None:
        self._find_what_repeats()
        self._find_blocks()
        self._find_steps()
        self._find_what_comes_with_the_seed()
        self._find_factors()
        self._check_the_blocks()
        self._find_identifiers()

    def _find_what_repeats(self) -> None:
        table = self._table
        for column in self.having(Role.OUTPUT):
            sample = table.sample(column)
            holes = len(table.columns[column].head) - len(sample)
            if len(set(sample)) == len(sample) > 150 and len(set(table.columns[column].entries[:5000])) > 4000:
                continue  # Plainly an output, and counting its levels is slow.
            if (
                self.levels(column) < 3
                and table.height > _ROWS_LOOKED_AT
                and count_of(table.columns[column].keys()) > 2
            ):
                self._roles[column] = Role.DOUBTFUL if self.levels(column) > 1 else Role.FACTOR  # It moves slowly.
            elif self.levels(column) == 1 and count_of(table.columns[column].keys()) == 1:
                self._roles[column] = Role.CONSTANT
            elif 4 * holes <= len(sample) and 2 * self.levels(column) <= self._height:
                self._roles[column] = Role.DOUBTFUL

    def _find_blocks(self) -> None:
        """Find the blocks among columns of numbers. Beside a design called "night", one may be called "day"."""
        table = self._table
        for column in self.having(Role.OUTPUT, Role.DOUBTFUL):
            name = table.name(column)
            is_a_year = name.lower() == "year" and bool(self.having(Role.BLOCK))
            if (vocabulary.names_blocks(name) or is_a_year) and table.is_integer(column):
                is_in_order = min(table.steps(column), default=0) >= 0
                others = set(self.having(Role.DOUBTFUL, Role.FACTOR)) - {column}
                if is_in_order or (self._roles[column] is Role.DOUBTFUL and (others or self._request.names)):
                    self._roles[column] = Role.BLOCK

    def _find_steps(self) -> None:
        """A clock repeats as a factor does. It gives itself away by moving on within a run."""
        table = self._table
        if self._height < 6:
            return
        in_stretches = [
            each for each in self.having(Role.RUN) if self.levels(each) > 1 and are_in_stretches(self.keys(each))
        ]
        for column in self.having(Role.DOUBTFUL, Role.OUTPUT, *[Role.BLOCK] * bool(in_stretches)):
            if column in self._request.blocks or not _keeps_time(table, column):
                continue
            is_within = any(self._numbers_all_runs(run, column) for run in in_stretches)
            if is_within or (vocabulary.may_be_a_clock(table.name(column)) and self._roles[column] is not Role.BLOCK):
                self._roles[column] = Role.STEP
        if (runs := self._runs_of_several_rows()) is not None:
            moving = [each for each in self.having(Role.DOUBTFUL) if not is_fixed_by(runs, self.keys(each))]
            self.give(Role.OUTPUT, moving)
            self._rows = first_rows(runs)
            self._height = len(self._rows)
            self._keys = {}

    def _numbers_all_runs(self, run: int, clock: int) -> bool:
        """Whether each number has one design, and the clock moves on under it."""
        keys = self.keys(run)
        if self.having(Role.STEP) or is_fixed_by(keys, self.keys(clock)):
            return False
        settings = [each for each in self.factors + self.having(Role.DOUBTFUL) if self.levels(each) > 1]
        fixed = [each for each in settings if is_fixed_by(keys, self.keys(each))]
        has_designs = any(self.levels(each) < self.levels(run) or each in self.factors for each in fixed)
        return has_designs and all(each in fixed for each in self.factors if each in settings)

    def _runs_of_several_rows(self) -> Any:
        within = [each for each in self.having(Role.STEP, Role.AGENT) if self.levels(each) > 1]
        if not within:
            return None
        numbering = self.factors + self.having(Role.RUN, Role.BLOCK)
        runs = self.groups(numbering)
        if self.levels(*numbering, *within) < self._height:  # Some runs share a number, so they must lie apart.
            clock = self._table.outputs(within[:1])[0][: self._height]
            runs = np.cumsum(np.r_[0, (np.diff(clock) < 0) | (np.diff(runs) != 0)])
        return runs if 1 < count_of(runs) < self._height else None

    def _shared_runs(self) -> list[int]:
        """The seeds, run numbers and blocks that come up again."""
        return [each for each in self.having(Role.RUN, Role.BLOCK) if 1 < self.levels(each) <= self._height / 1.5]

    def _find_what_comes_with_the_seed(self) -> None:
        """Such as the day's arrivals. As a factor, it would leave no design a second run."""
        shared = self._shared_runs()
        for runs in [shared] * (len(shared) > 1) + [[each] for each in shared]:
            has_designs = any(not is_fixed_by(self.groups(runs), self.keys(each)) for each in self.factors)
            if has_designs or any(self._crosses(each, runs) for each in self.having(Role.DOUBTFUL)):
                alike = [
                    each
                    for each in self.having(Role.DOUBTFUL)
                    if self.levels(each) == self.levels(*runs) == self.levels(each, *runs)
                    and not self._is_measured(each)
                ]
                self.give(Role.REMARK, alike)

    def _crosses(self, column: int, others: list[int]) -> bool:
        """Whether each of its levels meets each combination of the others."""
        return self.levels(column, *others) == self.levels(column) * self.levels(*others)

    def _find_factors(self) -> None:
        open_ones = sorted(self.having(Role.DOUBTFUL), key=lambda each: (self._is_measured(each), self.levels(each)))
        has_an_output = self._request.value is not None or bool(self.having(Role.OUTPUT))
        if self.factors and len(open_ones) == 1 and not has_an_output:
            self.give(Role.OUTPUT, open_ones)
            return
        for find in (self._arranged, self._told_apart_by_seed, self._sticky):
            while found := find([each for each in open_ones if self._is_open(each)]):
                self.give(Role.FACTOR, found)

        factors = self.factors
        designs = self.groups(factors)
        for column in (each for each in open_ones if self._roles[each] is Role.DOUBTFUL):
            keys = self.keys(column)
            if self._is_measured(column):
                self._roles[column] = Role.OUTPUT
            elif factors and is_fixed_by(designs, keys):
                describes_one = any(is_fixed_by(self.keys(each), keys) for each in factors)
                self._roles[column] = Role.FACTOR if describes_one and has_an_output else Role.DERIVED
            elif self._has_rare_values(column) or (factors and self._are_whole_designs(designs)):
                self._roles[column] = Role.OUTPUT

    def _has_rare_values(self, column: int) -> bool:
        """An output's turn up once. A design's runs come at least in twos."""
        sizes = np.bincount(self.keys(column))
        return bool(np.count_nonzero(sizes == 1) > 0.1 * len(sizes) + ("" in self._table.columns[column].head))

    def _is_measured(self, column: int) -> bool:
        name = self._table.name(column)
        return vocabulary.is_quantity(name) and name != "n"

    def _is_open(self, column: int) -> bool:
        """Whether it could tell more designs apart, and leave an output."""
        rest = set(self.having(Role.OUTPUT, Role.DOUBTFUL)) - {column}
        return (
            self._roles[column] is Role.DOUBTFUL
            and bool(rest or self._request.value is not None)
            and not is_fixed_by(self.groups(self.factors), self.keys(column))
            and "" not in self._table.columns[column].head
        )

    def _arranged(self, candidates: list[int]) -> list[int]:
        shared = self._shared_runs()
        if shared and self.levels(*self.factors, *shared) == self._height:
            # Each design has each seed once. Only a factor whose levels have their own seeds could be left.
            candidates = [each for each in candidates if self.levels(*shared) > 2 * self.levels(each)]
        for within in [self.factors + shared] * bool(shared) + [self.factors] + [[]] * (self._height >= 16):
            groups = self.groups(within)
            for column in candidates if count_of(groups) < self._height else ():
                if is_arranged_within(groups, self.keys(column)):
                    return [column]
        return []

    def _told_apart_by_seed(self, candidates: list[int]) -> list[int]:
        """The fewest with which no design has a seed twice. Those that fit the seeds least are dropped first."""
        known = self.factors + self._shared_runs()
        if not self._shared_runs() or self.levels(*known, *candidates) < self._height:
            return []
        needed = sorted(candidates, key=lambda each: not self._crosses(each, known))
        for column in reversed(needed):
            if self.levels(*known, *(rest := [each for each in needed if each != column])) == self._height:
                needed = rest
        are_replicated = 2 * self.levels(*self.factors, *needed) <= self._height
        return needed if are_replicated and not any(map(self._has_rare_values, needed)) else []

    def _sticky(self, candidates: list[int]) -> list[int]:
        if self.having(Role.BLOCK) and self.levels(*self.factors, *self._shared_runs()) == self._height:
            return []  # An output sticks too, where the blocks are in order.
        designs = self.groups(self.factors)
        likely = [each for each in candidates if not (self._is_measured(each) or self._has_rare_values(each))]
        scores = {each: stickiness(designs, self.keys(each)) for each in likely}
        return [max(scores, key=scores.__getitem__)] if any(scores.values()) else []

    def _are_whole_designs(self, designs: Any) -> bool:
        """Whether a further factor is unlikely, since they are sorted or balanced, or have each seed once."""
        shared = self._shared_runs()
        if shared:
            return self.levels(*self.factors, *shared) == self._height
        return bool(np.ptp(np.bincount(designs)) == 0 or np.count_nonzero(np.diff(designs)) < count_of(designs))

    def _check_the_blocks(self) -> None:
        """A block is shared by designs. With nothing else to compare, the sites themselves are the designs."""
        table = self._table
        guessed = [each for each in self.having(Role.BLOCK) if each not in self._request.blocks]
        if self.levels(*self.factors) < 2:
            outputs = self.having(Role.OUTPUT, Role.DOUBTFUL)
            if self._request.value is not None or len(outputs) < 2:
                self.give(Role.FACTOR, guessed)
            return
        designs = self.groups(self.factors)
        self.give(Role.FACTOR, [each for each in guessed if is_fixed_by(designs, self.keys(each))])
        self.give(Role.REMARK, [each for each in self.having(Role.BLOCK) if each in guessed and self._is_own(each)])
        for column in (each for each in self.having(Role.BLOCK) if each in guessed):
            is_a_clock = vocabulary.may_be_a_clock(table.name(column)) and _keeps_time(table, column)
            if is_a_clock and self.levels(*self.factors, *self.having(Role.BLOCK, Role.RUN)) < self._height:
                self._roles[column] = Role.STEP
        if not self.having(Role.RUN, Role.BLOCK):
            for column in (each for each in self.having(Role.REMARK) if self._holds_dates(each)):
                if not self._is_own(column) and self.levels(*self.factors, column) == self._height:
                    self._roles[column] = Role.BLOCK
                    break

    def _holds_dates(self, column: int) -> bool:
        table = self._table
        return vocabulary.holds_dates(table.name(column)) or all(map(vocabulary.is_date, table.sample(column)))

    def _is_own(self, column: int) -> bool:
        """Whether most of its levels have a single design."""
        return self.levels(*self.factors, column) < 1.5 * self.levels(column)

    def _find_identifiers(self) -> None:
        """What is new in every row is no factor and no output, where there is another."""
        table = self._table
        unique = [each for each in self.having(Role.FACTOR) if self.levels(each) == self._height]
        repeating = [each for each in self.factors if each not in unique and self.levels(each) > 1]
        if repeating and self.levels(*repeating) <= self._height / 2:
            is_named = [each for each in unique if ALTERNATIVE_NAME.fullmatch(table.name(each))]
            self.give(Role.REMARK, [each for each in unique if each not in is_named])
        counters = [each for each in self.having(Role.OUTPUT) if table.height > 2 and table.counts_up(each)]
        if repeating and len(counters) < len(self.having(Role.OUTPUT, Role.DOUBTFUL)):
            self.give(Role.ROW, counters)
