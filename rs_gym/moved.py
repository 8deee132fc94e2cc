"""Modules and names that have moved since a release. Their old paths still import, through these tables."""

import importlib
import importlib.machinery
import sys
from types import ModuleType
from typing import Any, cast

MOVED_MODULES = {
    "rs_agents.compiled_features": "rs_agents.v1.compiled_features",
    "rs_agents.credit": "rs_agents.v1.credit",
    "rs_agents.dense": "rs_agents.v1.learned_v1",
    "rs_agents.features": "rs_agents.v1.features",
    "rs_agents.former.compiled_features": "rs_agents.v1.compiled_features",
    "rs_agents.former.credit": "rs_agents.v1.credit",
    "rs_agents.former.dense": "rs_agents.v1.learned_v1",
    "rs_agents.former.equivariant_policy": "rs_agents.v1.equivariant_policy",
    "rs_agents.former.features": "rs_agents.v1.features",
    "rs_agents.former.inference": "rs_agents.v1.learned_v1",
    "rs_agents.former.layout": "rs_agents.v1.layout",
    "rs_agents.former.network": "rs_agents.v1.network",
    "rs_agents.former.recipe": "rs_agents.v1.recipe",
    "rs_agents.former.steered.beliefs": "rs_agents.v2.beliefs",
    "rs_agents.former.steered.rule": "rs_agents.v2.steering",
    "rs_agents.former.steered.scoring": "rs_agents.v2.scoring",
    "rs_agents.former.steered.settings": "rs_agents.v2.settings",
    "rs_agents.former.steered.sheet": "rs_agents.v2.sheet",
    "rs_agents.former.training.checkpoint": "rs_agents.v1.training.checkpoint",
    "rs_agents.former.training.evolution": "rs_agents.v2.training.evolution",
    "rs_agents.former.training.generator": "rs_agents.v1.training.generator",
    "rs_agents.former.training.network": "rs_agents.v1.training.network_learner",
    "rs_agents.former.training.pathwise": "rs_agents.v1.training.pathwise",
    "rs_agents.former.training.phases": "rs_agents.v1.training.phases",
    "rs_agents.former.training.rollouts": "rs_agents.v2.training.rollouts",
    "rs_agents.former.training.steering": "rs_agents.v2.training.steering_learner",
    "rs_agents.former.training.validation": "rs_agents.v1.training.validation",
    "rs_agents.former.weights": "rs_agents.v1.weights",
    "rs_agents.layout": "rs_agents.v1.layout",
    "rs_agents.network": "rs_agents.v1.network",
    "rs_agents.policy.rule": "rs_agents.policy.acting",
    "rs_agents.sb3.policy": "rs_agents.v1.equivariant_policy",
    "rs_agents.steered.beliefs": "rs_agents.v2.beliefs",
    "rs_agents.steered.lanes": "rs_agents.lanes",
    "rs_agents.steered.rule": "rs_agents.v2.steering",
    "rs_agents.steered.scoring": "rs_agents.v2.scoring",
    "rs_agents.steered.settings": "rs_agents.v2.settings",
    "rs_agents.steered.sheet": "rs_agents.v2.sheet",
    "rs_agents.training.checkpoint": "rs_agents.v1.training.checkpoint",
    "rs_agents.training.evolution": "rs_agents.v2.training.evolution",
    "rs_agents.training.generator": "rs_agents.v1.training.generator",
    "rs_agents.training.pathwise": "rs_agents.v1.training.pathwise",
    "rs_agents.training.phases": "rs_agents.v1.training.phases",
    "rs_agents.training.rollouts": "rs_agents.v2.training.rollouts",
    "rs_agents.training.steering": "rs_agents.v2.training.steering_learner",
    "rs_agents.training.validation": "rs_agents.v1.training.validation",
    "rs_agents.weights": "rs_agents.v1.weights",
    "rs_baselines.board.ranking": "rs_baselines.scores.ranking",
    "rs_baselines.evaluation.eyes": "rs_baselines.evaluation.observation_adapter",
    "rs_baselines.evaluation.generators": "rs_baselines.evaluation.playing",
    "rs_baselines.evaluation.loop": "rs_baselines.evaluation.compiled_loop",
    "rs_baselines.guarantees.anytime": "rs_baselines.stopping.anytime.turns",
    "rs_baselines.guarantees.betting": "rs_baselines.stopping.anytime.betting",
    "rs_baselines.guarantees.constants": "rs_baselines.stopping.constants",
    "rs_baselines.guarantees.evaluation": "rs_baselines.stopping.evaluation",
    "rs_baselines.guarantees.evidence": "rs_baselines.stopping.anytime.evidence",
    "rs_baselines.guarantees.loops": "rs_baselines.stopping.anytime.loop",
    "rs_baselines.guarantees.procedures": "rs_baselines.stopping.procedures",
    "rs_baselines.files": "rs_gym.files",
    "rs_baselines.guarantees.rounds": "rs_baselines.stopping.rounds.entrants",
    "rs_baselines.guarantees.sequential": "rs_baselines.stopping.rounds.sequential",
    "rs_baselines.guarantees.two_stage": "rs_baselines.stopping.rounds.two_stage",
    "rs_baselines.stopping.bounds": "rs_baselines.bounds",
    "rs_baselines.progress": "rs_gym.progress",
    "rs_baselines.report.rules": "rs_baselines.report.write",
    "rs_baselines.selection.ask_and_tell.own_parts": "rs_baselines.selection.ask_and_tell.selector_file",
    "rs_baselines.selection.ask_and_tell.pending_work": "rs_baselines.selection.ask_and_tell.bookings",
    "rs_baselines.selection.assessment": "rs_baselines.selection.report.assessment",
    "rs_baselines.selection.assurance": "rs_baselines.stopping.confidence",
    "rs_baselines.selection.best_few": "rs_gym.aims.best_m.verdict",
    "rs_baselines.selection.choice": "rs_baselines.selection.report.choice",
    "rs_baselines.selection.contest": "rs_gym.beliefs.independent.student",
    "rs_baselines.selection.driver": "rs_baselines.selection.study.driver",
    "rs_baselines.selection.forecast": "rs_gym.aims.best.forecast",
    "rs_baselines.selection.independent": "rs_gym.beliefs.independent.independent_tracker",
    "rs_baselines.selection.journal": "rs_baselines.selection.runs.journal",
    "rs_baselines.selection.learning": "rs_gym.beliefs.independent.independent_tracker",
    "rs_baselines.selection.loop": "rs_baselines.selection.study.loop",
    "rs_baselines.selection.normality": "rs_gym.beliefs.independent.normality",
    "rs_baselines.selection.outputs": "rs_gym.beliefs.independent.outputs",
    "rs_baselines.selection.pace": "rs_baselines.selection.runs.time_limit",
    "rs_baselines.selection.paired_posterior": "rs_gym.beliefs.paired.paired_posterior",
    "rs_baselines.selection.pairing": "rs_gym.beliefs.paired.paired_tracker",
    "rs_baselines.selection.paper": "rs_baselines.selection.report.decision_report",
    "rs_baselines.selection.particulars": "rs_baselines.selection.report.particulars",
    "rs_baselines.selection.plot": "rs_baselines.selection.report.plot",
    "rs_baselines.selection.pooling": "rs_gym.beliefs.independent.pooling",
    "rs_baselines.selection.posterior": "rs_gym.beliefs.independent.independent_fit",
    "rs_baselines.selection.reading": "rs_baselines.selection.study.from_journal",
    "rs_baselines.selection.resampling": "rs_gym.beliefs.independent.resampling",
    "rs_baselines.selection.review": "rs_gym.beliefs.independent.independent_tracker",
    "rs_baselines.selection.saving": "rs_baselines.selection.ask_and_tell.selector_file",
    "rs_baselines.selection.selector": "rs_baselines.selection.ask_and_tell.selector",
    "rs_baselines.selection.telling": "rs_baselines.selection.report.summary_text",
    "rs_baselines.selection.told": "rs_gym.runs",
    "rs_baselines.selection.workers": "rs_baselines.selection.runs.workers",
    "rs_baselines.stopping.anytime.in_python": "rs_baselines.stopping.anytime.loop",
    "rs_baselines.stopping.anytime.rule": "rs_baselines.stopping.anytime.turns",
    "rs_baselines.stopping.promising": "rs_baselines.stopping.guarantee",
    "rs_baselines.stopping.target.rule": "rs_baselines.stopping.probability_target",
    "rs_baselines.stopping.vouching": "rs_baselines.stopping.guarantee",
    "rs_baselines.student": "rs_baselines.policies.linear_loss",
    "rs_cli.repeats": "rs_cli.app",
    "rs_gym.aims.best.assessment": "rs_gym.aims.best.scorer",
    "rs_gym.belief": "rs_gym.observation",
    "rs_gym.beliefs.factors.belief": "rs_gym.beliefs.defaults",
    "rs_gym.beliefs.factors.fit": "rs_gym.beliefs.factors.factor_fit",
    "rs_gym.beliefs.factors.paired_runs": "rs_gym.beliefs.factors.paired_estimator",
    "rs_gym.beliefs.factors.posterior": "rs_gym.beliefs.factors.factor_posterior",
    "rs_gym.beliefs.factors.results": "rs_gym.beliefs.factors.factor_tracker",
    "rs_gym.beliefs.factors.runs": "rs_gym.beliefs.factors.estimator",
    "rs_gym.beliefs.independent.belief": "rs_gym.beliefs.defaults",
    "rs_gym.beliefs.independent.contest": "rs_gym.beliefs.independent.student",
    "rs_gym.beliefs.independent.fit": "rs_gym.beliefs.independent.independent_fit",
    "rs_gym.beliefs.independent.kernels": "rs_gym.beliefs.independent.update",
    "rs_gym.beliefs.independent.results": "rs_gym.beliefs.independent.independent_tracker",
    "rs_gym.beliefs.independent.told_updates": "rs_gym.beliefs.independent.independent_tracker",
    "rs_gym.beliefs.independent.variance_correction": "rs_gym.beliefs.independent.independent_tracker",
    "rs_gym.beliefs.lattice.belief": "rs_gym.beliefs.defaults",
    "rs_gym.beliefs.lattice.posterior": "rs_gym.beliefs.lattice.update",
    "rs_gym.beliefs.paired.belief": "rs_gym.beliefs.defaults",
    "rs_gym.beliefs.paired.doubt": "rs_gym.beliefs.paired.paired_posterior",
    "rs_gym.beliefs.paired.fit": "rs_gym.beliefs.paired.paired_fit",
    "rs_gym.beliefs.paired.kernels": "rs_gym.beliefs.paired.update",
    "rs_gym.beliefs.paired.memory": "rs_gym.beliefs.paired.update",
    "rs_gym.beliefs.paired.numbered": "rs_baselines.selection.ask_and_tell.bookings",
    "rs_gym.beliefs.paired.posterior": "rs_gym.beliefs.paired.paired_posterior",
    "rs_gym.beliefs.paired.results": "rs_gym.beliefs.paired.paired_tracker",
    "rs_gym.beliefs.paired.scenarios": "rs_gym.beliefs.paired.update",
    "rs_gym.beliefs.python_results": "rs_gym.beliefs.following",
    "rs_gym.beliefs.result_store": "rs_gym.runs",
    "rs_gym.beliefs.several.belief": "rs_gym.beliefs.defaults",
    "rs_gym.beliefs.several.fit": "rs_gym.beliefs.by_output",
    "rs_gym.beliefs.several.results": "rs_gym.beliefs.tracking",
    "rs_gym.beliefs.units": "rs_gym.runs",
    "rs_gym.catalog": "rs_gym.problems.catalog",
    "rs_gym.compiled.batch": "rs_gym.episodes.batch",
    "rs_gym.compiled.best_few": "rs_gym.aims.best_m.kernels",
    "rs_gym.compiled.cache": "rs_gym.engine.cache",
    "rs_gym.compiled.episode": "rs_gym.engine.instance",
    "rs_gym.compiled.families": "rs_gym.engine.families",
    "rs_gym.compiled.gaussian": "rs_gym.engine.gaussian",
    "rs_gym.compiled.jit": "rs_gym.engine.jit",
    "rs_gym.compiled.model": "rs_gym.episodes.model",
    "rs_gym.compiled.names": "rs_gym.engine.names",
    "rs_gym.compiled.normal_posterior": "rs_gym.beliefs.independent.normal_quadrature",
    "rs_gym.compiled.pointers": "rs_gym.engine.pointers",
    "rs_gym.compiled.records": "rs_gym.engine.records",
    "rs_gym.compiled.rows": "rs_gym.envs.rows",
    "rs_gym.compiled.tournament": "rs_gym.engine.tournament",
    "rs_gym.compiled.update": "rs_gym.beliefs.independent.update",
    "rs_gym.compiled.variates": "rs_gym.engine.variates",
    "rs_gym.correlated.belief": "rs_gym.beliefs.lattice.update",
    "rs_gym.correlated.episodes": "rs_gym.episodes.in_python",
    "rs_gym.correlated.fitting": "rs_gym.beliefs.lattice.fitting",
    "rs_gym.correlated.keywords": "rs_gym.beliefs.lattice.keywords",
    "rs_gym.correlated.priors": "rs_gym.beliefs.lattice.priors",
    "rs_gym.engine.quick_log": "rs_gym.envs.rows",
    "rs_gym.env": "rs_gym.envs.single",
    "rs_gym.episodes.imagined": "rs_gym.episodes.compiled",
    "rs_gym.episodes.staged": "rs_gym.envs.staged",
    "rs_gym.glynn_juneja": "rs_gym.problems.glynn_juneja",
    "rs_gym.independent": "rs_gym.episodes.compiled",
    "rs_gym.mixtures.episodes": "rs_gym.episodes.mixed",
    "rs_gym.mixtures.mixed": "rs_gym.problems.mixed",
    "rs_gym.mixtures.mixture": "rs_gym.problems.mixture",
    "rs_gym.mixtures.shaped": "rs_gym.problems.shaped",
    "rs_gym.named_problems": "rs_gym.problems.named",
    "rs_gym.paired.belief": "rs_gym.beliefs.paired.update",
    "rs_gym.paired.episode": "rs_gym.episodes.steps",
    "rs_gym.paired.memory": "rs_gym.beliefs.paired.update",
    "rs_gym.posterior": "rs_gym.beliefs.independent.quadrature",
    "rs_gym.problem": "rs_gym.problems.problem",
    "rs_gym.render": "rs_gym.episodes.render",
    "rs_gym.replay": "rs_gym.simulators.replay",
    "rs_gym.resets": "rs_gym.envs.resets",
    "rs_gym.resolution": "rs_gym.problems.resolution",
    "rs_gym.specs": "rs_gym.envs.specs",
    "rs_gym.stopping.env": "rs_gym.envs.stopping",
    "rs_gym.stopping.meter": "rs_gym.episodes.meter",
    "rs_gym.table_problems": "rs_gym.problems.from_table",
    "rs_gym.vector_env": "rs_gym.envs.vector",
    "rs_gym.views": "rs_gym.envs.views",
    "rs_gym.wrappers": "rs_gym.envs.wrappers",
}
"""Each old path, and today's."""

