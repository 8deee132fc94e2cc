"""A simulation model as a problem. Its gaps cannot be stretched, so its budget is fitted to them."""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine.jit import jit, lean
from rs_gym.engine.records import System
from rs_gym.problems.benchmark import models
from rs_gym.problems.benchmark.difficulty import MOST_ATTEMPTS, has_a_hairline_lead, highest, samples_for
from rs_gym.problems.benchmark.layout import TERMS, ProblemHeader, as_shown, terms_of, word_of_a_run
from rs_gym.problems.benchmark.stream import Stream, below, next_word

_PILOT_RUNS = (12, 160)  # A few runs rule most misfits out. Long tails take many to measure.


@lean
def sample(system: System, number: int, data: Floats) -> float:
    word = word_of_a_run(system, number, data)
    return as_shown(models.run(int(ProblemHeader(data).model), word, terms_of(data, system.index)), data)


@lean
def _shuffle(stream: Stream, data: Floats, means: Floats) -> None:
    """A model lists its designs along a grid, whose middle would be a hint."""
    for i in range(len(means)):
        other = below(stream, i + 1)
        means[i], means[other] = means[other], means[i]
        mine = terms_of(data, i)
        theirs = terms_of(data, other)
        for term in range(TERMS):
            mine[term], theirs[term] = theirs[term], mine[term]


@jit
def _pilot(stream: Stream, runs: int, shares_scenarios: bool, data: Floats, means: Floats, best: int) -> Floats:
    """Rough deviations of one run. Under pairing, the best takes half the variance of its sharpest comparison."""
    model = int(ProblemHeader(data).model)
    variances = np.zeros(len(means))
    for _ in range(runs):
        word = next_word(stream)
        luck = models.run(model, word, terms_of(data, best)) - means[best] if shares_scenarios else 0.0
        for i in range(len(means)):
            variances[i] += (models.run(model, word, terms_of(data, i)) - means[i] - luck) ** 2 / runs
    if shares_scenarios:
        variances[best] = math.inf
        own = min(variances) / 2
        variances -= own
        variances[best] = own
    return np.sqrt(variances)


@jit
def draw_designs(stream: Stream, family: np.void, ease: float, data: Floats, means: Floats) -> tuple[float, Floats]:
    """Fill in the last two. Returns the samples of each design that give this ease, and their standard errors.

    Parameters that would need a budget outside the family's range, or that leave a hairline lead, are drawn again.
    """
    ProblemHeader(data).model = family["model"]
    for attempts_left in range(MOST_ATTEMPTS, 0, -1):
        models.designs(family["model"], stream, data, means)
        _shuffle(stream, data, means)
        best = highest(means)
        if family["is_picked"] and attempts_left > 1 and has_a_hairline_lead(means, best):
            continue
        for runs in _PILOT_RUNS:
            deviations = _pilot(stream, runs, family["paired"], data, means, best)
            samples, fits = samples_for(family, ease, means, deviations, best)
            if not fits:
                break
        if fits:
            break
    return samples, deviations / math.sqrt(samples)
