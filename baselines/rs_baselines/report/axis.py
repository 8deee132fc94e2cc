"""A log axis for ratios, as the page and the figures draw it."""

import math
from typing import NamedTuple

MOST_TICKS = 8
_EVEN_UP_TO = 4  # Over a wider range, even steps would crowd the upper end.
_IN_A_DECADE = ((1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3), (1,))


class LogAxis(NamedTuple):
    low: float
    high: float

    def place(self, value: float) -> str:
        """As a percentage of the width. What lies beyond an end is put there."""
        inside = min(max(value, self.low), self.high)
        return f"{100 * math.log(inside / self.low) / math.log(self.high / self.low):.2f}%"

    def ticks(self, most: int = MOST_TICKS) -> list[float]:
        """The finest round numbers of which no more than `most` fit."""
        powers = [10.0**n for n in range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)]
        candidates = [[step * power for power in powers for step in steps] for steps in _IN_A_DECADE]
        if self.high < _EVEN_UP_TO * self.low:
            steps = (powers[0] * share for share in (0.1, 0.2, 0.5, 1, 2, 5))
            candidates = [[n * step for n in range(1, int(self.high / step) + 1)] for step in steps] + candidates
        inside = [[float(f"{tick:.3g}") for tick in each if self.low <= tick <= self.high] for each in candidates]
        return next((each for each in inside if len(each) <= most), inside[-1][:: 1 + len(inside[-1]) // most])
