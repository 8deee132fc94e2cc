"""Problems from the public tables that the learned posterior was tuned on. `docs/learned-posterior.md` credits them."""

import functools
from pathlib import Path

import numpy as np
import pandas as pd

from rs_gym import Mixture, Problem, Replay, make_mixture
from rs_gym.checks import Floats

_SIZES = (3, 16)


def tables_in(folder: Path) -> dict[str, tuple[Floats, bool]]:
    """Each has a row for each design, and says whether its columns are shared scenarios. Larger is better."""

    def pivoted(file: str, design: str, run: str, output: str) -> Floats:
        return np.asarray(pd.read_csv(folder / file).pivot(index=design, columns=run, values=output).dropna())

    def ratings(file: str) -> Floats:
        counts = pd.read_csv(folder / file)[["unfunny", "somewhat_funny", "funny"]].to_numpy()[:300]
        places = (np.arange(400) + 0.5) / 400
        return np.array([np.searchsorted(np.cumsum(row) / row.sum(), places) for row in counts], float)

    waits = -pivoted("ward.csv", "design", "replication", "wait")
    networks = pivoted("mlp_vehicle.csv", "design", "seed", "score")
    return {
        "ward-waits": (waits, True),
        "ward-short-waits": (waits[waits.mean(axis=1) > np.quantile(waits.mean(axis=1), 0.6)], True),
        "ward-use": (pivoted("ward.csv", "design", "replication", "utilisation"), True),
        "ward-transfers": (-pivoted("ward.csv", "design", "replication", "transfers"), True),
        "pass-rates": (pivoted("evalperf.csv", "model", "task", "pass_rate"), True),
        "captions": (ratings("captions_138.csv"), False),
        "finalists": (ratings("caption_ratings.csv"), False),
        # Nine neighbouring settings count as one design, since five runs make a poor table.
        "networks": (networks[: len(networks) // 9 * 9].reshape(-1, 45), False),
        "toughness": (pivoted("crossed_barrel.csv", "design", "replication", "toughness").reshape(-1, 30), False),
    }


def _subset(table: Floats, paired: bool, rng: np.random.Generator) -> Problem:
    k = int(np.exp(rng.uniform(np.log(_SIZES[0]), np.log(_SIZES[1] + 1))))
    rows = table[rng.choice(len(table), k, replace=False)]
    return Problem(source=Replay(dict(enumerate(rows))), budget=20 * k, paired=paired)


def tuning_problems(folder: Path) -> list[Mixture]:
    return [
        make_mixture(
            functools.partial(_subset, table, paired), max_alternatives=_SIZES[1], name=name + "-paired" * paired
        )
        for name, (table, has_scenarios) in tables_in(folder).items()
        for paired in ([False, True] if has_scenarios else [False])
    ]
