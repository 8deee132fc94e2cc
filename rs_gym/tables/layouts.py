"""Which layout a table has. Where two would give different answers, the user is asked."""

from rs_gym.tables import vocabulary
from rs_gym.tables.columns import combined, count_of, is_fixed_by
from rs_gym.tables.header import ALTERNATIVE_NAME, LOOKED_AT
from rs_gym.tables.long_columns import MOST_ANSWERS, blanks_for, which_columns
from rs_gym.tables.per_design import headed, naming_columns, run_columns
from rs_gym.tables.reading import TABLE_NEEDED, Request, TableQuestion
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.summary import spreads
from rs_gym.tables.table import Table
from rs_gym.tables.wide import (
    AS_WIDE,
    blank_counts,
    coincide,
    could_be_one_quantity,
    unlike_columns,
    values_may_overrule,
)

_FIGURES = (Role.OUTPUT, Role.DOUBTFUL, Role.DERIVED, Role.CONSTANT)


def choose_layout(table: Table, request: Request, roles: Roles) -> str:
    """It may change the roles to suit the layout."""
    if request.counts:
        return "counts"
    if request.value is None:
        _refuse_rows_of_many_kinds(table, roles)
    _ask_which_measure(table, roles)
    _settle_the_files(table, request, roles)
    if layout := _by_headings(table, request, roles):
        return layout
    if request.value is not None:
        return "long"
    factors = having(roles, Role.FACTOR)
    figures = having(roles, *_FIGURES)
    if factors and not request.names and coincide(table, measured := having(roles, Role.OUTPUT, Role.DOUBTFUL)):
        return _of_alike_columns(table, request, roles, measured)
    if naming := request.names or [column for column in factors if _holds_names(table, column)]:
        outputs = [column for column in figures if table.height < 3 or not table.counts_up(column)]
        has_a_row_each = table.height > 1 and _tells_rows_apart(table, naming, 0.6)
        if len(outputs) > 1 and has_a_row_each and not having(roles, Role.RUN):
            return _with_a_row_for_each(table, request, naming, figures)
        return "long"
    if factors and is_surely_long(table, roles):
        return "long"
    _refuse_what_may_be_long(table, request, roles)
    return "wide"


def _holds_names(table: Table, column: int) -> bool:
    return table.is_text(column) or column == table.file_column or bool(ALTERNATIVE_NAME.fullmatch(table.name(column)))


def _tells_rows_apart(table: Table, columns: list[int], share: float = 1.0) -> bool:
    return count_of(combined([table.columns[each].keys() for each in columns], table.height)) >= share * table.height


def is_surely_long(table: Table, roles: Roles) -> bool:
    """Whether no wide table would look like this, given that some column looks like a factor."""
    outputs = having(roles, Role.OUTPUT, Role.DERIVED)
    if any(_holds_names(table, column) for column in having(roles, Role.FACTOR)) or having(
        roles, Role.STEP, Role.AGENT
    ):
        return True
    has_runs_again = any(len(set(own)) < len(own) for own in map(table.sample, having(roles, Role.RUN, Role.BLOCK)))
    has_fractions = any(not table.is_integer(column) for column in outputs) and table.height >= 12
    return has_runs_again or has_fractions or any(vocabulary.is_quantity(table.name(column)) for column in outputs)


def _refuse_rows_of_many_kinds(table: Table, roles: Roles) -> None:
    """Such as a log, in which each kind of row fills its own columns."""
    if table.width > LOOKED_AT or table.height < 6:
        return
    shares = {each: len(table.sample(each)) / len(table.columns[each].head) for each in roles}
    numbers = [shares[each] for each in having(roles, *_FIGURES)]
    has_patchy_names = any(shares[each] < 0.8 for each in having(roles, Role.FACTOR))
    if len(numbers) > 1 and max(numbers) < 0.6 and has_patchy_names:
        raise table.question(f"its rows are of several kinds, and no column of numbers fills them. {TABLE_NEEDED}", {})


