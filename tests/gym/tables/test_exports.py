"""Tables in the shapes that simulation, A/B and timing tools export."""

import itertools
import json
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import refused_in_flags
from rs_gym import InputError, Replay, problem_from_table, read_replications
from rs_gym.tables import large
from rs_gym.tables.cells import TableWarning
from rs_gym.tables.reading import TableQuestion

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")

NETLOGO = (
    '"BehaviorSpace results (NetLogo 7.0.0)"\n"ants.nlogox"\n"sweep"\n"1/2/2026"\n"min-pxcor","max-pxcor"\n"-9","9"\n'
)


@pytest.fixture
def file(tmp_path):
    def write(content, name="table.csv"):
        (tmp_path / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
        return tmp_path / name

    return write


def read(source, **keywords):
    return {name: values.tolist() for name, values in read_replications(source, **keywords).values.items()}


def moments(table):
    expanded = {
        name: np.repeat(own, 1 if table.weights is None else table.weights[name].astype(int))
        for name, own in table.values.items()
    }
    return {name: pytest.approx((own.mean(), own.std(ddof=1), len(own))) for name, own in expanded.items()}


def question(source, **keywords):
    with pytest.raises(TableQuestion) as asked:
        read_replications(source, **keywords)
    return [" ".join(flags) for flags in asked.value.answers.values()]


def shapes_of(runs):
    """One experiment in every shape: the file's name, its content, and the keywords that it needs."""
    long = pd.DataFrame(
        [(name, n, x) for name in runs for n, x in enumerate(runs[name], 1)], columns=["design", "run", "y"]
    )
    wide = pd.DataFrame({name: pd.Series(own) for name, own in runs.items()})
    steps = pd.concat([long.assign(step=step, y=long["y"] + 3 - step) for step in (1, 2, 3)]).sort_values(
        ["design", "run"]
    )
    summary = long.groupby("design")["y"].agg(["count", "mean", "std", "sem", "var", "min"])
    timings = [{"command": name, "mean": np.mean(own), "times": own} for name, own in runs.items()]
    yield "wide.csv", wide.to_csv(index_label="rep"), {}
    yield "long.csv", long.to_csv(), {}
    yield (
        "shuffled.tsv",
        long.sample(frac=1, random_state=0).assign(note="ok", seed=long.index).to_csv(sep="\t", index=False),
        {},
    )
    yield "rows.csv", wide.T.add_prefix("run_").to_csv(index_label="design"), {}
    yield "steps.csv", steps.to_csv(index=False), {"reduce": "last"}
    yield "netlogo.csv", NETLOGO + long.set_axis(["policy", "[run number]", "y"], axis=1).to_csv(index=False), {}
    for spread in ("std", "sem", "var"):
        yield "summary.csv", summary[["count", "mean", spread, "min"]].to_csv(), {}
    yield "records.json", json.dumps(long.to_dict("records")), {}
    yield "records.jsonl", "\n".join(map(json.dumps, long.to_dict("records"))), {}
    yield "lists.json", json.dumps(runs), {}
    yield "hyperfine.json", json.dumps({"results": timings}), {}
    yield "long.parquet", long.to_parquet(), {}
    for frame in (long, wide, summary, long.set_index("design")):
        yield None, frame, {}


@given(st.integers(0, 10**6), st.lists(st.integers(3, 12), min_size=2, max_size=5), st.sampled_from([1e-100, 1, 1e6]))
def test_one_experiment_reads_the_same_in_every_shape(tmp_path_factory, seed, counts, unit):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("shapes")
    names = ["Café", "two, fast", "=b", "old", "new"]
    runs = {name: (unit * rng.normal(10, 1, count)).tolist() for name, count in zip(names, counts, strict=False)}
    for name, content, keywords in shapes_of(runs):
        if name == "steps.csv" and unit < 1:
            continue  # Adding the step would swallow such outputs.
        if name is not None:
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        table = read_replications(content if name is None else folder / name, **keywords)
        scaled = {design: own / unit for design, own in table.values.items()}
        expected = {design: (np.mean(own) / unit, np.std(own, ddof=1) / unit, len(own)) for design, own in runs.items()}
        assert moments(table._replace(values=scaled)) == expected, name
        assert f"{len(runs)} designs, {sum(counts)} runs" in table.description


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=4))
def test_successes_read_the_same_in_every_shape(tmp_path_factory, records):
    path, names = tmp_path_factory.mktemp("shapes") / "t.csv", ["red", "blue", "green", "grey"]
    rows = [(name, *record) for name, record in zip(names, records, strict=False)]
    visits = [(name, bought) for name, hits, misses in rows for bought in [True] * hits + [False] * misses]
    expected = {name: (h / (h + m), np.std([1] * h + [0] * m, ddof=1), h + m) for name, h, m in rows}
    for content, keywords in [
        ("arm,users,clicks\n" + "".join(f"{name},{h + m},{h}\n" for name, h, m in rows), {}),
        ("arm,no,yes\n" + "".join(f"{name},{m},{h}\n" for name, h, m in rows), {"counts": {"no": 0, "yes": 1}}),
        ("arm,bought\n" + "".join(f"{name},{str(bought).upper()}\n" for name, bought in visits), {}),
        ("user_id,arm,bought\n" + "".join(f"{n},{name},{bought}\n" for n, (name, bought) in enumerate(visits)), {}),
        (json.dumps([{"arm": name, "bought": bought} for name, bought in visits]), {}),
    ]:
        path.write_text(content)
        assert moments(read_replications(path, **keywords)) == expected


