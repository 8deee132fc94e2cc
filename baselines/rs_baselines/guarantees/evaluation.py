"""How many samples a procedure takes on a problem, and whether it keeps its promise there."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_baselines.clock import stopwatch
from rs_baselines.evaluation.agents import Actor, check_model_fits
from rs_baselines.evaluation.executors import Cluster, count_workers
from rs_baselines.evaluation.generators import seeded_globals
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.result import BATCHES
from rs_baselines.guarantees import evidence, loops
from rs_baselines.guarantees.anytime import NONE, blocker, gather, one_of_the_pair, policys_horizon
from rs_baselines.guarantees.bounds import Bounds
from rs_baselines.guarantees.procedures import Accuracy, Procedure, make_procedure
from rs_baselines.guarantees.rounds import PLAN
from rs_baselines.spec import NotApplicable
from rs_gym import checks
from rs_gym.catalog import make_problem
from rs_gym.checks import Floats
from rs_gym.compiled.pointers import address_of
from rs_gym.console import for_console
from rs_gym.independent import Episodes
from rs_gym.moved import keep_former_names
from rs_gym.problem import Problem

_USUAL_CAP = 1_000_000
_CAP_FOR_EACH = 5000
_ROUNDING = 1e-9  # A gap that is the tolerance but for rounding counts as the tolerance.
_ROW = np.zeros(1, np.int64)


@dataclass(frozen=True, repr=False)
class ProcedureResult:
    """Counts are of replications. A selection is good if it is less than the tolerance below the best."""

    procedure: str
    problem: str
    promise: str
    confidence: float
    tolerance: float
    replications: int
    samples: float
    samples_se: float
    correct: int
    good: int
    covered: int
    """Those that the promise speaks of: all, or those whose best leads by the tolerance."""
    kept: int
    """Those of `covered` that came out as promised."""
    unfinished: int
    """Those that reached the cap on samples."""
    batch_samples: list[float]
    """Total samples of the replications m with m mod 50 = 0, 1, ...: enough to pair two results."""
    seconds_per_sample: float

    def _share(self, count: int, total: int) -> tuple[float, float, float]:
        low, high = proportion_interval(count, total)
        return count / total, float(low), float(high)

    @property
    def pcs(self) -> tuple[float, float, float]:
        """With its exact 95% interval."""
        return self._share(self.correct, self.replications)

    @property
    def pgs(self) -> tuple[float, float, float]:
        """The probability of good selection, likewise."""
        return self._share(self.good, self.replications)

    @property
    def is_broken(self) -> bool:
        """Whether the whole interval of what it promises lies below the confidence."""
        return self.covered > 0 and self._share(self.kept, self.covered)[2] < self.confidence

    @property
    def verdict(self) -> str:
        if self.unfinished:
            return f"{self.unfinished:,} runs reached the cap"
        return "BROKEN" if self.is_broken else "kept" if self.covered else "none here: the lead is too small"

    def __repr__(self) -> str:
        shares = "PCS {:.3f} [{:.3f}, {:.3f}], PGS {:.3f} [{:.3f}, {:.3f}]".format(*self.pcs, *self.pgs)
        samples = f"{self.samples:,.0f} ± {self.samples_se:,.0f} samples"
        return for_console(
            f"ProcedureResult({self.procedure!r} on {self.problem!r}: {samples}, {shares}; promise: {self.verdict})"
        )


class ProcedureJob:
    """A procedure on a problem. Raises `NotApplicable` where its assumptions plainly fail."""

    def __init__(
        self, procedure: Procedure, problem: Problem, aim: Accuracy, cap: int | None, bounds: Bounds | None = None
    ) -> None:
        self.procedure = procedure
        self.aim = aim
        k = problem.num_alternatives
        n0 = procedure.parameters["n0"]
        procedure.check_fits(k, problem.paired, problem.name, bounds is not None)
        self._bounds = bounds
        self._values = _two_values(problem)
        is_known = procedure.parameters.get("variances") == "known"
        for misfit, reason in (
            (problem.top > 1, "it selects one best"),
            (problem.correlated_prior is not None, "it needs independent beliefs"),
            (
                self._values is not None and procedure.kind.rounds is not None,
                "it needs normal outputs, and these have two values",
            ),
            (
                bounds is None and problem.distribution not in ("normal", "bernoulli"),
                f"it needs normal outputs, and these are {problem.distribution}",
            ),
            (is_known and (problem.noise_std is None or problem.paired or self._values), "the variances are not known"),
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
            play = loops.play_rounds
            arguments = (address_of(plan.plan, PLAN), *own, *records)
        elif self.is_compiled:
            rule = (
                (0, np.zeros(0)) if self._sampler is None else (self._sampler.actor.address, self._sampler.actor.params)
            )
            play = loops.play_anytime
            arguments = (*rule, self._test, figures, *records, episodes.states[0])
        else:
            play = self._play_in_python
            arguments = (episodes, figures)
        play = functools.partial(play, *arguments, seed)
        if self._bounds is not None:
            watch = loops.new_watch(problem.num_alternatives, self._bounds.signed(problem.sign))
            play = functools.partial(play, watch=watch)
        play(0, outcomes[:0])  # Keeps compilation out of the timing.
        seconds = stopwatch()
        play(replications.start, outcomes)
        if self._bounds is not None and watch[loops.STRAY] != NONE:
            source = f"Alternative {problem.alternative_names()[int(watch[loops.STRAY])]!r} of {problem.name}"
            self._bounds.check(problem.sign * watch[loops.STRAYS_OUTPUT], source)
        return outcomes, seconds()

    def _play_in_python(
        self, episodes: Episodes, figures: Floats, seed: int, first: int, outcomes: Floats, watch: Floats | None = None
    ) -> None:
        assert self._sampler is not None
        systems = episodes.systems[0]
        arms = episodes.arms[0]
        cap = self.problem.budget
        world = episodes.model.worlds[0]
        for row, outcome in enumerate(outcomes):
            rng = np.random.default_rng([seed, first + row])
            episodes.seeds[0] = seed
            episodes.replications[0] = first + row
            episodes.begin(_ROW)
            act = Actor(self._sampler, len(arms), rng)
            spent = self.problem.initial_stage
            with seeded_globals(int(rng.integers(2**63)), self._sampler.actor):
                if watch is not None:
                    loops.restart(watch)
                while True:
                    if watch is not None and loops.find_a_stray(world, episodes.model.data, systems, arms, watch):
                        return
                    leader = gather(
                        figures, systems, arms, episodes.states[0], int(episodes.runs["best"][0]), self._test
                    )
                    if (rival := blocker(figures, leader, self._test)) == NONE or spent == cap:
                        break
                    if horizon := policys_horizon(spent, self.problem.initial_stage):
                        chosen = act(np.c_[episodes.observations[:, :-1], horizon - spent])[0]
                    else:
                        chosen = one_of_the_pair(figures, leader, rival, self._test, rng.random())
                    episodes.step_one(int(chosen))
                    spent += 1
            loops.score(systems, leader, spent, rival != NONE, outcome)


def _two_values(problem: Problem) -> tuple[float, float] | None:
    """The worse and the better, times the sign, if every output is one of two values."""
    values = (0.0, 1.0) if problem.distribution == "bernoulli" else problem.source and problem.source.two_values()
    return tuple(sorted(problem.sign * value + 0.0 for value in values)) if values else None  # type: ignore[return-value]


def run_trial(
    trial: ProcedureJob,
    replications: int,
    seed: int,
    workers: int | None,
    client: Any,
    advance: Callable[[float], None],
) -> ProcedureResult:
    size = max(min(2000 // trial.problem.num_alternatives, 100), 1)
    chunks = [range(at, min(at + size, replications)) for at in range(0, replications, size)]
    run = functools.partial(trial.run, seed)
    is_thread_safe = trial.is_compiled and (trial.problem.source is None or trial.problem.source.thread_safe)
    parts: Iterable[tuple[Floats, float]]
    with contextlib.ExitStack() as stack:
        if client is not None:
            cluster = Cluster(client)
            parts = map(cluster.result, [cluster.start(run, chunk) for chunk in chunks])
        else:
            pool = ThreadPoolExecutor(count_workers(workers), "rs-gym")
            stack.callback(pool.shutdown, wait=False, cancel_futures=True)
            parts = pool.map(run, chunks) if is_thread_safe else map(run, chunks)
        finished = []
        for part in parts:
            finished.append(part)
            advance(len(part[0]))
    samples, costs, leads, unfinished = np.concatenate([outcomes for outcomes, _ in finished]).T
    procedure = trial.procedure
    tolerance = trial.aim.tolerance * (1 - _ROUNDING)
    covered = (leads >= tolerance) | procedure.kind.is_good_selection
    return ProcedureResult(
        procedure.name,
        trial.problem.name,
        procedure.promise,
        *trial.aim,
        replications,
        samples=float(samples.mean()),
        samples_se=float(samples.std(ddof=1) / math.sqrt(replications)),
        correct=int(np.sum(costs == 0)),
        good=int(np.sum(costs < tolerance)),
        covered=int(covered.sum()),
        kept=int(np.sum(costs[covered] < tolerance)),
        unfinished=int(unfinished.sum()),
        batch_samples=np.bincount(np.arange(replications) % BATCHES, samples, BATCHES).astype(float).tolist(),
        seconds_per_sample=float(sum(seconds for _, seconds in finished) / samples.sum()),
    )


def evaluate_procedure(
    procedure: Any,
    problem: str | Problem,
    *,
    confidence: float = 0.95,
    tolerance: float | None = None,
    replications: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    max_samples: int | None = None,
    bounds: tuple[float, float] | None = None,
) -> ProcedureResult:
    """As `evaluate`, for what `make_procedure` takes. The problem's budget and initial samples play no part.

    A run ends unfinished at `max_samples`: a million, or 5,000 for each alternative if that is more.
    With `bounds`, the anytime rule holds for any distribution, and an output outside them is an error.
    """
    aim = Accuracy.checked(confidence, tolerance)
    trial = ProcedureJob(make_procedure(procedure), make_problem(problem), aim, max_samples, Bounds.checked(bounds))
    replications = checks.integer("replications", replications, 2, 10**8)
    seed = checks.integer("seed", seed, 0)
    return run_trial(trial, replications, seed, workers, client, lambda amount: None)


keep_former_names(__name__)
