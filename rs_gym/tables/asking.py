"""A question as the user gets it: with the table's columns, and only with answers that have been tried."""

from collections.abc import Callable, Mapping

import numpy as np

from rs_gym.checks import InputError
from rs_gym.moved import keep_former_names
from rs_gym.tables.reading import ColumnGuide, Keywords, Replications, Request, TableQuestion
from rs_gym.tables.roles import Roles
from rs_gym.tables.table import Table

_MOST_SHOWN = 16
_MOST_FOLLOW_UPS = 3
_NAMING_KEYWORDS = {"alternative_column", "value_column", "layout"}


def joined(keywords: Keywords, more: Keywords) -> Keywords:
    """A list of columns, or a mapping, adds to what was given. Anything else replaces it."""
    keywords = dict(keywords)
    for name, value in more.items():
        given = keywords.get(name)
        if given and isinstance(value, dict):
            value = {**given, **value}
        elif given and value and isinstance(value, list):
            value = [*([given] if isinstance(given, str | int) else given), *value]
        keywords[name] = value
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

    def sound(self, keywords: Keywords, answers: Mapping[str, Keywords], depth: int = 0) -> dict[str, Keywords]:
        sound: dict[str, Keywords] = {}
        for meaning, added in answers.items():
            try:
                table = self._read(joined(keywords, added))
            except TableQuestion as question:
                further = {each: own for each, own in question.readings.items() if own != {"reduce": "none"}}
                if depth < _MOST_FOLLOW_UPS and (found := self.sound(joined(keywords, added), further, depth + 1)):
                    for detail, more in list(found.items())[: 1 if sound else None]:
                        sound[f"{meaning}; {detail[0].lower()}{detail[1:]}"] = joined(added, more)
                else:
                    self.obstacles.append(question.doubt)
            except InputError as error:
                self.obstacles.append(str(error))
            else:
                if _has_replications(table) or not _NAMING_KEYWORDS & added.keys():
                    sound[meaning] = added
        return sound


def tried(
    question: TableQuestion, keywords: Keywords, read: Callable[[Keywords], Replications], source: str
) -> TableQuestion:
    trial = Trial(read)
    answers = trial.sound(keywords, question.readings)
    doubt = question.doubt
    if trial.obstacles and not answers:
        doubt += f" Also, {trial.obstacles[0].removeprefix(f'{source}: ')}"
    return TableQuestion(doubt, answers, question.columns, question.blanks)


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


keep_former_names(__name__)