def factorial(replications=3, **factors):
    rows = itertools.product(*factors.values(), range(replications))
    frame = pd.DataFrame(rows, columns=[*factors, "seed"])
    return frame.assign(cost=np.random.default_rng(0).normal(100, 5, len(frame)).round(2))


@given(st.integers(2, 4), st.integers(2, 3), st.integers(2, 6), st.booleans(), st.sampled_from(["cost", "y"]))
def test_a_factorial_export_is_read_rightly_or_the_first_advice_is_right(first, second, replications, by_seed, output):
    frame = factorial(replications, lanes=range(2, 2 + first), load=[0.5, 0.7, 0.9][:second]).rename(
        columns={"cost": output}
    )
    frame = frame.sort_values("seed", kind="stable") if by_seed else frame
    expected = {f"lanes={a}, load={b}": own.tolist() for (a, b), own in frame.groupby(["lanes", "load"])[output]}
    try:
        assert read(frame) == expected
    except TableQuestion:
        assert question(frame)[0] == f"--alternative-column lanes --alternative-column load --value-column {output}"
    assert read(frame, alternative_column=["lanes", "load"]) == expected


def test_several_outputs_are_asked_about_and_a_factor_that_is_left_out_is_noted():
    frame = factorial(staff=[8, 9], shift=[6, 8]).assign(wait=lambda frame: frame["cost"] / 400, floor=1)
    naming = "--alternative-column staff --alternative-column shift"
    assert question(frame) == [f"{naming} --value-column cost", f"{naming} --value-column wait"]
    table = read_replications(frame, value_column="wait")
    assert table.description == (
        "Read as a row for each run; designs named by 'staff', 'shift'; output 'wait'; 4 designs, 12 runs; "
        "left out: 'seed', 'cost', 'floor'."
    )
    with pytest.warns(TableWarning, match="'shift' changes within a design"):
        assert len(read(frame, alternative_column="staff", value_column="cost")["8"]) == 6


@pytest.mark.parametrize(
    "content",
    [
        "cost,wait\n310.5,0.21\n295.1,0.35\n301.7,0.18\n",
        "Kosten,Wartezeit\n310.5,0.21\n295.1,0.35\n301.7,0.18\n",
        "rate,gain\n0.1,5.2\n0.2,3.3\n0.3,4.1\n0.4,2.9\n0.5,2.2\n",
        "Step,wolves,sheep\n0,50,100\n1,48,111\n2,51,108\n",
        "lanes,y\n2,5.1\n2,5.3\n4,3.1\n4,3.3\n2,5.2\n",
        "place,a,b\nnorth,5.1,3.2\nsouth,4.7,3.9\n",
    ],
)
def test_columns_that_may_not_be_designs_need_the_flag_and_it_always_works(file, content):
    with refused_in_flags("--layout wide", TableQuestion):
        read(file(content))
    assert ("--layout wide" in question(file(content))) == content.startswith("place")  # Only there is it sound.
    assert list(read(file(content), layout="wide"))[-1] == content.partition("\n")[0].split(",")[-1]


@given(
    st.integers(0, 10**6), st.integers(2, 60), st.sampled_from(["normal", "coin", "rare", "counts", "zeros", "skewed"])
)
def test_comparable_columns_need_no_flag(seed, rows, kind):
    rng, shape = np.random.default_rng(seed), (rows + 8, 3)
    outputs = {
        "normal": rng.normal([10, 12, 30], 1, shape),
        "coin": rng.integers(2, size=shape),
        "rare": rng.random(shape) < 0.1,
        "counts": rng.poisson(4, shape),
        "zeros": rng.exponential(1, shape) * (rng.random(shape) < [0.1, 0.5, 0.9]),
        "skewed": rng.lognormal(0, 1.5, shape),
    }[kind]
    frame = pd.DataFrame(outputs, columns=["fifo", "lifo", "random"])
    assert read(frame) == frame.astype(float).to_dict("list")


