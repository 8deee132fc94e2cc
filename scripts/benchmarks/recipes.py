"""Recipes for Stable-Baselines3, from scratch on one core: python scripts/benchmarks/recipes.py PART FOLDER [SEED]

staged    PPO with `SetPolicy` in stages, on `benchmark/train`
ranked    stock PPO behind `RankedView`, on `default`
mixed     ARS with `RowPolicy`, on `mixed`
test      every model in FOLDER against its rival, on episodes that nothing was chosen on
plot      the learning curves in FOLDER, as docs/learning-curves.png or docs/learning-curves-staged.png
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
from rs_agents import RankingSelectionVecEnv, RowPolicy, SetPolicy
from rs_baselines import evaluate, leaderboard
from rs_baselines.board.entrants import default_policies_for
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio

CURVE_SEED = 10**6
TEST_SEED = 10**6 + 1
POINTS = 6
MIXED: dict[str, Any] = {"max_alternatives": 30, "budget": 240, "paired": False}
VALIDATION = "benchmark/validation"
RIVALS = {"staged": "eb-tci+:coin=fixed,warm_up=0.0", "ranked": "kg", "mixed": "ocba-d"}
PANELS = {
    "staged": ("PPO with SetPolicy, on benchmark/validation", "cost relative to equal allocation"),
    "ranked": ("PPO behind RankedView, on default", "opportunity cost"),
    "mixed": ("ARS with RowPolicy, on mixed", "share of wrong selections"),
}
FIGURES = {"learning-curves-staged.png": ["staged"], "learning-curves.png": ["ranked", "mixed"]}


def staged(seed: int) -> tuple[Any, int]:
    env = RankingSelectionVecEnv(512, "benchmark/train", rows=True, stages=16, max_alternatives=120)
    settings: dict[str, Any] = {"n_steps": 16, "batch_size": 1024, "n_epochs": 2, "gamma": 1.0, "gae_lambda": 0.95}
    settings["policy_kwargs"] = {"log_std_init": -0.3}
    return PPO(SetPolicy, env, learning_rate=lambda left: 1.5e-3 * left, seed=seed, **settings), 6_000_000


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
    if part == "staged":
        (standing,) = leaderboard([policy], VALIDATION, replications=1000, seed=CURVE_SEED, workers=1).standings()
        assert standing.relative_cost and standing.low and standing.high
        return [standing.relative_cost, (standing.high - standing.low) / 4]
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


def test_on_the_benchmark(models: dict[str, Any]) -> None:
    """The rival is the best of all the tuned classic rules on this very run."""
    classics = {name: name for name in default_policies_for([rs_gym.make_mixture(VALIDATION)]) if name != "learned"}
    board = leaderboard(models | classics, VALIDATION, replications=4000, seed=TEST_SEED)
    rival = next(row.policy for row in board.standings() if row.rank and row.policy in classics)
    for name in models:
        ratios = (estimate(*board.compare(name, each), ".3f").text for each in (rival, "equal"))
        print(f"| {name} | `{rival}` | {' | '.join(ratios)} |", flush=True)
    print(board, file=sys.stderr)


def test(folder: Path, pattern: str = "*") -> None:
    paths = sorted(folder.glob(f"{pattern}.zip"))
    if models := {path.stem: PPO.load(path) for path in paths if path.stem.startswith("staged")}:
        test_on_the_benchmark(models)
    for path in (path for path in paths if path.stem not in models):
        part = path.stem.partition("-")[0]
        model = (PPO if part == "ranked" else ARS).load(path)
        problems, replications = (["default"], 20_000) if part == "ranked" else (rs_gym.suite("papers"), 2000)
        settings: dict[str, Any] = {"replications": replications, "seed": TEST_SEED, "curve_budgets": [], "workers": 1}
        pairs = [(evaluate(model, name, **settings), evaluate(RIVALS[part], name, **settings)) for name in problems]
        relative = estimate(*ratio(pairs, {rival.problem: rival for _, rival in pairs}), ".3f").text
        print(f"| {path.stem} | `{RIVALS[part]}` | {relative} |", flush=True)


def plot(folder: Path, name: str, parts: list[str]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2 + 3 * len(parts), 3), layout="constrained")
    for axes, part in zip(figure.subplots(1, len(parts), squeeze=False)[0], parts, strict=True):
        title, measure = PANELS[part]
        rival = RIVALS[part]
        for path in sorted(folder.glob(f"{part}-*.json")):
            seconds, scores, errors = zip(*json.loads(path.read_text()), strict=True)
            axes.errorbar(seconds, scores, errors, marker="o", markersize=3, label=f"seed {path.stem[-1]}")
        level, error = score(part, rival)
        axes.axhspan(level - error, level + error, color="0.85", label=rival)
        axes.set(title=title, xlabel="seconds of training", ylabel=f"{measure}\n(lower is better)")
        axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs" / name, dpi=110)


if __name__ == "__main__":
    torch.set_num_threads(1)
    match sys.argv[1:]:
        case ["staged" | "ranked" | "mixed" as part, folder, seed]:
            Path(folder).mkdir(parents=True, exist_ok=True)
            train({"staged": staged, "ranked": ranked, "mixed": mixed}[part], Path(folder), int(seed))
        case ["test", folder, *pattern]:
            test(Path(folder), *pattern)
        case ["plot", folder]:
            for name, parts in FIGURES.items():
                if any(Path(folder).glob(f"{parts[0]}-*.json")):
                    plot(Path(folder), name, parts)
        case _:
            sys.exit(__doc__)
