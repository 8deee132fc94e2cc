"""A problem's keywords, checked and completed with their defaults."""

from collections.abc import Sized
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.aims.aim import Aim
from rs_gym.aims.best.aim import Best
from rs_gym.aims.best_m.aim import BestM
from rs_gym.aims.outputs.aim import OutputsAim
from rs_gym.beliefs.classic import BELIEFS, make_belief
from rs_gym.beliefs.defaults import FactorBelief, Independent, Lattice, Paired, PairedFactorBelief, Several
from rs_gym.beliefs.factors.opening import fewest_runs
from rs_gym.beliefs.model import AnyBelief, BeliefModel, RunsBelief
from rs_gym.checks import Floats, InputError
from rs_gym.factors import Factors, factors_of
from rs_gym.question import MOST_DESIGNS, Question, question_of
from rs_gym.settings import DISTRIBUTIONS, ProblemSettings
from rs_gym.simulators.objective import Objective
from rs_gym.sources import NamedOutputs, Source

REWARDS = ("opportunity_cost", "pcs", "posterior_opportunity_cost", "posterior_pcs")
QUESTION_KEYWORDS = ("objective", "constraints", "pareto", "assurance")
OWN_SIMULATOR = "your alternatives"
"""The name of a problem whose outputs a user tells, and so need no source."""
SELECTIONS = ("posterior_mean", "agent")

_TRY_FACTORS = " If the designs are a grid, `factors=True` needs no run of most of them."
_DEFAULT_PRIORS = {
    "normal": (0.0, 1.0),
    "bernoulli": (0.5, 12**-0.5),
    "exponential": (1.0, 0.5),
    "poisson": (1.0, 0.5),
}
_SAMPLES_FOR_A_FLAT_PRIOR = {"normal": 1, "bernoulli": 0, "exponential": 2, "poisson": 1}


def resolve(given: dict[str, Any]) -> dict[str, Any]:
    question = _question(given)
    if question is not None:
        given = _with_a_question(given, question)
    source = given.get("source")
    correlated = given.get("correlated_prior")
    distribution = checks.one_of("distribution", given.get("distribution", "normal"), DISTRIBUTIONS)
    paired = checks.flag("paired", given.get("paired", False))
    has_factors = given.get("factors", False) is not False
    known_variance = checks.flag(
        "known_variance", given.get("known_variance", source is None and not paired and not has_factors)
    )
    if source is not None:
        given = _with_source(given, source, known_variance)
    k = _count_alternatives(given)
    if question is not None and k > MOST_DESIGNS:
        raise InputError(
            f"There are {k:,} designs, and with constraints or pareto the most is {MOST_DESIGNS:,}. Screen them by one "
            "output first."
        )
    means = checks.per_alternative("means", given["means"], k) if "means" in given else None
    prior_mean, prior_std = _prior(given, k, distribution)

    noise_std = None
    if distribution != "normal":
        _check_family(given, distribution, means, prior_mean, prior_std)
    elif source is None or "noise_std" in given:
        noise_std = checks.deviations("noise_std", given.get("noise_std", 2.0), k)

    fewest = _SAMPLES_FOR_A_FLAT_PRIOR[distribution] if prior_std is None else 0
    if distribution == "normal" and not known_variance:
        fewest = 2
    factors = _factors(given, k)
    fewest = 0 if factors else fewest
    initial_samples = checks.integer("initial_samples", given.get("initial_samples", fewest), 0)
    if (belief := _given_belief(given.get("belief"))) is not None:  # It may have a prior, and need no run.
        initial_samples = max(initial_samples, 0 if factors else belief.fewest_runs)
    elif initial_samples < fewest:
        raise InputError(
            f"initial_samples is {initial_samples}, but this belief is proper only after {fewest} "
            f"of each alternative. Use initial_samples={fewest} or more."
        )
    budget = checks.integer("budget", given.get("budget", 100), 1, checks.MAX_BUDGET)
    if budget < k * initial_samples:
        hint = _TRY_FACTORS if not factors and (source is not None or given.get("name") == OWN_SIMULATOR) else ""
        raise InputError(
            f"budget is {budget:,}, but the initial stage takes {k * initial_samples:,} samples "
            f"({initial_samples} of each of {k:,} alternatives). Raise the budget.{hint}"
        )
    top = checks.integer(f"top, among {k:,} alternatives,", given.get("top", 1), 1, k - 1)
    if factors and budget < (least := fewest_runs(factors, top)):
        raise InputError(f"budget is {budget:,}, but learning from these factors takes {least} runs. Raise it.")
    shuffle = checks.flag("shuffle", given.get("shuffle", source is not None))
    labels = tuple(map(str, given["labels"])) if "labels" in given else None
    if labels is not None and not len(labels) == len(set(labels)) == k:
        raise InputError(f"labels must be {k} different names, one for each alternative.")

    vectors = {"means": means, "prior_mean": prior_mean, "prior_std": prior_std, "noise_std": noise_std}
    return {name: None if value is None else tuple(value.tolist()) for name, value in vectors.items()} | {
        "name": str(given.get("name", "custom")),
        "num_alternatives": k,
        "budget": budget,
        "distribution": distribution,
        "known_variance": known_variance,
        "initial_samples": initial_samples,
        "minimize": checks.flag("minimize", given.get("minimize", False)),
        "shuffle": shuffle,
        "reward": checks.one_of("reward", given.get("reward", REWARDS[0]), REWARDS),
        "dense": checks.flag("dense", given.get("dense", False)),
        "selection": checks.one_of("selection", given.get("selection", SELECTIONS[0]), SELECTIONS),
        "labels": labels,
        "source": source,
        "correlated_prior": correlated,
        "paired": paired,
        "top": top,
        "correlation": _correlation(given, k, paired),
        "question": question,
        "factors": factors,
    }