@pytest.mark.parametrize("clock", ["Step", "time", "AgentID", "Zeit"])
def test_the_rows_of_one_run_are_no_replications(clock):
    rows = [(design, run, t, 10.0 * run + t * 0.7) for run, design in enumerate("aabb") for t in (0, 1, 2, 3)]
    frame = pd.DataFrame(rows, columns=["design", "RunId", clock, "level"])
    assert question(frame) == ["--reduce last", "--reduce mean", "--reduce sum", "--reduce none"]
    for reduction, first in (("last", 2.1), ("mean", 1.05)):
        assert read(frame, reduce=reduction) == {
            "a": pytest.approx([first, first + 10]),
            "b": pytest.approx([first + 20, first + 30]),
        }
    assert read(frame, reduce="sum")["a"] == pytest.approx([4.2, 44.2])
    assert len(read(frame, reduce="none")["a"]) == 8


def test_without_run_numbers_a_run_ends_where_the_steps_start_again():
    frame = pd.DataFrame({"design": list("aaaabbbb"), "tick": [1, 2] * 4, "level": np.arange(8) ** 2 / 10})
    assert read(frame, reduce="last") == {"a": [0.1, 0.9], "b": [2.5, 4.9]}


def test_netlogos_table_with_its_constants_and_switches(file):
    rows = [
        f'"{n}","{n // 3 * 50}","0.5","{"true" if n > 2 else "false"}","{90 + n % 2}","{n * n}.5"' for n in range(6)
    ]
    content = NETLOGO + '"[run number]","ants","decay","trail?","[step]","food"\n' + "\n".join(rows)
    assert list(read(file(content)).values()) == [[0.5, 1.5, 4.5], [9.5, 16.5, 25.5]]
    with pytest.raises(InputError, match="table output"):
        read(file(NETLOGO + '"[run number]","1","2"\n"ants","0","50"\n'))


def test_failed_runs_are_counted_for_each_design(file):
    path = file("a,b,c\n1.5,,2.5\nNA,2.5,3.5\n1.25,2.25,\n")
    assert question(path) == ["--skip-na"]
    with pytest.warns(TableWarning, match="1 of the 3 runs of 'a', 1 of the 3 runs of 'b' are blank or NA"):
        assert read_replications(path, skip_na=True).failed == {"a": 1, "b": 1}
    assert read_replications(file("design,y\na,1.5\na,\na,\nb,\n")).failed == {"a": 2}
    timings = {"results": [{"command": name, "times": [0.1, 0.2], "exit_codes": [name == "a", 0]} for name in "ab"]}
    assert read(file(json.dumps(timings))) == {"a": [0.2], "b": [0.1, 0.2]}


def test_two_spellings_of_one_name_are_noted(file):
    with pytest.warns(TableWarning, match="'red' and 'RED' are taken as two designs"):
        read(file("arm,y\nred,1.5\nblue,2.5\nRED,3.5\n"))


def test_a_design_with_two_rows_is_merged_or_numbered(file):
    path = file("ad,views,clicks\nhi,10,1\nbye,10,2\nhi,30,7\n")
    assert question(path) == ["--repeats merge", "--repeats number"]
    assert moments(read_replications(path, repeats="merge"))["hi"] == (0.2, np.std([1] * 8 + [0] * 32, ddof=1), 40)
    assert list(read(path, repeats="number")) == ["hi #1", "bye", "hi #2"]


def test_summaries_of_several_outputs_and_without_counts(file):
    path = file("lanes,cost_mean,cost_sd,wait_mean,wait_sd,n\n2,50,4,3,1,7\n3,60,5,2,0.5,8\n")
    assert question(path) == ["--value-column cost_mean", "--value-column wait_mean"]
    assert moments(read_replications(path, value_column="wait_mean")) == {"2": (3, 1, 7), "3": (2, 0.5, 8)}
    path = file(
        "command,mean,stddev,median,user,system,min,max\na,0.2,0.01,0.2,0.1,0.1,0.1,0.3\nb,0.3,0.02,0.3,0.2,0.1,0.2,0.4\n"
    )
    with refused_in_flags("--runs"):
        read(path)
    table = read_replications(path, runs=10)
    problem = problem_from_table(table, minimize=True)
    assert (problem.source, problem.means, problem.noise_std) == (
        None,
        pytest.approx((0.2, 0.3)),
        pytest.approx((0.01, 0.02)),
    )
    with pytest.raises(InputError, match="no runs to replay"):
        Replay.from_file(path, runs=10)


