"""Classic ranking-and-selection policies, their evaluation, and selection on your own simulator."""

from typing import TYPE_CHECKING

from rs_gym.lazy import exports

if TYPE_CHECKING:
    from rs_baselines.board.build import leaderboard
    from rs_baselines.board.claims import Claim, check_claim
    from rs_baselines.board.confidence import ConfidenceBoard, published_guarantees
    from rs_baselines.board.confidence_contest import confidence_board
    from rs_baselines.board.leaderboard import BeliefBoard, Leaderboard
    from rs_baselines.board.storage import load_leaderboard, published
    from rs_baselines.evaluation.agents import PolicyError
    from rs_baselines.evaluation.networks import as_policy
    from rs_baselines.evaluation.result import Result
    from rs_baselines.evaluation.runner import evaluate
    from rs_baselines.evaluation.staged_policy import in_stages
    from rs_baselines.registry import make_policy, policy_names
    from rs_baselines.selection.ask_and_tell.selector import Selector
    from rs_baselines.selection.report.choice import Choice
    from rs_baselines.selection.study.driver import Interrupted, select
    from rs_baselines.selection.study.from_journal import read_journal
    from rs_baselines.serving import Policy
    from rs_baselines.spec import NotApplicable, Parameter, policy
    from rs_baselines.stopping.evaluation import evaluate_procedure
    from rs_baselines.stopping.procedures import make_procedure
    from rs_baselines.stopping.rule import StoppingRule
    from rs_baselines.stopping.sampling_cost.evaluation import evaluate_stopping
    from rs_baselines.stopping.sampling_cost.stopper import KnowledgeGradientStopper

__all__ = [
    "BeliefBoard",
    "Choice",
    "Claim",
    "ConfidenceBoard",
    "Interrupted",
    "KnowledgeGradientStopper",
    "Leaderboard",
    "NotApplicable",
    "Parameter",
    "Policy",
    "PolicyError",
    "Result",
    "Selector",
    "StoppingRule",
    "as_policy",
    "check_claim",
    "confidence_board",
    "evaluate",
    "evaluate_procedure",
    "evaluate_stopping",
    "in_stages",
    "leaderboard",
    "load_leaderboard",
    "make_policy",
    "make_procedure",
    "policy",
    "policy_names",
    "published",
    "published_guarantees",
    "read_journal",
    "select",
]

_MODULES = {
    "BeliefBoard": "board.leaderboard",
    "Claim": "board.claims",
    "check_claim": "board.claims",
    "Choice": "selection.report.choice",
    "Interrupted": "selection.study.driver",
    "Leaderboard": "board.leaderboard",
    "NotApplicable": "spec",
    "Parameter": "spec",
    "Policy": "serving",
    "PolicyError": "evaluation.agents",
    "Result": "evaluation.result",
    "Selector": "selection.ask_and_tell.selector",
    "as_policy": "evaluation.networks",
    "evaluate": "evaluation.runner",
    "in_stages": "evaluation.staged_policy",
    "leaderboard": "board.build",
    "load_leaderboard": "board.storage",
    "make_policy": "registry",
    "policy": "spec",
    "policy_names": "registry",
    "published": "board.storage",
    "read_journal": "selection.study.from_journal",
    "select": "selection.study.driver",
    "ConfidenceBoard": "board.confidence",
    "confidence_board": "board.confidence_contest",
    "evaluate_procedure": "stopping.evaluation",
    "make_procedure": "stopping.procedures",
    "KnowledgeGradientStopper": "stopping.sampling_cost.stopper",
    "evaluate_stopping": "stopping.sampling_cost.evaluation",
    "StoppingRule": "stopping.rule",
    "published_guarantees": "board.confidence",
    "theory": "theory",
    "testing": "testing",
}
__getattr__ = exports(__name__, _MODULES)
