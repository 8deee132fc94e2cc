"""What pairing has gained, in the runs' own figures."""

import math
from typing import NamedTuple, Self

import numpy as np

from rs_gym.checks import Floats
from rs_gym.runs import Rows

HARM = "Pairing does harm here: a scenario that is good for the best is bad for its rivals."
_RIVALS = 8


class Gain(NamedTuple):
    factor: float
    """How many times the runs it would take without pairing, to tell a design from its likeliest rivals as well."""
    is_a_loss: bool
    """Whether those rivals' results go against its own, beyond chance."""

    @classmethod
    def of(cls, rows: Rows, selected: int, chances: Floats) -> Self:
        own = rows.where(rows.designs == selected)
        logs = []
        weights = []
        scores = []
        for rival in [i for i in np.argsort(-chances, kind="stable")[: _RIVALS + 1] if i != selected]:
            theirs = rows.where(rows.designs == rival)
            _, here, there = np.intersect1d(own.scenarios, theirs.scenarios, return_indices=True)
            pair = np.array([own.outputs[here], theirs.outputs[there]])
            if len(here) > 1 and np.ptp(pair[0] - pair[1]) <= 16 * np.spacing(np.abs(pair).max()):
                continue
            weights.append(chances[rival] + 1e-4)
            if len(here) < 3 or not np.ptp(pair, axis=1).all():
                logs.append(0.0)
                continue
            pair /= np.abs(pair).max()
            logs.append(math.log(pair.var(axis=1).sum() / np.var(pair[0] - pair[1])))
            scores.append(np.corrcoef(pair)[0, 1] * math.sqrt(len(here) - 1))
        factor = math.exp(np.average(logs, weights=weights)) if logs else math.inf
        return cls(factor, factor < 0.8 and sum(scores) < -2 * math.sqrt(len(scores)))


def findings_on_pairing(factor: float) -> list[str]:
    if math.isinf(factor):
        return ["Pairing took all the noise out of the differences."]
    return [f"Independent runs would need about {factor:,.{0 if factor > 20 else 1}f} times as many replications."]
