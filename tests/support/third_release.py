"""The calls that made `samples/third-release` under commit bf577d5. The tests make them again on today's code."""

import numpy as np

from rs_baselines import Selector, confidence_board, leaderboard, select
from seeded_parts import LIMITED, TRADE_OFF, shop

GRID = [{"x": x, "y": y} for x in range(3) for y in range(3)]
STUDIES = {
    "constraints": LIMITED | {"title": "Shops", "unit": {"wait": "min"}},
    "front": TRADE_OFF | {"paired": True},
    "factors": {"objective": "gain", "factors": True},
}
SELECTORS = {
    "constraints": LIMITED,
    "factors": {"factors": True},
    "paired": {"paired": True, "policy": "kg+"},
}


def study(name, **keywords):
    return select(shop, GRID, 48, **STUDIES[name] | keywords)


def selector(name):
    """Three batches, of which the last has one run still out."""
    made = Selector(GRID, 90, **SELECTORS[name])
    runs = 0
    for _ in range(3):
        for run in made.ask(16):
            runs += 1
            design, number = run if name == "paired" else (run, runs)
            outputs = shop(design, np.random.default_rng(number))
            if runs < 48:
                made.tell(run, outputs if name == "constraints" else outputs["gain"])
    return made


def board(out):
    return leaderboard(["kg+", "eb-tci+:warm_up=0.0"], "benchmark/validation/near-ties", replications=20, out=out)


def guarantees(out):
    settings = {"tolerance": 0.2, "bounds": (0, 1), "replications": 4}
    return confidence_board("anytime", "bernoulli/ascending-4", out=out, **settings)
