"""A guarantee that the choice meets the limits, and is within the tolerance of the best design that clearly does.

Each mean has an interval that holds at all times, from the martingales of `anytime/evidence.py`. They share the error,
so all hold together. Whatever follows from them is then true, however the runs, the choice and the margins were picked.
"""

import functools
import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from rs_baselines.bounds import Bounds
from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice, Guarantee
from rs_baselines.stopping.anytime import evidence
from rs_baselines.stopping.guarantee import GuaranteeRequest, Obstacle, failed_runs, in_spite_of, in_turns
from rs_baselines.stopping.rule import AnyStoppingRule, Planner
from rs_gym import checks
from rs_gym.aims.outputs.aim import Settled
from rs_gym.beliefs.fit import RAREST_OUTCOME, runs_to_trust_a_constant
from rs_gym.beliefs.independent.normality import misfit_of_outputs, misfit_of_single_designs
from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.paired.by_scenario import differences_from
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.lists import first_few, first_few_names
from rs_gym.needs import Needs, Trait
from rs_gym.question import Measure, Question
from rs_gym.runs import Rows, Runs

USUAL_MARGIN = 0.1
"""In standard deviations of one run, of the design that is nearest to the limit."""
_GROWTH = 1.1  # Of a design's runs, from one look to the next.
_ONE_OBJECTIVE = (
    "A confidence is for one output, with any constraints, and not for pareto. Use a budget, with target_pcs."
)


class WithinLimits(AnyStoppingRule):
    """`bounds` and `margins` are as `select` takes them."""

    needs: ClassVar[Needs] = {Trait.ONE_OBJECTIVE: _ONE_OBJECTIVE}
    gives_a_guarantee = True

    def __init__(self, request: GuaranteeRequest, question: Question, bounds: Any, margins: Any) -> None:
        if question.is_a_trade_off:
            raise InputError(_ONE_OBJECTIVE)
        procedure = request.procedure
        if procedure.kind.rounds or procedure.sampler or procedure.parameters["variances"] == "known":
            raise InputError("Under constraints, a confidence places its own runs. Leave procedure and policy out.")
        self.request = request
        self.question = question
        outputs = _by_name("bounds", bounds, question.output_names)
        self.bounds = {name: each for name, given in outputs.items() if (each := Bounds.checked(given))}
        limits = _by_name("margin", margins, [each.label for each in question.constraints])
        self.margins = {name: checks.real(f"The margin of {name}", each, 1e-100) for name, each in limits.items()}

    def planner(self, selector: Selector, earlier: Planner | None) -> Planner:
        return _Racing(selector, self)

    def settings(self) -> dict[str, Any]:
        return {
            "confidence": self.request.aim.confidence,
            "procedure": self.request.procedure.name,
            "bounds": {name: list(each) for name, each in self.bounds.items()},
            "margin": self.margins,
        }

    def bounds_of(self, measure: Measure) -> Bounds | None:
        """Of a weighted sum, if all its outputs have some."""
        if measure.event is not None or not self.bounds.keys() >= dict(measure.weights).keys():
            return None
        ends = np.sort([weight * np.array(self.bounds[name]) for name, weight in measure.weights])
        return Bounds(*ends.sum(axis=0).tolist())

    def applied_to(self, choice: Choice, runs: Runs, failed: Mapping[str, int], may_hold: bool = True) -> Choice:
        """With its guarantee. If the posterior's choice has not earned that and another design has, it is that one."""
        proof = Proof(self, runs, choice.names)
        candidates = [*choice.selected_indices, proof.leader]
        earned = [each for each in candidates if may_hold and proof.is_settled_for(each)]
        if earned and earned[0] is not None and earned[:1] != choice.selected_indices:
            choice = amended(choice, question=Settled(self.question, earned[0]))
        return amended(choice, guarantee=proof.guarantee(choice, earned, failed or choice.failures))


def _by_name(keyword: str, given: Any, names: list[str]) -> dict[str, Any]:
    """One value stands for all."""
    if not isinstance(given, Mapping):
        return {} if given is None else dict.fromkeys(names, given)
    return {checks.one_of(f"output for the {keyword}:", name, names): each for name, each in given.items()}


