"""Ranking and selection as a Gymnasium environment. Importing this package registers the environments."""

from typing import TYPE_CHECKING

import gymnasium

from rs_gym.belief import Belief
from rs_gym.catalog import make_problem, problem_names, register_problem, suite, suite_names
from rs_gym.checks import InputError
from rs_gym.correlated.priors import LatticePrior, MatrixPrior
from rs_gym.lazy import exports
from rs_gym.moved import forward_old_paths
from rs_gym.problem import Problem
from rs_gym.simulators.replication import SimulatorError
from rs_gym.wrappers import ScaleFreeObservation, VectorScaleFreeObservation, scale_free

if TYPE_CHECKING:
    from rs_gym.correlated.belief import CorrelatedBelief
    from rs_gym.correlated.fitting import fit_lattice_prior
    from rs_gym.env import RankingSelectionEnv
    from rs_gym.mixtures.mixture import Mixture, make_mixture
    from rs_gym.replay import Replay
    from rs_gym.simulators.command import Command
    from rs_gym.simulators.python import Simulator
    from rs_gym.simulators.seeds import WithSeed
    from rs_gym.stopping.env import RankingSelectionStoppingEnv, RankingSelectionStoppingVectorEnv
    from rs_gym.table_problems import problem_from_table
    from rs_gym.tables.replications import read_replications
    from rs_gym.vector_env import RankingSelectionVectorEnv
    from rs_gym.views import RankedView, RowView, VectorRankedView, VectorRowView

__version__ = "0.1.0"
__all__ = [
    "Belief",
    "Command",
    "CorrelatedBelief",
    "InputError",
    "LatticePrior",
    "MatrixPrior",
    "Mixture",
    "Problem",
    "RankedView",
    "RankingSelectionEnv",
    "RankingSelectionStoppingEnv",
    "RankingSelectionStoppingVectorEnv",
    "RankingSelectionVectorEnv",
    "Replay",
    "RowView",
    "ScaleFreeObservation",
    "Simulator",
    "SimulatorError",
    "VectorRankedView",
    "VectorRowView",
    "VectorScaleFreeObservation",
    "WithSeed",
    "fit_lattice_prior",
    "make_mixture",
    "make_problem",
    "problem_from_table",
    "problem_names",
    "read_replications",
    "register_problem",
    "scale_free",
    "suite",
    "suite_names",
]

_LAZY = {
    "Command": "simulators.command",
    "CorrelatedBelief": "correlated.belief",
    "RankingSelectionEnv": "env",
    "RankingSelectionVectorEnv": "vector_env",
    "Replay": "replay",
    "Simulator": "simulators.python",
    "WithSeed": "simulators.seeds",
    "fit_lattice_prior": "correlated.fitting",
    "problem_from_table": "table_problems",
    "read_replications": "tables.replications",
    **dict.fromkeys(("RankingSelectionStoppingEnv", "RankingSelectionStoppingVectorEnv"), "stopping.env"),
    **dict.fromkeys(("Mixture", "make_mixture"), "mixtures.mixture"),
    **dict.fromkeys(("RankedView", "RowView", "VectorRankedView", "VectorRowView"), "views"),
}
__getattr__ = exports(__name__, _LAZY)
forward_old_paths()


for _id, _problem, _single, _vector in [
    ("RankingSelection-v0", "default", "env:RankingSelectionEnv", "vector_env:RankingSelectionVectorEnv"),
    ("RankingSelectionCorrelated-v0", "lattice", "env:RankingSelectionEnv", "vector_env:RankingSelectionVectorEnv"),
    (
        "RankingSelectionStopping-v0",
        "default",
        "stopping.env:RankingSelectionStoppingEnv",
        "stopping.env:RankingSelectionStoppingVectorEnv",
    ),
]:
    # The environment enforces the order of calls itself, so it goes without the two checking wrappers.
    gymnasium.register(
        _id,
        entry_point=f"rs_gym.{_single}",
        vector_entry_point=f"rs_gym.{_vector}",
        kwargs={"problem": _problem},
        order_enforce=False,
        disable_env_checker=True,
    )
