"""A selection read back from its journal, without the simulator."""

import contextlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rs_baselines.registry import as_it_was, make_policy
from rs_baselines.selection.ask_and_tell.selector_file import given_again
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.caption import Caption
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.decision_report import JOURNAL_NAME
from rs_baselines.selection.runs.journal import Contents, outputs_in, read_contents
from rs_baselines.selection.study.loop import Loop
from rs_baselines.selection.study.study import Study, check_use_of_bounds
from rs_baselines.stopping.confidence import guarantee_request_of, rule_of
from rs_baselines.stopping.guarantee import GuaranteeRequest
from rs_baselines.stopping.probability_target import ProbabilityTarget
from rs_gym.aims.aim import Aim
from rs_gym.beliefs.model import BeliefModel, RunsBelief
from rs_gym.checks import InputError
from rs_gym.factors import factors_of
from rs_gym.problems.resolution import QUESTION_KEYWORDS
from rs_gym.question import Question, label_of, question_of
from rs_gym.simulators.objective import Measures, Objective
from rs_gym.simulators.sameness import repeats_in

Weights = str | Mapping[str, float] | None


def read_journal(
    path: str | Path,
    *,
    objective: Weights = None,
    minimize: bool | None = None,
    tolerance: float | None = None,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    aim: Aim | None = None,
    belief: str | RunsBelief | BeliefModel | None = None,
    constraints: Sequence[str] | None = None,
    pareto: Mapping[str, str] | None = None,
    assurance: float | None = None,
    factors: bool | Sequence[str] | None = None,
    title: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    margin: float | Mapping[str, float] | None = None,
) -> Choice:
    """The choice on a journal's runs, as `select` gave it or would give it now. The keywords override its settings.

    `constraints=[]` lifts its constraints, and `factors=False` its factors. An `aim` or a `belief` of your own is code,
    which the journal does not hold, so give it again.
    """
    asked = {"constraints": constraints, "pareto": pareto, "assurance": assurance}
    stored, study = open_study(
        Path(path), objective, minimize, tolerance, bounds, margin, aim=aim, belief=belief, factors=factors, **asked
    )
    settings = stored.settings
    goal = ProbabilityTarget.checked(
        settings.get("target_pcs"), settings.get("tolerance") if tolerance is None else tolerance
    )
    shown = settings | {"seed": stored.header.get("seed"), "paired": study.selector.problem.paired}
    shown["minimize"] = study.selector.problem.minimize
    if objective or any(each is not None for each in asked.values()):
        shown = {name: value for name, value in shown.items() if name not in QUESTION_KEYWORDS}
        shown |= study.objective.settings()
    shown |= {"factors": study.factors.names} if study.factors else {"factors": None} if "factors" in shown else {}
    shown["bounds"] = study.rule.settings().get("bounds") or (study.selector.bounds and list(study.selector.bounds))
    shown = {name: value for name, value in shown.items() if name != "belief"} | study.selector.named_parts
    caption = Caption.stored_in(stored.about).changed(
        title, unit, str(study.objective), study.selector.problem.question, outputs_in(study.records.values())
    )
    particulars: dict[str, Any] = {
        "settings": shown | ({"tolerance": tolerance} if tolerance else {}),
        "about": stored.about | {"title": caption.title, "units": dict(caption.units)},
        "dropped": stored.dropped,
        "repeats": [[study.names[i] for i in places] for places in repeats_in(stored.header["alternatives"])],
    }
    is_spent = isinstance(budget := settings.get("budget"), int) and study.spent >= budget
    choice = study.choice(False, **particulars)
    if not is_spent and goal.is_reached_by(choice):
        return amended(goal.applied_to(choice), stopped_early=True)
    return goal.applied_to(study.choice(is_spent or "time_limit" in settings, **particulars))


