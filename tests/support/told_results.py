"""Selectors that have been told some results."""

import numpy as np

from rs_baselines import Selector
from rs_gym.tables.reading import Replications


def told(runs, **keywords):
    selector = Selector(list(runs), **keywords)
    for name, own in runs.items():
        for value in own:
            selector.tell(name, value)
    return selector


def selector_on(columns, **keywords):
    selector = Selector(range(len(columns)), **keywords)
    table = Replications(dict(zip(selector.names, map(np.asarray, columns), strict=True)))
    table.is_aligned = True
    selector.tell_table(table)
    return selector
