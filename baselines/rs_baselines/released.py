"""Released functions whose work has moved into the parts, with the arguments that they took. Nothing here uses them."""

from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation import compiled_loop
from rs_baselines.evaluation.tally import Outcomes
from rs_gym.aims.best import kernels as best
from rs_gym.aims.best.aim import Best
from rs_gym.aims.best_m import kernels as best_m
from rs_gym.aims.best_m.aim import BestM
from rs_gym.beliefs.independent import independent_fit
from rs_gym.beliefs.independent import update as independent
from rs_gym.beliefs.independent.beta import PRIOR_COUNT, BetaPosterior
from rs_gym.beliefs.independent.conjugate import ConjugatePosterior
from rs_gym.beliefs.independent.normal_quadrature import assess_rows
from rs_gym.beliefs.independent.skewed import ResampledPosterior
from rs_gym.beliefs.independent.student import StudentPosterior
from rs_gym.beliefs.model import Marginals
from rs_gym.beliefs.paired.paired_fit import METHOD
from rs_gym.beliefs.paired.paired_posterior import PairedPosterior
from rs_gym.beliefs.posterior import Draws
from rs_gym.beliefs.tracker import Tracked
from rs_gym.engine.instance import draw_instance
from rs_gym.engine.jit import lean
from rs_gym.engine.pointers import address_of
from rs_gym.engine.signatures import JUDGE
from rs_gym.episodes import batch
from rs_gym.episodes.model import Model
from rs_gym.episodes.steps import spend
from rs_gym.problems.resolution import highest

DEFAULT_POLICY = Best.default_policy
DEFAULT_POLICY_FOR_SEVERAL = BestM.default_policy
METHODS = {shape.value: sentence for shape, sentence in independent_fit.METHODS.items()} | {"paired": METHOD}


def default_policy(top: int) -> str:
    return highest(top).default_policy


def posterior_of(outputs: Any, selected: int) -> Any:
    return independent_fit.fit_posterior(outputs).compared_with(selected)


class _HoldingItsSelection(type):
    """A posterior used to hold its selection. Each such class now makes the `Comparison` that has those figures."""

    successor: type

    def __instancecheck__(cls, thing: Any) -> bool:
        return isinstance(thing, cls.successor) or isinstance(getattr(thing, "posterior", None), cls.successor)


class FormerPosterior(metaclass=_HoldingItsSelection):
    successor: type = StudentPosterior

    def __new__(cls, means: Any, errors: Any, counts: Any, selected: int) -> Any:
        return StudentPosterior(means, errors, counts).compared_with(selected)


class FormerBetaPosterior(FormerPosterior):
    successor = BetaPosterior

    def __new__(cls, outputs: Any, selected: int, prior: Any = PRIOR_COUNT) -> Any:
        return BetaPosterior(outputs, prior=prior).compared_with(selected)


class FormerResampledPosterior(FormerPosterior):
    successor = ResampledPosterior

    def __new__(cls, outputs: Any, selected: int, resampler: Any = None) -> Any:
        return ResampledPosterior(outputs, resampler=resampler).compared_with(selected)


class FormerPairedPosterior(FormerPosterior):
    successor = PairedPosterior

    def __new__(cls, columns: Any, selected: int, slopes: Any) -> Any:
        return PairedPosterior(columns, anchor=selected, slopes=slopes).compared_with(selected)


student_posterior = FormerPosterior
beta_posterior = FormerBetaPosterior
resampled_posterior = FormerResampledPosterior
paired_posterior = FormerPairedPosterior


def assess_beliefs(problem: Any, belief: Any, selected: Any) -> Any:
    deviations = np.sqrt(belief.variances)
    if selected.ndim == 2:
        figures = [best_m.assess_set(*each) for each in zip(belief.means.copy(), deviations, selected, strict=True)]
    elif problem.distribution == "normal":
        return assess_rows(np.ascontiguousarray(belief.means), deviations, selected)
    else:
        posteriors = [ConjugatePosterior(problem, Marginals(*row)) for row in zip(*belief[:3], strict=True)]
        compared = [each.compared_with(design, Draws(0)) for each, design in zip(posteriors, selected, strict=True)]
        figures = [(each.pcs, each.cost) for each in compared]
    return tuple(np.reshape(figures, (-1, 2)).T)


@lean
def begin(world: Any, template: Any, data: Any, systems: Any, arms: Any, run: Any, seed: int, replication: int) -> None:
    draw_instance(world, template, systems, arms, run, seed, replication)
    independent.begin(world, data, systems, arms, run)


@lean
def sample(world: Any, data: Any, systems: Any, arms: Any, run: Any, i: int) -> None:
    spend(run)
    independent.sample(world, data, systems, arms, run, i)


def score_rows(systems: Any, arms: Any, runs: Any, *rest: Any) -> Any:
    return best.score_rows(systems, arms, runs, np.full(len(runs), arms.shape[1]), *rest)


def score_sets(systems: Any, arms: Any, runs: Any, *rest: Any) -> Any:
    return best_m.score_sets(systems, arms, runs, np.full(len(runs), arms.shape[1]), *rest)


def score(systems: Any, arms: Any, selected: int) -> tuple[float, int]:
    truths = systems["truth"]
    return truths.max() - truths[selected], arms["count"][truths == truths.max()].sum()


def near_miss(systems: Any, arms: Any, run: Any, selected: Any) -> float:
    if np.size(selected) == 1:
        return best.near_miss(systems, arms, run, int(np.ravel(selected)[0]), systems["truth"].max())
    return best_m.near_miss(systems, arms, run, selected, best_m.by_truth(systems, selected)[0])


def near_misses(systems: Any, arms: Any, runs: Any, selected: Any) -> Any:
    return np.array([near_miss(*row) for row in zip(systems, arms, runs, selected, strict=True)])


def play(rule: int, params: Any, rule_selects: bool, *rest: Any) -> None:
    model = Model(*rest[:3])
    seed, policy_seed, first, checkpoints = rest[7:11]
    judge = address_of(highest(int(model.worlds["top"][0])).compiled_scorer().kernel, JUDGE)
    player = compiled_loop.Player(rule, params, rule_selects, policy_seed)
    stretch = compiled_loop.Stretch(seed, first, checkpoints, judge)
    compiled_loop.play(player, model, compiled_loop.Lanes(*rest[3:7]), stretch, Outcomes(*rest[11:]))


def step_rows(worlds: Any, data: Any, systems: Any, arms: Any, runs: Any, states: Any, *others: Any) -> None:
    sizes = np.full(len(runs), arms.shape[1])
    batch.step_each(np.repeat(worlds, len(runs)), batch.spans_of(data, states), sizes, systems, arms, runs, *others)


def step_one(*arguments: Any) -> bool:
    *arrays, action = arguments
    idle = np.arange(len(arrays[-1])) > 0
    ended = np.zeros_like(idle)
    step_rows(*arrays, np.full(len(idle), action), idle, ended)
    return bool(ended[0])


def without_settings(policies: list[str]) -> dict[str, str]:
    """Reports now give each name whole, since a shorter one is another policy's."""
    return {name: name for name in policies}


class Plan(NamedTuple):
    """What `BeliefModel.store_for` took."""

    budget: int | None
    is_open_ended: bool
    seed: int


def new_records(k: int, sign: float) -> Any:
    systems, arms, run, _ = Tracked.empty(k)
    run["sign"] = sign
    return systems, arms, run
