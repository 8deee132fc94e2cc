"""Looks of the learned policy at one observation, and its network written plainly in torch."""

import numpy as np
import torch

from rs_agents.policy.inputs import OWN, SHARED
from rs_agents.policy.network import layers_of, random_weights
from rs_agents.policy.rule import DEPTHS
from rs_agents.policy.sheet import WEIGHT
from rs_baselines import make_policy
from rs_gym import make_problem


def lively_networks(seed=0):
    """Random, with scores far enough from 0 to tell arms apart."""
    networks = {name: random_weights(depth, np.random.default_rng(seed)) for name, depth in DEPTHS.items()}
    for weights in networks.values():
        weights[-1] *= 30
    return networks


def records_of(seen, known=False):
    """The arms and the run that a rule gets for this observation, with the arms in its order."""
    problem = make_problem(means=[0] * (len(seen) // 4), known_variance=known, budget=10_000)
    _, (arms, runs) = make_policy("equal", problem=problem).read(seen, None, None)
    return arms[0], runs[0]


def in_order(arms, values):
    return np.asarray(values)[np.argsort(arms["position"])]


def column(view, number, k):
    return view.sheet[:, number].ravel()[:k].astype(float)


def plain_scores(view, k, weights, depth):
    own = torch.tensor(np.stack([column(view, number, k) for number in range(OWN)], axis=1))
    shared = torch.tensor(view.shared, dtype=torch.float64)
    assert len(shared) == SHARED
    contention = torch.tensor(column(view, WEIGHT, k))
    *layers, head = layers_of(depth)
    for rows in layers:
        own = torch.relu(torch.cat([own, shared.expand(k, -1)], dim=1) @ weights[rows])
        shared = torch.cat([own.mean(0), contention @ own, own.amax(0), torch.ones(1)])
    return own @ weights[head][0]
