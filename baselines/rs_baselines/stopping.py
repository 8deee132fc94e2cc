"""For `RankingSelectionStopping-v0`: the Bayesian reference agent, and how any agent does there."""

import math
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import as_agent, check_model_fits
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.models import warn_of_overlap
from rs_baselines.evaluation.playing import playing
from rs_gym import checks
from rs_gym.belief import count_alternatives
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled.best_few import falling_order
from rs_gym.compiled.gaussian import log_loss
from rs_gym.compiled.jit import inline, jit
from rs_gym.console import for_console
from rs_gym.episodes import episodes_from_keywords
from rs_gym.stopping.meter import Meter

_BATCH = 512


class KnowledgeGradientStopper:
    """Stops when no batch of samples of one alternative is expected to gain more than it costs.

    Otherwise it samples the alternative whose best batch gains most for each sample. The gain is the knowledge
    gradient of the batch, in opportunity cost. Give `top` for the best m.
    """

    name = "kg-stop"

    def __init__(self, sampling_cost: float = 0.001, top: int = 1) -> None:
        self.sampling_cost = checks.real("sampling_cost", sampling_cost, 0)
        self.top = checks.integer("top", top, 1)

    def predict(
        self, observation: Any, state: None = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        given = np.asarray(observation, np.float64)
        batch = np.ascontiguousarray(given.reshape(-1, 4 * (k := count_alternatives(given.shape)) + 1))
        if (
            not np.isfinite(batch).all()
            or (batch[:, k:] < 0).any()
            or ((batch[:, k : 2 * k] > 0).sum(axis=1) <= self.top).any()
        ):
            raise InputError(f"{self.name} needs raw observations of more than {self.top} alternative(s).")
        log_cost = math.log(self.sampling_cost) if self.sampling_cost else -math.inf
        return _decide(batch, log_cost, self.top).reshape(given.shape[:-1])[()], None


@inline
def _log_gain(gap: float, variance: float, noise: float, samples: int) -> float:
    """Of a batch, for each of its samples."""
    step = variance / math.sqrt(variance + noise / samples)
    return math.log(step / samples) + log_loss(gap / step)


@jit
def _decide(batch: Floats, log_cost: float, top: int) -> Integers:
    width = batch.shape[1] // 4
    actions = np.full(len(batch), width)
    for row, seen in enumerate(batch):
        k = np.count_nonzero(seen[width : 2 * width])
        remaining = int(seen[-1])
        highest = log_cost
        order = falling_order(seen[:k], seen[:k])
        lowest = seen[order[top - 1]]
        highest_other = seen[order[top]]
        for i in range(k if remaining else 0):
            gap = seen[i] - highest_other if seen[i] >= lowest else lowest - seen[i]
            variance = 1 / seen[width + i]
            noise = seen[2 * width + i]
            fewest = 1
            most = remaining
            while fewest < most:  # The gain for each sample rises with the batch's size, and then falls.
                middle = (fewest + most) // 2
                rises = _log_gain(gap, variance, noise, middle + 1) > _log_gain(gap, variance, noise, middle)
                fewest, most = (middle + 1, most) if rises else (fewest, middle)
            gain = _log_gain(gap, variance, noise, fewest)
            if gain > highest:
                actions[row] = i
                highest = gain
    return actions


class StoppingResult(NamedTuple):
    """One entry for each replication."""

    policy: str
    returns: Floats
    opportunity_costs: Floats
    samples: Integers

    def summary(self) -> dict[str, float]:
        """Means with their standard errors, and PCS with its exact 95% interval."""
        figures = dict[str, float]()
        n = len(self.returns)
        for name, values in (
            ("return", self.returns),
            ("opportunity_cost", self.opportunity_costs),
            ("samples", self.samples),
        ):
            figures |= {name: float(values.mean()), f"{name}_se": float(values.std(ddof=1) / math.sqrt(n))}
        low, high = proportion_interval(right := int(np.sum(self.opportunity_costs == 0)), n)
        return figures | {"pcs": right / n, "pcs_low": float(low), "pcs_high": float(high)}

    def __repr__(self) -> str:
        line = "return {return:.4g} ± {return_se:.2g}, samples {samples:.1f} ± {samples_se:.2g}, "
        line += "PCS {pcs:.3f} [{pcs_low:.3f}, {pcs_high:.3f}]"
        return for_console(f"StoppingResult({self.policy!r}: {line.format(**self.summary())})")


def evaluate_stopping(
    policy: Any,
    problem: Any = "default",
    *,
    sampling_cost: float = 0.001,
    replications: int = 1000,
    seed: int = 0,
    deterministic: bool = True,
    **keywords: Any,
) -> StoppingResult:
    """As `evaluate`, in the stopping environment, whose `keywords` it takes. A fixed-budget policy never stops."""
    agent = as_agent(policy, deterministic=deterministic)
    replications = checks.integer("replications", replications, 2, 10**8)
    seed = checks.integer("seed", seed, 0)
    warn_of_overlap(agent.actor, agent.name, seed)

    batches = []
    for first in range(0, replications, _BATCH):
        batch = range(first, min(first + _BATCH, replications))
        episodes = episodes_from_keywords(len(batch), problem, **keywords | {"dense": False})
        meter = Meter(episodes, sampling_cost)
        actor = agent.actor
        if agent.spec is not None and not hasattr(episodes, "mixture"):
            actor = actor.for_problem(episodes.problem).starting_at(seed, first)
        check_model_fits(agent, episodes.problem, can_stop=True)
        with playing(agent._replace(actor=actor), episodes, seed, batch, stopping=meter) as play:
            play.finish()
        returns, outcomes = meter.finish(play.rows, play.last_actions)
        batches.append((returns, outcomes["opportunity_cost"], outcomes["samples"]))
    returns, costs, samples = map(np.concatenate, zip(*batches, strict=True))
    return StoppingResult(agent.name, returns, costs, samples)
