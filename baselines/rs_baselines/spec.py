"""How a policy is declared: the `policy` decorator, and the description it makes."""

import functools
import importlib
import inspect
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.toolkit import RULE
from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine.dispatch import Editable
from rs_gym.engine.frozen import Frozen
from rs_gym.engine.jit import jit, lean
from rs_gym.engine.names import named_array
from rs_gym.needs import Needs, Trait
from rs_gym.problems.problem import Problem

DECLARED: dict[str, "PolicySpec"] = {}
DEFAULT_WARM_UP = 1.25
INDEPENDENT_NORMAL: Needs = {
    Trait.NORMAL_OUTPUTS: "it models normal outputs",
    Trait.SAMPLE_STATISTICS: "it models independent beliefs",
}


class NotApplicable(InputError):
    """A policy does not fit a problem."""


class Parameter(NamedTuple):
    """A tuning parameter. An int default makes it whole; a default that is no number skips the checks.

    With `choices`, the value is one of those words, and a compiled rule receives its index.
    """

    default: Any
    minimum: float = 0
    maximum: float = 1e9
    choices: tuple[str, ...] = ()

    def check(self, name: str, value: Any) -> Any:
        if self.choices:
            return checks.one_of(f"value of {name}:", value, self.choices)
        if isinstance(self.default, int):
            return checks.integer(name, value, int(self.minimum), int(self.maximum))
        if isinstance(self.default, float):
            return checks.real(name, value, self.minimum, self.maximum)
        return value.tolist() if hasattr(value, "tolist") else value

    def as_number(self, value: Any) -> Any:
        return self.choices.index(value) if self.choices else value


@dataclass(frozen=True, eq=False)
class PolicySpec:
    """A rule with what the framework must know about it. `policy` explains the fields."""

    name: str
    rule: Callable[..., int]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    compiled: bool = True
    allocates: bool = False
    refuses: Callable[..., str | None] | None = None
    prepare: Callable[..., Any] | None = None
    identify: Callable[..., str] | None = None
    needs_problem: bool = False
    uses_horizon: bool = False
    selects: bool = False
    uses_order: bool = False
    oracle: bool = False
    on_request: bool = False
    cost: float = 1.0
    version: int = 1
    cost_among_many: float | None = None
    """For a rule that need not look at every arm: how many arms' worth of work a sample takes among thousands."""
    warm_up: float | None = DEFAULT_WARM_UP
    """The default size of the `+` form's warm-up, in units of √(T / k); None for a rule with no `+` form."""
    tuned: Mapping[str, Any] | None = None
    """The parameters that it has on the default leaderboard; None for a rule that nobody has tuned."""
    variant: Callable[..., "PolicySpec"] | None = None
    """Given the parameters, the rule to run in this one's place."""
    predecessor: str | None = None
    """The policy that went by this name before. Work that it began is resumed with it."""
    former_name: str | None = None
    """What that policy's stored work calls it."""
    handles_top: bool = False
    """Whether it suits a selection of the best m, which it finds in `run.top`."""
    chooses_for_users: bool = False
    """Whether it weighs all the runs for its own selection, rather than drop designs in rounds, as `learned` does."""
    trained_on: Callable[..., str | None] | None = None
    """Given the parameters, the named problem that its weights were trained on, if there is one."""
    handles_any_aim: bool = False
    needs: Needs = field(default_factory=dict)
    joint: bool = False
    full_name: str = ""

    @property
    def needs_of_the_aim(self) -> Needs:
        """Their words go before those that say what the problem asks for."""
        if self.handles_any_aim:
            return {}
        if self.handles_top:
            return {Trait.HIGHEST_MEANS: "it looks for the highest means"}
        return {Trait.ONE_BEST: "it looks for one best"}

    @property
    def traits_needed(self) -> Trait:
        return functools.reduce(operator.or_, self.needs, Trait(0))

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.rule) or "").partition("\n")[0]

    @property
    def written_rule(self) -> Callable[..., int]:
        """The function that its author wrote."""
        return self.rule

    @property
    def is_built_in(self) -> bool:
        return self.written_rule.__module__.startswith(("rs_baselines.", "rs_agents."))

    @property
    def edition(self) -> str:
        """For a user's compiled rule, a digest of its code and of the globals and helpers that it uses; else empty."""
        rule = self.written_rule
        return Frozen(rule.py_func).digest if isinstance(rule, Editable) else ""

    @property
    def signature(self) -> Any:
        """The compiled rule's types. Its parameters have names unless `prepare` makes something else of them."""
        if self.prepare is not None or not self.parameters:
            return RULE
        entries = [(key, isinstance(each.default, int) or bool(each.choices)) for key, each in self.parameters.items()]
        return RULE.return_type(*RULE.args[:2], named_array(tuple(entries)))

    def pack(self, problem: Problem | None, parameters: Mapping[str, Any]) -> Floats:
        """What a compiled rule receives: the parameters in order, or whatever `prepare` makes of them."""
        if self.prepare is not None:
            return np.require(self.prepare(problem, **parameters), np.float64, ["C", "W"])
        numbers = [parameter.as_number(parameters[key]) for key, parameter in self.parameters.items()]
        return np.array(numbers if self.compiled else [], np.float64)

    def check(self, parameters: Mapping[str, Any]) -> None:
        """Raise for parameters that the rule cannot be prepared with. This compiles nothing."""
        self.pack(None, parameters)

    def __reduce_ex__(self, protocol: Any) -> Any:
        # By reference where possible, so that a worker uses its own cache of compiled code.
        if self.rule.__module__ != "__main__" and "<locals>" not in self.rule.__qualname__:
            return _import_spec, (self.rule.__module__, self.name)
        return super().__reduce_ex__(protocol)


