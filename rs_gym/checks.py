"""Checks on what users pass in. Each error names the argument, the cause and the fix."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

MAX_ALTERNATIVES = 1_000_000
MAX_BUDGET = 1_000_000_000
# Observations must stay inside ±3.4e38, and they hold squares of these numbers and their reciprocals.
MAX_MAGNITUDE = 1e18
MIN_DEVIATION = 1e-14


class InputError(ValueError):
    """Something the user supplied cannot be used. The command line prints it without a traceback."""


class UnknownKeyword(InputError, TypeError):
    """It has Python's own type and words too, since libraries such as TorchRL try a keyword and look for those."""


def show(value: object) -> str:
    """A short, printable rendering of a user's value."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return shortener.repr(value.item() if isinstance(value, np.generic) else value)


def integer(name: str, value: Any, minimum: int, maximum: int = 2**63 - 1) -> int:
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise InputError(f"{name} must be a whole number, not {show(value)}.")
    if value < minimum:
        raise InputError(f"{name} must be at least {minimum:,}, not {int(value):,}.")
    if value > maximum:
        raise InputError(f"{name} must be at most {maximum:,}, not {int(value):,}.")
    return int(value)


def real(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {show(value)}.")
    if not minimum <= float(value) <= maximum:
        raise InputError(f"{name} must be between {minimum:g} and {maximum:g}, not {show(value)}.")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {show(value)}.")
    return bool(value)


def one_of(kind: str, value: object, known: Iterable[str]) -> str:
    """Return `value` if it is among `known`; otherwise suggest the nearest."""
    names = list(known)
    if isinstance(value, str) and value in names:
        return value
    nearest = difflib.get_close_matches(str(value).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f"Choose from: {', '.join(names)}." if len(names) <= 20 else "`rs-gym list` shows them all."
    raise InputError(f"Unknown {kind} {show(value)}.{hint} {listing if names else 'There are none.'}")


def known_keyword(keyword: str, known: Iterable[str]) -> None:
    try:
        one_of("keyword", keyword, known)
    except InputError as error:
        raise UnknownKeyword(f"{error} (It got an unexpected keyword argument {show(keyword)}.)") from None


def finite_array(name: str, values: Any) -> Floats:
    """A float copy of `values`, of any shape, with the first bad entry named."""
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO":
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a number or a list of numbers, not {show(values)}.") from None
    usable = np.abs(array) <= MAX_MAGNITUDE
    if not usable.all():
        at = tuple(int(i) for i in np.argwhere(~usable)[0])
        raise InputError(
            f"{name}{list(at) if at else ''} is {array[at]}; use a finite number within ±{MAX_MAGNITUDE:g}."
        )
    return array


def per_alternative(name: str, values: Any, k: int) -> Floats:
    """One number for each of `k` alternatives, from a list or a single number."""
    array = finite_array(name, values)
    if array.shape not in ((), (k,)):
        found = f"{len(array)} entries" if array.ndim == 1 else f"shape {array.shape}"
        raise InputError(f"{name} has {found}, but there are {k} alternatives; give one number or {k}.")
    return np.broadcast_to(array, (k,)).copy()


def deviations(name: str, values: Any, k: int) -> Floats:
    array = per_alternative(name, values, k)
    if (i := first_true((array != 0) & (array < MIN_DEVIATION))) is not None:
        cause = "a standard deviation cannot be negative"
        if array[i] > 0:
            cause = f"use 0, or rescale it to at least {MIN_DEVIATION:g}"
        raise InputError(f"{name}[{i}] is {array[i]:g}; {cause}.")
    return array


def first_true(flags: Any) -> int | None:
    """The place of the first true one, for an error that names an example."""
    places = np.flatnonzero(flags)
    return int(places[0]) if len(places) else None
