"""The scenarios' effects, drawn from what an episode's runs say about them."""

import numpy as np

from rs_gym.beliefs.paired.update import ENTRY, state_size
from rs_gym.checks import Floats
from rs_gym.engine.records import Records


def draw_effects(systems: Records, arms: Records, state: Floats, budget: int, rng: np.random.Generator) -> Floats:
    """One for each scenario that the budget can reach, given `systems["truth"]`.

    An output is taken to be its true mean, plus the scenario's normal effect, plus the noise that the belief shows.
    """
    most_run = np.argmax(arms["count"])
    whole_variance = systems["squares"][most_run] / (arms["count"][most_run] - 1)
    variance = whole_variance - arms["noise_variance"][most_run]
    if variance <= 0:
        return np.zeros(0)
    runs = int(arms["count"].sum())
    entries = state[state_size(len(arms), 0) :][: ENTRY * runs].reshape(runs, ENTRY)
    order = np.argsort(entries[:, 1], kind="stable")
    designs = entries[order, 1].astype(int)
    scenarios = np.concatenate([np.arange(count) for count in arms["count"]])
    residuals = entries[order, 0] - systems["truth"][designs]
    weights = 1 / arms["noise_variance"][designs]
    precisions = 1 / variance + np.bincount(scenarios, weights, budget)
    means = np.bincount(scenarios, weights * residuals, budget) / precisions
    return np.asarray(rng.normal(means, precisions**-0.5))
