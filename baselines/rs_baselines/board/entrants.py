"""Which policies a leaderboard holds when none are named."""

from collections.abc import Iterable

from rs_baselines.registry import make_policy, policy_names, policy_spec
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem


def strongest_form(name: str) -> str:
    """A rule's `+` form where it has one, at the settings that tuning chose, as `make_policy` reads it."""
    form = f"{name}+" if policy_spec(name).warm_up is not None or f"{name}+" in policy_names() else name
    tuned = policy_spec(form).tuned
    return make_policy(form, **tuned).name if tuned else form


def rule_names() -> list[str]:
    """Each rule once, without its `+` form."""
    names = policy_names()
    return [name for name in names if not (name.endswith("+") and name[:-1] in names)]


def default_policies(for_several: bool = False) -> list[str]:
    """Every rule but the slow ones, in its strongest form. One that nobody has tuned enters in both.

    The rules for the best m enter only `for_several`, since they repeat others where there is one best.
    """
    entrants = []
    for name in rule_names():
        spec = policy_spec(name)
        if not spec.on_request or (for_several and spec.handles_top and not spec.uses_order):
            untuned = spec.tuned is None and spec.warm_up is not None
            entrants += [name] * untuned + [strongest_form(name)]
    return entrants


def default_policies_for(problems: Iterable[Problem]) -> list[str]:
    return default_policies(for_several=any(Trait.ONE_BEST not in problem.traits for problem in problems))