class Stream(NamedTuple):
    """One measure's runs, or their differences from one design's. Larger is better."""

    rows: Rows
    kind: int
    ends: tuple[float, float]
    """The two values, or the bounds."""
    figures: Floats

    @classmethod
    def of(cls, rows: Rows, k: int, kind: int, ends: tuple[float, float]) -> Self:
        counts = np.bincount(rows.designs, rows.times, k)
        any_one = np.zeros(k)  # So that a constant's variance is exactly 0.
        any_one[rows.designs] = rows.outputs
        offsets = rows.outputs - any_one[rows.designs]
        middles = np.bincount(rows.designs, rows.times * offsets, k) / np.maximum(counts, 1)
        squares = np.bincount(rows.designs, rows.times * (offsets - middles[rows.designs]) ** 2, k)
        return cls(rows, kind, ends, np.column_stack([any_one + middles, squares / np.maximum(counts, 1), counts]))

    @property
    def means(self) -> Floats:
        return self.figures[:, evidence.MEAN]

    @property
    def is_free_of_noise(self) -> bool:
        return self.kind == evidence.ESTIMATED and not self.figures[:, evidence.SPREAD].any()

    def intervals(self, error: float, patience: int) -> Floats:
        """The lower ends and the upper ones. What has varied under no design is exact once all have had enough."""
        is_exact = self.is_free_of_noise and self.figures[:, evidence.COUNT].sum() >= patience
        return evidence.intervals(self.figures, self.kind, error, *self.ends, 2 if is_exact else patience)


