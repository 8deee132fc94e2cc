"""What a model gets from a table of designs."""

import json
import pickle

import pandas as pd
import pytest

from rs_baselines import select
from rs_gym import Command, InputError
from rs_gym.tables.alternatives import read_alternatives
from rs_gym.tables.cells import TableWarning

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")

DESIGNS = [
    {"size": 1, "cache": True, "limit": None, "code": "007", "version": "1.10", "mode": "none", "warm": None},
    {"size": 2, "cache": False, "limit": 5, "code": "010", "version": "1.9", "mode": "all", "warm": False},
]


def with_types(designs):
    return [[(key, value, type(value)) for key, value in design.items()] for design in designs]


def column(tmp_path, cells, **keywords):
    path = tmp_path / "designs.csv"
    path.write_text("size;x\n" + "".join(f"{n + 5};{cell}\n" for n, cell in enumerate(cells)))
    return [design["x"] for design in read_alternatives(path, **keywords)]


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx", "json", "jsonl", "parquet", "frame"])
def test_every_format_gives_the_values_that_were_put_in(tmp_path, kind):
    frame = pd.DataFrame(DESIGNS, dtype=object)
    path = tmp_path / f"designs.{kind}"
    writers = {
        "csv": lambda: frame.to_csv(path, index=False),
        "tsv": lambda: frame.to_csv(path, index=False, sep="\t", na_rep="NULL"),
        "xlsx": lambda: frame.to_excel(path, index=False),
        "json": lambda: path.write_text(json.dumps(DESIGNS)),
        "jsonl": lambda: path.write_text("\n".join(map(json.dumps, DESIGNS))),
        "parquet": lambda: frame.to_parquet(path),
        "frame": lambda: None,
    }
    writers[kind]()
    assert with_types(read_alternatives(frame if kind == "frame" else path)) == with_types(DESIGNS)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["TRUE", "false", "NA"], [True, False, None]),
        (["WAHR", "FALSCH"], [True, False]),
        (["FALSE", "auto", "None"], [False, "auto", None]),
        (["NA", "EU", "none"], ["NA", "EU", "none"]),
        (["1", "auto", "2"], ["1", "auto", "2"]),
        (["007", "8"], ["007", "8"]),
        (["1.1", "1.10"], ["1.1", "1.10"]),
        (["0", "None", "10"], [0, None, 10]),
        (["1.0", "1.25", "0.5"], [1.0, 1.25, 0.5]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
    ],
)
def test_a_columns_cells(tmp_path, cells, expected):
    assert [(value, type(value)) for value in column(tmp_path, cells)] == [(value, type(value)) for value in expected]


def test_a_mixed_column_with_types_of_its_own_keeps_them(tmp_path):
    values = [1, "auto", 2.5, None, False, "None"]
    (path := tmp_path / "designs.json").write_text(json.dumps([{"n": n, "x": x} for n, x in enumerate(values)]))
    assert [(each["x"], type(each["x"])) for each in read_alternatives(path)] == [(x, type(x)) for x in values]


@pytest.mark.parametrize("mark", ".,")
def test_evenly_padded_numbers_count_as_numbers_and_show_as_typed(tmp_path, mark):
    values = pickle.loads(pickle.dumps(column(tmp_path, [f"1{mark}10", f"1{mark}25"])))
    assert [2 * value for value in values] == [2.2, 2.5]
    assert Command("run {x}").arguments({"x": values[0]}, 1) == ["run", "1.10"]


def test_a_journal_of_plain_numbers_goes_on_with_the_padded_ones(tmp_path):
    select(lambda x, rng: rng.normal(x), [1.1, 1.25], 20, journal=tmp_path / "j")
    choice = select(lambda x, rng: 1 / 0, column(tmp_path, ["1.10", "1.25"]), 20, journal=tmp_path / "j")
    assert choice.names == ("1.10", "1.25")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "1O", "3"], "holds '1O', so the column is kept as text"),
        (["1", ""], "gets None"),
        (["yes", "no"], "TRUE"),
    ],
)
def test_a_cell_that_may_be_a_slip_gets_a_note(tmp_path, cells, message):
    with pytest.warns(TableWarning, match=message):
        column(tmp_path, cells)


@pytest.mark.parametrize(("row", "message"), [("3,#DIV/0!", "row 3, column 2.*spreadsheet's error"), ("-,-", "row 3")])
def test_a_row_that_is_no_design_is_refused(tmp_path, row, message):
    (path := tmp_path / "designs.csv").write_text(f"size,rate\n1,0.5\n{row}\n2,1.5\n")
    with pytest.raises(InputError, match=message):
        read_alternatives(path)


def test_false_reaches_a_function_as_false_and_a_program_as_typed(cli, tmp_path):
    (tmp_path / "designs.csv").write_text("size,cache\n1,TRUE\n2,FALSE\n")
    (tmp_path / "cached.py").write_text("def run(d, rng): return 10 * bool(d['cache']) + d['size'] + rng.random()")
    arguments = ["select", "--alternatives", "designs.csv", "--budget", 8, "--json"]
    assert json.loads(cli(*arguments, "cached:run")[1])["best"] == "size=1, cache=True"
    assert "printed 'TRUE" in cli(*arguments, "--command", "echo {cache} {seed}")[2]
