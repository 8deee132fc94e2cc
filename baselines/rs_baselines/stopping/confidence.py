"""A fixed confidence as `select`'s stopping rule, by the anytime rule or a procedure in rounds."""

from typing import Any, ClassVar

from rs_baselines.bounds import Bounds
from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.stopping.anytime.planner import Anytime
from rs_baselines.stopping.guarantee import GuaranteeRequest
from rs_baselines.stopping.procedures import ANYTIME, KINDS, Accuracy, is_procedure_name, make_procedure
from rs_baselines.stopping.rounds.planner import InRounds
from rs_baselines.stopping.rule import AnyStoppingRule, Planner
from rs_baselines.stopping.within_limits import WithinLimits
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.moved import keep_former_names
from rs_gym.needs import Needs, Trait
from rs_gym.question import Question


def guarantee_request_of(
    confidence: Any, tolerance: Any, procedure: Any = None, policy: Any = None, n0: Any = None, bounds: Any = None
) -> GuaranteeRequest | None:
    if confidence is None and bounds is not None:
        raise InputError("Bounds are for a guarantee. Give a confidence too, such as 0.95, and a tolerance.")
    if confidence is None and procedure is not None:
        raise InputError("A procedure works to a confidence. Give one, such as 0.95, and a tolerance.")
    if confidence is None:
        return None
    if not is_procedure_name(procedure := procedure or ANYTIME):
        checks.one_of("procedure", procedure, KINDS)
    return GuaranteeRequest(
        make_procedure(procedure, policy=policy, **({} if n0 is None else {"n0": n0})),
        Accuracy.checked(confidence, tolerance),
        Bounds.checked(bounds),
    )


def rule_of(
    request: GuaranteeRequest | None, question: Question | None, bounds: Any, margin: Any
) -> AnyStoppingRule | None:
    """The one that earns this guarantee. Under a question, the request has no bounds, since they go by name."""
    if margin is not None and (request is None or question is None):
        raise InputError("A margin is for a confidence under constraints. Give both of those, or leave it out.")
    if request is None:
        return None
    return FixedConfidence(request) if question is None else WithinLimits(request, question, bounds, margin)


class FixedConfidence(AnyStoppingRule):
    needs: ClassVar[Needs] = {
        Trait.ONE_BEST: "A confidence is for one best, and has its own rule for stopping. Leave top and aim out.",
        Trait.SAMPLE_STATISTICS: "A confidence rests on the runs, and on no model of them. Leave belief out.",
    }
    gives_a_guarantee = True

    def __init__(self, request: GuaranteeRequest) -> None:
        self._request = request

    def planner(self, selector: Selector, earlier: Planner | None) -> Planner:
        return planner_for(self._request, selector)

    def check_output(self, value: float, name: str, number: int) -> None:
        if self._request.bounds is not None:
            self._request.bounds.check(value, f"Alternative {name!r}, replication {number + 1},")

    def settings(self) -> dict[str, Any]:
        procedure, aim, bounds = self._request
        return {"confidence": aim.confidence, "procedure": procedure.name, "bounds": bounds and list(bounds)}


def planner_for(request: GuaranteeRequest, selector: Selector) -> Planner:
    request.procedure.check_fits(
        len(selector.names), selector.problem.traits, "these alternatives", bool(request.bounds)
    )
    if request.procedure.parameters.get("variances") == "known":
        raise InputError("select estimates the variances. Leave variances=known out.")
    return Anytime(request, selector) if request.procedure.kind.rounds is None else InRounds(request, selector)


keep_former_names(__name__)
