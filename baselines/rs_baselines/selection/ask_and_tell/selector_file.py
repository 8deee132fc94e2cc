"""A `Selector` on disk: its settings, and all that it has been asked and told, as JSON."""

import ast
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rs_gym.beliefs.classic import BELIEFS
from rs_gym.checks import InputError
from rs_gym.files import read_json, write_json
from rs_gym.tables.reading import Replications

FORMAT = ("rs-gym selector", 4)
Event = tuple[Any, ...]
"""What happened, and its arguments."""


def write_selector(path: Path, alternatives: list[Any], settings: dict[str, Any], events: list[Event]) -> None:
    written = repr(alternatives) if _reads_back(alternatives) else None
    plain = [("table", _plain_table(event[1])) if event[0] == "table" else event for event in events]
    write_json(path, *FORMAT, {"alternatives": written, "settings": settings, "events": plain}, indent=None)


def read_selector(path: Path) -> tuple[list[Any] | None, dict[str, Any], list[Event]]:
    """The alternatives are None unless they were plain numbers, text and containers. Nothing in the file is run."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give one that Selector.save wrote.")
    stored = read_json(path, *FORMAT)
    alternatives = stored["alternatives"] and ast.literal_eval(stored["alternatives"])
    events = [("table", _table(event[1])) if event[0] == "table" else tuple(event) for event in stored["events"]]
    return alternatives, dict(stored["settings"]), events


def _reads_back(alternatives: list[Any]) -> bool:
    try:
        return bool(ast.literal_eval(repr(alternatives)) == alternatives)
    except (ValueError, SyntaxError, MemoryError, RecursionError):
        return False


def _plain_table(table: Any) -> dict[str, Any]:
    if not isinstance(table, Replications):
        return {"by_output": {name: _plain_table(own) for name, own in table.items()}}
    values, weights = (part and {name: np.asarray(own).tolist() for name, own in part.items()} for part in table)
    return {"values": values, "weights": weights, "is_aligned": table.is_aligned, "is_summary": table.is_summary}


def _table(plain: dict[str, Any]) -> Any:
    if "by_output" in plain:
        return {name: _table(own) for name, own in plain["by_output"].items()}
    values, weights = (
        plain[part] and {name: np.array(own, float) for name, own in plain[part].items()}
        for part in ("values", "weights")
    )
    table = Replications(values, weights)
    table.is_aligned = plain["is_aligned"]
    table.is_summary = plain["is_summary"]
    return table


def given_again(path: str | Path, settings: Mapping[str, Any], **given: Any) -> dict[str, Any]:
    """A user's own parts are code, so a file holds their names alone. Others would change its answer, and are refused.

    Stored work goes on with the belief that it began with, unless another is asked for in place of one of ours.
    """
    for keyword, part in given.items():
        stored = settings.get(keyword)
        if keyword == "belief" and stored in (None, *BELIEFS):
            given[keyword] = (stored or "classic") if part is None else part
        elif stored is not None and getattr(part, "name", None) != stored:
            raise InputError(
                f"{path} was made with the {keyword} {stored!r}. Open it in Python, with that as {keyword}=."
            )
    return given
