"""The learned policy. Running it needs no torch: `rs_baselines.make_policy("learned")`."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rs_agents.recipe import Recipe
    from rs_agents.sb3 import EquivariantPolicy, RankingSelectionVecEnv
    from rs_agents.training.trainer import train

__all__ = ["EquivariantPolicy", "RankingSelectionVecEnv", "Recipe", "train"]

_MODULES = {
    "EquivariantPolicy": "sb3",
    "RankingSelectionVecEnv": "sb3",
    "Recipe": "recipe",
    "train": "training.trainer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)
