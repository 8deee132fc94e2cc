"""Which policies a leaderboard holds when none are named."""

from collections.abc import Sequence

from rs_baselines.registry import make_policy, policy_names, policy_spec
from rs_gym.needs import Trait
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem

TUNED_ON_THE_BENCHMARK = (
    "aoap+:warm_up=1.5",
    "aomap+:warm_up=1.5",
    "bold+:warm_up=1.5",
    "daa+:warm_up=1.5",
    "eb-tci+:coin=fixed,warm_up=0.0",
    "efg:greedy=0.4",
    "ei+:warm_up=1.5",
    "faa+:warm_up=1.5",
    "fbkt:seeding=0.1,phi=2.0,leftover=final",
    "gcei+",
    "kg+",
    "kg-lookahead+:reach=1.0",
    "ll1+:warm_up=1.25",
    "llb+:n0=0,stages=1000",
    "mcei+:warm_up=1.5",
    "ocba+:alpha0=0.3,increment=1",
    "ocba-d+:alpha0=0.5",
    "ocba-r+",
    "ts+:warm_up=1.25",
    "ttei+:coin=information,warm_up=1.5",
    "ttts+",
    "two-phase",
)
"""From `scripts/benchmarks/tune.py --benchmark`."""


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


def _for_questions(problems: Sequence[Problem]) -> list[str]:
    """The rules that suit some of these problems with constraints or trade-offs."""
    specs = (policy_spec(name) for name in rule_names())
    return [
        strongest_form(spec.name)
        for spec in specs
        if spec.handles_any_aim and not spec.needs_problem and not spec.prepare
        if any(not problem.unmet(spec.needs) for problem in problems)
    ]


def _for_factors(problems: Sequence[Problem]) -> list[str]:
    """A few rules, since this belief is slow, and in their plain forms, since a warm-up would run every design."""
    rivals = ["ckg", "kg", "ts"] if any(Trait.ONE_BEST in problem.traits for problem in problems) else []
    return list(dict.fromkeys([*(problem.default_policy for problem in problems), *rivals, "equal"]))


def default_policies_for(places: Sequence[Problem | Mixture]) -> list[str]:
    """On distributions alone, without the rules that must first solve a problem. The benchmark has its own settings."""
    mixtures = [place for place in places if isinstance(place, Mixture)]
    examples = [place.example if isinstance(place, Mixture) else place for place in places]
    names = default_policies(for_several=any(Trait.ONE_BEST not in example.traits for example in examples))
    if all(Trait.FACTORS in example.traits for example in examples):
        return _for_factors(examples)
    if all(example.question for example in examples):
        return _for_questions(examples)
    if len(mixtures) < len(places):
        return names
    forms = {name: name.partition(":")[0] for name in names}
    names = [name for name in names if not policy_spec(forms[name]).needs_problem]
    if all(mixture.generator is not None for mixture in mixtures):
        tuned = {name.partition(":")[0]: name for name in TUNED_ON_THE_BENCHMARK}
        return [tuned.get(forms[name], name) for name in names]
    return names