MOVED_NAMES = {
    "rs_agents.former.inference": {"learned_v2": "rs_agents.v2.learned_v2"},
    "rs_agents.former.recipe": {"SteeringRecipe": "rs_agents.v2.recipe", "recipe_for": "rs_agents.v2.recipe"},
    "rs_agents.former.steered.rule": {"Header": ":SteeringHeader"},
    "rs_agents.inference": dict.fromkeys(
        ("SHARE", "learned_v1", "pack", "score_with_network", "write_features"), "rs_agents.v1.learned_v1"
    ),
    "rs_agents.policy.rule": {"Header": ":NetworksHeader"},
    "rs_agents.recipe": {
        "Recipe": "rs_agents.v1.recipe",
        "STARTS": "rs_agents.v1.recipe",
        "SteeringRecipe": "rs_agents.v2.recipe:SteeringRecipe",
        "load_recipe": "rs_agents.v1.recipe",
    },
    "rs_agents.sb3": {"EquivariantPolicy": "rs_agents.v1.equivariant_policy"},
    "rs_agents.steered.rule": {
        "Account": "rs_agents.policy.memory",
        "Header": ":SteeringHeader",
        "Stretch": "rs_agents.policy.memory",
    },
    "rs_agents.training.evolution": {"Trial": ":Probe"},
    "rs_agents.training.exploring": {"Header": ":TrialHeader"},
    "rs_agents.training.trainer": {"BASELINES": "rs_agents.v1.training.network_learner"},
    "rs_agents.training.validation": {"Curves": "rs_agents.training.curves"},
    "rs_baselines.board.build": {"default_policies": "rs_baselines.board.entrants"},
    "rs_baselines.board.confidence": {"confidence_board": "rs_baselines.board.confidence_contest"},
    "rs_baselines.board.recognition": {"Marks": ":PolicyMarks"},
    "rs_baselines.evaluation.agents": {"play_in_environment": "rs_baselines.evaluation.playing"},
    "rs_baselines.evaluation.eyes": {"Eyes": ":ObservationAdapter"},
    "rs_baselines.evaluation.loop": dict.fromkeys(
        ("near_miss", "near_misses", "play", "score"), "rs_baselines.released"
    ),
    "rs_baselines.guarantees.evaluation": {"Trial": ":ProcedurePlayer"},
    "rs_baselines.guarantees.loops": {
        "COST": "rs_baselines.stopping.outcome",
        "IS_UNFINISHED": "rs_baselines.stopping.outcome",
        "LEAD": "rs_baselines.stopping.outcome",
        "SAMPLES": "rs_baselines.stopping.outcome",
        "play_rounds": "rs_baselines.stopping.rounds.loop",
        "score": "rs_baselines.stopping.outcome",
    },
    "rs_baselines.guarantees.procedures": {"Aim": ":Accuracy"},
    "rs_baselines.guarantees.rounds": {"Promise": ":RoundSettings"},
    "rs_baselines.policies.rollout": {"Header": ":RolloutHeader"},
    "rs_baselines.report.cells": {"Table": ":ReportTable"},
    "rs_baselines.report.tables": {"Table": ":ReportTable", "without_settings": "rs_baselines.released"},
    "rs_baselines.selection.assurance": {
        "Pledge": ":GuaranteeRequest",
        "Survey": "rs_baselines.stopping.anytime.survey",
        "guarantee_of": "rs_baselines.stopping.guarantee",
        "guarantee_so_far": "rs_baselines.stopping.guarantee",
        "pledge_of": ":guarantee_request_of",
    },
    "rs_baselines.selection.best_few": {"SetPosterior": ":SetVerdict"},
    "rs_baselines.selection.independent": {"IndependentResults": ":IndependentTracker"},
    "rs_baselines.selection.learning": {
        "imagine": "rs_baselines.selection.ask_and_tell.bookings",
        "learn": ":_learn",
        "learn_many": "rs_gym.runs:_add_to",
    },
    "rs_baselines.selection.loop": {"Goal": "rs_baselines.stopping.probability_target:ProbabilityTarget"},
    "rs_baselines.selection.paired_posterior": {"PairedPosterior": "rs_baselines.released:paired_posterior"},
    "rs_baselines.selection.pairing": {"PairedResults": ":PairedTracker"},
    "rs_baselines.selection.posterior": {
        "BetaPosterior": "rs_baselines.released:beta_posterior",
        "PRIOR_COUNT": "rs_gym.beliefs.independent.beta",
        "Posterior": "rs_baselines.released:student_posterior",
        "ResampledPosterior": "rs_baselines.released:resampled_posterior",
        "posterior_of": "rs_baselines.released",
    },
    "rs_baselines.selection.review": {"Review": ":VarianceCorrection"},
    "rs_baselines.selection.selector": {
        "DEFAULT_INITIAL_SAMPLES": "rs_gym.beliefs.model",
        "DEFAULT_POLICY": "rs_baselines.released",
        "DEFAULT_POLICY_FOR_SEVERAL": "rs_baselines.released",
        "Run": ":PairedRun",
        "default_policy": "rs_baselines.released",
    },
    "rs_baselines.selection.study": {"Study": "rs_baselines.selection.study.study"},
    "rs_baselines.selection.telling": {"METHODS": "rs_baselines.released"},
    "rs_baselines.selection.told": {
        "Estimates": "rs_gym.beliefs.fit:Fit",
        "Told": ":Runs",
        "new_records": "rs_baselines.released",
    },
    "rs_baselines.stopping": {
        "KnowledgeGradientStopper": "rs_baselines.stopping.sampling_cost.stopper",
        "StoppingResult": "rs_baselines.stopping.sampling_cost.evaluation",
        "evaluate_stopping": "rs_baselines.stopping.sampling_cost.evaluation",
    },
    "rs_baselines.stopping.confidence": {"pledge_of": ":guarantee_request_of"},
    "rs_baselines.stopping.promising": {"PromisingPlanner": ":GuaranteePlanner"},
    "rs_baselines.warm_up": {"Header": ":WarmUpHeader"},
    "rs_cli.options": {"reading_keywords": ":FileOptions", "table_keywords": ":TableOptions"},
    "rs_gym.beliefs.factors.belief": {"State": ":Learners"},
    "rs_gym.beliefs.factors.noise": {"Noise": ":BorrowedNoise"},
    "rs_gym.beliefs.factors.paired_runs": {"PairedRuns": ":PairedEstimator"},
    "rs_gym.beliefs.factors.results": {"FactorResults": ":FactorTracker"},
    "rs_gym.beliefs.factors.runs": {"Runs": ":Estimator", "Tally": ":Moments"},
    "rs_gym.beliefs.independent.results": {"IndependentResults": ":IndependentTracker"},
    "rs_gym.beliefs.independent.told_updates": {"learn": ":_learn", "learn_many": "rs_gym.runs:_add_to"},
    "rs_gym.beliefs.lattice.belief": {"State": ":LatticeState"},
    "rs_gym.beliefs.model": {"Plan": "rs_baselines.released"},
    "rs_gym.beliefs.paired.kernels": {
        "draw": "rs_gym.engine.instance:draw_in_a_scenario",
        "share_scenarios": "rs_gym.engine.instance",
    },
    "rs_gym.beliefs.paired.numbered": {"NumberedResults": ":NumberedBookings"},
    "rs_gym.beliefs.paired.results": {"PairedResults": ":PairedTracker"},
    "rs_gym.beliefs.paired.update": {"Header": ":PairsHeader"},
    "rs_gym.beliefs.python_results": {"PythonBeliefResults": ":Updating"},
    "rs_gym.beliefs.result_store": {
        "Estimates": "rs_gym.beliefs.fit:Fit",
        "ResultStore": ":Runs",
        "new_records": "rs_baselines.released",
    },
    "rs_gym.beliefs.several.results": {"SeveralResults": ":Tracking"},
    "rs_gym.compiled.batch": dict.fromkeys(("score_rows", "step_one", "step_rows"), "rs_baselines.released"),
    "rs_gym.compiled.best_few": {"score_sets": "rs_baselines.released"},
    "rs_gym.compiled.episode": {
        "SAMPLER": "rs_gym.engine.signatures",
        "begin": "rs_baselines.released",
        "extremes": "rs_gym.engine.leaders",
        "highest_mean": "rs_gym.engine.leaders",
        "observe": "rs_gym.episodes.steps",
        "sample": "rs_baselines.released",
    },
    "rs_gym.correlated.episodes": {"CorrelatedEpisodes": ":PythonBeliefEpisodes"},
    "rs_gym.engine.dispatch": {"OWN_PACKAGES": "rs_gym.engine.frozen"},
    "rs_gym.episodes": {
        "Dynamics": "rs_gym.episodes.making",
        "Episodes": "rs_gym.episodes.compiled",
        "Flags": "rs_gym.checks",
        "MAX_TOTAL_ALTERNATIVES": "rs_gym.episodes.compiled",
        "episodes_from_keywords": "rs_gym.episodes.making",
        "make_episodes": "rs_gym.episodes.making",
    },
    "rs_gym.paired.belief": {"Header": ":PairsHeader"},
    "rs_gym.paired.episode": {
        "draw": "rs_gym.engine.instance:draw_run",
        "new_instance": "rs_gym.engine.instance:draw_instance",
    },
    "rs_gym.posterior": {"assess_beliefs": "rs_baselines.released"},
    "rs_gym.problem": {"Numbers": "rs_gym.settings"},
    "rs_gym.problems.benchmark.layout": {"Header": ":ProblemHeader"},
    "rs_gym.tables.asking": {"with_flags": "rs_cli.flags"},
    "rs_gym.tables.long": {"is_surely_long": "rs_gym.tables.layouts"},
    "rs_gym.tables.long_columns": {"flags_to_edit": ":blanks_for", "naming_flags": ":naming_keywords"},
    "rs_gym.tables.per_design": {"read_summary": "rs_gym.tables.summary", "spreads": "rs_gym.tables.summary"},
    "rs_gym.tables.wide": {"count_flags": ":blank_counts"},
}
"""By released module, the names that it no longer gives: `module`, `module:new_name`, or `:new_name` in place."""