class Proof:
    """What the runs so far show. Each design's runs count up to its first gap."""

    def __init__(self, rule: WithinLimits, runs: Runs, names: tuple[str, ...]) -> None:
        self._rule = rule
        self._runs = runs
        self._names = names
        self._measures = rule.question.measures
        confidence, self._tolerance = rule.request.aim
        self._error = (1 - confidence) / len(self._measures) / len(names)
        self._patience = runs_to_trust_a_constant(confidence)
        self._objective, *self._limits = map(self._stream, range(len(self._measures)))

        low, high = np.stack([each.intervals(self._error, self._patience) for each in self._limits], axis=2)
        for n, (stream, measure) in enumerate(zip(self._limits, rule.question.constraints, strict=True)):
            is_infinite = stream.rows.designs[stream.rows.outputs == measure.for_infinity]
            low[is_infinite, n] = high[is_infinite, n] = -math.inf
        self._margins = list(map(self._margin, self._limits, rule.question.constraints))
        self._is_feasible: Flags = np.all(low >= 0, axis=1)
        self._is_infeasible: Flags = np.any(high < 0, axis=1)
        self._may_be_clear: Flags = np.all(high >= self._margins, axis=1)
        self.leader = self._best_of(self._is_feasible)
        """The best of those that are shown to be feasible."""

    def _stream(self, output: int) -> Stream:
        measure = self._measures[output]
        rows = self._runs.rows_of(output)
        rows = rows.where(rows.scenarios < self._runs.counts_in_order[rows.designs])

        def as_stored(ends: tuple[float, float]) -> tuple[float, float]:
            worse, better = sorted(measure.sign * (end - measure.limit) for end in ends)
            return worse, better

        kind = evidence.ESTIMATED
        ends = as_stored((0, 1))
        if bounds := self._rule.bounds_of(measure):
            kind = evidence.BOUNDED
            ends = as_stored(bounds)
            for row in np.flatnonzero((rows.outputs < ends[0]) | (rows.outputs > ends[1]))[:1]:
                value = measure.sign * rows.outputs[row] + measure.limit
                value = -measure.sign * math.inf if rows.outputs[row] == measure.for_infinity else value
                bounds.check(value, f"For {measure.label}, alternative {self._names[rows.designs[row]]!r}")
        elif np.isin(rows.outputs, ends).all() and not (measure.text and 0 in ends):
            kind = evidence.TWO_VALUED
        return Stream.of(rows, len(self._names), kind, ends)

    def _margin(self, stream: Stream, measure: Measure) -> float:
        if measure.label in self._rule.margins:
            return self._rule.margins[measure.label]
        if stream.kind == evidence.TWO_VALUED:
            variance = max(measure.limit * (1 - measure.limit), 0)
        else:
            spreads = stream.figures[:, evidence.SPREAD]
            variance = spreads[np.where(spreads > 0, np.abs(stream.means), np.inf).argmin()]
        if not variance and stream.kind == evidence.BOUNDED:
            variance = np.ptp(stream.ends) ** 2 / 100
        return float(f"{USUAL_MARGIN * math.sqrt(variance):.2g}")

    def _differences_from(self, design: int | None) -> Stream | None:
        """Of the objective, scenario by scenario, where that is how it is compared. None stands for the most run."""
        rows, kind, (low, high), _ = self._objective
        shared = differences_from(rows, int(self._runs.counts.argmax()) if design is None else design)
        if shared is None or kind == evidence.TWO_VALUED:
            return None
        return Stream.of(shared, len(self._names), kind, (low - high, high - low))

    @functools.cached_property
    def _standings(self) -> Floats:
        return (self._differences_from(None) or self._objective).means

    def _best_of(self, designs: Flags) -> int | None:
        return int(np.where(designs, self._standings, -np.inf).argmax()) if designs.any() else None

    def _most_ahead_of(self, design: int | None) -> Floats:
        """How far each design may beat this one."""
        if design is None:
            return np.full(len(self._names), np.inf)
        if differences := self._differences_from(design):
            error_of_a_pair = 2 * self._error / (len(self._names) - 1)
            leads = differences.intervals(error_of_a_pair, self._patience)[1]
        else:
            low, high = self._objective.intervals(self._error, self._patience)
            leads = high - low[design]
        return np.where(np.arange(len(leads)) == design, 0.0, leads)

    def _blockers_of(self, design: int | None) -> Flags:
        return np.asarray(self._may_be_clear & (self._most_ahead_of(design) > self._tolerance))

    def is_settled_for(self, design: int | None) -> bool:
        """None stands for the claim that no design clearly meets the limits."""
        return (design is None or bool(self._is_feasible[design])) and not self._blockers_of(design).any()

    def targets(self, counts: Integers) -> Integers:
        """More runs of the design that seems the best within the limits, and of each that it has not yet put aside."""
        seems_feasible = np.all([each.means >= 0 for each in self._limits], axis=0)
        hope = self._best_of(self._is_feasible | (seems_feasible & self._may_be_clear))
        is_open = self._blockers_of(hope)
        more = np.ceil(_GROWTH * counts).astype(np.int64)
        targets = np.where(is_open, more, counts)
        if hope is not None:
            is_a_contest = is_open & (self._standings - self._standings[hope] < self._tolerance)
            own = counts[hope] if self._is_feasible[hope] else more[hope]
            targets[hope] = max(own, min(targets[is_a_contest].max(initial=0), 2 * counts[hope]))
        return targets

    def guarantee(self, choice: Choice, earned: list[int | None], failed: Mapping[str, int]) -> Guarantee:
        """`earned` starts with the design that the proof is complete for, if there is one."""
        request = self._rule.request
        obstacles = [*failed_runs(choice, failed), *self._misfits()]
        contenders = np.flatnonzero(~self._is_infeasible & (self._most_ahead_of(self.leader) >= 0)).tolist()
        clearly = " and ".join(map(_with_a_margin, self._rule.question.constraints, self._margins))
        claim = f"With probability at least {request.aim.confidence:g}, "
        if not earned:
            shown = first_few_names(self._names[i] for i in choice.order if self._is_feasible[i]) or "no design"
            claim += f"the runs so far show that these meet the limits: {shown}."
        elif earned[0] is None:
            claim += f"no design clearly meets the limits, which means {clearly}."
        else:
            claim += (
                f"{self._names[earned[0]]!r} meets the limits, and is within {self._tolerance:g} of the best design "
                f"that clearly does. Clearly means {clearly}."
            )
        sentences = in_spite_of(obstacles, claim) if obstacles else [claim, *self._assumptions()]
        is_of_the_choice = bool(earned) and [each for each in earned[:1] if each is not None] == choice.selected_indices
        if not (obstacles or is_of_the_choice):
            sentences.insert(0, "There is no guarantee yet for the choice.")
        streams = (self._objective, *self._limits)
        is_bounded = not any(each.kind == evidence.ESTIMATED for each in streams)
        return Guarantee(
            is_of_the_choice and not obstacles,
            *request.aim,
            request.procedure.name,
            " ".join(sentences),
            contenders,
            self._rule.bounds if is_bounded else None,
        )

    def _misfits(self) -> list[Obstacle]:
        obstacles = {}
        for measure, stream in zip(self._measures, (self._objective, *self._limits), strict=True):
            if stream.kind != evidence.ESTIMATED or stream.is_free_of_noise or self._runs.is_summary:
                continue
            judge = misfit_of_outputs
            rows = stream.rows
            if stream is self._objective and (differences := self._differences_from(self.leader)):
                judge = misfit_of_single_designs
                rows = differences.rows
            rows = rows.where(~np.isin(rows.designs, rows.designs[rows.outputs == measure.for_infinity]))
            designs, places = np.unique(rows.designs, return_inverse=True)
            if len(designs) and (misfit := judge(Outputs.of(places, rows.outputs, rows.times, len(designs)))):
                whose = first_few_names(self._names[i] for i in designs[misfit.designs])
                name = measure.weights[0][0]
                obstacles[measure.label] = Obstacle(
                    f"the runs of {measure.label} under {whose} {misfit.fault}",
                    f"{measure.label} may be taken as normal",
                    f"For a guarantee under any distribution, give bounds={{{name!r}: (low, high)}}, or "
                    f"--bounds-of {name}=LOW:HIGH.",
                )
        return list(obstacles.values())

    def _assumptions(self) -> list[str]:
        taken = {}
        has_constants = False
        for measure, stream in zip(self._measures, (self._objective, *self._limits), strict=True):
            if stream.kind == evidence.BOUNDED:
                taken[measure.label] = f"lies between {self._rule.bounds_of(measure)}"
            elif stream.kind == evidence.ESTIMATED:
                taken[measure.label] = "has no noise" if stream.is_free_of_noise else "is normal"
                has_constants |= not (stream.is_free_of_noise or stream.figures[:, evidence.SPREAD].all())
            elif measure.event is None:
                taken[measure.label] = "is 0 or 1"
        sentences = [f"This holds if {first_few((f'{name} {how}' for name, how in taken.items()), 21)}."] * bool(taken)
        if has_constants:
            sentences.append(
                f"What has not varied in {self._patience} runs is taken as exact. Another outcome in "
                f"{RAREST_OUTCOME:.0%} of runs would have shown, but a rarer one may not."
            )
        if "is normal" in taken.values():
            sentences.append("A rare outcome that no run has met would void it, unless you give bounds.")
        return sentences