def test_rows_that_move_together_are_noted(recwarn):
    warnings.simplefilter("always")
    rng = np.random.default_rng(0)
    for _ in range(300):
        read(frame := pd.DataFrame(rng.normal(50, 1, (20, 2)), columns=["old", "new"]))
    assert len(recwarn) <= 3
    frame += rng.normal(0, 9, (20, 1))
    for table in (
        frame,
        frame.rename_axis("seed").melt(var_name="design", ignore_index=False).sample(frac=1, random_state=0),
    ):
        with pytest.warns(TableWarning, match="move together"):
            read(table)


@pytest.mark.parametrize(
    ("name", "content", "keywords", "message"),
    [
        ("t.json", '{"a": 1}', {}, "holds no table"),
        ("t.json", '[{"a": 1},', {}, "not valid JSON"),
        ("t.jsonl", '{"a": 1}\n{"a": \n', {}, "line 2"),
        ("t.parquet", "PAR1 cut short", {}, "not a readable Parquet"),
        ("t.csv", "ad,views,clicks\na,10,11\nb,5,1\n", {}, "more than its 10 trials"),
        ("t.csv", "ad,mean,sd,n\na,1,-2,5\nb,1,1,5\n", {}, "row 2, column 3"),
        ("t.csv", "design,cost\n", {}, "a header, but no rows"),
        ("t.csv", "run,step,rate,y\n", {}, "no replications"),
        ("t.csv", "ad,mean,sd,n\n", {}, "a header, but no rows"),
        ("t.csv", "rate,y\n" + ".1,5.1\n.1,5.2\n.1,5.3\n,3.1\n.2,3.2\n.2,3.3\n", {}, "may name the designs"),
        ("t.csv", "a,b\n1.5,2.5\n", {"layout": "wide", "reduce": "last"}, "--reduce has no meaning"),
        ("t.csv", "a,b\n1e-20,2e-20\n2e-20,3e-20\n", {}, "Rescale"),
    ],
)
def test_bad_exports_are_named(file, name, content, keywords, message):
    with refused_in_flags(message):
        Replay.from_file(file(content, name), **keywords)


def test_parquet_without_its_package_names_it(tmp_path, monkeypatch):
    factorial(lanes=[1, 2]).to_parquet(tmp_path / "t.parquet")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="pip install pyarrow"):
        read(tmp_path / "t.parquet")


def outcome(path):
    try:
        table = read_replications(path)
    except InputError as error:
        return str(error)
    return table.description, {name: own.round(9).tolist() for name, own in table.values.items()}


@pytest.mark.parametrize("layout", ["wide", "long"])
@pytest.mark.parametrize(
    ("change", "is_quick"),
    [
        (lambda text: text, True),
        (lambda text: "\ufeffResults\n\n" + text.replace("\n", "\r\n") + "\r\n", True),
        (lambda text: text.replace(",", ";").replace(".", ","), True),
        (lambda text: text[: text.rindex(",") + 1] + "\n", True),
        (lambda text: text[: text.rindex(",") + 1] + "NA\n", False),
        (lambda text: text[: text.rindex(",") + 1] + "inf\n", False),
        (lambda text: text[: text.rindex(",") + 1] + "1\x002\n", False),
        (lambda text: text[: text.rindex(",") + 1] + '"1,234.5"\n', False),
        (lambda text: text.rstrip() + ",7.5\n", False),
        (lambda text: text + "\n" + text.splitlines()[-1], False),
    ],
    ids=range(10),
)
def test_a_large_file_reads_as_a_small_one_does(tmp_path, monkeypatch, layout, change, is_quick):
    frame = factorial(400, policy=["old", "new"], load=[0.5, 0.75])
    if layout == "wide":
        frame = pd.DataFrame(frame["cost"].to_numpy().reshape(-1, 2), columns=["old", "new"])
    (path := tmp_path / "t.csv").write_text(change(frame.to_csv(index=False)), newline="")
    careful, bodies, read_body = outcome(path), [], large.read_body
    monkeypatch.setattr(large, "LARGE_BYTES", 0)
    monkeypatch.setattr(large, "HEAD_BYTES", 8000)
    monkeypatch.setattr(large, "read_body", lambda *arguments: bodies.append(read_body(*arguments)) or bodies[-1])
    assert outcome(path) == careful
    assert (bodies[0] is not None) == is_quick
