import csv
import io
import itertools

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import refused_in_flags
from rs_gym import InputError, read_replications
from rs_gym.tables import cells
from rs_gym.tables.alternatives import read_alternatives

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")

CLEAN = {"Café": [1.5, 2.25, -3.0, 1234.5], "B, fast": [0.125, 4.0, 5.5], "C": [7.75, 0.001, 2.5, 9.0]}
LAYOUTS = {
    "wide": [list(CLEAN), *map(list, itertools.zip_longest(*CLEAN.values(), fillvalue=""))],
    "long": [["alternative", "value"], *([name, value] for name in CLEAN for value in CLEAN[name])],
}


def text_of(rows, delimiter=",", lineterminator="\r\n", **options):
    buffer = io.StringIO()
    # From Python 3.13, the writer itself refuses a terminator that holds the delimiter.
    csv.writer(buffer, delimiter=delimiter, **options).writerows(rows)
    return buffer.getvalue().replace("\r\n", lineterminator)


def workbook(*sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(buffer)
    return buffer.getvalue()


def indexed(rows, heading, first):
    return [[heading, *rows[0]], *([n, *row] for n, row in enumerate(rows[1:], first))]


def commas(rows):
    return [[str(cell).replace(".", ",") for cell in row] for row in rows]


SAVED_AS = {
    "clean": text_of,
    "tsv": lambda rows: text_of(rows, "\t"),
    "xlsx": workbook,
    "xlsx with a title": lambda rows: workbook([["Results"], [], *indexed(rows, "Run", 1)]),
    "xlsx with notes": lambda rows: workbook([["Read me"]], rows),
    "invisible differences": lambda rows: text_of(rows).replace("B, f", "B,\xa0f", 1).replace("é", "e\u0301", 1),
    "byte-order mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text_of(rows, "\t").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text_of(rows).encode("utf-16-le"),
    "code page": lambda rows: text_of(rows).encode("cp1252"),
    "decimal commas": lambda rows: text_of(commas(rows), ";"),
    "quoted decimal commas": lambda rows: text_of(commas(rows)),
    "sep line": lambda rows: "sep=;\n" + text_of(rows, ";"),
    "title": lambda rows: "Results of 2026\n" + text_of(rows),
    "padded title": lambda rows: text_of([["Results"] + [""] * (len(rows[0]) - 1), *rows]),
    "title with a comma": lambda rows: "Ward model, second study\n\n" + text_of(rows),
    "blank rows": lambda rows: "\n" + text_of(rows, lineterminator="\n,\n\n"),
    "old mac lines": lambda rows: text_of(rows, lineterminator="\r"),
    "stray spaces": lambda rows: text_of([[f" {cell} " for cell in row] for row in rows], quoting=csv.QUOTE_ALL),
    "replication number": lambda rows: text_of(indexed(rows, "Replication", 1)),
    "unfamiliar row number": lambda rows: text_of(indexed(rows, "Lauf", 1)),
    "pandas index": lambda rows: text_of(indexed(rows, "", 0)),
    "two pandas indexes": lambda rows: text_of(indexed(indexed(rows, "Unnamed: 0", 0), "", 0)),
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def read(path, **keywords):
    return {name: values.tolist() for name, values in read_replications(path, **keywords).values.items()}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("saved_as", SAVED_AS)
def test_every_way_of_saving_gives_the_clean_result(file, layout, saved_as):
    assert read(file(SAVED_AS[saved_as](LAYOUTS[layout]))) == CLEAN


@given(
    st.lists(st.lists(st.floats(-1e15, 1e15), min_size=3, max_size=3), min_size=1, max_size=8), st.sampled_from(",;\t")
)
def test_pandas_files_round_trip_exactly(tmp_path_factory, rows, delimiter):
    path, frame = tmp_path_factory.mktemp("table") / "t.csv", pd.DataFrame(rows, columns=list("abc"))
    frame.to_csv(path, sep=delimiter, decimal="," if delimiter == ";" else ".")
    assert read(path, index_columns=[1]) == frame.to_dict("list")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0.51,0.32\n0.13,0.94\n", {"0": [0.51, 0.13], "1": [0.32, 0.94]}),
        ("a,1.5\nb,2.5\na,3.5\n", {"a": [1.5, 3.5], "b": [2.5]}),
        ("design,rep,cost\n1,1,0.5\n2,1,0.7\n1,2,0.6\n", {"1": [0.5, 0.6], "2": [0.7]}),
        ("a,b\n1,0.5,0.7\n2,0.1,0.3\n", {"a": [0.5, 0.1], "b": [0.7, 0.3]}),
        ("rep,10,20\n1,0.5,0.7\n2,0.1,0.3\n", {"10": [0.5, 0.1], "20": [0.7, 0.3]}),
        ("run,walk\n0.5,0.7\n0.1,0.3\n", {"run": [0.5, 0.1], "walk": [0.7, 0.3]}),
        ("a;b\n1.234,5;2,5\n", {"a": [1234.5], "b": [2.5]}),
        ("NA,None\n1.5,2.5\n", {"NA": [1.5], "None": [2.5]}),
        (
            "Первый вариант;Второй вариант\n1,5;2,5\n".encode("cp1251"),
            {"Первый вариант": [1.5], "Второй вариант": [2.5]},
        ),
    ],
)
def test_other_forms(file, content, expected):
    assert read(file(content)) == expected


