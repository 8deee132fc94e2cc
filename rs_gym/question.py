"""A question about several outputs: what to make best, and what to keep in limits. Text is parsed, never evaluated."""

import math
import operator
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError

USUAL_ASSURANCE = 0.8
MOST_DESIGNS = 20_000
_MOST_OBJECTIVES = 4
_MOST_CONSTRAINTS = 20
_ROUNDING = 1e-12
_SIGNS = {"min": -1.0, "max": 1.0}

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_SPELLINGS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-"})
_TURNED_ROUND = str.maketrans("<>", "><")
_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_LIMIT = re.compile(rf"(?P<subject>.*[^<>=!\s])\s*(?P<comparison>[<>]=?)\s*(?P<limit>{_NUMBER})\s*(?P<percent>%?)")
_LIMIT_FIRST = re.compile(rf"(?P<limit>{_NUMBER})\s*(?P<percent>%?)\s*(?P<comparison>[<>]=?)\s*(?P<subject>[^<>=].*)")
_CHANCE = re.compile(r"[Pp]r?\s*\((?P<event>.*[<>].*)\)")
_EXAMPLES = 'Write one limit as in "wait <= 5", or one on how often as in "P(wait > 20) <= 0.1".'


class Event(NamedTuple):
    comparison: str
    threshold: float


class Measure(NamedTuple):
    """One number that is taken from each run: a weighted sum of its outputs, or whether that passes a threshold."""

    label: str
    weights: tuple[tuple[str, float], ...]
    sign: float
    """1 where more is better, and −1 where less is."""
    limit: float = 0.0
    event: Event | None = None
    text: str = ""
    """A constraint as it was written. It is empty for an objective."""
    number: float = 0.0
    """The limit as it was written. `limit` lies a hair inside a strict one."""

    def of(self, outputs: Mapping[str, Any]) -> Any:
        """From numbers or from arrays, in the user's own sign."""
        total = self.without_rounding(sum(weight * outputs[name] for name, weight in self.weights))
        return total if self.event is None else 1.0 * _COMPARISONS[self.event.comparison](total, self.event.threshold)

    def without_rounding(self, totals: Any) -> Any:
        """Those that differ by rounding alone from the number that they are held to become it, as 1.1 × 3 does 3.3."""
        number = self.number if self.event is None else self.event.threshold
        return np.where(abs(totals - number) <= _ROUNDING * abs(number), number, totals)[()] if number else totals

    def from_the_limit(self, outputs: Mapping[str, Any]) -> Any:
        """Times `sign`, this is what parts see: larger is better, and a constraint holds at 0 and above."""
        return self.of(outputs) - self.limit

    @property
    def for_infinity(self) -> float:
        """What parts see of an infinite output. It is far over the limit, and no model gives it by chance."""
        return -math.pi * (abs(self.number) or 1.0)


@dataclass(frozen=True)
class Question:
    objectives: tuple[Measure, ...]
    constraints: tuple[Measure, ...]
    assurance: float = USUAL_ASSURANCE
    """The probability of being feasible that a design needs, to be selected while others have it."""

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.objectives + self.constraints

    @property
    def output_names(self) -> list[str]:
        return list(dict.fromkeys(name for measure in self.measures for name, _ in measure.weights))

    @property
    def is_a_trade_off(self) -> bool:
        return len(self.objectives) > 1

    def keywords(self) -> dict[str, Any]:
        """Plain data, from which `question_of` makes it again."""
        keywords: dict[str, Any] = {"objective": dict(self.objectives[0].weights)}
        if self.is_a_trade_off:
            keywords = {"pareto": {each.label: "max" if each.sign > 0 else "min" for each in self.objectives}}
        if self.constraints:
            keywords |= {"constraints": [each.text for each in self.constraints], "assurance": self.assurance}
        return keywords

    def __str__(self) -> str:
        wishes = [f"the {'highest' if each.sign > 0 else 'lowest'} {each.label}" for each in self.objectives]
        wish = f"the trade-off between {', '.join(wishes[:-1])} and {wishes[-1]}" if self.is_a_trade_off else wishes[0]
        return wish + (" with " + " and ".join(each.text for each in self.constraints) if self.constraints else "")


