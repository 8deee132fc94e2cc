"""Networks and a fast vector environment for Stable-Baselines3. Needs the `train` extra."""

from rs_agents.sb3.row_policy import RowPolicy
from rs_agents.sb3.set_policy import SetPolicy
from rs_agents.sb3.vec_env import RankingSelectionVecEnv
from rs_gym.moved import keep_former_names

__all__ = ["RankingSelectionVecEnv", "RowPolicy", "SetPolicy"]

keep_former_names(__name__)
