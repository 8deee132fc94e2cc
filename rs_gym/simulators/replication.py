"""One replication of a user's simulator. Worker processes import this, so it stays free of numba."""

import contextlib
import inspect
import itertools
import os
import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.simulators.faults import end_a_forked_helper, place_of
from rs_gym.simulators.objective import Named, Objective, as_mapping, flatten
from rs_gym.simulators.objective import is_output as is_output
from rs_gym.written import WrittenNumber

Simulate = Callable[[Any, np.random.Generator], Any]
Outcome = tuple[int, int, Any]
"""The alternative's index, the replication's number, and its outputs or a `SimulatorError`."""
TimedOutcome = tuple[int, int, Any, float | None]
"""With the seconds that the run took, where that is known."""

_SEED_HINT = (
    "\nIts second argument is a NumPy generator. If it wants a whole number as its seed, pass "
    "rs_gym.WithSeed(model), or add --seed-argument seed on the command line."
)


class RunFailed(Exception):
    """An adapter's own account of a failure: what happened, and what to do."""


class SimulatorError(RuntimeError):
    """A simulator raised, or returned something other than a finite number."""


def check_simulate(simulate: Any) -> None:
    if not callable(simulate):
        raise InputError(f"simulate must be a function of (alternative, rng), not {checks.show(simulate)}.")


def run_once(
    simulate: Simulate, alternative: Any, name: str, number: int, word: int, wanted: Collection[str] = ()
) -> float | Named:
    """Run replication `number` of one alternative, with a generator seeded by `word`. `wanted` goes to `flatten`."""
    where = f"on alternative {name!r}, replication {number + 1}"
    try:
        value = _in_this_process_only(simulate, alternative, np.random.Generator(np.random.PCG64(word)))
        if is_output(value):
            return float(value)
        if (outputs := as_mapping(value)) is not None:
            return flatten(outputs, wanted)
    except RunFailed as error:
        raise SimulatorError(f"The simulator {error.args[0]} {where}. {error.args[1]}") from None
    except SystemExit as error:
        call = f"sys.exit({checks.show(error.code)})"
        raise SimulatorError(f"The simulator called {call} {where}{place_of(error)}.") from error
    except Exception as error:
        hint = _SEED_HINT if _wants_a_seed(simulate, error) else ""
        fault = f"{type(error).__name__} {where}{place_of(error)}"
        raise SimulatorError(f"The simulator raised {fault}: {error}{hint}") from error
    raise SimulatorError(
        f"The simulator returned {checks.show(value)} {where}. "
        f"It must return one finite number, within ±{checks.MAX_MAGNITUDE:g}, or a mapping of them."
    )


def _in_this_process_only(simulate: Simulate, alternative: Any, rng: np.random.Generator) -> Any:
    caller = os.getpid()
    try:
        value = simulate(alternative, rng)
    except BaseException as error:
        if os.getpid() != caller:
            end_a_forked_helper(error)
        raise
    if os.getpid() != caller:
        end_a_forked_helper(None)
    return value


def _wants_a_seed(simulate: Any, error: Exception) -> bool:
    """Whether this is what becomes of a generator that is taken for a number."""
    if not isinstance(error, TypeError | ValueError) or hasattr(simulate, "argument"):
        return False
    with contextlib.suppress(TypeError, ValueError):
        if "seed" in "".join(list(inspect.signature(simulate).parameters)[1:]).lower():
            return True
    return bool(re.search(r"Generator|seed|dtype\('O'\)", str(error)))


def replicate(
    simulate: Simulate, alternative: Any, name: str, number: int, word: int, objective: Objective | None = None
) -> float:
    """`run_once`, for its one value."""
    objective = objective or Objective()
    outputs = run_once(simulate, alternative, name, number, word, objective.weights)
    if (value := objective.value(outputs)) is None:
        objective.check(outputs)
        raise SimulatorError(missing_objective(objective, name, number, outputs))
    return float(value)


def missing_objective(objective: Objective, name: str, number: int, outputs: float | Named = 0.0) -> str:
    lacking = [each for each in objective.weights if isinstance(outputs, dict) and not is_output(outputs.get(each))]
    what = ", ".join(lacking) or objective
    return f"The simulator gave no finite value of {what} on alternative {name!r}, replication {number + 1}."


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


def describe(alternative: Any, as_written: bool = True) -> str:
    """All of an alternative as text, without memory addresses. Unless `as_written`, 0.50 and 0.5 are the same."""
    if isinstance(alternative, WrittenNumber) and not as_written:
        return str(float(alternative))
    if isinstance(alternative, np.ndarray):
        return describe(alternative.tolist())
    if isinstance(alternative, set | frozenset):
        return describe(sorted(map(describe, alternative)))
    if isinstance(alternative, Mapping):
        return ", ".join(f"{key}={describe(value, as_written)}" for key, value in alternative.items())
    if type(alternative) in (tuple, list):
        return f"({', '.join(describe(part, as_written) for part in alternative)})"
    if " at 0x" not in str(alternative):
        return str(alternative)
    if hasattr(alternative, "__name__"):
        return str(alternative.__name__)
    return f"{type(alternative).__name__}({describe(getattr(alternative, '__dict__', {}))})"


def attempt(
    simulate: Simulate, alternative: Any, name: str, index: int, number: int, word: int, wanted: Collection[str] = ()
) -> Outcome:
    """`run_once` for a worker: an error is returned, so that the rest of its batch is not cancelled."""
    try:
        return index, number, run_once(simulate, alternative, name, number, word, wanted)
    except SimulatorError as error:
        return index, number, error


def timed_attempt(*task: Any) -> TimedOutcome:
    began = time.perf_counter()
    return *attempt(*task), time.perf_counter() - began