def _import_spec(module: str, name: str) -> PolicySpec:
    importlib.import_module(module)
    return DECLARED[name]


def policy(name: str, **settings: Any) -> Callable[[Callable[..., int]], PolicySpec]:
    """Register a rule under `name`, as a decorator. A keyword whose value is a `Parameter` declares that parameter.

    Args:
        full_name: what a leaderboard's page calls it, such as "Knowledge gradient".
        uses_horizon: the rule depends on the budget, so each point of its curves needs a run of its own.
        selects: it makes the selection itself. It is called once more, with `run.remaining == 0`.
        needs: a dict from each `rs_gym.Trait` that the problem must have to the reason, such as "it models normal
            outputs".
        refuses: for a need that is no trait: `function(problem, **parameters)` returns why the rule does not fit that
            problem, or None.
        prepare: `function(problem, **parameters)` returns the array that the rule gets as `params`.
        needs_problem: it cannot be prepared without the problem.
        uses_order: it relies on the alternatives' order, so evaluation turns the shuffle off.
        handles_top: it suits a selection of the best `run.top`. If it also `selects`, it leaves its highest scores
            on its choices.
        handles_any_aim: it may run under any aim, your own included. Other rules are refused there.
        oracle: it is given the truth. It is labelled as an oracle, and never ranked.
        allocates: it makes arrays, which costs a little speed.
        compiled: if false, it is plain Python: `rule(belief, problem, rng, **parameters)` returns a position.
        joint: a rule in Python also gets `joint=`: under `factors`, a `Joint` with the leading designs' covariances.
        on_request: it is too slow for the default leaderboard.
        warm_up: the default size of its `+` form's warm-up, 1.25; or None if it has no use for that form.
        tuned: its best parameters, such as `{"width": 3}`. The default leaderboard then holds only its `+` form,
            at these settings.
        cost: about how many times as slow as `kg` it is. This sizes the chunks of work, and tells when it is too
            slow for a problem.
        cost_among_many: for a rule that does not look at every arm: how many arms' worth of work a sample takes,
            however many there are.
        version: raise it when the rule changes, so that stored results are not mixed with new ones.
        identify: for a rule that reads a file: `function(**parameters)` returns a digest of it, to the same end.
    """
    parameters = {key: value for key, value in settings.items() if isinstance(value, Parameter)}
    options = {key: value for key, value in settings.items() if key not in parameters}

    def declare(rule: Callable[..., int]) -> PolicySpec:
        if name in DECLARED and DECLARED[name].rule.__module__ != rule.__module__:
            raise InputError(f"A policy called {name!r} is registered already. Choose another name.")
        compile_rule = jit if options.get("allocates") else lean
        ready = compile_rule(rule) if options.get("compiled", True) else rule
        DECLARED[name] = PolicySpec(name, ready, parameters, **options)
        return DECLARED[name]

    return declare


def unless_independent_normal(problem: Problem, **_: Any) -> str | None:
    """A `refuses` function for rules that model the outputs as independent and normal."""
    return problem.unmet(INDEPENDENT_NORMAL)