def _factors(given: dict[str, Any], k: int) -> Factors | None:
    source = given.get("source")
    designs = getattr(source, "designs", None) or getattr(source, "alternatives", None) or given.get("labels")
    factors = factors_of(given.get("factors"), designs)
    if factors is not None and len(factors) != k:
        raise InputError(f"factors has {len(factors):,} designs, and the problem {k:,}. Make them agree.")
    if factors is not None and "correlated_prior" in given:
        raise InputError("factors and a correlated prior each say how to learn. Give one of them.")
    return factors


def _question(given: dict[str, Any]) -> Question | None:
    asked = (given.get(name) for name in ("constraints", "pareto", "assurance"))
    minimize = checks.flag("minimize", given.get("minimize", False))
    question = question_of(Objective(given.get("objective")).weights, minimize, *asked)
    if question is None and (isinstance(given.get("source"), NamedOutputs) or "objective" in given):
        raise InputError("Say what is asked of the outputs: give objective with constraints, or pareto.")
    return question


def _with_a_question(given: dict[str, Any], question: Question) -> dict[str, Any]:
    """The keywords that follow from it."""
    asked = "pareto" if question.is_a_trade_off else "constraints"
    for name in ("aim", "prior_mean", "prior_std", "correlated_prior", *["top"] * (given.get("top", 1) != 1)):
        if name in given:
            raise InputError(f"{name} cannot be combined with {asked}. Leave one of them out.")
    following: dict[str, Any] = {"minimize": question.objectives[0].sign < 0}
    source = given.get("source")
    if isinstance(source, NamedOutputs):
        for name in question.output_names:
            checks.one_of("output", name, source.output_names)
        following["source"] = source.asked(question)
    elif source is not None or given.get("name") != OWN_SIMULATOR:
        raise InputError(f"{asked} needs outputs with names. Give a NormalOutputs or an OutputTable as the source.")
    return given | following


def _given_belief(given: object) -> AnyBelief | None:
    if isinstance(given, str) and given in BELIEFS:
        return make_belief(given)
    if not isinstance(given, RunsBelief | BeliefModel | None):
        raise InputError(
            f"belief must be {', '.join(map(repr, BELIEFS))}, or an instance of a subclass of rs_gym.BeliefModel or "
            f"rs_gym.RunsBelief, not {checks.show(given)}."
        )
    return given


def chosen_belief(settings: ProblemSettings, given: object) -> AnyBelief:
    """The one that was given, or the tracker that the other keywords choose."""
    if (belief := _given_belief(given)) is not None:
        if settings.correlated_prior is not None:
            raise InputError("A correlated prior brings a belief of its own. Leave one of the two out.")
        return belief
    if settings.correlated_prior is not None:
        return Lattice()
    if settings.factors is not None:
        return PairedFactorBelief() if settings.paired else FactorBelief()
    if settings.question is not None:
        return Several()
    return Paired() if settings.paired else Independent()


def chosen_aim(settings: ProblemSettings, own: object) -> Aim:
    """The user's own, or the best `top`."""
    if own is None:
        return highest(settings.top) if settings.question is None else OutputsAim(settings.question)
    if not isinstance(own, Aim):
        raise InputError(f"aim must be an instance of a subclass of rs_gym.Aim, not {checks.show(own)}.")
    if settings.top > 1:
        raise InputError("top and aim both say what to select. Give one of them.")
    return own