_FORMER_PACKAGES = (
    "rs_agents.former",
    "rs_agents.former.steered",
    "rs_agents.former.training",
    "rs_agents.steered",
    "rs_baselines.guarantees",
    "rs_baselines.stopping.target",
    "rs_gym.beliefs.several",
    "rs_gym.compiled",
    "rs_gym.correlated",
    "rs_gym.mixtures",
    "rs_gym.paired",
    "rs_gym.stopping",
)


class FormerBeliefMembers:
    """`Problem.random_numbers` now says how runs are drawn, and `Runs` is the store."""

    chooses_among_runs = False  # It now goes with `factors`.

    def sampler(self, source: Any) -> Any:
        return source.sampler()

    def stream_of(self, design: int) -> int:
        return design

    def scenarios_spoilt_by(self, failed_runs: Any) -> set[int]:
        return set()

    def store_for(self, problem: Any, names: Any, plan: Any) -> None:
        return None


class FormerQuestionMembers:
    """A `TableQuestion` now speaks in keywords. These give it in flags, which only the command line knows."""

    def __getattr__(self, name: str) -> Any:
        if name not in ("answers", "to_edit", "with_command"):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(importlib.import_module("rs_cli.flags").InFlags(self), name)


def former_submodules(package: str) -> list[str]:
    """Those that lay directly in it, and that users could reach as its attributes."""
    paths = (old.rpartition(".") for old in (*MOVED_MODULES, *_FORMER_PACKAGES))
    return [name for parent, _, name in paths if parent == package]


