"""A `Problem` translated into the records that compiled code reads."""

from typing import NamedTuple

import numpy as np

from rs_gym.checks import Floats
from rs_gym.compiled import families
from rs_gym.compiled.episode import SAMPLER
from rs_gym.compiled.pointers import address_of
from rs_gym.compiled.records import BERNOULLI, EXPONENTIAL, NORMAL, POISSON, SYSTEM, WORLD, Records
from rs_gym.compiled.update import MIN_VARIANCE
from rs_gym.paired.memory import new_states
from rs_gym.problem import Problem
from rs_gym.resolution import DISTRIBUTIONS

# (total, weight) of the flat priors: uniform, the one whose mean is the sample mean, and Jeffreys'.
_FLAT_PRIORS = {NORMAL: (0.0, 0.0), BERNOULLI: (1.0, 2.0), EXPONENTIAL: (0.0, 0.0), POISSON: (0.5, 0.0)}


class Model(NamedTuple):
    """Holds an address in this process, so it is rebuilt and never pickled."""

    worlds: Records
    template: Records
    data: Floats


def estimates_variance(problem: Problem) -> bool:
    return problem.distribution == "normal" and not problem.known_variance


def belief_states(problem: Problem, episodes: int) -> Floats:
    """A row for each episode, for what its belief needs besides the records."""
    return new_states(episodes, problem.num_alternatives, problem.budget) if problem.paired else np.zeros((episodes, 0))


def build_model(problem: Problem) -> Model:
    family = DISTRIBUTIONS.index(problem.distribution)
    address = 0
    data = np.zeros(0)
    if problem.source is not None:
        sampler, data = problem.source.paired_sampler() if problem.paired else problem.source.sampler()
        address = address_of(sampler, SAMPLER)
    settings = {
        "budget": problem.budget,
        "initial_samples": problem.initial_samples,
        "top": problem.top,
        "family": family,
        "sign": problem.sign,
        "estimated_variance": estimates_variance(problem),
        "draws_truth": problem.means is None,
        "shuffle": problem.shuffle,
        "agent_selects": problem.selection == "agent",
        "paired": problem.paired,
        "correlation": problem.correlation or 0.0,
        "sampler": address,
    }
    worlds = np.array([tuple(settings[name] for name in WORLD.names or ())], WORLD)
    return Model(worlds, _template(problem, family), data)


def _template(problem: Problem, family: int) -> Records:
    template = np.zeros(problem.num_alternatives, SYSTEM)
    noise_std = np.array(problem.noise_std or 0.0)
    prior_std = np.array(problem.prior_std or 0.0)
    # A deviation of 0 would need an infinite precision; a millionth of the problem's scale stands in.
    scale = max(noise_std.max(), prior_std.max()) or 1.0
    negligible = max((1e-6 * scale) ** 2, MIN_VARIANCE)
    template["truth"] = problem.sign * np.array(problem.means or 0.0)
    template["noise_std"] = problem.sign * noise_std
    template["known_noise_variance"] = np.where(noise_std > 0, noise_std**2, negligible)
    template["prior_std"] = prior_std

    if problem.prior_mean is None:
        centre, weight = map(np.array, _FLAT_PRIORS[family])
    elif family == NORMAL:
        centre = np.array(problem.prior_mean)
        weight = 1 / np.where(prior_std > 0, prior_std**2, negligible)
    else:
        variances = np.array([families.output_variance(family, mean) for mean in problem.prior_mean])
        weight = variances / prior_std**2 - families.WEIGHT_OFFSETS[family]
        centre = weight * np.array(problem.prior_mean)
    template["prior_mean"] = problem.sign * centre
    template["prior_weight"] = weight
    return template
