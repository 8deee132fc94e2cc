"""A question as the user gets it: with the table's columns, and only with answers that have been tried."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rs_gym.checks import InputError
from rs_gym.tables.reading import ColumnGuide, Replications, Request, TableQuestion
from rs_gym.tables.roles import Roles
from rs_gym.tables.table import Table

Keywords = dict[str, Any]
_MOST_SHOWN = 16
_MOST_FOLLOW_UPS = 3
_NAMING_FLAGS = {"--alternative-column", "--value-column", "--layout"}


def with_flags(keywords: Keywords, flags: Sequence[str]) -> Keywords:
    """The keywords of `read_replications`, with an answer's flags added."""
    keywords = dict(keywords)
    words = iter(flags)
    for flag in words:
        name = flag.removeprefix("--").replace("-", "_")
        if name in ("paired", "skip_na"):
            keywords[name] = True
        elif name == "no_index":
            keywords["index_columns"] = []
        elif name in ("alternative_column", "block_column", "index_column"):
            name += "s" * (name == "index_column")
            given = keywords.get(name) or []
            keywords[name] = [*([given] if isinstance(given, str | int) else given), next(words)]
        elif name == "count":
            column, _, worth = next(words).rpartition("=")
            keywords["counts"] = {**(keywords.get("counts") or {}), column: float(worth)}
        elif name == "where":
            column, _, value = next(words).partition("=")
            keywords["where"] = {**(keywords.get("where") or {}), column: value}
        else:
            keywords[name] = float(next(words)) if name == "level" else next(words)
    return keywords


def _has_replications(table: Replications) -> bool:
    runs = [len(own) for own in table.values.values()] if table.weights is None else map(sum, table.weights.values())
    counts = np.array([*runs])
    if len(counts) < 2 or not counts.any():
        return False
    return bool(np.mean(counts[counts > 0] > 1) >= 0.5)


class Trial:
    """Reads the table again for each answer. One that leads to another question gets that one's answer too."""

    def __init__(self, read: Callable[[Keywords], Replications]) -> None:
        self._read = read
        self.obstacles: list[str] = []

    def sound(self, keywords: Keywords, answers: Mapping[str, list[str]], depth: int = 0) -> dict[str, list[str]]:
        sound: dict[str, list[str]] = {}
        for meaning, flags in answers.items():
            try:
                table = self._read(with_flags(keywords, flags))
            except TableQuestion as question:
                further = {each: own for each, own in question.answers.items() if own != ["--reduce", "none"]}
                if depth < _MOST_FOLLOW_UPS and (found := self.sound(with_flags(keywords, flags), further, depth + 1)):
                    for detail, more in list(found.items())[: 1 if sound else None]:
                        sound[f"{meaning}; {detail[0].lower()}{detail[1:]}"] = flags + more
                else:
                    self.obstacles.append(question.doubt)
            except InputError as error:
                self.obstacles.append(str(error))
            else:
                if _has_replications(table) or not _NAMING_FLAGS & {*flags}:
                    sound[meaning] = flags
        return sound


def tried(
    question: TableQuestion, keywords: Keywords, read: Callable[[Keywords], Replications], source: str
) -> TableQuestion:
    trial = Trial(read)
    answers = trial.sound(keywords, question.answers)
    doubt = question.doubt
    if trial.obstacles and not answers:
        doubt += f" Also, {trial.obstacles[0].removeprefix(f'{source}: ')}"
    return TableQuestion(doubt, answers, question.columns, question.to_edit)


def guide_to(table: Table, request: Request, roles: Roles) -> list[ColumnGuide]:
    def short(text: str, width: int) -> str:
        text = " ".join(text.split())
        return text if len(text) <= width else f"{text[: width - 3]}..."

    guide = []
    given = dict.fromkeys(request.names, "factor") | {request.value: "output"}
    for column in range(table.width)[:_MOST_SHOWN]:
        values = list(dict.fromkeys(table.sample(column)))
        shown = ", ".join([short(text, 12) for text in values[:3]] + ["..."] * (len(values) > 3))
        role = roles[column].word if column in roles else given.get(column, "as you gave it")
        guide.append(ColumnGuide(short(table.reference(column), 28), role, shown or "(empty)"))
    return guide + [ColumnGuide(f"and {table.width - _MOST_SHOWN:,} more", "", "")] * (table.width > _MOST_SHOWN)
