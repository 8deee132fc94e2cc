"""Limits that a user puts on every output, in return for a guarantee that needs no distribution."""

from typing import Any, NamedTuple, Self

from rs_gym import checks
from rs_gym.checks import InputError

HOW_TO_GIVE_BOUNDS = "bounds=(low, high), or --bounds LOW HIGH"


class Bounds(NamedTuple):
    """The lowest and the highest output that any design can give, in the user's own sign."""

    low: float
    high: float

    @classmethod
    def checked(cls, given: Any) -> Self | None:
        """The bounds that a user gave as a pair of numbers, or None for none."""
        if given is None:
            return None
        try:
            if isinstance(given, str | bytes | set | dict):
                raise TypeError
            low, high = given
        except (TypeError, ValueError):
            raise InputError(f"bounds must be two numbers, as in (0, 100), not {checks.show(given)}.") from None
        low = checks.real("The lower bound", low, -checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE)
        high = checks.real("The upper bound", high, -checks.MAX_MAGNITUDE, checks.MAX_MAGNITUDE)
        if low >= high:
            raise InputError(f"The bounds are {low:g} and {high:g}. Give the lower one first, and a higher one second.")
        return cls(low, high)

    def __str__(self) -> str:
        return f"{self.low:.12g} and {self.high:.12g}"

    def signed(self, sign: float) -> tuple[float, float]:
        """The worse and the better bound, once outputs are multiplied by this sign."""
        return (self.low, self.high) if sign > 0 else (-self.high, -self.low)

    def check(self, value: float, source: str) -> None:
        """`source` says what gave this output."""
        if not self.low <= value <= self.high:
            raise InputError(
                f"{source} gave {float(value)!r}, but the bounds are {self}. They must hold for every output that "
                "the model could give. Widen them, or correct the model."
            )
