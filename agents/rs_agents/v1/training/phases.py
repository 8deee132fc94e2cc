"""One update of each phase. An update's randomness depends on its `rng` alone, so a resumed run is the same."""

import numpy as np
import torch
from stable_baselines3 import PPO

from rs_agents.sb3 import RankingSelectionVecEnv
from rs_agents.v1.equivariant_policy import EquivariantPolicy
from rs_agents.v1.network import ScoreNetwork, ValueNetwork
from rs_agents.v1.recipe import Recipe
from rs_agents.v1.training.generator import copies_of, draw_family, draw_instances
from rs_agents.v1.training.pathwise import relative_costs
from rs_gym.episodes.model import estimates_variance
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem

# Under a known prior all good policies are within a few per cent, so that few per cent must count for more.
_PRIOR_EMPHASIS = 3.0
_LONGEST_PPO_EPISODE = 128
_MODELLED = Trait.OUTPUTS_BY_FORMULA | Trait.OWN_MEANS


def is_differentiable(problem: Problem | None) -> bool:
    """Whether the pathwise model of normal outputs describes this problem."""
    if problem is None:
        return True
    deviations = (problem.noise_std or (0,)) + (problem.prior_std or ())
    return _MODELLED in problem.traits and min(deviations) > 0 and problem.budget > problem.initial_stage


def pathwise_update(
    actor: ScoreNetwork,
    optimizer: torch.optim.Optimizer,
    recipe: Recipe,
    target: tuple[Problem, float] | None,
    rng: np.random.Generator,
) -> int:
    """`target` is a problem to specialise on, with its typical cost. Returns the steps taken."""
    if target is None:
        family = draw_family(rng)
        instances = draw_instances(rng, family, max(recipe.batch_alternatives // family.k, 1))
    else:
        instances = copies_of(
            target[0], max(recipe.batch_alternatives // target[0].num_alternatives, 1), target[1], rng
        )
    optimizer.zero_grad()
    # Shares of hopeless alternatives underflow, and arithmetic on subnormal floats is very slow.
    torch.set_flush_denormal(True)
    try:
        relative_costs(actor, instances, recipe.stages).mean().backward()
    finally:
        torch.set_flush_denormal(False)
    if instances.family.prior_shown:
        for parameter in actor.parameters():
            parameter.grad = None if parameter.grad is None else parameter.grad * _PRIOR_EMPHASIS
    if torch.isfinite(torch.nn.utils.clip_grad_norm_(actor.parameters(), 1.0)):
        optimizer.step()
    decisions = instances.budget - instances.family.k * instances.initial_samples
    return int(np.minimum(decisions, recipe.stages).sum())


def ppo_update(
    actor: ScoreNetwork,
    critic: ValueNetwork,
    optimizer: torch.optim.Optimizer,
    recipe: Recipe,
    target: tuple[Problem, float] | None,
    rng: np.random.Generator,
) -> int:
    """One rollout of whole episodes of one problem in the real environment, and PPO's update on it."""
    if target is None:
        drawn = draw_instances(rng, draw_family(rng), 1, _LONGEST_PPO_EPISODE)
        target = drawn.problem(0), float(drawn.typical_cost[0, 0])
    problem, typical_cost = target
    length = max(min(problem.budget - problem.initial_stage, 4096), 2)
    num_envs = max(recipe.ppo_rollout // length, 2)
    # The posterior cost has the same mean with less noise, but only where the prior is the true one.
    reward = "posterior_opportunity_cost" if problem.means is None and problem.known_variance else "opportunity_cost"
    env = RankingSelectionVecEnv(
        num_envs,
        problem,
        reward=reward,
        dense=problem.distribution == "normal",
        reward_scale=1 / typical_cost,
    )
    model = PPO(
        EquivariantPolicy,
        env,
        learning_rate=optimizer.param_groups[0]["lr"],
        n_steps=length,
        batch_size=num_envs * length // (4 if num_envs * length % 4 == 0 else 1),
        n_epochs=1,
        gamma=1.0,
        gae_lambda=0.9,
        seed=int(rng.integers(2**31)),
        device="cpu",
        policy_kwargs={"known_variance": not estimates_variance(problem)},
    )
    model.policy.actor = actor
    model.policy.critic = critic
    model.policy.optimizer = optimizer
    model.learn(num_envs * length)
    return num_envs * length