def _ask_which_measure(table: Table, roles: Roles) -> None:
    """A column may say which quantity each row holds. Those are no designs."""
    factors = having(roles, Role.FACTOR)
    for column in (each for each in factors if table.is_text(each) and len(factors) > 1):
        texts = table.columns[column].levels[1]
        are_quantities = all(map(vocabulary.mentions_a_quantity, texts[:20])) and any(
            map(vocabulary.is_quantity, texts)
        )
        are_methods = ALTERNATIVE_NAME.fullmatch(table.name(column)) or all(map(vocabulary.labels_a_summary, texts))
        if len(texts) > 1 and (vocabulary.names_measures(table.name(column)) or (are_quantities and not are_methods)):
            answers = {f"For {text!r}": {"where": {table.reference(column): text}} for text in texts[:MOST_ANSWERS]}
            doubt = (
                f"{table.listed([column])} seems to say which quantity a row holds, and a choice goes by one. "
                "If it is a part of the design instead, name it with `alternative_column=`."
            )
            raise table.question(doubt, answers, {"where": {table.reference(column): "VALUE"}})


def _settle_the_files(table: Table, request: Request, roles: Roles) -> None:
    """Each of several files is a design where nothing in them is. Otherwise they are batches."""
    if (files := table.file_column) is None or files not in roles or request.names:
        return
    keys = table.columns[files].keys()
    factors = having(roles, Role.FACTOR)
    if factors and all(is_fixed_by(keys, table.columns[column].keys()) for column in factors):
        return
    figures = having(roles, Role.OUTPUT, Role.DOUBTFUL)
    numbering = [column for column in having(roles, Role.RUN, Role.BLOCK) if table.columns[column].keys().any()]
    are_runs_again = bool(numbering) and not _tells_rows_apart(table, factors + numbering + having(roles, Role.STEP))
    if not factors:
        outputs = dict(zip(figures, table.outputs(figures), strict=True))
        if request.value is not None or len(figures) < 2 or unlike_columns(table, request, outputs):
            roles[files] = Role.FACTOR
            return
    if are_runs_again and request.layout is None:
        naming = table.naming("alternative_column", factors)
        answers = {"If each file has its own designs": table.naming("alternative_column", [*factors, files])}
        answers["If the files are batches of new runs"] = naming or {"layout": "wide"}
        raise table.question(f"the files repeat one another's {table.listed(numbering)}.", answers)


def _by_headings(table: Table, request: Request, roles: Roles) -> str | None:
    if table.names is None and not request.named:
        return None
    given = roles | ({} if request.value is None else {request.value: Role.OUTPUT})
    all_spreads = spreads(table, roles)
    has_runs = request.runs is not None or request.runs_each is not None
    if request.spreads or (has_runs and all_spreads):
        return "summary"
    if has_runs:
        return "trials"
    if request.value is None and (runs := run_columns(table, roles)):
        # Without a column that names the rows, "run 1, run 2" are just the designs' names.
        others = having(roles, Role.FACTOR, Role.BLOCK, *_FIGURES)
        return "rows" if request.names or any(each < runs[0] or table.is_text(each) for each in others) else None
    # Where the runs are numbered, a mean or a count is one run's output.
    counts = headed(table, roles, vocabulary.RUN_COUNT)
    numbering = [column for column in having(roles, Role.RUN) if column not in counts or not all_spreads]
    if any(len(set(head)) < len(head) for head in (table.columns[each].head for each in numbering)):
        return None
    means = headed(table, given, vocabulary.MEAN)
    if all_spreads and (means or counts):
        names = naming_columns(table, request, roles, means + all_spreads + counts)
        if names and (request.repeats or _tells_rows_apart(table, names, 0.6)):
            return "summary"
    trials, successes = (headed(table, given, pattern) for pattern in (vocabulary.TRIALS, vocabulary.SUCCESSES))
    if trials and successes and all(map(table.holds_counts, trials + successes)):
        names = naming_columns(table, request, roles, trials + successes)
        if request.value is None or (names and request.value in successes and _tells_rows_apart(table, names)):
            return "trials"
    return None