def _with_a_margin(measure: Measure, margin: float) -> str:
    comparison = ">=" if measure.sign > 0 else "<="
    return f"{measure.label} {comparison} {measure.number + measure.sign * margin:.12g}" if margin else measure.text


class _Racing(Planner):
    """It looks when the runs that the last look asked for are in."""

    def __init__(self, selector: Selector, rule: WithinLimits) -> None:
        super().__init__(selector)
        self._rule = rule
        self._targets = np.full(len(selector.names), rule.request.procedure.parameters["n0"])
        self._is_settled = False

    def _look_if_due(self) -> None:
        counts = self._selector.runs.counts_in_order
        if not self._is_settled and (counts >= self._targets).all():
            proof = Proof(self._rule, self._selector.runs, self._selector.names)
            self._is_settled = proof.is_settled_for(proof.leader)
            self._targets = counts if self._is_settled else proof.targets(counts)

    def ask(self, count: int, runs_out: int = 0) -> list[int]:
        if runs_out:
            return []
        self._look_if_due()
        return in_turns(self._selector.runs.counts_in_order, self._targets, count)

    def has_ended(self, spent: int) -> bool:
        self._look_if_due()
        return self._is_settled

    def concluded(self, choice: Choice, owed: Mapping[str, int]) -> Choice:
        return self._rule.applied_to(choice, self._selector.runs, owed, may_hold=not owed)
