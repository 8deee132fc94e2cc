"""A run's several outputs, flattened to numbers by name, and the objective that makes one value of them."""

import dataclasses
import difflib
import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.question import Question, label_of

Named = dict[str, float | None]
"""None stands for an output that is no number, or too large a one. An infinite one is kept, since it breaks a limit."""

_MOST_ENTRIES = 20


def is_output(value: Any) -> bool:
    if type(value) is float:  # The usual case, which the abstract check below would take ten times as long over.
        return abs(value) <= checks.MAX_MAGNITUDE
    if isinstance(value, np.ndarray) and value.shape == ():
        value = value.item()
    is_number = issubclass(type(value), numbers.Real | np.bool_)
    return is_number and bool(abs(value) <= checks.MAX_MAGNITUDE)


def as_mapping(value: Any) -> Mapping[Any, Any] | None:
    """A mapping, a named tuple, a dataclass or a pandas Series, as a mapping."""
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    for method in ("_asdict", "to_dict"):
        if not isinstance(value, Mapping) and hasattr(type(value), method):
            value = getattr(value, method)()
    return value if isinstance(value, Mapping) else None


def flatten(outputs: Mapping[Any, Any], wanted: Collection[str] = (), prefix: str = "") -> Named:
    """A vector gives `sum(name)`, and `name[0]`, ... if it is short or those are `wanted`. Text is left out."""
    flat: Named = {}
    for key, value in outputs.items():
        name = f"{prefix}{key}"
        if (inner := as_mapping(value)) is not None:
            flat |= flatten(inner, wanted, f"{name}.")
        elif isinstance(value, list | tuple) or np.ndim(value):
            flat |= _of_a_vector(name, value, wanted)
        elif not isinstance(value, str | bytes):
            flat[name] = _as_kept(value)
    return flat


def _as_kept(value: Any) -> float | None:
    return float(value) if is_output(value) or (isinstance(value, numbers.Real) and abs(value) == math.inf) else None


def _of_a_vector(name: str, vector: Any, wanted: Collection[str]) -> Named:
    try:
        entries = np.asarray(vector, float)
    except (TypeError, ValueError, OverflowError):
        return {}
    figures = {f"sum({name})": entries.sum()}
    if entries.size <= _MOST_ENTRIES or any(each.startswith(f"{name}[") for each in wanted):
        listed = {f"{name}[{','.join(map(str, at))}]": entry for at, entry in np.ndenumerate(entries)}
        figures |= {key: entry for key, entry in listed.items() if entries.size <= _MOST_ENTRIES or key in wanted}
    return {key: _as_kept(figure) for key, figure in figures.items()}


class Objective:
    """One output's name, or a mapping from names to weights. None fits a simulator with one output."""

    def __init__(self, given: str | Mapping[str, float] | None = None) -> None:
        if not (given is None or isinstance(given, str) or (isinstance(given, Mapping) and given)):
            raise InputError(
                f'objective must name an output, or weigh several as in {{"cost": 1, "wait": 5}}, not '
                f"{checks.show(given)}."
            )
        weights = {given: 1.0} if isinstance(given, str) else given or {}
        self.weights = {str(name): checks.real(f"The weight of {name!r}", each) for name, each in weights.items()}

    def __str__(self) -> str:
        return label_of(self.weights) or "the output"

    def check(self, outputs: float | Named) -> None:
        """Raise if this run shows that the objective does not fit the simulator."""
        if not isinstance(outputs, dict):
            if self.weights:
                raise InputError(f"The objective is {self}, but a run gave one number without a name. Leave it out.")
            return
        if not self.weights and len(outputs) != 1:
            listed = ", ".join(list(outputs)[:20]) or "none is a number"
            raise InputError(f"The simulator has several outputs ({listed}). Name one with `objective=`.")
        for name in self.weights.keys() - outputs.keys():
            if f"sum({name})" in outputs:
                raise InputError(f"The output {name!r} is a vector. Ask for 'sum({name})', or an entry: '{name}[0]'.")
            nearest = difflib.get_close_matches(name, outputs, n=20, cutoff=0)
            checks.one_of("output", name, sorted(nearest))

    def settings(self) -> dict[str, Any]:
        """What a journal notes of it."""
        return {"objective": self.weights}

    def value(self, outputs: float | Named) -> Any:
        """None where an output that it needs is missing, or no finite number."""
        if not isinstance(outputs, dict):
            return None if self.weights else outputs
        if not self.weights:
            return next(filter(is_output, outputs.values()), None) if len(outputs) == 1 else None
        terms = [
            math.nan if (each := outputs.get(name)) is None else weight * each for name, weight in self.weights.items()
        ]
        return sum(terms) if is_output(sum(terms)) else None


class Measures(Objective):
    """What a question takes from each run. Its value is a tuple of the question's measures, each less its limit."""

    def __init__(self, question: Question) -> None:
        super().__init__(dict.fromkeys(question.output_names, 1.0))
        self._question = question

    def __str__(self) -> str:
        return ", ".join(dict.fromkeys(measure.label for measure in self._question.measures))

    def settings(self) -> dict[str, Any]:
        return self._question.keywords()

    def check(self, outputs: float | Named) -> None:
        if not isinstance(outputs, dict):
            raise InputError(
                f"The question is about {self}, but a run gave one number without a name. Return a dict of outputs."
            )
        super().check(outputs)

    def value(self, outputs: float | Named) -> tuple[float, ...] | None:
        if not isinstance(outputs, dict) or any(outputs.get(name) is None for name in self.weights):
            return None
        values = []
        for measure in self._question.measures:
            value = float(measure.from_the_limit(outputs))
            is_far_over = bool(measure.text) and measure.sign * value == -math.inf
            values.append(measure.sign * measure.for_infinity if is_far_over else value)
        return tuple(values) if all(map(is_output, values)) else None
