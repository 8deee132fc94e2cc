"""The learned policy. Running it needs no torch: `rs_baselines.make_policy("learned")`."""

from typing import TYPE_CHECKING

from rs_gym.lazy import exports

if TYPE_CHECKING:
    from rs_agents.posterior.recipe import PosteriorRecipe
    from rs_agents.recipe import ScratchRecipe
    from rs_agents.sb3 import RankingSelectionVecEnv, RowPolicy, SetPolicy
    from rs_agents.training.trainer import train
    from rs_agents.v1.equivariant_policy import EquivariantPolicy
    from rs_agents.v1.recipe import Recipe
    from rs_agents.v2.recipe import SteeringRecipe

__all__ = [
    "EquivariantPolicy",
    "PosteriorRecipe",
    "RankingSelectionVecEnv",
    "Recipe",
    "RowPolicy",
    "ScratchRecipe",
    "SetPolicy",
    "SteeringRecipe",
    "train",
]

_MODULES = {
    "EquivariantPolicy": "v1.equivariant_policy",
    "PosteriorRecipe": "posterior.recipe",
    "RankingSelectionVecEnv": "sb3",
    "Recipe": "v1.recipe",
    "RowPolicy": "sb3",
    "ScratchRecipe": "recipe",
    "SetPolicy": "sb3",
    "SteeringRecipe": "v2.recipe",
    "train": "training.trainer",
}
__getattr__ = exports(__name__, _MODULES)
