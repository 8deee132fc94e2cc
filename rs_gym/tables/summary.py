"""The summary layout: for each design a mean, how far its runs spread, and how many there were."""

from typing import NamedTuple

import numpy as np
from scipy import special

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.tables import vocabulary
from rs_gym.tables.found import Found, stand_ins
from rs_gym.tables.per_design import gathered, headed, naming_columns, the_one, whole_numbers
from rs_gym.tables.reading import Request
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table

# Of those that one mean has, the first kind is used. The headings are tried from the last to the first.
_HEADINGS = {
    "deviation": vocabulary.DEVIATION,
    "standard error": vocabulary.STANDARD_ERROR,
    "variance": vocabulary.VARIANCE,
    "half-width": vocabulary.HALF_WIDTH,
    "lower end": vocabulary.LOWER_END,
    "upper end": vocabulary.UPPER_END,
}
_KEYWORDS = {
    "deviation": "deviation_column",
    "standard error": "error_column",
    "variance": "deviation_column",
    "half-width": "half_width_column",
}


class Spread(NamedTuple):
    kind: str
    columns: list[int]


def _kind_of(table: Table, column: int) -> str | None:
    words = vocabulary.words_of(table.name(column))
    return next((kind for kind in reversed(_HEADINGS) if _HEADINGS[kind].fullmatch(words)), None)


def spreads(table: Table, roles: Roles) -> list[int]:
    """The columns whose headings name a spread, or both ends of an interval."""
    kinds = {column: kind for column in roles if not table.is_text(column) and (kind := _kind_of(table, column))}
    has_both_ends = {"lower end", "upper end"} <= {*kinds.values()}
    return [column for column, kind in kinds.items() if has_both_ends or not kind.endswith(" end")]


def _subject(table: Table, column: int) -> set[str]:
    """The words that say which output a heading is about, as "wait" in "wait_sd"."""
    words = vocabulary.words_of(table.name(column))
    for pattern in (*reversed(_HEADINGS.values()), vocabulary.MEAN, vocabulary.RUN_COUNT):
        if found := pattern.fullmatch(words):
            words = found["after"] or found["before"] or ""
            break
    return set(words.split()) - {"mean", "avg", "average", "the"}


def _of_the_same_output(table: Table, mean: int, columns: list[int]) -> list[int]:
    """Those whose subject says most of the mean's. A bare heading goes with any."""
    subject = _subject(table, mean)
    fitting = [each for each in columns if _subject(table, each) <= subject] or columns * (not subject)
    longest = max((len(_subject(table, each)) for each in fitting), default=0)
    return [each for each in fitting if len(_subject(table, each)) == longest or not subject]


def _the_mean(table: Table, request: Request, roles: Roles, spread_columns: list[int], counts: list[int]) -> int:
    """A bare "sd" says nothing of whose it is. Its neighbour is then suggested, and never taken."""
    statistics = {*spread_columns, *counts, *headed(table, roles, vocabulary.OTHER_STATISTIC)}
    figures = [each for each in having(roles, Role.OUTPUT, Role.DOUBTFUL, Role.CONSTANT) if each not in statistics]
    subjects = [subject for each in spread_columns if (subject := _subject(table, each))]
    means = sorted({*headed(table, roles, vocabulary.MEAN)} - statistics)
    means += [each for each in figures if each not in means and any(own <= _subject(table, each) for own in subjects)]
    if request.value is not None:
        means = [request.value]
    bare = [each for each in spread_columns if not _subject(table, each)]
    if not bare or any(not _subject(table, each) for each in means):
        return the_one(table, request.value, means, "the means", "value_column")

    neighbours = [each - 1 for each in bare if each - 1 in figures and each > 1]
    if request.value is not None:
        own = _of_the_same_output(table, request.value, spread_columns)
        if neighbours and own == bare and request.value + 1 not in bare and not request.spreads:
            keyword = _KEYWORDS.get(str(_kind_of(table, bare[0])))
            doubt = f"{table.listed(bare)} may belong to {table.listed(neighbours)}, and not to the column you chose."
            raise table.question(doubt, {}, {keyword: "COLUMN"} if keyword else {"interval_columns": ("LOW", "HIGH")})
        return request.value
    has_names = bool(request.names) or any(map(table.is_text, having(roles, Role.FACTOR)))
    rivals = [each for each in figures if has_names and not table.is_integer(each)]
    candidates = sorted({*means, *neighbours, *rivals})
    if len(candidates) < 2:
        return the_one(table, None, candidates, "the means", "value_column")
    likely = [
        each for each in candidates if each in neighbours or any(own <= _subject(table, each) for own in subjects)
    ]
    answers = {f"For {table.listed([each])}": {"value_column": table.reference(each)} for each in likely or means}
    raise table.question(f"{table.listed(candidates)} could each hold the means.", answers, {"value_column": "MEAN"})


