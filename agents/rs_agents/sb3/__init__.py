"""The network and a fast vector environment for Stable-Baselines3. Needs the `train` extra."""

from rs_agents.sb3.policy import EquivariantPolicy
from rs_agents.sb3.row_policy import RowPolicy
from rs_agents.sb3.set_policy import SetPolicy
from rs_agents.sb3.vec_env import RankingSelectionVecEnv

__all__ = ["EquivariantPolicy", "RankingSelectionVecEnv", "RowPolicy", "SetPolicy"]
