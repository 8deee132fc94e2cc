"""The procedures by name, each with its promise, its assumptions, and where it is refused."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rs_baselines.evaluation.agents import Agent, as_agent
from rs_baselines.registry import is_policy_name, parse_parameters
from rs_baselines.spec import NotApplicable, Parameter
from rs_baselines.stopping.rounds.entrants import RoundPlan
from rs_baselines.stopping.rounds.sequential import KN, KN_PLUS_PLUS, KNOCKOUT
from rs_baselines.stopping.rounds.two_stage import NSGS, RINOTT
from rs_baselines.tolerance import WHY_A_TOLERANCE, checked_tolerance
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.needs import Needs, Trait, unmet

ANYTIME = "anytime"
_MOST_PAIRS = 3000
_NO_PAIRING = {Trait.INDEPENDENT_RUNS: "its proof needs independent runs. With pairing, use anytime or kn"}


class Accuracy(NamedTuple):
    confidence: float
    tolerance: float

    @classmethod
    def checked(cls, confidence: Any, tolerance: Any) -> "Accuracy":
        if not 0.5 < checks.real("confidence", confidence) <= 1 - 1e-9:
            raise InputError(f"confidence is {confidence:g}. It is a probability above 0.5 and below 1, such as 0.95.")
        if tolerance is None:
            raise InputError(f"A confidence needs a tolerance. {WHY_A_TOLERANCE}")
        return cls(float(confidence), checked_tolerance(tolerance))


@dataclass(frozen=True)
class Kind:
    summary: str
    rounds: RoundPlan | None
    is_good_selection: bool
    """Whether it promises a selection within the tolerance whatever the means, and not only the best if that leads."""
    needs: Needs = field(default_factory=dict)
    is_proved: bool = True
    parameters: dict[str, Parameter] = field(default_factory=lambda: {"n0": Parameter(20, 2, 100_000)})
    most_alternatives: int = checks.MAX_ALTERNATIVES


KINDS = {
    ANYTIME: Kind(
        "Stops once the leader is shown to be within the tolerance of every rival. It suits any sampling policy.",
        rounds=None,
        is_good_selection=True,
        parameters={
            "n0": Parameter(10, 2, 100_000),
            "variances": Parameter("estimated", choices=("estimated", "known")),
        },
    ),
    "rinott": Kind(
        "Two stages; the second is sized by each variance.", RINOTT, is_good_selection=True, needs=_NO_PAIRING
    ),
    "nsgs": Kind(
        "Screens after the first stage, then Rinott's second.",
        NSGS,
        is_good_selection=False,
        needs=_NO_PAIRING,
        most_alternatives=30_000,
    ),
    "kn": Kind(
        "One sample of each survivor a round.",
        KN,
        is_good_selection=False,
        most_alternatives=_MOST_PAIRS,
    ),
    "kn++": Kind(
        "KN with the variances updated each round.",
        KN_PLUS_PLUS,
        is_good_selection=False,
        is_proved=False,
        most_alternatives=_MOST_PAIRS,
    ),
    "knockout": Kind(
        "KN within groups, whose winners go on; for many alternatives.",
        KNOCKOUT,
        is_good_selection=False,
        needs=_NO_PAIRING,
        parameters={"n0": Parameter(20, 2, 100_000), "group": Parameter(20, 2, _MOST_PAIRS)},
    ),
}


@dataclass(frozen=True)
class Procedure:
    """A way to a guarantee, with its parameters. Make one with `make_procedure`."""

    key: str
    parameters: dict[str, Any]
    sampler: Agent | None = None
    """The policy that the anytime rule sits on, if not its own."""

    @property
    def kind(self) -> Kind:
        return KINDS[self.key]

    @property
    def name(self) -> str:
        changed = [
            f"{key}={value}" for key, value in self.parameters.items() if value != self.kind.parameters[key].default
        ]
        return ":".join(filter(None, [self.key, ",".join(changed)])) + (
            f" on {self.sampler.name}" if self.sampler else ""
        )

    @property
    def promise(self) -> str:
        if self.kind.is_good_selection:
            return "within the tolerance"
        return "best, if it leads by the tolerance" + ("" if self.kind.is_proved else " (approximate)")

    def statement(self, aim: Accuracy, choice: str) -> str:
        """Its promise in plain words."""
        chance = (
            f"With probability at least {aim.confidence:g}"
            if self.kind.is_proved
            else f"With probability about {aim.confidence:g}"
        )
        if self.kind.is_good_selection:
            return f"{chance}, {choice} is the best or within {aim.tolerance:g} of it, whatever the true means."
        return f"{chance}, {choice} is the best, provided that the best leads all others by {aim.tolerance:g} or more."

    def check_fits(self, k: int, traits: Trait, what: str, is_bounded: bool = False) -> None:
        reason = None
        if is_bounded and (self.kind.rounds is not None or self.parameters["variances"] == "known"):
            reason = "it needs normal outputs, and makes no use of bounds. Use anytime, or leave the bounds out"
        elif words := unmet(self.kind.needs, traits):
            reason = words
        elif k > self.kind.most_alternatives:
            reason = (
                f"it compares every pair, so it stops at {self.kind.most_alternatives:,} alternatives. Use knockout"
            )
        elif k * self.parameters["n0"] > 2e8:
            reason = "its first stage would not fit in memory. Lower n0"
        if reason is not None:
            raise NotApplicable(f"{self.name} does not apply to {what}: {reason}.")


def is_procedure_name(text: Any) -> bool:
    return isinstance(text, str) and text.partition(" on ")[0].partition(":")[0] in KINDS


def make_procedure(given: Any = ANYTIME, *, policy: Any = None, **parameters: Any) -> Procedure:
    """A name such as "kn" or "kn:n0=50". A sampling policy, as `given` or as `policy`, gets the anytime rule on top."""
    if isinstance(given, Procedure) and policy is None and not parameters:
        return given
    if isinstance(given, str) and not is_procedure_name(given) and not is_policy_name(given.partition(":")[0]):
        checks.one_of("procedure", given.partition(":")[0], KINDS)
    if not is_procedure_name(given):
        policy = given
        given = ANYTIME
    given, _, sampler = given.partition(" on ")
    key, _, written = given.partition(":")
    kind = KINDS[key]
    policy = policy or sampler or None
    if policy is not None and key != ANYTIME:
        raise InputError(f"{key} decides what to sample by itself. Leave the policy out, or use the procedure anytime.")
    values = {name: each.default for name, each in kind.parameters.items()}
    for name, value in (parse_parameters(written) | parameters).items():
        values[name] = kind.parameters[checks.one_of(f"parameter of {key}:", name, values)].check(
            f"{key}'s {name}", value
        )
    return Procedure(key, values, None if policy is None else as_agent(policy))
