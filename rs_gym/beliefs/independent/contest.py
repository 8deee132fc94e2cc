"""Who is best, among independent beliefs that are each given as points with weights."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rs_gym.checks import Floats

# Once this much weight lies above a point, the maximum is below it with a probability under e⁻²⁰.
_DEPTH = 20.0


class Contest(NamedTuple):
    chances: Floats
    """Each design's probability of being best."""
    expected_best: float


def hold_contest(blocks: Iterable[Floats], weights: Floats, k: int) -> Contest:
    """`blocks` yields the designs' points, some rows at a time, each row falling. `weights` is common to all rows.

    Going down through all points, P(maximum ≤ x) shrinks at each by that point's share of the weight that its design
    has left. So one sort does the work of all combinations of points.
    """
    hazards = np.minimum(weights / np.cumsum(weights[::-1])[::-1], 1 - 1e-15)
    points = np.zeros(0)
    places = np.zeros(0, np.int64)
    floor = -np.inf
    seen = 0
    for block in blocks:
        above = np.flatnonzero(block >= floor)
        points = np.r_[points, block.ravel()[above]]
        places = np.r_[places, seen + above]
        seen += block.size
        order = np.argsort(-points, kind="stable")
        points = points[order]
        places = places[order]
        deep = np.searchsorted(np.cumsum(-np.log1p(-hazards[places % len(weights)])), _DEPTH)
        if deep < len(points):
            floor = points[deep]
            places = places[points >= floor]
            points = points[points >= floor]

    falls = -np.log1p(-hazards[places % len(weights)])
    firsts = np.flatnonzero(np.r_[True, np.diff(points) != 0])  # Equal points share their chance.
    group_falls = np.add.reduceat(falls, firsts)
    masses = np.exp(group_falls - np.cumsum(group_falls)) * -np.expm1(-group_falls)
    masses /= masses.sum()
    shares = falls * np.repeat(masses / group_falls, np.diff(np.r_[firsts, len(points)]))
    return Contest(np.bincount(places // len(weights), shares, k).astype(float), float(masses @ points[firsts]))
