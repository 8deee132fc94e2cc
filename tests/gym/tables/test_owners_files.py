"""Files that need a filter, a join, a unit or a refusal."""

import io
import json

import numpy as np
import pytest
from scipy import stats

from helpers import refused_in_flags
from rs_gym import InputError, read_replications
from rs_gym.tables.cells import TableWarning
from rs_gym.tables.reading import TableQuestion

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")


@pytest.fixture
def read(tmp_path):
    def read(*contents, **keywords):
        paths = [tmp_path / f"{name}.csv" for name in ("old", "new")[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_text(content.replace("|", "\n"))
        table = read_replications(paths, **keywords)
        times = table.weights or dict.fromkeys(table.values, np.ones(1))
        return {name: np.repeat(own, times[name].astype(int)).tolist() for name, own in table.values.items()}

    return read


TIDY = "design,metric,value|a,cost,30|a,wait,0.5|b,cost,40|b,wait,0.2|a,cost,31|a,wait,0.6|b,cost,42|b,wait,0.3"


def test_where_keeps_rows_and_is_asked_for_where_rows_hold_different_quantities(read):
    with pytest.raises(TableQuestion) as asked:
        read(TIDY)
    assert list(asked.value.answers.values()) == [["--where", "metric=cost"], ["--where", "metric=wait"]]
    assert read(TIDY, where={"metric": "wait"}) == {"a": [0.5, 0.6], "b": [0.2, 0.3]}
    by_load = "design,load,y|a,0.50,1.5|b,0.50,2.5|a,0.70,9.5"
    assert read(by_load, where={"load": 0.5}, value_column="y") == {"a": [1.5], "b": [2.5]}
    with pytest.raises(InputError, match=r"never holds 'time'\. It has 'cost', 'wait'"):
        read(TIDY, where={"metric": "time"})


@pytest.mark.parametrize(
    "files",
    [
        ("seed,y|1,1.5|2,2.5", "y,seed|3.5,1|4.5,2|5.5,3"),
        ("1.5|2.5", "3.5|4.5|5.5"),
        ("design,y|old,1.5|new,3.5|new,4.5", "design,y|old,2.5|new,5.5"),
        ("old,new|1.5,3.5|,4.5", "new,old|5.5,2.5"),
        ("rep,y|1,1.5|2,2.5|Mean,2", "rep,y|1,3.5|2,4.5|3,5.5|Mean,4.5"),
    ],
)
def test_several_files_are_designs_or_batches(read, files):
    assert read(*files) == {"old": [1.5, 2.5], "new": [3.5, 4.5, 5.5]}


def test_files_that_repeat_their_seeds_are_asked_about_and_a_bad_cell_names_its_file(read):
    first = "design,seed,y|a,1,1.5|a,2,2.5|b,1,3.5|b,2,4.5"
    with pytest.raises(TableQuestion, match="repeat one another's 'seed'"):
        read(first, first)
    with pytest.raises(InputError, match=r"row 3 of \S*new\.csv, column 2"):
        read("design,y|a,1.5|b,2.5", "design,y|a,1.5|b,oops")


@pytest.mark.parametrize(
    "content",
    [
        "rep,a,b|1,.5,.6|2,.7,.8|Mean,.6,.7|Std dev,.14,.14",
        "design,value|a,.5|a,.7|b,.6|b,.8|Total,2.6",
        "design,run,y,|a,1,.5,|a,2,.7,|a,,.6,.14|b,1,.6,|b,2,.8,|b,,.7,.14",
    ],
)
def test_summary_rows_are_left_out_with_a_note(read, content):
    with pytest.warns(TableWarning, match="summary of the runs above"):
        assert read(content) == {"a": [0.5, 0.7], "b": [0.6, 0.8]}


def test_a_design_called_max_and_a_run_without_a_number_are_no_summaries(read):
    assert list(read("pooling,mean,sd,n|none,1,1,5|max,2,1,5")) == ["none", "max"]
    with pytest.raises(InputError, match="row 4, column 2"):
        read("design,run,y|a,1,.5|a,2,.7|a,,.9|b,1,.6")


def test_a_design_whose_runs_all_failed_is_set_aside(cli, tmp_path):
    (tmp_path / "t.csv").write_text("design,y\na,1.5\na,1.6\nb,2.5\nb,2.7\nc,\nc,\n")
    with pytest.warns(TableWarning, match="set aside.*'c'"):
        assert read_replications("t.csv").set_aside == ["c"]
    _, output, _ = cli("next", "t.csv", "--json")
    assert (json.loads(output)["best"], json.loads(output)["failed"]) == ("b", {"c": 2})


HALF = stats.t.ppf(0.95, 8) * 2 / 3


@pytest.mark.parametrize(
    ("headings", "cells", "keywords"),
    [
        ("Score,Score Error (90%),Samples", f"10,{HALF},9", {}),
        ("mean,half_width,n", f"10,{HALF},9", {"level": 0.9}),
        ("wait,wait_ci90,n", f"10,{HALF},9", {}),
        ("mean,ci90_low,ci90_high,n", f"10,{10 - HALF},{10 + HALF},9", {}),
        ("mean,von,bis", f"10,{10 - HALF},{10 + HALF}", {"interval_columns": ["von", "bis"], "level": 0.9, "runs": 9}),
        ("mean,Fehler,n", f"10,{2 / 3},9", {"error_column": "Fehler"}),
        ("Mean,Error,StdDev", "10.0 ns,7 ns,2 ns", {"runs": 9}),
        ("rate,se,n,adjusted_rate,adjusted_se", f"5,9,9,10,{2 / 3}", {"value_column": "adjusted_rate"}),
        ("rate,se,n,avg_length", f"10,{2 / 3},9,1210", {"value_column": "rate"}),
    ],
)
def test_every_kind_of_summary_gives_its_mean_and_deviation(read, headings, cells, keywords):
    runs = read(f"model,{headings}|a,{cells}|b,{cells}", **keywords)["a"]
    assert (np.mean(runs), np.std(runs, ddof=1), len(runs)) == pytest.approx((10, 2, 9))


@pytest.mark.parametrize("row", ['"12,040","1,310"', "12.040,1.310", "1.204e4,1.31E+03", "12 040,1 310"])
def test_counts_may_be_grouped_or_have_exponents(read, row):
    runs = read(f"variant,visitors,conversions|a,{row}|b,20,1")["a"]
    assert (len(runs), sum(runs)) == (12_040, 1310)


CURVES = "samples,fast,slow|" + "|".join(f"{60 * n},{10 - 5 / n},{n**0.5}" for n in range(1, 16))
LOG = "run,kind,name,setting,value,count|" + "r1,attr,,5,,|r1,scalar,delay,,0.3,|r1,stat,hops,,,104|" * 3


@pytest.mark.parametrize(
    ("content", "keywords", "message"),
    [
        (CURVES, {}, "these are curves.*a row for each run"),
        (LOG, {}, "several kinds.*a row for each run"),
        ('[{"name": "a", "raw": [[1.5, 2]]}, {"name": "b", "raw": [[3, 4]]}]', {}, "nested.*a row for each run"),
        ("layout,seed,wait|,1,1.5|,2,2.5", {}, r"\('layout'\) is empty"),
        ("design,y|a,1.5 ms|a,1.6 ms|b,900 us|b,1.1 ms", {}, "row 4, column 2.*one unit"),
        ("ad,views,clicks|a,#DIV/0!,1|b,10,2", {}, "row 2, column 2"),
        ("model,rate,se,n,avg_length|a,61.2,1.5,9,1210|b,54.8,1.6,9,2950", {}, "could each hold the means"),
        ("model,rate,se,n,avg_length|a,61.2,1.5,9,12|b,54.8,1.6,9,29", {"value_column": 5}, "may belong to 'rate'"),
        ("model,mean,half_width,n|a,1,1,5|b,2,1,5", {}, "--level 0.95"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, content, keywords, message):
    with refused_in_flags(message):
        read(content, **keywords)


def test_a_terminal_is_asked_and_shown_the_command_that_repeats_its_answer(cli, tmp_path, monkeypatch):
    (tmp_path / "t.csv").write_text(TIDY.replace("|", "\n"))
    monkeypatch.setattr("rs_cli.questions.can_ask", lambda: True)
    monkeypatch.setattr("sys.stdin", io.StringIO("7\n2\n"))
    status, output, errors = cli("next", "t.csv", "--json")
    assert (status, json.loads(output)["best"]) == (0, "a")
    assert "To repeat this: rs-gym next t.csv --json --where metric=wait" in errors
    assert cli("next", "t.csv")[0] == 2  # The input has ended.


def test_a_bad_cell_in_the_first_run_is_named_as_one_further_down_is(tmp_path):
    (tmp_path / "runs.csv").write_text("design,cost\na,#DIV/0!\na,1.5\na,2.5\nb,3.5\nb,4.5\nb,2.25\n")
    with pytest.raises(InputError, match=r"row 2, column 2 \('cost'\) holds '#DIV/0!'"):
        read_replications(tmp_path / "runs.csv")