def _the_spread(table: Table, request: Request, mean: int, spread_columns: list[int]) -> Spread:
    for kind, columns in request.spreads.items():
        # This keyword takes every kind, if a heading says which.
        named = _kind_of(table, columns[0]) if kind == "deviation" else None
        return Spread(named if named in _KEYWORDS else kind, columns)
    own = _of_the_same_output(table, mean, spread_columns)
    by_kind = {kind: [each for each in own if _kind_of(table, each) == kind] for kind in _HEADINGS}
    for kind, keyword in _KEYWORDS.items():
        if by_kind[kind]:
            return Spread(kind, [the_one(table, None, by_kind[kind], f"the {kind}s", keyword)])
    if len(by_kind["lower end"]) == 1 == len(by_kind["upper end"]):
        return Spread("interval", by_kind["lower end"] + by_kind["upper end"])
    doubt = (
        f"no heading says how far the runs behind {table.listed([mean])} spread. In place of deviations, you may give "
        "`error_column=`, `half_width_column=` or `interval_columns=`."
    )
    raise table.question(doubt, {}, {"deviation_column": "COLUMN"})


def _the_level(table: Table, request: Request, spread: Spread) -> float:
    if level := request.level or vocabulary.level_in(table.name(spread.columns[0])):
        return level
    answers = {f"If it is {level:.0%}": {"level": level} for level in (0.95, 0.9, 0.99)}
    raise table.question(f"{table.listed(spread.columns)} does not say its level of confidence.", answers)


def _deviations(table: Table, spread: Spread, given: Floats, counts: Floats, level: float | None) -> Floats:
    sizes = (given[:, 1] - given[:, 0]) / 2 if spread.kind == "interval" else given[:, 0]
    sizes = np.where((counts == 1) & np.isnan(sizes), 0, sizes)
    if (row := checks.first_true(~(sizes >= 0))) is not None:
        rule = "an interval's ends are numbers, the lower first" if spread.kind == "interval" else ""
        raise table.bad_cell(row, spread.columns[-1], f"but {rule or f'a {spread.kind} is a number from 0 up'}.")
    if spread.kind in ("deviation", "variance"):
        return np.sqrt(sizes) if spread.kind == "variance" else sizes
    margins = 1 if level is None else special.stdtrit(np.maximum(counts - 1, 1), (1 + level) / 2)
    return np.asarray(sizes / margins * np.sqrt(counts))


def read_summary(table: Table, request: Request, roles: Roles) -> Found:
    spread_columns = spreads(table, roles)
    all_counts = [column for column in headed(table, roles, vocabulary.RUN_COUNT) if table.holds_counts(column)]
    mean = _the_mean(table, request, roles, spread_columns, all_counts)
    spread = _the_spread(table, request, mean, spread_columns)
    data = [mean, *spread.columns]
    if request.runs_each:
        counts = np.full(table.height, float(request.runs_each))
        runs = f"{request.runs_each:,}"
    else:
        own_counts = _of_the_same_output(table, mean, all_counts)
        if request.runs is None and not own_counts:
            doubt = "no heading says how many runs each design had. Give that, or name its column with `runs_column=`."
            raise table.question(doubt, {}, {"runs": "NUMBER"})
        data.append(the_one(table, request.runs, own_counts, "the number of runs", "runs_column"))
        counts = whole_numbers(table, data[-1:], least=1)[:, 0]
        runs = table.listed(data[-1:])

    level = _the_level(table, request, spread) if spread.kind in ("half-width", "interval") else None
    if request.level and not level:
        raise table.error(f"`level=` is for a half-width or an interval, and this is a {spread.kind}. Leave it out.")
    figures = table.numbers([mean, *spread.columns])
    if (row := checks.first_true(np.isnan(figures[:, 0]))) is not None:
        raise table.bad_cell(row, mean, "where a mean belongs. Fill it in, or remove that row.")
    deviations = _deviations(table, spread, figures[:, 1:], counts, level)

    others = headed(table, roles, vocabulary.MEAN) + headed(table, roles, vocabulary.OTHER_STATISTIC)
    names = naming_columns(table, request, roles, data + spread_columns + others)
    values, weights = gathered(
        table, request, names, lambda row: stand_ins(figures[row, 0], deviations[row], counts[row])
    )
    kind = f"{100 * level:g}% {spread.kind}" if level else spread.kind
    how = (
        f"a summary of each design, named by {table.listed(names)}, with mean {table.listed([mean])}, "
        f"{kind} {table.listed(spread.columns)} and runs {runs}, taken as normal"
    )
    return Found(values, how, {*names, *data}, weights, is_summary=True, naming=names)
