"""A `Problem` translated into the records that compiled code reads."""

from typing import Any, NamedTuple

import numpy as np

from rs_gym.beliefs.model import CompiledBelief
from rs_gym.checks import Floats, Integers
from rs_gym.engine import families, signatures
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import BERNOULLI, EXPONENTIAL, NORMAL, POISSON, SYSTEM, WORLD, Records
from rs_gym.problems.problem import Problem
from rs_gym.settings import DISTRIBUTIONS, variances_to_believe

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
    return problem.tracker.allocate(problem, episodes)


def build_model(problem: Problem) -> Model:
    family = DISTRIBUTIONS.index(problem.distribution)
    kernels = problem.tracker.kernels(problem)
    share_scenarios, draw = problem.random_numbers.kernels()
    sampler = None
    sampler_of_all = None
    data = np.zeros(0)
    if problem.source is not None:
        sampler, data = problem.random_numbers.sampler(problem.source)
        sampler_of_all = problem.source.sampler_of_all()
    settings = {
        "budget": problem.budget,
        # A belief in Python must see every run, so its episodes take the initial ones themselves.
        "initial_samples": problem.initial_samples * isinstance(problem.tracker, CompiledBelief),
        "top": problem.top,
        "family": family,
        "sign": problem.sign,
        "estimated_variance": estimates_variance(problem),
        "draws_truth": problem.means is None,
        "shuffle": problem.shuffle,
        "agent_selects": problem.selection == "agent",
        "unshown_noise": estimates_variance(problem) * problem.tracker.noise_left,
        "cost_unit": problem.cost_unit,
        "correlation": problem.correlation or 0.0,
        "outputs": problem.num_outputs,
        "objectives": problem.num_objectives,
        "assurance": problem.question.assurance if problem.question else 0.0,
        "sampler": _address(sampler, signatures.SAMPLER),
        "sampler_of_all": _address(sampler_of_all, signatures.SAMPLER_OF_ALL),
        "share_scenarios": _address(share_scenarios, signatures.SHARE_SCENARIOS),
        "draw": _address(draw, signatures.DRAW),
        "begin": _address(kernels.begin, signatures.BEGIN),
        "sample": _address(kernels.sample, signatures.SAMPLE),
    }
    worlds = np.array([tuple(settings[name] for name in WORLD.names or ())], WORLD)
    return Model(worlds, _template(problem, family), data)


def _address(kernel: Any, signature: Any) -> int:
    return 0 if kernel is None else address_of(kernel, signature)


def further_truths_at(problem: Problem) -> Integers:
    """Each design's address, in memory that the source keeps alive; 0 unless the problem has a question."""
    if problem.question is None or problem.source is None or problem.source.further_means is None:
        return np.zeros(problem.num_alternatives, np.int64)
    means = problem.source.further_means
    return means.ctypes.data + means.strides[0] * np.arange(len(means))


def _template(problem: Problem, family: int) -> Records:
    template = np.zeros(problem.num_alternatives, SYSTEM)
    noise_std = np.array(problem.noise_std or 0.0)
    prior_std = np.array(problem.prior_std or 0.0)
    noise_variances, prior_variances = variances_to_believe(problem)
    template["truth"] = problem.sign * np.array(problem.means or 0.0)
    template["noise_std"] = problem.sign * noise_std
    template["known_noise_variance"] = noise_variances
    template["prior_std"] = prior_std
    template["further_truths"] = further_truths_at(problem)

    if problem.prior_mean is None:
        centre, weight = map(np.array, _FLAT_PRIORS[family])
    elif family == NORMAL:
        centre = np.array(problem.prior_mean)
        weight = 1 / prior_variances
    else:
        variances = np.array([families.output_variance(family, mean) for mean in problem.prior_mean])
        weight = variances / prior_std**2 - families.WEIGHT_OFFSETS[family]
        centre = weight * np.array(problem.prior_mean)
    template["prior_mean"] = problem.sign * centre
    template["prior_weight"] = weight
    return template
