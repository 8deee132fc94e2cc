"""Simulators and choices that the tests of `select` share."""

import json

import numpy as np

from rs_baselines import Choice


def noisy(design, rng):
    return rng.normal(design, 2)


def never(design, rng):
    raise AssertionError("Nothing should run.")


def entries(path):
    return [line for line in map(json.loads, path.read_text().splitlines()) if "replication" in line]


def choice_of(means, errors, count=10**6, **keywords):
    names, counts = tuple(map(str, range(len(means)))), np.full(len(means), count)
    return Choice(
        list(names),
        names,
        int(np.argmax(means)),
        np.array(means, float),
        np.array(errors, float),
        counts,
        False,
        **keywords,
    )