def question_of(
    weights: Mapping[str, float], minimize: bool, constraints: Any = None, pareto: Any = None, assurance: Any = None
) -> Question | None:
    """None if nothing is asked of further outputs. `weights` are the objective's."""
    limits = _constraints(constraints)
    if assurance is not None and not limits:
        raise InputError("assurance says how sure to be of the constraints, and there are none. Leave it out.")
    if pareto is None and not limits:
        return None
    assurance = checks.real("assurance", USUAL_ASSURANCE if assurance is None else assurance, 0.5, 0.999)

    if pareto is not None:
        if weights or minimize:
            raise InputError("pareto names the objectives and their directions. Leave objective and minimize out.")
        return Question(_trade_off(pareto), limits, assurance)
    if not weights:
        raise InputError("With constraints, name the output to go by, with `objective=`.")
    objective = Measure(label_of(weights), tuple(weights.items()), -1.0 if minimize else 1.0)
    return Question((objective,), limits, assurance)


def label_of(weights: Mapping[str, float]) -> str:
    terms = (name if weight == 1 else f"{weight:g} × {name}" for name, weight in weights.items())
    return " + ".join(terms).replace("+ -", "− ")


def _trade_off(pareto: Any) -> tuple[Measure, ...]:
    if not isinstance(pareto, Mapping) or not 2 <= len(pareto) <= _MOST_OBJECTIVES:
        raise InputError(
            f'pareto must give 2 to {_MOST_OBJECTIVES} outputs their directions, as in {{"cost": "min", "service": '
            f'"max"}}, not {checks.show(pareto)}.'
        )
    return tuple(
        Measure(str(name), ((str(name), 1.0),), _SIGNS[checks.one_of(f"direction of {name}:", direction, _SIGNS)])
        for name, direction in pareto.items()
    )


def _constraints(given: Any) -> tuple[Measure, ...]:
    if given is None:
        return ()
    listed = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    if len(listed) > _MOST_CONSTRAINTS:
        raise InputError(f"There are {len(listed)} constraints, and the most is {_MOST_CONSTRAINTS}. Leave some out.")
    return tuple(dict.fromkeys(map(parse_constraint, listed)))


def parse_constraint(text: Any) -> Measure:
    if not isinstance(text, str):
        raise InputError(f"A constraint is text, not {checks.show(text)}. {_EXAMPLES}")
    subject, comparison, limit, is_percent = _split(text.translate(_SPELLINGS), text)
    label = name = subject
    event = None

    if chance := _CHANCE.fullmatch(subject):
        name, inner, threshold, has_percent = _split(chance["event"], text)
        event = Event(inner, threshold)
        label = f"P({name} {inner} {threshold:.15g})"
        limit /= 100 if is_percent else 1
        is_percent = has_percent
        if not 0 < limit < 1:
            raise InputError(f"In {checks.show(text)}, the limit on how often must lie between 0 and 1, as 0.1 or 10%.")
    if is_percent:
        raise InputError(f"In {checks.show(text)}, % could mean two things. Give the number in the output's own unit.")
    if re.search("[<>]", name):
        raise InputError(f"{checks.show(text)} holds more than one limit. Give each as a constraint of its own.")

    sign = 1.0 if comparison[0] == ">" else -1.0
    written = f"{label} {comparison} {limit:.15g}"
    number = limit
    if not comparison.endswith("="):  # An output without noise can lie just on the limit.
        limit = math.nextafter(limit, sign * math.inf) if limit else sign * 1e-100
    return Measure(label, ((name, 1.0),), sign, limit, event, written, number)


def _split(part: str, whole: str) -> tuple[str, str, float, bool]:
    """The subject, the comparison with the subject on its left, the number, and whether that is a percentage."""
    part = part.strip()
    if found := _LIMIT.fullmatch(part):
        comparison = found["comparison"]
    elif found := _LIMIT_FIRST.fullmatch(part):
        comparison = found["comparison"].translate(_TURNED_ROUND)
    else:
        raise InputError(f"Cannot read the constraint {checks.show(whole)}. {_EXAMPLES}")
    bound = checks.MAX_MAGNITUDE
    limit = checks.real(f"The number in {checks.show(whole)}", float(found["limit"]), -bound, bound)
    return found["subject"].strip(), comparison, limit, bool(found["percent"])
