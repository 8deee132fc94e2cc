"""Steps a second in the settings that training uses: python scripts/benchmarks/training_speed.py

Each has 256 environments at k = 10, and is timed straight after the raw environment. Figures are medians of 7 rounds.
"""

import statistics
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import rs_gym
from rs_agents import RankingSelectionVecEnv

ENVIRONMENTS = 256
ROUNDS = 7
STEPS = 400
DENSE: dict[str, Any] = {"ranked": True, "reward": "posterior_opportunity_cost", "dense": True}
NORMAL_DENSE = "ranked, with the dense posterior reward"

# Keywords, and the most times as long as its yardstick that a step may take.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "ranked": ({"ranked": True}, 3),
    "rows": ({"rows": True}, 3),
    NORMAL_DENSE: (DENSE, 20),
    "`benchmark/train`, with rows and masks": (
        {"problem": "benchmark/train", "max_alternatives": 10, "rows": True},
        10,
    ),
}
NOT_NORMAL = ("bernoulli", "poisson", "exponential")


def gymnasium_form(ranked: bool = False, rows: bool = False, **keywords: Any) -> tuple[Any, Callable[[], Any]]:
    envs: Any = gym.make_vec("RankingSelection-v0", ENVIRONMENTS, **keywords)
    envs = rs_gym.VectorRankedView(envs) if ranked else rs_gym.VectorRowView(envs) if rows else envs
    envs.reset(seed=0)
    return envs, envs.action_masks


def sb3_form(**keywords: Any) -> tuple[Any, Callable[[], Any]]:
    envs = RankingSelectionVecEnv(ENVIRONMENTS, **keywords)
    envs.seed(0)
    envs.reset()
    return envs, lambda: np.stack(envs.env_method("action_masks"))  # As sb3-contrib asks for them.


def timer(form: Callable[..., tuple[Any, Callable[[], Any]]], keywords: dict[str, Any]) -> Callable[[], float]:
    """Its calls give the seconds for one environment's step, with resets and random actions."""
    envs, masks = form(**keywords)
    actions = np.random.default_rng(0).integers(10, size=(STEPS, ENVIRONMENTS))
    asks_for_masks = "max_alternatives" in keywords

    def measure() -> float:
        began = time.perf_counter()
        for batch in actions:
            if asks_for_masks:
                masks()
            envs.step(batch)
        return (time.perf_counter() - began) / actions.size

    measure()
    return measure


def row(name: str, keywords: dict[str, Any], yardstick: dict[str, Any], most: int) -> str:
    cells = [name, f"1/{most}"]
    for form in (gymnasium_form, sb3_form):
        theirs = timer(form, yardstick)
        ours = timer(form, keywords)
        pairs = [(theirs(), ours()) for _ in range(ROUNDS)]
        ratios = sorted(second / first for first, second in pairs)
        speed = 1e-3 / statistics.median(second for _, second in pairs)
        cells += [f"1/{statistics.median(ratios):.1f} ({ratios[0]:.1f} to {ratios[-1]:.1f})", f"{speed:,.0f}"]
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print("| setting | target | Gymnasium's form | thousand steps a second | SB3's form | thousand steps a second |")
    print("|---|---|---|---|---|---|")
    print(row("raw", {}, {}, 1), flush=True)
    for name, (keywords, most) in CASES.items():
        print(row(name, keywords, {}, most), flush=True)
    for distribution in NOT_NORMAL:
        print(row(f"dense, {distribution}, over normal", DENSE | {"distribution": distribution}, DENSE, 10), flush=True)
