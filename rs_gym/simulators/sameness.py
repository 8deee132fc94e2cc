"""Whether two designs are the same one: 1 is 1.0, and a mapping's keys have no order.

Journals hold designs as the text that `describe` gives, so a live design is compared with text. Going by its structure
keeps the word "1.0" apart from the word "1".
"""

import dataclasses
import itertools
import numbers
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rs_gym.simulators.replication import describe

_NUMBER = re.compile(r"(?<![\w.'\"])-?\d+(?:\.\d*)?(?:e[-+]?\d+)?(?![\w.'\"])")


def is_written_as(design: Any, text: str) -> bool:
    return len(text) in _ends(design, text, 0)


def as_known(designs: Sequence[Any], texts: Sequence[str], known: Sequence[str]) -> list[str]:
    """The designs' `texts`, each replaced by a `known` one that stands for the same design in other words."""
    own = set(texts)
    candidates = defaultdict[Any, list[str]](list)
    for text in known:
        if text not in own:
            candidates[_words_in(text)].append(text)
    if not candidates:
        return list(texts)
    exact = set(known)
    return [
        text
        if text in exact
        else next((each for each in candidates[_words_in(text)] if is_written_as(design, each)), text)
        for design, text in zip(designs, texts, strict=True)
    ]


def repeats_in(designs: Sequence[Any]) -> list[list[int]]:
    """The places of each design that is listed more than once."""
    groups = defaultdict[Any, list[tuple[str, list[int]]]](list)
    for place, design in enumerate(designs):
        text = describe(design, as_written=False)
        alike = groups[_words_in(text)]
        same = next((places for first, places in alike if _is_a_repeat(design, designs[places[0]], first)), None)
        if same is None:
            alike.append((text, same := []))
        same.append(place)
    return sorted(places for alike in groups.values() for _, places in alike if len(places) > 1)


def _is_a_repeat(design: Any, other: Any, others_text: str) -> bool:
    """Objects may print alike and differ, so they must also be equal."""
    if not is_written_as(design, others_text):
        return False
    try:
        return design is other or bool(np.all(design == other))
    except (TypeError, ValueError):
        return False


def _value_of(number: str) -> int | float:
    return int(number) if number.lstrip("-").isdigit() and len(number) < 1000 else float(number)


def _words_in(text: str) -> Any:
    """Equal for two texts of one design, and seldom otherwise. It narrows the search."""
    parts = re.findall(r"([^\s=,()]+=)?([^\s=,()]+)(?![^\s,()])", text)
    values = [(key, _value_of(word) if _NUMBER.fullmatch(word) else word) for key, word in parts]
    return frozenset(values) if "=" in text else tuple(values)


def _ends(design: Any, text: str, start: int) -> Iterator[int]:
    """Where the design may end, if it is written from `start`."""
    if isinstance(design, np.ndarray):
        yield from _ends(design.tolist(), text, start)
    elif isinstance(design, Mapping):
        yield from _ends_of_pairs(list(design.items()), text, start)
    elif type(design) in (tuple, list):
        ends = {start + 1} if text.startswith("(", start) else set()
        for place, part in enumerate(design):
            comma = ", " * (place > 0)
            ends = {end for at in ends if text.startswith(comma, at) for end in _ends(part, text, at + len(comma))}
        yield from (end + 1 for end in ends if text.startswith(")", end))
    elif isinstance(design, numbers.Real | tuple) or dataclasses.is_dataclass(design):
        yield from _ends_by_value(describe(design, as_written=False), text, start)
    elif text.startswith(own := describe(design, as_written=False), start):
        yield start + len(own)


def _ends_of_pairs(pairs: list[tuple[Any, Any]], text: str, start: int) -> Iterator[int]:
    if not pairs:
        yield start
    for place, (key, value) in enumerate(pairs):
        rest = pairs[:place] + pairs[place + 1 :]
        for end in _ends(value, text, start + len(f"{key}=")) if text.startswith(f"{key}=", start) else ():
            if not rest:
                yield end
            elif text.startswith(", ", end):
                yield from _ends_of_pairs(rest, text, end + 2)


def _ends_by_value(own: str, text: str, start: int) -> Iterator[int]:
    """`own` must stand there word for word, but for how its numbers are written."""
    at = start
    for words, number in itertools.zip_longest(_NUMBER.split(own), _NUMBER.findall(own)):
        if not text.startswith(words, at):
            return
        at += len(words)
        if number is not None:
            found = _NUMBER.match(text, at)
            if found is None or _value_of(found[0]) != _value_of(number):
                return
            at = found.end()
    yield at
