"""How any agent does in `RankingSelectionStopping-v0`."""

import math
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import as_agent, check_model_fits
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.models import warn_of_overlap
from rs_baselines.evaluation.playing import playing
from rs_gym import checks
from rs_gym.checks import Floats, Integers
from rs_gym.console import for_console
from rs_gym.episodes.making import episodes_from_keywords
from rs_gym.episodes.meter import Meter

_BATCH = 512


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
