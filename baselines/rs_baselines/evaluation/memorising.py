"""Whether a policy was trained on the very problem that it is to be scored on."""

import warnings

from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.models import is_model, layers_of
from rs_gym.marks import marks_on
from rs_gym.problems.answers import answers_in
from rs_gym.problems.catalog import is_problem_name, make_problem
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem


class MemoryWarning(UserWarning):
    """A policy is being scored on a problem that it was trained on."""


def _answers_met_by(agent: Agent) -> frozenset[str]:
    actor = agent.actor
    if (spec := agent.spec) is not None:
        name = spec.trained_on and spec.trained_on(**actor.parameters)
        return answers_in(make_problem(name)) if name and is_problem_name(name) else frozenset()
    if is_model(actor) and not actor.num_timesteps:
        return frozenset()
    # A wrapper may have replaced the space, and `set_env` may have given the model other problems since.
    holders = [actor]
    for layer in layers_of(actor.env) if is_model(actor) else ():
        holders += [layer, *(env.unwrapped for env in vars(layer).get("envs", ()))]
    return frozenset().union(*(marks_on(getattr(holder, "observation_space", None)).answers for holder in holders))


def warn_if_trained_on(agent: Agent, problems: Problem | Mixture) -> bool:
    """Returns whether it was."""
    met = _answers_met_by(agent)
    if not (met and met & answers_in(problems)):
        return False
    warnings.warn(
        f"{agent.name} was trained on {problems.name}, so its score there may come from memory. For a fair one, train "
        "on benchmark/train and score on benchmark/test.",
        MemoryWarning,
        stacklevel=3,
    )
    return True
