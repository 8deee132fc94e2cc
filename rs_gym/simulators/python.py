"""A user's `simulate(alternative, rng) -> float` as a source of outputs."""

import hashlib
import itertools
import numbers
import weakref
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numba
import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.compiled import variates
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import System
from rs_gym.fingerprints import fingerprint_of
from rs_gym.sources import Source

Simulate = Callable[[Any, np.random.Generator], Any]

_live: "weakref.WeakValueDictionary[int, Simulator]" = weakref.WeakValueDictionary()
_tickets = itertools.count()


class SimulatorError(RuntimeError):
    """A simulator raised, or returned something other than a finite number."""


def is_output(value: object) -> bool:
    if isinstance(value, np.ndarray) and value.shape == ():
        value = value.item()
    return isinstance(value, numbers.Real | np.bool_) and bool(abs(value) <= checks.MAX_MAGNITUDE)


def replicate(simulate: Simulate, alternative: Any, name: str, number: int, word: int) -> float:
    """Run replication `number` of one alternative, with a generator seeded by `word`."""
    try:
        value = simulate(alternative, np.random.Generator(np.random.PCG64(word)))
    except Exception as error:
        raise SimulatorError(
            f"The simulator raised {type(error).__name__} on alternative {name!r}, "
            f"replication {number + 1}: {error}"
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
    names = [_name(alternative) for alternative in listed]
    uses = Counter(names)
    return listed, tuple(name if uses[name] == 1 else f"{name} #{i + 1}" for i, name in enumerate(names))


def _name(alternative: Any) -> str:
    if isinstance(alternative, Mapping):
        if "name" in alternative:
            return str(alternative["name"])
        return ", ".join(f"{key}={_name(value)}" for key, value in alternative.items())
    if type(alternative) in (tuple, list):
        return f"({', '.join(map(_name, alternative))})"
    if " at 0x" not in str(alternative):
        return str(alternative)
    if hasattr(alternative, "__name__"):
        return str(alternative.__name__)
    return f"{type(alternative).__name__}({_name(getattr(alternative, '__dict__', {}))})"


class Simulator(Source):
    """Backs a problem with a simulator: `make_problem(source=Simulator(simulate, designs), budget=500)`.

    Without the true `means`, they are estimated from `pilot` separate replications of each alternative, and
    results are labelled as resting on estimates.
    """

    thread_safe = False

    def __init__(
        self,
        simulate: Simulate,
        alternatives: Iterable[Any],
        *,
        means: Any = None,
        pilot: int = 1000,
        seed: int = 0,
        name: str = "simulator",
    ) -> None:
        if not callable(simulate):
            raise InputError(
                f"simulate must be a function of (alternative, rng), not {checks.show(simulate)}."
            )
        self.simulate, self.name = simulate, name
        self.alternatives, self.labels = name_alternatives(alternatives)
        if means is not None:
            self.means = checks.per_alternative("means", means, len(self.labels))
            return
        pilot, seed = checks.integer("pilot", pilot, 2), checks.integer("seed", seed, 0)
        words = np.random.default_rng(seed).integers(2**63, size=(len(self.labels), pilot)).tolist()
        outputs = np.array([[self.run(i, *pair) for pair in enumerate(row)] for i, row in enumerate(words)])
        self.means, self.means_se = outputs.mean(axis=1), outputs.std(axis=1, ddof=1) / np.sqrt(pilot)

    def run(self, index: int, number: int, word: int) -> float:
        return replicate(self.simulate, self.alternatives[index], self.labels[index], number, word)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        ticket = next(_tickets)
        _live[ticket] = self
        return _call_python, np.array([ticket], float)

    def fingerprint(self) -> str:
        parts = (fingerprint_of(self.simulate), fingerprint_of(self.alternatives), self.means.tolist())
        return hashlib.sha256(repr(parts).encode()).hexdigest()


def _run_live(ticket: int, index: int, number: int, word: int) -> float:
    return _live[ticket].run(index, number, word)


def _call_python_body(system: System, number: int, data: Floats) -> float:
    ticket, index, word = int(data[0]), system.index, variates.child(system.key, number)
    with numba.objmode(value="float64"):
        value = _run_live(ticket, index, number, int(word))
    return value


_call_python = jit(_call_python_body, nogil=False)
