"""Imitate a classic rule, and then improve on it with PPO: python examples/imitate_then_improve.py [--help]

All of it is in this one file, in the manner of CleanRL. It needs torch, and takes about ten minutes on one core.
"""

import argparse
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import torch
from torch import Tensor, nn

import rs_gym
from rs_baselines import Leaderboard, as_policy, leaderboard


@dataclass
class Settings:
    teacher: str = "kg+"
    seed: int = 1000
    max_alternatives: int = 20
    stages: int = 16
    environments: int = 512
    steps: int = 16
    imitation_rounds: int = 30
    ppo_rounds: int = 600
    epochs: int = 2
    batch: int = 512
    learning_rate: float = 1e-3
    gae_lambda: float = 0.95
    clip: float = 0.2
    scored_on: str = "benchmark/validation"
    replications: int = 60_000


class Agent(nn.Module):
    """Every alternative goes through the same layers, and then sees the average of all. So any k will do."""

    def __init__(self, columns: tuple[str, ...], width: int = 32) -> None:
        super().__init__()
        self.present = columns.index("present")
        self.embed = nn.Sequential(nn.Linear(len(columns), width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.actor = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))
        self.critic = nn.Sequential(nn.Linear(2 * width, width), nn.ReLU(), nn.Linear(width, 1))
        self.log_std = nn.Parameter(torch.tensor(-0.5))

    def actions_and_values(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        present = rows[..., self.present, None]
        own = self.embed(rows) * present
        total = own.sum(dim=1)
        average = total / present.sum(dim=1)
        actions = self.actor(torch.cat([own, average[:, None].expand_as(own)], dim=2))
        return actions[..., 0], self.critic(torch.cat([average, total.log1p()], dim=1))[:, 0]

    def forward(self, rows: Tensor) -> Tensor:
        return self.actions_and_values(rows)[0]

    def log_probability(self, rows: Tensor, means: Tensor, actions: Tensor) -> Tensor:
        """Up to a constant. The environment ignores the numbers on padding, and so does this."""
        each = -0.5 * ((actions - means) / self.log_std.exp()) ** 2 - self.log_std
        return (each * rows[..., self.present]).sum(dim=1)


class Experience(NamedTuple):
    rows: Tensor
    teachers_actions: Tensor
    actions: Tensor
    log_probabilities: Tensor
    advantages: Tensor
    returns: Tensor


class Collector:
    """Plays the agent's own noisy actions, so that the teacher labels the situations that the agent gets into."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        raw = gym.make_vec(
            "RankingSelectionStaged-v0",
            settings.environments,
            problem="benchmark/train",
            max_alternatives=settings.max_alternatives,
            stages=settings.stages,
            expert=settings.teacher,
            autoreset_mode="SameStep",
        )
        self.envs = rs_gym.VectorRowView(raw)
        self.rows, self.info = self.envs.reset(seed=settings.seed)

    @torch.no_grad()
    def collect(self, agent: Agent) -> Experience:
        steps = []
        for _ in range(self.settings.steps):
            rows = torch.as_tensor(self.rows)
            teachers_actions = torch.as_tensor(self.info["expert"])
            means, value = agent.actions_and_values(rows)
            actions = means + agent.log_std.exp() * torch.randn_like(means)
            self.rows, reward, ended, _, self.info = self.envs.step(actions.numpy())
            outcome = (value, torch.as_tensor(reward).float(), torch.as_tensor(~ended))
            steps.append((rows, teachers_actions, actions, agent.log_probability(rows, means, actions), *outcome))
        *seen, values, rewards, goes_on = (torch.stack(column) for column in zip(*steps, strict=True))

        # Generalised advantage estimation. Only the final selection counts, so nothing is discounted.
        advantages = torch.zeros_like(values)
        next_value = agent.actions_and_values(torch.as_tensor(self.rows))[1]
        next_advantage = torch.zeros_like(next_value)
        for t in reversed(range(len(values))):
            future = goes_on[t] * (next_value + self.settings.gae_lambda * next_advantage)
            advantages[t] = rewards[t] + future - values[t]
            next_value = values[t]
            next_advantage = advantages[t]
        return Experience(*(column.flatten(0, 1) for column in (*seen, advantages, advantages + values)))


def imitation_loss(agent: Agent, batch: Experience, means: Tensor) -> Tensor:
    present = batch.rows[..., agent.present]
    return ((means - batch.teachers_actions).square() * present).sum() / present.sum()


def ppo_loss(agent: Agent, batch: Experience, means: Tensor, clip: float) -> Tensor:
    ratios = (agent.log_probability(batch.rows, means, batch.actions) - batch.log_probabilities).exp()
    advantages = (batch.advantages - batch.advantages.mean()) / (batch.advantages.std() + 1e-8)
    return -torch.minimum(ratios * advantages, ratios.clamp(1 - clip, 1 + clip) * advantages).mean()


def train(agent: Agent, collector: Collector, rounds: int, imitates: bool) -> None:
    """The critic learns in both phases, so that PPO starts with advantages that mean something."""
    settings = collector.settings
    optimiser = torch.optim.Adam(agent.parameters(), fused=True)
    for number in range(rounds):
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (3 if imitates else 1) * (1 - number / rounds)
        experience = collector.collect(agent)
        for _ in range(settings.epochs):
            for chosen in torch.randperm(len(experience.rows)).split(settings.batch):
                batch = Experience(*(column[chosen] for column in experience))
                means, values = agent.actions_and_values(batch.rows)
                loss = imitation_loss(agent, batch, means) if imitates else ppo_loss(agent, batch, means, settings.clip)
                optimiser.zero_grad()
                torch.autograd.backward(loss + 0.5 * (values - batch.returns).square().mean())
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimiser.step()


def compare(agent: Agent, settings: Settings, phase: str) -> Leaderboard:
    """The teacher places its samples one at a time here, as it was designed to."""
    student = as_policy(agent, view="rows", padded=True, stages=settings.stages)
    problems = rs_gym.make_mixture(settings.scored_on, max_alternatives=settings.max_alternatives)
    policies = {"student": student, "teacher": settings.teacher}
    board = leaderboard(policies, problems, replications=settings.replications, workers=1)
    ratio = "{:.3f} [{:.3f}, {:.3f}]".format(*board.compare("student", "teacher"))
    print(f"After {phase}, the student's cost over that of {settings.teacher} is {ratio}. Below 1 is better.")
    return board


def main(settings: Settings) -> Leaderboard:
    torch.manual_seed(settings.seed)
    collector = Collector(settings)
    agent = Agent(collector.envs.view.columns)
    train(agent, collector, settings.imitation_rounds, imitates=True)
    compare(agent, settings, "imitation")
    train(agent, collector, settings.ppo_rounds, imitates=False)
    return compare(agent, settings, "PPO")


if __name__ == "__main__":
    torch.set_num_threads(1)
    parser = argparse.ArgumentParser(description=__doc__)
    defaults: dict[str, Any] = asdict(Settings())
    for name, default in defaults.items():
        parser.add_argument(f"--{name.replace('_', '-')}", type=type(default), default=default, help=f"({default})")
    main(Settings(**vars(parser.parse_args())))
