"""One replication of a user's simulator. Worker processes import this, so it stays free of numba."""

import itertools
import numbers
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError

Simulate = Callable[[Any, np.random.Generator], Any]


class SimulatorError(RuntimeError):
    """A simulator raised, or returned something other than a finite number."""


def check_simulate(simulate: Any) -> None:
    if not callable(simulate):
        raise InputError(f"simulate must be a function of (alternative, rng), not {checks.show(simulate)}.")


def is_output(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.shape == ():
        value = value.item()
    is_number = issubclass(type(value), numbers.Real | np.bool_)
    return is_number and bool(abs(value) <= checks.MAX_MAGNITUDE)


def replicate(simulate: Simulate, alternative: Any, name: str, number: int, word: int) -> float:
    """Run replication `number` of one alternative, with a generator seeded by `word`."""
    try:
        value = simulate(alternative, np.random.Generator(np.random.PCG64(word)))
    except Exception as error:
        raise SimulatorError(
            f"The simulator raised {type(error).__name__} on alternative {name!r}, replication {number + 1}: {error}"
        ) from error
    if not is_output(value):
        raise SimulatorError(
            f"The simulator returned {checks.show(value)} on alternative {name!r}, replication {number + 1}. "
            f"It must return one finite number, within ±{checks.MAX_MAGNITUDE:g}."
        )
    return float(value)


def name_alternatives(alternatives: Iterable[Any]) -> tuple[list[Any], tuple[str, ...]]:
    """The alternatives as a list, and a distinct name for each that is the same in every process."""
    if isinstance(alternatives, str | set | frozenset) or not isinstance(alternatives, Iterable):
        raise InputError(f"alternatives must be a list, not {checks.show(alternatives)}.")
    if hasattr(alternatives, "to_dict") and hasattr(alternatives, "columns"):
        alternatives = alternatives.to_dict("records")
    listed = list(itertools.islice(alternatives, checks.MAX_ALTERNATIVES + 1))
    checks.integer("The number of alternatives", len(listed), 2, checks.MAX_ALTERNATIVES)
    names = [str(each["name"]) if isinstance(each, Mapping) and "name" in each else describe(each) for each in listed]
    uses = Counter(names)
    return listed, tuple(name if uses[name] == 1 else f"{name} #{i + 1}" for i, name in enumerate(names))


def describe(alternative: Any) -> str:
    """All of an alternative as text, without memory addresses."""
    if isinstance(alternative, np.ndarray):
        return describe(alternative.tolist())
    if isinstance(alternative, set | frozenset):
        return describe(sorted(map(describe, alternative)))
    if isinstance(alternative, Mapping):
        return ", ".join(f"{key}={describe(value)}" for key, value in alternative.items())
    if type(alternative) in (tuple, list):
        return f"({', '.join(map(describe, alternative))})"
    if " at 0x" not in str(alternative):
        return str(alternative)
    if hasattr(alternative, "__name__"):
        return str(alternative.__name__)
    return f"{type(alternative).__name__}({describe(getattr(alternative, '__dict__', {}))})"


def attempt(
    simulate: Simulate, alternative: Any, name: str, index: int, number: int, word: int
) -> tuple[int, int, Any]:
    """`replicate` for a worker: an error is returned, so that the rest of its batch is not cancelled."""
    try:
        return index, number, replicate(simulate, alternative, name, number, word)
    except SimulatorError as error:
        return index, number, error
