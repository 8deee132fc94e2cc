"""Which layout a table has. Where two would give different answers, the user is asked."""

from rs_gym.tables import vocabulary
from rs_gym.tables.columns import combined
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.long import is_surely_long
from rs_gym.tables.per_design import headed, naming_columns, run_columns, spreads
from rs_gym.tables.reading import Request
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table
from rs_gym.tables.wide import AS_WIDE, values_may_overrule

_DATA = (Role.FACTOR, Role.DOUBTFUL, Role.OUTPUT, Role.CONSTANT)


def choose_layout(table: Table, request: Request, roles: Roles) -> str:
    if request.counts:
        return "counts"
    if layout := _by_headings(table, request, roles):
        return layout
    if request.value is not None:
        return "long"
    factors = having(roles, Role.FACTOR)
    naming = request.names or [column for column in factors if table.is_text(column) or _is_headed(table, column)]
    numeric = [column for column in having(roles, *_DATA) if column not in naming and not table.is_text(column)]
    if naming:
        outputs = [column for column in numeric if table.height < 3 or not table.counts_up(column)]
        if (
            len(outputs) > 1
            and table.height > 1
            and _tells_rows_apart(table, naming, 0.6)
            and not having(roles, Role.RUN)
        ):
            return _with_a_row_for_each(table, request, naming, numeric)
        return "long"
    if factors and is_surely_long(table, roles):
        return "long"
    _refuse_what_may_be_long(table, request, roles, numeric)
    return "wide"


def _is_headed(table: Table, column: int) -> bool:
    return bool(ALTERNATIVE_NAME.fullmatch(table.name(column)))


def _tells_rows_apart(table: Table, columns: list[int], share: float = 1.0) -> bool:
    return bool(
        combined([table.columns[column].keys() for column in columns], table.height).max().item() + 1
        >= share * table.height
    )


def _by_headings(table: Table, request: Request, roles: Roles) -> str | None:
    if table.names is None and not request.named:
        return None
    given: Roles = {} if request.value is None else {request.value: Role.OUTPUT}
    means = headed(table, roles | given, vocabulary.MEAN)
    all_spreads = spreads(table, roles)
    has_runs = request.runs is not None or request.runs_each is not None
    if request.deviation is not None or (has_runs and all_spreads):
        return "summary"
    if has_runs:
        return "trials"
    if request.value is None and (runs := run_columns(table, roles)):
        # Without a column that names the rows, "run 1, run 2" are just the designs' names.
        return (
            "rows"
            if request.names or any(each < runs[0] or table.is_text(each) for each in having(roles, *_DATA))
            else None
        )
    # Where the runs are numbered, a mean or a count is one run's output.
    is_per_run = any(
        len(set(head)) < len(head) for head in (table.columns[each].head for each in having(roles, Role.RUN))
    )
    if means and all_spreads and (request.value is None or request.value in means) and not is_per_run:
        names = naming_columns(table, request, roles, means + all_spreads)
        if names and (request.repeats or _tells_rows_apart(table, names, 0.6)):
            return "summary"
    trials, successes = (headed(table, roles | given, pattern) for pattern in (vocabulary.TRIALS, vocabulary.SUCCESSES))
    if trials and successes and all(map(table.is_integer, trials + successes)) and not is_per_run:
        names = naming_columns(table, request, roles, trials + successes)
        if request.value is None or (names and request.value in successes and _tells_rows_apart(table, names)):
            return "trials"
    return None


def _with_a_row_for_each(table: Table, request: Request, naming: list[int], numeric: list[int]) -> str:
    """Nearly every row has its own name, and each has several numbers."""
    if table.names is None:
        return "rows"
    columns = [column for column in numeric if table.name(column).lower() != "rank"]
    quantities = [column for column in columns if vocabulary.is_quantity(table.name(column))]
    answers = {}
    doubt = f"nearly every row has its own {table.listed(naming)}, and it is unclear what {table.listed(columns)} hold."
    roles = dict.fromkeys(columns, Role.OUTPUT)
    hits, misses = (headed(table, roles, pattern) for pattern in (vocabulary.SUCCESSES, vocabulary.FAILURES))
    if len(hits) == 1 == len(misses):
        counted = ["--count", f"{table.reference(misses[0])}=0", "--count", f"{table.reference(hits[0])}=1"]
        answers["If they count failures and successes"] = counted
    elif all(map(table.is_integer, columns)):
        doubt += " If they count outcomes, give each one's worth, as in --count bad=0 --count good=1."
    elif headed(table, roles, vocabulary.TRIALS):
        doubt += " A rate is not enough: give the successes, with --value-column, and the trials, with --runs-column."
    elif quantities:
        for column in quantities[:6]:
            answers[f"If each row is one run, for {table.listed([column])}"] = table.flags("--value-column", column)
        doubt += " A summary needs the mean, the standard deviation and the number of runs."
    else:
        answers["If each row holds one design's runs"] = ["--layout", "rows"]
        answers |= {} if request.names else AS_WIDE
        doubt += " If they are different outputs of one run, choose one with --value-column."
    raise table.question(doubt, answers)


def _refuse_what_may_be_long(table: Table, request: Request, roles: Roles, numeric: list[int]) -> None:
    """Numbers that repeat beside numbers that do not may be factors, or a design with few outcomes."""
    repeating = [column for column in numeric if roles[column] in (Role.FACTOR, Role.DOUBTFUL)]
    outputs = [column for column in numeric if roles[column] is Role.OUTPUT and repeating and column > repeating[0]]
    has_fractions = any(len(set(sample := table.sample(each))) > 0.75 * len(sample) for each in outputs) and any(
        not table.is_integer(column) or vocabulary.is_quantity(table.name(column)) for column in outputs
    )
    has_fractions &= values_may_overrule(table, request)
    # Among outputs such as 0 and 1, only a layout that is too regular for chance counts.
    is_regular = table.height >= 12 and any(roles[column] is Role.FACTOR for column in repeating)
    is_telling = any(vocabulary.is_quantity(table.name(column)) for column in outputs)
    if not repeating or repeating[0] == numeric[-1] or not (has_fractions or is_regular or is_telling):
        return
    outputs = outputs or numeric[-1:]
    factors = [column for column in repeating if column < outputs[0]]
    naming = table.flags("--alternative-column", *factors)
    answers = {
        f"If so, for the output {table.listed([column])}": naming + table.flags("--value-column", column)
        for column in outputs[:6]
    }
    raise table.question(
        f"{table.listed(factors)} repeats a few values, so it may name the designs.", answers | AS_WIDE
    )
