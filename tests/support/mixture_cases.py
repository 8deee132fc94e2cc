"""Distributions of problems that several tests share."""

import rs_gym
from rs_gym import make_problem

SMALL, PAIRED = make_problem(means=[0, 1], budget=6), make_problem(means=[0, 0.5, 1], paired=True, budget=10)
COINS = make_problem(means=[0.2, 0.4, 0.6, 0.8], distribution="bernoulli", budget=5)
LISTED = [SMALL, PAIRED, COINS]


def drawn_sizes(rng):
    return rs_gym.Problem(num_alternatives=rng.integers(2, 6), budget=rng.integers(3, 9))


KINDS = {
    "mixed": {"problem": "mixed", "budget": 40},
    "padded": {"problem": "mixed", "max_alternatives": 7, "budget": 21, "selection": "agent"},
    "list": {"problem": LISTED, "dense": True, "reference": "equal"},
    "function": {"problem": drawn_sizes, "max_alternatives": 5, "reward": "posterior_pcs"},
    "suite": {"problem": "exact"},
    "one, padded": {"budget": 5, "max_alternatives": 12},
}
