"""The learned policy. Running it needs no torch: `rs_baselines.make_policy("learned")`."""

from typing import TYPE_CHECKING

from rs_gym.lazy import exports

if TYPE_CHECKING:
    from rs_agents.recipe import Recipe, SteeringRecipe
    from rs_agents.sb3 import EquivariantPolicy, RankingSelectionVecEnv, RowPolicy, SetPolicy
    from rs_agents.training.trainer import train

__all__ = ["EquivariantPolicy", "RankingSelectionVecEnv", "Recipe", "RowPolicy", "SetPolicy", "SteeringRecipe", "train"]

_MODULES = {
    "EquivariantPolicy": "sb3",
    "RankingSelectionVecEnv": "sb3",
    "Recipe": "recipe",
    "RowPolicy": "sb3",
    "SetPolicy": "sb3",
    "SteeringRecipe": "recipe",
    "train": "training.trainer",
}
__getattr__ = exports(__name__, _MODULES)
