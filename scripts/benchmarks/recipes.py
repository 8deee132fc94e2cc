"""Two recipes for Stable-Baselines3, from scratch on one core: python scripts/benchmarks/recipes.py PART FOLDER [SEED]

ranked    stock PPO behind `RankedView`, on `default`
mixed     ARS with `RowPolicy`, on `mixed`
test      every model in FOLDER against its rival, on episodes that nothing was chosen on
plot      the learning curves, as docs/learning-curves.png
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from sb3_contrib import ARS
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback

import rs_gym
from rs_agents import RankingSelectionVecEnv, RowPolicy
from rs_baselines import evaluate
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio

CURVE_SEED = 10**6
TEST_SEED = 10**6 + 1
POINTS = 6
MIXED: dict[str, Any] = {"max_alternatives": 30, "budget": 240, "paired": False}
RIVALS = {"ranked": "kg", "mixed": "ocba-d"}


def ranked(seed: int) -> tuple[Any, int]:
    env = RankingSelectionVecEnv(256, ranked=True, reward="posterior_opportunity_cost", dense=True, reward_scale=10)
    settings: dict[str, Any] = {"n_steps": 50, "batch_size": 1600, "n_epochs": 4, "gamma": 1.0, "gae_lambda": 0.8}
    return PPO("MlpPolicy", env, learning_rate=lambda left: 1.5e-3 * left, seed=seed, **settings), 5_000_000


def mixed(seed: int) -> tuple[Any, int]:
    env = RankingSelectionVecEnv(128, "mixed", rows=True, reward="pcs", **MIXED)
    settings: dict[str, Any] = {"n_delta": 4, "n_eval_episodes": 128, "delta_std": 0.3}
    policy: Any = RowPolicy
    # ARS counts each step once for every environment.
    return ARS(policy, env, learning_rate=lambda left: 0.4 * left, seed=seed, **settings), 128 * 11_000_000


def score(part: str, policy: Any) -> list[float]:
    """A point of a learning curve, with its standard error."""
    if part == "ranked":
        result = evaluate(policy, replications=4000, seed=CURVE_SEED, workers=1, curve_budgets=[])
        return [result.opportunity_cost, result.opportunity_cost_se]
    result = evaluate(policy, rs_gym.make_mixture(**MIXED), replications=1500, seed=CURVE_SEED)
    return [1 - result.pcs, result.pcs_se]


class Curve(BaseCallback):
    def __init__(self, part: str, steps: int) -> None:
        super().__init__()
        self.part = part
        self.steps = steps
        self.points = list[list[float]]()
        self.began = time.process_time()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= (len(self.points) + 1) * self.steps / POINTS:
            self._on_training_end()

    def _on_training_end(self) -> None:
        paused = time.process_time()
        self.points.append([paused - self.began, *score(self.part, self.model)])
        self.began += time.process_time() - paused


def train(recipe: Callable[[int], tuple[Any, int]], folder: Path, seed: int) -> None:
    model, steps = recipe(1000 * seed)
    model.learn(steps, curve := Curve(recipe.__name__, steps)).save(folder / f"{recipe.__name__}-{seed}.zip")
    (folder / f"{recipe.__name__}-{seed}.json").write_text(json.dumps(curve.points))
    print(f"{recipe.__name__}, seed {seed}: seconds, score and standard error", *curve.points, sep="\n")


def test(folder: Path, pattern: str = "*") -> None:
    for path in sorted(folder.glob(f"{pattern}.zip")):
        part = path.stem.partition("-")[0]
        model = (PPO if part == "ranked" else ARS).load(path)
        problems, replications = (["default"], 20_000) if part == "ranked" else (rs_gym.suite("papers"), 2000)
        settings: dict[str, Any] = {"replications": replications, "seed": TEST_SEED, "curve_budgets": [], "workers": 1}
        pairs = [(evaluate(model, name, **settings), evaluate(RIVALS[part], name, **settings)) for name in problems]
        relative = estimate(*ratio(pairs, {rival.problem: rival for _, rival in pairs}), ".3f").text
        print(f"| {path.stem} | `{RIVALS[part]}` | {relative} |", flush=True)


def plot(folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3), layout="constrained")
    titles = {"ranked": "PPO behind RankedView, on default", "mixed": "ARS with RowPolicy, on mixed"}
    measures = {"ranked": "opportunity cost", "mixed": "share of wrong selections"}
    for axes, (part, rival) in zip(figure.subplots(1, 2), RIVALS.items(), strict=True):
        for path in sorted(folder.glob(f"{part}-*.json")):
            seconds, scores, errors = zip(*json.loads(path.read_text()), strict=True)
            axes.errorbar(seconds, scores, errors, marker="o", markersize=3, label=f"seed {path.stem[-1]}")
        level, error = score(part, rival)
        axes.axhspan(level - error, level + error, color="0.85", label=rival)
        axes.set(title=titles[part], xlabel="seconds of training", ylabel=f"{measures[part]}\n(lower is better)")
        axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs/learning-curves.png", dpi=110)


if __name__ == "__main__":
    torch.set_num_threads(1)
    match sys.argv[1:]:
        case ["ranked" | "mixed" as part, folder, seed]:
            Path(folder).mkdir(parents=True, exist_ok=True)
            train(ranked if part == "ranked" else mixed, Path(folder), int(seed))
        case ["test", folder, *pattern]:
            test(Path(folder), *pattern)
        case ["plot", folder]:
            plot(Path(folder))
        case _:
            sys.exit(__doc__)
