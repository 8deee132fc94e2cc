"""Whether a column's levels were arranged by an experimenter, or fell by chance. Levels and groups are codes from 0."""

import math
from typing import Any

import numpy as np
from scipy import special

from rs_gym.tables.columns import combined, count_of

_LOG_OF_A_FLUKE = math.log(0.002)
_FLUKE_IN_DEVIATIONS = 4


def is_laid_out(keys: Any, sizes: Any) -> bool:
    """Whether the levels come in one stretch each, in cycles, or equally often."""
    if np.ptp(sizes) == 0 and len(sizes) > 2 and len(keys) >= 16:
        return True
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    order = keys[starts]
    lengths = np.diff(np.r_[starts, len(keys)])
    if len(order) == len(sizes):
        return bool(sizes.min() > 1 and (np.ptp(sizes) == 0 or len(sizes) > 2))
    return bool(np.array_equal(order[len(sizes) :], order[: -len(sizes)]) and np.ptp(lengths[:-1]) == 0)


def is_arranged_within(groups: Any, keys: Any) -> bool:
    """Whether the levels are in the same order in every group, or too well balanced or sorted there for chance."""
    if count_of(groups) == 1:
        return is_laid_out(keys, np.bincount(keys))
    order = np.argsort(groups, kind="stable")
    cells = combined([groups[order], keys[order]], len(keys))
    sizes = np.bincount(cells)
    log_orders = special.gammaln(np.bincount(groups) + 1).sum() - special.gammaln(sizes + 1).sum()
    if np.ptp(sizes) == 0 and len(sizes) == count_of(groups) * count_of(keys):
        is_repeated = not np.ptp(keys[order].reshape(count_of(groups), -1), axis=0).any()
        return is_repeated or log_orders - len(keys) * math.log(count_of(keys)) < _LOG_OF_A_FLUKE
    if np.count_nonzero(np.diff(cells)) + 1 > len(sizes) or np.median(sizes) < 2:
        return False
    levels = np.bincount(groups[order][np.r_[True, np.diff(cells) != 0]])
    return bool(special.gammaln(levels + 1).sum() - log_orders < _LOG_OF_A_FLUKE)


def stickiness(groups: Any, keys: Any) -> float:
    """How much less often than by chance the level changes within a group, from 0 to 1. It is 0 if chance would do."""
    order = np.argsort(groups, kind="stable")
    cells = combined([groups[order], keys[order]], len(keys))
    pairs = len(keys) - count_of(groups)
    changes = np.count_nonzero(np.diff(cells)) - (count_of(groups) - 1)
    by_chance = pairs - ((np.bincount(cells)[cells] - 1) / np.bincount(groups)[groups[order]]).sum()
    deviation = math.sqrt(max(by_chance * (1 - by_chance / max(pairs, 1)), 0) + 1)
    return float(1 - changes / by_chance) if changes < by_chance - _FLUKE_IN_DEVIATIONS * deviation else 0.0


def are_in_stretches(keys: Any) -> bool:
    """Whether a level's rows mostly follow one another."""
    return len(keys) > 1 and bool(np.mean(keys[1:] == keys[:-1]) >= 0.4)


def are_evenly_spaced(values: Any) -> bool:
    """In equal steps, or by equal factors, as a sweep's settings are."""
    if not (steps := np.diff(values)).all():
        return False
    is_geometric = values.min() > 0 and np.allclose(np.diff(np.log(values), 2), 0)
    return bool(is_geometric or np.allclose(steps, steps[0], atol=0))
