"""Ranking and selection as a Gymnasium environment. Importing this package registers the environments."""

from typing import TYPE_CHECKING

import gymnasium

from rs_gym.lazy import exports
from rs_gym.moved import former_submodules, forward_old_paths

if TYPE_CHECKING:
    from rs_gym.aims.aim import Aim
    from rs_gym.beliefs.classic import make_belief
    from rs_gym.beliefs.lattice.fitting import fit_lattice_prior
    from rs_gym.beliefs.lattice.priors import LatticePrior, MatrixPrior
    from rs_gym.beliefs.lattice.update import CorrelatedBelief
    from rs_gym.beliefs.model import BeliefModel, Marginals, RunsBelief
    from rs_gym.beliefs.posterior import NormalPosterior, Posterior
    from rs_gym.checks import InputError
    from rs_gym.envs.single import RankingSelectionEnv
    from rs_gym.envs.staged import RankingSelectionStagedEnv, RankingSelectionStagedVectorEnv
    from rs_gym.envs.stopping import RankingSelectionStoppingEnv, RankingSelectionStoppingVectorEnv
    from rs_gym.envs.vector import RankingSelectionVectorEnv
    from rs_gym.envs.views import RankedView, RowView, RunsView, VectorRankedView, VectorRowView, VectorRunsView
    from rs_gym.envs.wrappers import ScaleFreeObservation, VectorScaleFreeObservation, scale_free
    from rs_gym.factors import Factors
    from rs_gym.needs import Trait
    from rs_gym.observation import Belief
    from rs_gym.problems.catalog import make_problem, problem_names, register_problem, suite, suite_names
    from rs_gym.problems.from_table import problem_from_table
    from rs_gym.problems.mixture import Mixture, make_mixture
    from rs_gym.problems.problem import Problem
    from rs_gym.runs import Known, Runs
    from rs_gym.simulators.command import Command
    from rs_gym.simulators.named_outputs import NormalOutputs, OutputTable
    from rs_gym.simulators.python import Simulator
    from rs_gym.simulators.replay import Replay
    from rs_gym.simulators.replication import SimulatorError
    from rs_gym.simulators.seeds import WithSeed
    from rs_gym.stages import action_for
    from rs_gym.tables.replications import read_replications

__version__ = "0.3.0"
__all__ = [
    "Aim",
    "Belief",
    "BeliefModel",
    "Command",
    "CorrelatedBelief",
    "Factors",
    "InputError",
    "Known",
    "LatticePrior",
    "Marginals",
    "MatrixPrior",
    "Mixture",
    "NormalOutputs",
    "NormalPosterior",
    "OutputTable",
    "Posterior",
    "Problem",
    "RankedView",
    "RankingSelectionEnv",
    "RankingSelectionStagedEnv",
    "RankingSelectionStagedVectorEnv",
    "RankingSelectionStoppingEnv",
    "RankingSelectionStoppingVectorEnv",
    "RankingSelectionVectorEnv",
    "Replay",
    "RowView",
    "Runs",
    "RunsBelief",
    "RunsView",
    "ScaleFreeObservation",
    "Simulator",
    "SimulatorError",
    "Trait",
    "VectorRankedView",
    "VectorRowView",
    "VectorRunsView",
    "VectorScaleFreeObservation",
    "WithSeed",
    "action_for",
    "fit_lattice_prior",
    "make_belief",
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

_MODULES = {
    "Aim": "aims.aim",
    "Belief": "observation",
    "BeliefModel": "beliefs.model",
    "Command": "simulators.command",
    "CorrelatedBelief": "beliefs.lattice.update",
    "Factors": "factors",
    "InputError": "checks",
    "LatticePrior": "beliefs.lattice.priors",
    "Marginals": "beliefs.model",
    "MatrixPrior": "beliefs.lattice.priors",
    "Mixture": "problems.mixture",
    "NormalOutputs": "simulators.named_outputs",
    "NormalPosterior": "beliefs.posterior",
    "OutputTable": "simulators.named_outputs",
    "Posterior": "beliefs.posterior",
    "Problem": "problems.problem",
    "RankedView": "envs.views",
    "RankingSelectionEnv": "envs.single",
    "RankingSelectionStagedEnv": "envs.staged",
    "RankingSelectionStagedVectorEnv": "envs.staged",
    "RankingSelectionStoppingEnv": "envs.stopping",
    "RankingSelectionStoppingVectorEnv": "envs.stopping",
    "RankingSelectionVectorEnv": "envs.vector",
    "Replay": "simulators.replay",
    "RowView": "envs.views",
    "Known": "runs",
    "Runs": "runs",
    "RunsBelief": "beliefs.model",
    "RunsView": "envs.views",
    "ScaleFreeObservation": "envs.wrappers",
    "Simulator": "simulators.python",
    "SimulatorError": "simulators.replication",
    "Trait": "needs",
    "VectorRankedView": "envs.views",
    "VectorRowView": "envs.views",
    "VectorRunsView": "envs.views",
    "VectorScaleFreeObservation": "envs.wrappers",
    "WithSeed": "simulators.seeds",
    "action_for": "stages",
    "fit_lattice_prior": "beliefs.lattice.fitting",
    "make_belief": "beliefs.classic",
    "make_mixture": "problems.mixture",
    "make_problem": "problems.catalog",
    "problem_from_table": "problems.from_table",
    "problem_names": "problems.catalog",
    "read_replications": "tables.replications",
    "register_problem": "problems.catalog",
    "scale_free": "envs.wrappers",
    "suite": "problems.catalog",
    "suite_names": "problems.catalog",
}
_SUBMODULES = ("checks", "console", "simulators", "sources", "testing", *former_submodules(__name__))
__getattr__ = exports(__name__, _MODULES | {name: name for name in _SUBMODULES})
forward_old_paths()


_PLAIN = ("envs.single:RankingSelectionEnv", "envs.vector:RankingSelectionVectorEnv")
_STAGED = ("envs.staged:RankingSelectionStagedEnv", "envs.staged:RankingSelectionStagedVectorEnv")
_STOPPING = ("envs.stopping:RankingSelectionStoppingEnv", "envs.stopping:RankingSelectionStoppingVectorEnv")

for _id, (_single, _vector), _keywords in [
    ("RankingSelection-v0", _PLAIN, {"problem": "default"}),
    ("RankingSelectionCorrelated-v0", _PLAIN, {"problem": "lattice", "only_for": "correlated"}),
    ("RankingSelectionMultiOutput-v0", _PLAIN, {"problem": "mixed/constrained", "only_for": "several outputs"}),
    ("RankingSelectionStaged-v0", _STAGED, {"problem": "default"}),
    ("RankingSelectionStopping-v0", _STOPPING, {"problem": "default"}),
]:
    # The environment enforces the order of calls itself, so it goes without the two checking wrappers.
    gymnasium.register(
        _id,
        entry_point=f"rs_gym.{_single}",
        vector_entry_point=f"rs_gym.{_vector}",
        kwargs=_keywords,
        order_enforce=False,
        disable_env_checker=True,
    )
