"""Problems and checks that the tests of fixed-confidence procedures share."""

import math

import numpy as np

from rs_baselines import evaluate_procedure
from rs_gym import make_problem

DELTA = 0.25


def slippage(k, **keywords):
    return make_problem(**{"means": [DELTA] + [0] * (k - 1), "noise_std": 1, "budget": 10**5} | keywords)


def falling(k):
    return slippage(k, means=-DELTA * np.arange(k))


def run(procedure, problem, replications=1000, tolerance=DELTA, **settings):
    return evaluate_procedure(procedure, problem, tolerance=tolerance, replications=replications, workers=1, **settings)


def assert_at_least(count, total, chance=0.95):
    assert count / total >= chance - 3 * math.sqrt(chance * (1 - chance) / total)