def _of_alike_columns(table: Table, request: Request, roles: Roles, columns: list[int]) -> str:
    """They may be designs, on instances that the other columns describe. Two could still be outputs."""
    factors = having(roles, Role.FACTOR)
    if any(ALTERNATIVE_NAME.fullmatch(table.name(column)) for column in factors):
        return (
            "long" if not _tells_rows_apart(table, factors) else _with_a_row_for_each(table, request, factors, columns)
        )
    if _tells_rows_apart(table, factors) and any(map(table.is_text, factors)):
        return _with_a_row_for_each(table, request, factors, columns)
    if len(columns) > 2:
        roles |= dict.fromkeys(factors, Role.BLOCK)
        return "wide"
    as_blocks = {"layout": "wide"} | table.naming("block_column", factors)
    doubt = f"{table.listed(columns)} may be two designs, or two outputs of designs that go by {table.listed(factors)}."
    raise table.question(doubt, {"If they are designs": as_blocks}, blanks_for(request))


def _with_a_row_for_each(table: Table, request: Request, naming: list[int], figures: list[int]) -> str:
    """Nearly every row has its own name, and each has several numbers."""
    if table.names is None:
        return "rows"
    columns = [column for column in figures if table.name(column).lower() != "rank"]
    doubt = f"nearly every row has its own {table.listed(naming)}, and it is unclear what {table.listed(columns)} hold."
    roles = dict.fromkeys(columns, Role.OUTPUT)
    hits, misses = (headed(table, roles, pattern) for pattern in (vocabulary.SUCCESSES, vocabulary.FAILURES))
    if len(hits) == 1 == len(misses):
        counted = {"counts": {table.reference(misses[0]): 0, table.reference(hits[0]): 1}}
        raise table.question(doubt, {"If they count failures and successes": counted})
    answers = {}
    if could_be_one_quantity(table, columns) and not all(map(table.is_integer, columns)):
        answers = {"If each row holds one design's runs": {"layout": "rows"}} | ({} if request.names else AS_WIDE)
    if all(map(table.is_integer, columns)):
        doubt += (
            " If they are runs, give `layout='rows'` or `layout='wide'`. If they count outcomes, give each one's worth."
        )
        raise table.question(doubt, {}, blank_counts(table, columns))
    if headed(table, roles, vocabulary.TRIALS):
        doubt += " A rate is not enough: give the successes and the trials."
        raise table.question(doubt, {}, {"value_column": "SUCCESSES", "runs_column": "TRIALS"})
    doubt += (
        " A summary needs the mean, the standard deviation and the number of runs. Counts of outcomes need `counts=`. "
        "If each row is one run, name its output."
    )
    raise table.question(doubt, answers, blanks_for(request, naming))


def _refuse_what_may_be_long(table: Table, request: Request, roles: Roles) -> None:
    """Numbers that repeat beside numbers that do not may be factors, or a design with few outcomes."""
    factors = having(roles, Role.FACTOR)
    repeating = sorted(factors + having(roles, Role.DOUBTFUL))
    outputs = having(roles, Role.OUTPUT, Role.DERIVED)
    has_fractions = values_may_overrule(table, request) and any(
        len(set(sample := table.sample(each))) > 0.75 * len(sample) and not table.is_integer(each)
        for each in outputs[: LOOKED_AT * bool(repeating)]
    )
    # Among outputs such as 0 and 1, only a layout that is too regular for chance counts.
    is_regular = table.height >= 12 and bool(factors)
    is_telling = bool(repeating) and any(vocabulary.is_quantity(table.name(column)) for column in outputs)
    if not (has_fractions or is_regular or is_telling):
        return
    naming = factors if factors and not outputs else repeating
    asked = which_columns(table, request, [], naming, outputs or having(roles, Role.DOUBTFUL))
    assert isinstance(asked, TableQuestion)
    doubt = (
        f"{table.listed(naming)} repeats a few values, so it may name the designs. If it is one design's runs instead, "
        "say so with `layout='wide'`."
    )
    raise table.question(doubt, asked.readings, asked.blanks)
