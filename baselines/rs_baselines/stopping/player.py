"""Plays a fixed-confidence procedure on a problem."""

import functools
from typing import Any

import numpy as np

from rs_baselines.bounds import Bounds
from rs_baselines.clock import stopwatch
from rs_baselines.evaluation.agents import check_model_fits
from rs_baselines.spec import NotApplicable
from rs_baselines.stopping.anytime import evidence, loop
from rs_baselines.stopping.anytime.loop import play_anytime_in_python
from rs_baselines.stopping.anytime.turns import NONE
from rs_baselines.stopping.procedures import Accuracy, Procedure
from rs_baselines.stopping.rounds.entrants import PLAN
from rs_baselines.stopping.rounds.loop import play_rounds
from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.engine.pointers import address_of
from rs_gym.episodes.compiled import Episodes
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem

_USUAL_CAP = 1_000_000
_CAP_FOR_EACH = 5000
_UNKNOWN_VARIANCES = "the variances are not known"
_NEEDS = {Trait.ONE_BEST: "it selects one best", Trait.SAMPLE_STATISTICS: "it needs independent beliefs"}
_NEEDS_OF_KNOWN_VARIANCES = {Trait.INDEPENDENT_RUNS: _UNKNOWN_VARIANCES}


class ProcedurePlayer:
    """A procedure on a problem. Raises `NotApplicable` where its assumptions plainly fail."""

    def __init__(
        self, procedure: Procedure, problem: Problem, aim: Accuracy, cap: int | None, bounds: Bounds | None = None
    ) -> None:
        self.procedure = procedure
        self.aim = aim
        k = problem.num_alternatives
        n0 = procedure.parameters["n0"]
        procedure.check_fits(k, problem.traits, problem.name, bounds is not None)
        self._bounds = bounds
        self._values = _two_values(problem)
        is_known = procedure.parameters.get("variances") == "known"
        unmet = problem.unmet(_NEEDS | (_NEEDS_OF_KNOWN_VARIANCES if is_known else {}))
        for misfit, reason in (
            (unmet, unmet),
            (
                self._values is not None and procedure.kind.rounds is not None,
                "it needs normal outputs, and these have two values",
            ),
            (
                bounds is None and problem.distribution not in ("normal", "bernoulli"),
                f"it needs normal outputs, and these are {problem.distribution}",
            ),
            (is_known and (problem.noise_std is None or self._values), _UNKNOWN_VARIANCES),
        ):
            if misfit:
                raise NotApplicable(f"{procedure.name} does not apply to {problem.name}: {reason}.")
        cap = max(_USUAL_CAP, _CAP_FOR_EACH * k) if cap is None else checks.integer("The cap on samples", cap, 1)
        self.problem = problem.replace(
            budget=max(min(cap, checks.MAX_BUDGET), k * n0), initial_samples=n0, selection=None
        )
        kind = evidence.kind_of_test(
            is_paired=problem.paired, is_bounded=bounds is not None, is_two_valued=self._values is not None
        )
        values = bounds.signed(problem.sign) if bounds else self._values or (0, 1)
        self._test = evidence.make_test(evidence.KNOWN if is_known else kind, k, *aim, values, problem.paired)
        self._sampler = sampler = procedure.sampler
        if sampler is not None and sampler.spec is not None:
            if sampler.spec.needs_problem or sampler.spec.uses_order:
                raise NotApplicable(
                    f"{procedure.name} does not apply to {problem.name}: {sampler.name} plans for one budget."
                )
            self._sampler = sampler._replace(actor=sampler.actor.for_problem(self.problem))
        elif sampler is not None:
            check_model_fits(sampler, problem)

    @property
    def is_compiled(self) -> bool:
        return self._sampler is None or (self._sampler.spec is not None and self._sampler.spec.compiled)

    def run(self, seed: int, replications: range) -> tuple[Floats, float]:
        """A row for each replication, and the seconds that they took."""
        problem = self.problem
        plan = self.procedure.kind.rounds
        episodes = Episodes(problem.replace(budget=problem.initial_stage) if plan else problem, 1)
        episodes.model.worlds["budget"] = problem.budget
        outcomes = np.zeros((len(replications), 4))
        records: Any = (*episodes.model, episodes.systems[0], episodes.arms[0], episodes.runs)
        figures = np.zeros((problem.num_alternatives, 3))
        play: Any
        arguments: Any
        if plan is not None:
            own = plan.prepare(problem.num_alternatives, *self.aim, problem.paired, self.procedure.parameters)
            play = play_rounds
            arguments = (address_of(plan.plan, PLAN), *own, *records)
        elif self.is_compiled:
            rule = (
                (0, np.zeros(0)) if self._sampler is None else (self._sampler.actor.address, self._sampler.actor.params)
            )
            play = loop.play_anytime
            arguments = (*rule, self._test, figures, *records, episodes.states[0])
        else:
            play = play_anytime_in_python
            arguments = (self._sampler, self._test, episodes)
        play = functools.partial(play, *arguments, seed)
        if self._bounds is not None:
            watch = loop.new_watch(problem.num_alternatives, self._bounds.signed(problem.sign))
            play = functools.partial(play, watch=watch)
        play(0, outcomes[:0])  # Keeps compilation out of the timing.
        seconds = stopwatch()
        play(replications.start, outcomes)
        if self._bounds is not None and watch[loop.STRAY] != NONE:
            source = f"Alternative {problem.alternative_names()[int(watch[loop.STRAY])]!r} of {problem.name}"
            self._bounds.check(problem.sign * watch[loop.STRAYS_OUTPUT], source)
        return outcomes, seconds()


def _two_values(problem: Problem) -> tuple[float, float] | None:
    """The worse and the better, times the sign, if every output is one of two values."""
    values = (0.0, 1.0) if problem.distribution == "bernoulli" else problem.source and problem.source.two_values()
    return tuple(sorted(problem.sign * value + 0.0 for value in values)) if values else None  # type: ignore[return-value]
