"""A selection read back from its journal, without the simulator."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rs_baselines.registry import make_policy
from rs_baselines.selection.guarantee.planners import GuaranteeRequest, pledge_of
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.decision_report import JOURNAL_NAME
from rs_baselines.selection.runs.journal import Contents, read_contents
from rs_baselines.selection.study.loop import Loop, ProbabilityTarget
from rs_baselines.selection.study.study import Study
from rs_gym.checks import InputError
from rs_gym.simulators.objective import Objective

Weights = str | Mapping[str, float] | None


def read_journal(
    path: str | Path,
    *,
    objective: Weights = None,
    minimize: bool | None = None,
    tolerance: float | None = None,
    bounds: tuple[float, float] | None = None,
) -> Choice:
    """The choice on a journal's runs, as `select` gave it or would give it now. The keywords override its settings."""
    stored, study = open_study(Path(path), objective, minimize, tolerance, bounds)
    settings = stored.settings
    goal = ProbabilityTarget.checked(
        settings.get("target_pcs"), settings.get("tolerance") if tolerance is None else tolerance
    )
    shown = settings | {"seed": stored.header.get("seed"), "paired": study.is_paired}
    shown |= {"minimize": study.selector.problem.minimize} | (
        {"objective": study.objective.weights} if objective else {}
    )
    shown["bounds"] = study.pledge and study.pledge.bounds and list(study.pledge.bounds)
    particulars: dict[str, Any] = {
        "settings": shown | ({"tolerance": tolerance} if tolerance else {}),
        "about": stored.about,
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
    bounds: tuple[float, float] | None = None,
    **rules: Any,
) -> tuple[Contents, Study]:
    """`path` is a journal, or the folder that holds one. `rules` are keywords of `Selector`, and the budget."""
    path = path / JOURNAL_NAME if path.is_dir() else path
    stored = read_contents(path)
    settings = stored.settings
    designs = stored.header["alternatives"]
    names = stored.about.get("names")
    has_names = isinstance(names, list) and len(names) == len(designs) and all(type(name) is str for name in names)
    aim = Objective(objective or settings.get("objective"))
    Loop.check_objective(aim, stored, path)
    if bounds is None and aim.weights == (settings.get("objective") or {}):  # They are of the objective that was run.
        bounds = settings.get("bounds")
    rules = {
        "policy": _policy_that_chose(settings),
        "initial_samples": 2,
        "minimize": settings.get("minimize", False) if minimize is None else minimize,
        "seed": stored.header.get("seed", 0),
        "paired": stored.header.get("paired", False),
        "top": settings.get("top", 1),
        "pledge": _pledge(settings, tolerance, bounds),
        "tolerance": tolerance or settings.get("tolerance"),
    } | rules
    if rules["policy"] is None and rules["pledge"] is not None:
        rules["policy"] = "equal"
    study = Study(names if has_names else designs, rules.pop("budget", None), aim, **rules)
    study.absorb(stored.earlier | stored.current)
    return stored, study


def _pledge(settings: dict[str, Any], tolerance: float | None, bounds: Any) -> GuaranteeRequest | None:
    """The sampling policy has no part in what the runs prove."""
    procedure = str(settings["procedure"]).partition(" on ")[0] if "procedure" in settings else None
    if bounds is not None and "confidence" not in settings:
        raise InputError("Bounds are for a guarantee, and this journal has no confidence. Give them to `rs-gym next`.")
    return pledge_of(settings.get("confidence"), tolerance or settings.get("tolerance"), procedure, bounds=bounds)


def _policy_that_chose(settings: dict[str, Any]) -> Any:
    """The choice does not depend on it. Only `learned` can give its own selection again, for `Choice.picks`."""
    with contextlib.suppress(InputError):
        policy = make_policy(str(settings.get("policy")))
        if policy.spec.chooses_for_users and policy.spec.predecessor == settings.get("predecessor"):
            return policy
    return "equal"
