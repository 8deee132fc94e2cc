"""The tables of `benchmark/real`, read from their public files. Larger is better in all. The manual credits them.

A table has a row of outputs for each design. Where the rows are equally long, a column is one scenario.
"""

import gzip
import json
import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rs_gym.checks import Floats
from rs_gym.problems.benchmark.downloads import files_like

Table = Sequence[Floats] | Floats

_SOLVERS_TOLERANCES = {"default": 1.0, "low_accuracy": 1e-3, "mid_accuracy": 1e-6, "high_accuracy": 1e-9}
_SOLVERS_TIME_LIMIT = 1000.0
_NEARLY_ALL_PLOTS = 0.85
_FEWEST_PLOTS = 20


def _complete(frame: pd.DataFrame, designs: list[str], scenarios: list[str], output: str) -> Floats:
    """On the scenarios that every design has met."""
    wide = frame.pivot(index=scenarios, columns=designs, values=output).sort_index().sort_index(axis=1)
    return np.asarray(wide.dropna().to_numpy(float).T)


def ratings() -> list[Table]:
    """Translation systems on sentences, without the human references."""
    tables: list[Table] = []
    for path in files_like("google/wmt-mqm-human-evaluation/*"):
        frame = pd.read_csv(path, sep=r"\s+")
        by_machines = frame[~frame["system"].str.match("Human|ref")]
        tables.append(_complete(by_machines, ["system"], ["seg_id"], "mqm_avg_score"))
    return tables


def arylations() -> list[Table]:
    (path,) = files_like("beef-broccoli/ochem-data/*")
    return [_complete(pd.read_csv(path), ["ligand_name"], ["electrophile_id", "nucleophile_id"], "yield")]


def aminations() -> list[Table]:
    """The controls lack a halide or an additive, and are left out."""
    (path,) = files_like("doylelab/rxnpredict/*")
    scenarios = ["aryl_halide", "additive"]
    return [_complete(pd.read_csv(path).dropna(subset=scenarios), ["ligand", "base"], scenarios, "yield")]


def accuracies() -> list[Table]:
    """A table for each data set that every classifier has run on."""
    frames = [pd.read_csv(path, index_col=0) for path in files_like("time-series-machine-learning/tsml-eval/*")]
    shared = sorted(set.intersection(*(set(frame.index) for frame in frames)))
    return list(np.stack([frame.loc[shared].to_numpy(float) for frame in frames], axis=1))


def all_accuracies() -> list[Table]:
    """A scenario is one resample of one data set."""
    return [np.hstack(accuracies())]


def solver_times() -> list[Table]:
    """A table for each tolerance, of the solvers that have tried every instance. A failure takes the time limit."""
    (path,) = files_like("qpsolvers/maros_meszaros_qpbenchmark/*")
    frame = pd.read_csv(path)
    errors = frame[["primal_residual", "dual_residual", "duality_gap"]].max(axis=1, skipna=False)
    is_solved = frame["found"] & (errors < frame["settings"].map(_SOLVERS_TOLERANCES))
    frame["time"] = frame["runtime"].where(is_solved, _SOLVERS_TIME_LIMIT).clip(upper=_SOLVERS_TIME_LIMIT)
    tried = frame.groupby(["settings", "solver"])["problem"].transform("size")
    frame = frame[tried == tried.max()]
    return [-_complete(own, ["solver"], ["problem"], "time") for _, own in frame.groupby("settings")]


def wheat_yields() -> list[Table]:
    """A table for each year, of the varieties that grew in nearly all its blocks."""
    (path,) = files_like("kwstat/agridat/*")
    tables: list[Table] = []
    for _, year in pd.read_csv(path, sep="\t").dropna().groupby("year"):
        blocks = len(year[["loc", "block"]].drop_duplicates())
        usual = year[year.groupby("gen")["yield"].transform("size") >= _NEARLY_ALL_PLOTS * blocks]
        if (table := _complete(usual, ["gen"], ["loc", "block"], "yield")).shape[1] >= _FEWEST_PLOTS:
            tables.append(table)
    return tables


def kernel_times() -> list[Table]:
    """The quickest tenth of the settings. Among all of them, a few runs would nearly always settle the choice."""
    (path,) = files_like("AutoTuningAssociation/benchmark_hub/*")
    settings = json.loads(gzip.decompress(path.read_bytes()))["cache"]
    times = sorted((np.array(each["times"], float) for each in settings.values()), key=math.fsum)
    return [[-each for each in times[: len(times) // 10]]]


def returns() -> list[Table]:
    """A table for each task. A folder is named ALGORITHM-TASK."""
    by_task = defaultdict(list)
    for path in files_like("DLR-RM/rl-baselines3-zoo/*"):
        by_task[path.parent.name.partition("-")[2]].append(pd.read_csv(path, skiprows=1)["r"].to_numpy(float))
    return [by_task[task] for task in sorted(by_task)]