def highest(top: int) -> Aim:
    """The aim that the keyword `top` stands for."""
    return Best() if top == 1 else BestM(top)


def _correlation(given: dict[str, Any], k: int, paired: bool) -> float | None:
    """The correlation of any two alternatives' normal outputs in one scenario; None where there is none to state."""
    source = given.get("source")
    if "correlation" in given and (source is not None or not paired):
        cause = "it comes from the data or the simulator" if source is not None else "it needs paired=True"
        raise InputError(f"correlation cannot be set here: {cause}.")
    if not paired:
        return None
    if source is not None:
        source.paired_fingerprint()  # A table without whole rows is refused here.
        return None
    return checks.real(f"correlation, among {k:,} alternatives,", given.get("correlation", 0.5), -1 / (k - 1), 1)


def _with_source(given: dict[str, Any], source: object, known_variance: bool) -> dict[str, Any]:
    if not isinstance(source, Source):
        raise InputError(f"source must be a Replay or a Simulator, not {checks.show(source)}.")
    if "means" in given and not np.array_equal(given["means"], source.means):
        raise InputError("means cannot be set here: they come from the data or the simulator.")
    supplied: dict[str, Any] = {"name": source.name, "labels": source.labels, "means": source.means}
    if given.get("distribution", "normal") == "normal":
        if source.noise_std is not None:
            supplied["noise_std"] = source.noise_std
        elif known_variance and "noise_std" not in given:
            raise InputError("known_variance=True needs noise_std for this simulator. Give it, or use False.")
    return supplied | given


def _count_alternatives(given: dict[str, Any]) -> int:
    lengths = {
        name: len(value)
        for name in ("correlated_prior", "means", "prior_mean", "prior_std", "noise_std")
        if isinstance(value := given.get(name), Sized) and not isinstance(value, str)
        if getattr(value, "ndim", 1)
    }
    if "num_alternatives" in given or not lengths:
        name = "num_alternatives"
        count = given.get("num_alternatives", 10)
    else:
        first, count = next(iter(lengths.items()))
        name = f"The length of {first} (the number of alternatives)"
    k = checks.integer(name, count, 2, checks.MAX_ALTERNATIVES)
    for other, length in lengths.items():
        if length != k:
            raise InputError(f"{name} is {k}, but {other} has {length} entries. Make them agree.")
    return k


def _prior(given: dict[str, Any], k: int, distribution: str) -> tuple[Floats | None, Floats | None]:
    if (correlated := given.get("correlated_prior")) is not None:
        marginals = correlated.mean, np.sqrt(correlated.variances)
        for name, marginal in zip(("prior_mean", "prior_std"), marginals, strict=True):
            if name in given and not np.array_equal(given[name], marginal):
                raise InputError(f"{name} cannot be set here: it comes from the correlated prior.")
        return marginals
    if "means" in given and "prior_mean" not in given and "prior_std" not in given:
        return None, None
    mean, std = _DEFAULT_PRIORS[distribution]
    return (
        checks.per_alternative("prior_mean", given.get("prior_mean", mean), k),
        checks.deviations("prior_std", given.get("prior_std", std), k),
    )


def _check_family(
    given: dict[str, Any],
    distribution: str,
    means: Floats | None,
    prior_mean: Floats | None,
    prior_std: Floats | None,
) -> None:
    if "noise_std" in given:
        raise InputError(f"noise_std cannot be set: the mean of a {distribution} output fixes its variance.")
    top = 1.0 if distribution == "bernoulli" else np.inf
    span = "between 0 and 1" if distribution == "bernoulli" else "above 0"
    if means is not None:
        too_low = means <= 0 if distribution == "exponential" else means < 0
        if (i := checks.first_true(too_low | (means > top))) is not None:
            raise InputError(f"means[{i}] is {means[i]:g}; a {distribution} mean must be {span}.")
    if prior_mean is not None and prior_std is not None:
        if (i := checks.first_true((prior_mean <= 0) | (prior_mean >= top))) is not None:
            raise InputError(f"prior_mean[{i}] is {prior_mean[i]:g}; for {distribution} it must be {span}.")
        widest = np.sqrt(prior_mean * (1 - prior_mean)) if top == 1 else np.full_like(prior_mean, np.inf)
        if (i := checks.first_true((prior_std <= 0) | (prior_std >= widest))) is not None:
            raise InputError(f"prior_std[{i}] is {prior_std[i]:g}; keep it above 0 and below {widest[i]:g}.")