def keep_former_names(module_name: str) -> None:
    """The last line of each module in `MOVED_NAMES` that is still there.

    Type checkers do not see those names, so our own code cannot use them.
    """
    successor = MOVED_MODULES.get(module_name, module_name)

    def find(name: str) -> Any:
        if name in MOVED_NAMES[module_name]:
            home, _, current = MOVED_NAMES[module_name][name].partition(":")
            return getattr(importlib.import_module(home or successor), current or name)
        if successor != module_name and not name.startswith("__"):
            return getattr(importlib.import_module(successor), name)
        raise AttributeError(f"module {module_name!r} has no attribute {name!r}")

    vars(sys.modules[module_name])["__getattr__"] = find


class _Forwarder:
    """A finder and a loader. It does without `importlib.abc`, which is slow to import."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name in MOVED_MODULES or name in _FORMER_PACKAGES:
            return importlib.machinery.ModuleSpec(name, cast(Any, self), is_package=name in _FORMER_PACKAGES)
        return None

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """A module that moved whole is the very one that replaced it. One that was split looks each name up."""
        name = module.__name__
        if name in MOVED_NAMES:
            keep_former_names(name)
        elif name in MOVED_MODULES:
            sys.modules[name] = importlib.import_module(MOVED_MODULES[name])


def forward_old_paths() -> None:
    """It comes last among the finders, so it slows no other import."""
    sys.meta_path.append(_Forwarder())
