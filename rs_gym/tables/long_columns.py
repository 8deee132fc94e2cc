"""Which columns of a long table name the designs, and which is the output. Any doubt is a question."""

from rs_gym.moved import keep_former_names
from rs_gym.tables.columns import combined, count_of, is_fixed_by
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.numbers import is_whole, whole
from rs_gym.tables.reading import Keywords, Request, in_words
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table

MOST_ANSWERS = 6


def naming_keywords(table: Table, request: Request, names: list[int], output: int) -> Keywords:
    """Those that have not been given."""
    keywords = table.naming("alternative_column", [column for column in names if column not in request.names])
    if request.value is None:
        keywords["value_column"] = table.reference(output)
    return keywords


def blanks_for(request: Request, names: object = None) -> Keywords:
    blanks: Keywords = {} if names or request.names else {"alternative_column": ["FACTOR"]}
    if request.value is None:
        blanks["value_column"] = "OUTPUT"
    return blanks


def choose_columns(table: Table, request: Request, roles: Roles) -> tuple[list[int], int]:
    names = request.names or shortest_naming(table, having(roles, Role.FACTOR))
    doubtful = [] if request.names else having(roles, Role.DOUBTFUL)
    outputs = [request.value] if request.value is not None else _outputs(table, roles, bool(names))
    if len(outputs) == 1:
        doubtful = [column for column in doubtful if column not in outputs]
        if not names and not doubtful and request.value is not None:
            doubtful = having(roles, Role.OUTPUT)[:1] * (len(having(roles, Role.OUTPUT)) == 1)
        if not names and len(doubtful) == 1 and request.layout == "long":
            return doubtful, outputs[0]
        if names and not doubtful:
            return names, outputs[0]
    raise which_columns(table, request, names, doubtful, outputs)


def _outputs(table: Table, roles: Roles, has_names: bool) -> list[int]:
    """With a fixed seed, an output repeats as a factor does. A run's length may be its output too."""
    noisy = (Role.OUTPUT, Role.DOUBTFUL) if has_names else (Role.OUTPUT,)
    for kinds in (noisy, (Role.DOUBTFUL,), (Role.DERIVED,), (Role.CONSTANT,), (Role.STEP,)):
        if found := having(roles, *kinds):
            return [column for column in found if table.name(column).lower() == "value"] or found
    raise table.error("no column holds numbers that could be the output. Name it with `value_column=`.")


def shortest_naming(table: Table, factors: list[int]) -> list[int]:
    """A name or an identifier that settles the other factors stands for them all."""
    if len(factors) < 2:
        return factors
    keys = {column: table.columns[column].keys() for column in factors}
    factors = [column for column in factors if keys[column].any()] or factors
    headed = [column for column in factors if ALTERNATIVE_NAME.fullmatch(table.name(column))]
    for column in headed + [column for column in factors if table.is_text(column)]:
        if all(is_fixed_by(keys[column], keys[other]) for other in factors):
            return [column]
    return factors


def which_columns(
    table: Table, request: Request, names: list[int], doubtful: list[int], outputs: list[int]
) -> Exception:
    sure = [column for column in outputs if column not in doubtful]
    doubts = [f"{table.listed(outputs)} could each be the output."] * (len(outputs) > 1)
    answers: dict[str, Keywords] = {}
    if names:
        answers |= {
            f"For {table.listed([column])}": naming_keywords(table, request, names, column)
            for column in [*sure, *(each for each in outputs if each not in sure)][:MOST_ANSWERS]
        }
    if doubtful:
        doubts.append(f"{table.listed(doubtful)} may name the designs, or hold outputs.")
        naming = sorted(names + doubtful)
        for column in sure[: 1 if names else MOST_ANSWERS]:
            meaning = f"If the designs go by {table.listed(naming)}, for {table.listed([column])}"
            answers[meaning] = naming_keywords(table, request, naming, column)
    elif not names:
        doubts.append("no column seems to name the designs.")
    return table.question(" ".join(doubts), answers, blanks_for(request, names))


def ask_about_blocks(table: Table, request: Request, names: list[int], value: int) -> None:
    """No design has a second run. That is in order for a sweep over numbers, unless one of them counts."""
    counters = [column for column in names if _counts(table, column)]
    suspects = counters or [column for column in names if table.is_text(column)]
    if len(names) < 2 or not suspects:
        return
    answers = {}
    pairing = {} if request.paired else {"paired": True}
    for column in sorted(suspects, key=lambda each: -count_of(table.columns[each].keys()))[:MOST_ANSWERS]:
        rest = [each for each in names if each != column]
        if count_of(combined([table.columns[each].keys() for each in rest], table.height)) > 1:
            keywords = naming_keywords(table, request, rest, value) | table.naming("block_column", [column])
            answers[f"If all designs share {table.listed([column])}"] = keywords | pairing
    everything = in_words(table.naming("alternative_column", names))
    raise table.question(
        f"no two rows agree in {table.listed(names)}, so one of these may be a block that the designs share. "
        f"If each row is a design with one run so far, say so with {everything}.",
        answers,
        blanks_for(request),
    )


def _counts(table: Table, column: int) -> bool:
    texts = table.columns[column].levels[1]
    numbers = sorted(map(whole, texts)) if all(map(is_whole, texts)) else []
    return len(numbers) > 1 and numbers[0] in (0, 1) and numbers[-1] - numbers[0] == len(numbers) - 1


keep_former_names(__name__)
