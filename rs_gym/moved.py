"""Modules and names that have moved since a release. Their old paths still import, through these two tables."""

import importlib
import importlib.abc
import importlib.machinery
import sys
from types import ModuleType
from typing import Any

_SELECTION = {
    "assessment": "report.assessment",
    "assurance": "guarantee.planners",
    "best_few": "posteriors.best_m",
    "choice": "report.choice",
    "contest": "posteriors.contest",
    "doubt": "ask_and_tell.doubt",
    "driver": "study.driver",
    "forecast": "posteriors.forecast",
    "independent": "ask_and_tell.independent_results",
    "journal": "runs.journal",
    "learning": "ask_and_tell.belief_updates",
    "loop": "study.loop",
    "normality": "guarantee.normality",
    "outputs": "posteriors.outputs",
    "pace": "runs.time_limit",
    "paired_posterior": "posteriors.paired",
    "pairing": "ask_and_tell.paired_results",
    "paper": "report.decision_report",
    "particulars": "report.particulars",
    "plot": "report.plot",
    "pooling": "posteriors.pooling",
    "posterior": "posteriors.independent",
    "reading": "study.from_journal",
    "resampling": "posteriors.resampling",
    "review": "ask_and_tell.variance_correction",
    "saving": "ask_and_tell.selector_file",
    "selector": "ask_and_tell.selector",
    "survey": "guarantee.survey",
    "telling": "report.summary_text",
    "told": "ask_and_tell.result_store",
    "vouching": "guarantee.vouching",
    "workers": "runs.workers",
}

MOVED_MODULES = {
    "rs_baselines.evaluation.eyes": "rs_baselines.evaluation.observation_adapter",
    **{f"rs_baselines.selection.{old}": f"rs_baselines.selection.{new}" for old, new in _SELECTION.items()},
}
"""Each old path, and today's."""

FORMER_NAMES = {
    "rs_agents.training.evolution": {"Trial": "Probe"},
    "rs_baselines.evaluation.agents": {"play_in_environment": "rs_baselines.evaluation.playing:play_in_environment"},
    "rs_baselines.evaluation.observation_adapter": {"Eyes": "ObservationAdapter"},
    "rs_baselines.guarantees.evaluation": {"Trial": "ProcedureJob"},
    "rs_baselines.guarantees.procedures": {"Aim": "Accuracy"},
    "rs_baselines.guarantees.rounds": {"Promise": "RoundSettings"},
    "rs_baselines.report.cells": {"Table": "ReportTable"},
    "rs_baselines.report.tables": {"Table": "ReportTable"},
    "rs_baselines.selection.ask_and_tell.result_store": {"Told": "ResultStore"},
    "rs_baselines.selection.ask_and_tell.selector": {"Run": "PairedRun"},
    "rs_baselines.selection.ask_and_tell.variance_correction": {"Review": "VarianceCorrection"},
    "rs_baselines.selection.guarantee.planners": {"Pledge": "GuaranteeRequest"},
    "rs_baselines.selection.study": {"Study": "rs_baselines.selection.study.study:Study"},
    "rs_baselines.selection.study.loop": {"Goal": "ProbabilityTarget"},
}
"""By today's module: each old name, and today's, after its module and a colon if that is another."""


def keep_former_names(module_name: str) -> None:
    """The last line of each module in `FORMER_NAMES`. Type checkers do not see them, so our code cannot use them."""

    def find(name: str) -> Any:
        if name not in FORMER_NAMES[module_name]:
            raise AttributeError(f"module {module_name!r} has no attribute {name!r}")
        home, _, current = FORMER_NAMES[module_name][name].rpartition(":")
        return getattr(importlib.import_module(home or module_name), current)

    vars(sys.modules[module_name])["__getattr__"] = find


class _Forwarder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """An old path gives the very module that replaced it, so classes and patches are shared between the two."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        return importlib.machinery.ModuleSpec(name, self) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(MOVED_MODULES[module.__name__])


def forward_old_paths() -> None:
    """It comes last among the finders, so it slows no other import."""
    sys.meta_path.append(_Forwarder())
