"""A user's `simulate(alternative, rng) -> float` as a source of outputs."""

import hashlib
import itertools
import weakref
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numba
import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.engine.records import System
from rs_gym.fingerprints import fingerprint_of
from rs_gym.simulators.objective import Objective
from rs_gym.simulators.replication import Simulate, check_simulate, name_alternatives, replicate
from rs_gym.sources import Source

_live: "weakref.WeakValueDictionary[int, Simulator]" = weakref.WeakValueDictionary()
_tickets = itertools.count()


class Simulator(Source):
    """Backs a problem with a simulator: `make_problem(source=Simulator(simulate, designs), budget=500)`.

    Without the true `means`, they are estimated from `pilot` separate replications of each alternative, and
    results are labelled as resting on estimates. `objective` is as for `select`.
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
        objective: str | Mapping[str, float] | None = None,
    ) -> None:
        check_simulate(simulate)
        self.simulate = simulate
        self.name = name
        self.objective = Objective(objective)
        self.alternatives, self.labels = name_alternatives(alternatives)
        if means is not None:
            self.means = checks.per_alternative("means", means, len(self.labels))
            return
        pilot = checks.integer("pilot", pilot, 2)
        seed = checks.integer("seed", seed, 0)
        words = np.random.default_rng(seed).integers(2**63, size=(len(self.labels), pilot)).tolist()
        outputs = np.array([[self.run(i, *pair) for pair in enumerate(row)] for i, row in enumerate(words)])
        self.means = outputs.mean(axis=1)
        self.means_se = outputs.std(axis=1, ddof=1) / np.sqrt(pilot)

    def run(self, index: int, number: int, word: int) -> float:
        return replicate(self.simulate, self.alternatives[index], self.labels[index], number, word, self.objective)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        ticket = next(_tickets)
        _live[ticket] = self
        return _call_python, np.array([ticket], float)

    def fingerprint(self) -> str:
        parts = (fingerprint_of(self.simulate), fingerprint_of(self.alternatives), self.means.tolist())
        weights = (self.objective.weights,) if self.objective.weights else ()
        return hashlib.sha256(repr(parts + weights).encode()).hexdigest()


def _run_live(ticket: int, index: int, number: int, word: int) -> float:
    return _live[ticket].run(index, number, word)


def _call_python_body(system: System, number: int, data: Floats) -> float:
    ticket = int(data[0])
    index = system.index
    word = variates.child(system.key, number)
    with numba.objmode(value="float64"):
        value = _run_live(ticket, index, number, int(word))
    return value  # noqa: RET504  numba cannot return from inside the block.


_call_python = jit(_call_python_body, nogil=False)
