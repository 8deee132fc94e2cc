"""The learned policy. Running it needs no torch: `rs_baselines.make_policy("learned")`."""

from typing import TYPE_CHECKING

from rs_gym.lazy import exports

if TYPE_CHECKING:
    from rs_agents.former.equivariant_policy import EquivariantPolicy
    from rs_agents.former.recipe import Recipe, SteeringRecipe
    from rs_agents.recipe import ScratchRecipe
    from rs_agents.sb3 import RankingSelectionVecEnv, RowPolicy, SetPolicy
    from rs_agents.training.trainer import train

__all__ = [
    "EquivariantPolicy",
    "RankingSelectionVecEnv",
    "Recipe",
    "RowPolicy",
    "ScratchRecipe",
    "SetPolicy",
    "SteeringRecipe",
    "train",
]

_MODULES = {
    "EquivariantPolicy": "former.equivariant_policy",
    "RankingSelectionVecEnv": "sb3",
    "Recipe": "former.recipe",
    "RowPolicy": "sb3",
    "ScratchRecipe": "recipe",
    "SetPolicy": "sb3",
    "SteeringRecipe": "former.recipe",
    "train": "training.trainer",
}
__getattr__ = exports(__name__, _MODULES)