def open_study(
    path: Path,
    objective: Weights,
    minimize: bool | None,
    tolerance: float | None = None,
    bounds: Any = None,
    margin: Any = None,
    **rules: Any,
) -> tuple[Contents, Study]:
    """`path` is a journal, or the folder that holds one. `rules` are keywords of `Selector`, and the budget."""
    path = path / JOURNAL_NAME if path.is_dir() else path
    stored = read_contents(path)
    settings = stored.settings
    designs = stored.header["alternatives"]
    names = stored.about.get("names")
    has_names = isinstance(names, list) and len(names) == len(designs) and all(type(name) is str for name in names)
    asked = {name: rules.pop(name, None) for name in ("constraints", "pareto", "assurance")}
    wanted, minimize, question = _as_asked(settings, objective, minimize, **asked)
    Loop.check_objective(wanted if question is None else Measures(question), stored, path)
    settings = _still_fitting(settings, wanted, question)
    rules |= question.keywords() if question else {}
    if bounds is None and wanted.weights == (
        settings.get("objective") or {}
    ):  # They are of the objective that was run.
        bounds = settings.get("bounds")
    belief = given_again(path, settings, aim=rules.get("aim"), belief=rules.get("belief"))["belief"]
    request = _request(settings, tolerance, None if question else bounds)
    rule = rule_of(request, question, bounds, settings.get("margin") if margin is None else margin)
    factors = factors_of(settings.get("factors") if rules.get("factors") is None else rules["factors"], designs)
    if belief != "learned" or not factors:  # Asked anew, they get the belief that suits them.
        rules["belief"] = belief
    if request is None and question is None:
        rules["bounds"] = bounds
    rules = (
        {
            "policy": "equal" if rules.get("aim") or question or factors else _policy_that_chose(settings),
            "initial_samples": None if factors and not request else 2,
            "minimize": minimize,
            "seed": stored.header.get("seed", 0),
            "paired": stored.header.get("paired", False),
            "top": settings.get("top", 1),
            "tolerance": tolerance or settings.get("tolerance"),
        }
        | rules
        | {"factors": factors}
    )
    if rules["policy"] is None and request is not None:
        rules["policy"] = "equal"
    study = Study(
        names if has_names else designs,
        rules.pop("budget", None),
        wanted,
        rule,
        **rules,
    )
    check_use_of_bounds(study)
    study.absorb(stored.earlier | stored.current)
    return stored, study


def _still_fitting(settings: dict[str, Any], wanted: Objective, question: Question | None) -> dict[str, Any]:
    """What the runs were made for may not go with another question."""
    asked = question.keywords() if question else {}
    is_the_same = all(asked.get(name) == settings.get(name) for name in ("constraints", "pareto"))
    if is_the_same and (question is None or wanted.weights == settings.get("objective")):
        return settings
    unfit = ("confidence", "top", "bounds", "margin")
    return {name: value for name, value in settings.items() if name not in unfit}


def _as_asked(
    settings: dict[str, Any], objective: Weights, minimize: bool | None, constraints: Any, pareto: Any, assurance: Any
) -> tuple[Objective, bool, Question | None]:
    """The journal's own question, with the parts that are given in their place. An objective replaces a trade-off."""
    if pareto is None and not objective:
        objective = settings.get("objective")
        pareto = settings.get("pareto")
    if minimize is None:
        minimize = pareto is None and "pareto" not in settings and settings.get("minimize", False)
        if objective and isinstance(settings.get("pareto"), dict):
            minimize = settings["pareto"].get(label_of(Objective(objective).weights)) == "min"
    constraints = settings.get("constraints") if constraints is None else constraints
    assurance = settings.get("assurance") if assurance is None and constraints else assurance
    wanted = Objective(objective)
    return wanted, minimize, question_of(wanted.weights, minimize, constraints, pareto, assurance)


def _request(settings: dict[str, Any], tolerance: float | None, bounds: Any) -> GuaranteeRequest | None:
    """The sampling policy has no part in what the runs prove."""
    procedure = str(settings["procedure"]).partition(" on ")[0] if "procedure" in settings else None
    if "confidence" not in settings:
        return None
    return guarantee_request_of(
        settings.get("confidence"), tolerance or settings.get("tolerance"), procedure, bounds=bounds
    )


def _policy_that_chose(settings: dict[str, Any]) -> Any:
    """The choice does not depend on it. Only `learned` can give its own selection again, for `Choice.picks`."""
    with contextlib.suppress(InputError):
        policy = as_it_was(make_policy(str(settings.get("policy"))), settings.get("predecessor"))
        if policy.spec.chooses_for_users and policy.spec.predecessor == settings.get("predecessor"):
            return policy
    return "equal"