@pytest.mark.parametrize(
    ("content", "flag", "keywords", "expected"),
    [
        ("10,20\n0.5,0.7\n", "--header", {"header": True}, {"10": [0.5], "20": [0.7]}),
        ("10,20\n0.5,0.7\n", "--no-header", {"header": False}, {"0": [10, 0.5], "1": [20, 0.7]}),
        ("0.1,0.2\n0.5137,0.7241\n", "--header", {"header": True}, {"0.1": [0.5137], "0.2": [0.7241]}),
        ("a\tb\n1,234\t2,500\n", "--decimal", {"decimal": ","}, {"a": [1.234], "b": [2.5]}),
        ("a;b\n1.234;2.500\n", "--decimal", {"decimal": ","}, {"a": [1234], "b": [2500]}),
        (
            "x,y\n7,.5\n9,.6\n7,.7\n9,.8\n",
            "--alternative-column",
            {"alternative_column": 1},
            {"7": [0.5, 0.7], "9": [0.6, 0.8]},
        ),
        ("yes,no\n1,0\n0,0\n", "--no-index", {"index_columns": []}, {"yes": [1, 0], "no": [0, 0]}),
        ("Model,two\na,b\n.5,.6\n", "--skip-rows 1", {"skip_rows": 1}, {"a": [0.5], "b": [0.6]}),
        (
            "t,a,b\n5,.1,.2\n6,.3,.4\n9,.2,.1\n",
            "--index-column 1",
            {"index_columns": ["t"]},
            {"a": [0.1, 0.3, 0.2], "b": [0.2, 0.4, 0.1]},
        ),
        (
            workbook([["a", "b"], [1.5, 2]], [["c", "d"], [1, 2]]),
            "--sheet",
            {"sheet": "Sheet1"},
            {"a": [1.5], "b": [2]},
        ),
    ],
    ids=range(10),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(file, content, flag, keywords, expected):
    with refused_in_flags(flag):
        read(file(content))
    assert read(file(content), **keywords) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n\n1.5,2\n3,oops\n4,5\n", r"row 4, column 2 \('b'\) holds 'oops'"),
        ("a,b\n1.5,2\n3,oops\n", r"row 3, column 2 \('b'\) holds 'oops'"),
        ("a,b\n1.5,2\n3,nan\n4,5\n", "row 3, column 2"),
        ("a,b\n1.5,2\ninf,3\n4,5\n", "row 3, column 1"),
        ("a,b\n1.5,2\n1_0,3\n4,5\n", "row 3, column 1"),
        ("1.5,x,2.5\n3.5,4.5,1.5\n", "row 1, column 2"),
        ("rep,a,b\n1,.5,.6\n2,.7,.8\nlast,.6,.7\n", "row 4, column 1"),
        ("design,value\na,1\nb,2\nSum,3\n", "row 4, column 1"),
        ("design,value\na,1\n,2\n", "row 3, column 1"),
        ("a,a\n1,2\n", "2 columns are called 'a'"),
        ("a\n1\n2\n", "at least 2"),
        (" \n", "empty"),
        ("ä,1\nö,2\nü,3\n".encode() + b"\xe9,4\n", "another encoding in row 4"),
        ("design,value\na,1\nb\0,2\n", "not readable text"),
        ("design,value\n\na,n/a\n\nb,2\n\nb,3\n", "row 3, column 2"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0", "not readable text"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (workbook([["a", "b"], [1, "=A2*2"]]), "formulas without values"),
        (workbook([["a", "b"], [1.5, 2.5], [1, "#DIV/0!"], [3, 4]]), "row 3, column 2"),
    ],
    ids=range(19),
)
def test_a_bad_file_is_refused_with_the_place(file, content, message):
    with pytest.raises(InputError, match=message):
        read(file(content))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(cells.MAX_BYTES + 1)
    with pytest.raises(InputError, match="250 MB"):
        read(tmp_path / "huge.csv")


def test_counts_of_outcomes(file):
    path = file("rank,good,bad,text\n1,3,1,first\n2,0,2,second\n")
    with refused_in_flags("--count"):
        read(path)
    values, weights = read_replications(path, counts={"bad": 0, "good": 1})
    assert {name: np.average(values[name], weights=weights[name]) for name in values} == {"first": 0.75, "second": 0}
    with pytest.raises(InputError, match="row 2, column 2"):
        read(file("text,good\na,-1\nb,1\n"), counts={"good": 1})


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("s,S\n1,40\n2,80\n", [{"s": 1, "S": 40}, {"s": 2, "S": 80}]),
        (";name;rate\n0;007;0,5\n1;b;2\n", [{"name": "007", "rate": 0.5}, {"name": "b", "rate": 2.0}]),
        ("20,40\n20,80\n", [(20, 40), (20, 80)]),
        ("servers\n1\n2\n", [1, 2]),
        ("name\nfifo\nlifo\n", ["fifo", "lifo"]),
    ],
)
def test_alternatives(file, content, expected):
    assert read_alternatives(file(content)) == expected
