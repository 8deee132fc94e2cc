"""Ask and tell, for simulators that run anywhere."""

import copy
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rs_baselines.bounds import Bounds
from rs_baselines.evaluation.agents import Actor, as_agent, check_model_fits
from rs_baselines.evaluation.playing import seeded_globals
from rs_baselines.registry import as_it_was, make_policy
from rs_baselines.selection.ask_and_tell.bookings import Bookings, NumberedBookings, imagine
from rs_baselines.selection.ask_and_tell.first_runs import FirstRuns, SpreadOverTheGrid
from rs_baselines.selection.ask_and_tell.selector_file import Event, given_again, read_selector, write_selector
from rs_baselines.selection.ask_and_tell.told_tables import rows_of
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice, Pairing, Picks
from rs_baselines.serving import Policy
from rs_baselines.tolerance import checked_tolerance
from rs_gym import checks
from rs_gym.aims.aim import Aim
from rs_gym.aims.best.forecast import EVEN_SHARE as EVEN_SHARE
from rs_gym.aims.outputs.doubts import HeldDoubts
from rs_gym.beliefs.classic import BELIEFS, Classic, make_belief
from rs_gym.beliefs.factors.opening import opening, opening_size
from rs_gym.beliefs.fit import Fit, extent_of
from rs_gym.beliefs.following import follower_of, runs_of
from rs_gym.beliefs.independent.doubt import Doubt
from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.beliefs.learned.posterior import LearnedComparison
from rs_gym.beliefs.model import AnyBelief, BeliefModel, Joint, RunsBelief
from rs_gym.beliefs.posterior import Draws
from rs_gym.beliefs.tracking import Look, Tracking, is_tracked
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.records import Records
from rs_gym.factors import Factors, factors_of
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem
from rs_gym.problems.resolution import OWN_SIMULATOR
from rs_gym.runs import Runs
from rs_gym.simulators.objective import Measures, as_mapping, flatten
from rs_gym.simulators.replication import describe, is_output, name_alternatives
from rs_gym.simulators.sameness import is_written_as

# The doubt is worked out again after this many results, or after one part in this many of those so far.
_FEWEST_BETWEEN_LOOKS = 4
_GROWTH_BETWEEN_LOOKS = 16
_DRAWS_FOR_THE_DOUBT = 2000
_PREDECESSOR_BEFORE_VERSION_3 = "learned-v1"
_DOUBT_NEEDS = Trait.ONE_BEST | Trait.SAMPLE_STATISTICS


class PairedRun(NamedTuple):
    """What a paired `Selector` asks for. Runs with the same `replication` must meet the same scenario."""

    alternative: Any
    replication: int
    """From 1. Seed the simulator with it, and with nothing that depends on the alternative."""


def signed(value: Any, problem: Problem) -> Any:
    """A result as `Runs` holds it, so that larger is better. Under a question, it has each measure less its limit."""
    if problem.question is None:
        return problem.sign * value + 0.0
    return [measure.sign * own + 0.0 for measure, own in zip(problem.question.measures, value, strict=True)]


class StoredDefault(NamedTuple):
    """The policy that was the default when stored work began. It gets what the default gets, such as the even share."""

    policy: Policy


class _OneStudy(NamedTuple):
    """The runs that have been told, as an actor that sees them asks for them."""

    told: Runs

    def table(self, most: int) -> Floats:
        return self.told.table(most)[None]

    def runs(self, rows: Integers) -> list[Runs]:
        return [self.told]


class Selector:
    """`ask` says what to simulate next, and `tell` takes the results, in any order and asked for or not.

    Work that was asked for and is still out counts as done, with the means held where they are, so a batch
    spreads over the alternatives.

    By default, a quarter of the runs is spread evenly. `learned-v2` places the rest of a `budget`, or `kg-m+` for
    the best `top`. Under a `target_pcs`, or without a budget, the rest go where the posterior doubts that its choice is
    within `tolerance` of the best. A `policy` that you name runs as it is. If it plans ahead and has no budget, it
    assumes that the total will double.

    `aim`, `belief` and `bounds` are as for `select`. With `paired`, `ask` gives a `PairedRun` for each, and `tell`
    needs the replication's number back. `constraints`, with their `objective`, and `pareto` are as for `select` too,
    and `tell` then takes a run's outputs by name. With `factors`, as for `select`, most designs need never be run.
    `deterministic=False` lets a model draw its actions.
    """

    def __init__(
        self,
        alternatives: Iterable[Any],
        budget: int | None = None,
        *,
        policy: Any = None,
        initial_samples: int | None = None,
        minimize: bool = False,
        seed: int = 0,
        paired: bool = False,
        names: Sequence[str] | None = None,
        top: int = 1,
        target_pcs: float | None = None,
        tolerance: float | None = None,
        aim: Aim | None = None,
        belief: str | RunsBelief | BeliefModel | None = None,
        objective: str | Mapping[str, float] | None = None,
        constraints: Sequence[str] | None = None,
        pareto: Mapping[str, str] | None = None,
        assurance: float | None = None,
        factors: bool | Sequence[str] | Factors | None = None,
        deterministic: bool = True,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        self.alternatives, self.names = name_alternatives(alternatives)
        if names is not None:
            if not len(names) == len(set(names)) == len(self.names):
                raise InputError(f"names must be {len(self.names):,} different names, one for each alternative.")
            self.names = tuple(map(str, names))
        k = len(self.names)
        self.seed = checks.integer("seed", seed, 0)
        self.budget = None if budget is None else checks.integer("budget", budget, 1, checks.MAX_BUDGET)
        given: Any = make_belief(belief) if isinstance(belief, str) and belief in BELIEFS else belief
        problem = Problem(
            name=OWN_SIMULATOR,
            means=np.zeros(k),  # Unknown. A policy learns from this only that the prior is flat.
            known_variance=False,
            initial_samples=initial_samples,
            budget=self.budget or checks.MAX_BUDGET,
            minimize=minimize,
            paired=paired,
            top=top,
            aim=aim,
            belief=None if is_tracked(given) else given,
            objective=objective,
            constraints=constraints,
            pareto=pareto,
            assurance=assurance,
            factors=factors_of(factors, self.alternatives),
        )
        self.target_pcs = None if target_pcs is None else checks.real("target_pcs", target_pcs, 0, 1)
        self.tolerance = None if tolerance is None else checked_tolerance(tolerance)

        self._is_default = policy is None or isinstance(policy, StoredDefault)
        policy = policy.policy if isinstance(policy, StoredDefault) else policy
        agent = as_agent(problem.default_policy if policy is None else policy)
        if initial_samples is None and problem.factors is None:
            usual = problem.tracker.usual_initial_samples(k, problem.budget)
            problem = problem.replace(initial_samples=agent.initial_samples or usual)
        if agent.spec is not None and agent.spec.oracle:
            raise InputError(f"{agent.name} is an oracle: it needs the true means. Choose another policy.")
        # A rule's draws are part of it, so this is for models alone.
        self.deterministic = checks.flag("deterministic", deterministic) or agent.spec is not None
        self._agent = agent._replace(deterministic=self.deterministic)
        self.policy_name = agent.name
        self.policy_spec = agent.spec
        self.rule: Policy | None = agent.actor if agent.spec else None
        """The policy as it was given, if it is a registered one."""

        self._tracking = Tracking(runs_of(problem), given) if is_tracked(given) else None
        self._follower = self._tracking or follower_of(problem.belief, problem)
        if reason := problem.unmet(self.belief.needs):
            raise InputError(reason)
        if bounds is not None and problem.question is not None:
            raise InputError("Bounds are for one output, or for a confidence under constraints. Leave them out.")
        self.bounds = Bounds.checked(bounds)
        if self.bounds is not None:
            self.runs.known = self.runs.known._replace(bounds=self.bounds.signed(problem.sign))
        self._first_runs = FirstRuns(problem.belief.fewest_runs)
        if problem.factors is not None:
            size = opening_size(problem.factors, problem.top, None if self.target_pcs is not None else self.budget)
            first = opening(problem.factors, size, np.random.default_rng(self.seed))
            self._first_runs = SpreadOverTheGrid(problem.factors, problem.top, first)
        self._measures = problem.question and Measures(problem.question)
        self._events: list[Event] = []
        self._begin(problem)

    def _begin(self, problem: Problem) -> None:
        """With no run out, and a policy that remembers nothing."""
        self.problem = problem
        k = problem.num_alternatives
        self._bookings = (NumberedBookings if problem.paired else Bookings)(self.runs, self.names)
        self._decide: Callable[[Floats], Any]
        self._policy: Policy | None = None
        if self.rule is not None:
            own_seed = self.seed if self.rule.seed is None else self.rule.seed
            policy = self._policy = self.rule.for_problem(problem).starting_at(own_seed, 0).seeing(self._joint)
            self._decide = lambda batch: policy.predict(batch)[0]
        else:
            check_model_fits(self._agent, problem)
            actor = Actor(self._agent, k, np.random.default_rng(self.seed), objectives=problem.num_objectives)
            actor.history = _OneStudy(self.runs)
            self._actor = actor
            self._decide = functools.partial(self._ask_a_model, actor)
        self._observation = np.zeros(
            (1, 4 * k + 1) if problem.question is None else (1, problem.num_outputs, 4 * k + 1)
        )
        self._by_output = list(self._observation.reshape(-1, 1, 4 * k + 1))  # Views of it.
        self._has_a_doubt = _DOUBT_NEEDS in problem.traits
        self._horizon = self.budget or 0
        self._is_replanned = False
        self._was_ready = False
        self._choice: Choice | None = None
        self._doubt: Doubt | None = None
        self._doubt_is_due_at = 0
        self._held: tuple[Look, HeldDoubts] | None = None
        self._indices: tuple[dict[int, int], dict[str, int]] | None = None

    def narrow_to(self, runs: Runs, kept: Integers, budget: int | None) -> None:
        # For `select`, once runs have failed: go on with the designs in these places, and with these runs of them.
        self.alternatives = [self.alternatives[place] for place in kept.tolist()]
        self.names = tuple(self.names[place] for place in kept.tolist())
        self.budget = budget
        changes = {"means": np.zeros(len(kept)), "factors": runs.factors, "budget": budget or checks.MAX_BUDGET}
        problem = self.problem.replace(**changes)
        self._follower.narrow_to(runs, kept, problem)
        self._first_runs = self._first_runs.among(kept, runs.factors)
        self._begin(problem)

    @property
    def runs(self) -> Runs:
        """The results told so far, as a belief gets them. Add to them through `tell`."""
        return self._follower.runs

    @property
    def belief(self) -> AnyBelief:
        """What the figures rest on."""
        belief: AnyBelief = self._follower.belief
        return belief

    @property
    def named_parts(self) -> dict[str, str]:
        # What a file records of the aim and the belief. One that names no belief has "classic".
        parts = self.problem.own_parts | ({} if isinstance(self.belief, Classic) else {"belief": self.belief})
        return {keyword: part.name for keyword, part in parts.items()}

    @property
    def counts(self) -> Integers:
        """Results told so far."""
        return self.runs.counts

    def _ask_a_model(self, ask: Callable[[Floats], Any], batch: Floats) -> Any:
        """Its draws depend on the seed and the number of runs, so that a journal replays them."""
        if self.deterministic:
            return ask(batch.copy())
        seed = int(np.random.default_rng([self.seed, self._bookings.committed]).integers(2**63))
        with seeded_globals(seed, self._agent.actor):
            return ask(batch.copy())

    def _joint(self, _: int, counts: Floats) -> Joint:
        return self._follower.joint(counts)

    @property
    def first_stage(self) -> int:
        # The runs before a policy decides anything.
        return max(self._first_runs.size, self.problem.initial_samples * len(self.names))

    @property
    def runs_short(self) -> int:
        # The results that `result` still needs.
        return self._first_runs.lacking(self.runs)

    @property
    def two_values(self) -> tuple[float, float] | None:
        """The worse and the better, times the sign, if no result has a third value and some design gave both."""
        return self.runs.two_values

    @property
    def presumed_values(self) -> tuple[float, float] | None:
        """`two_values`, or else 0 and 1 while no result has been anything else."""
        sign = self.problem.sign
        return (min(0.0, sign), max(0.0, sign)) if self.runs.takes_only({0.0, sign}) else self.two_values

    def columns(self) -> list[list[float]]:
        """Each alternative's results, times the sign, in the order that they count in."""
        return self.runs.columns()

    def records(self) -> tuple[Records, Records, Floats, int, float]:
        """The tracker as compiled code reads it: systems, arms, the paired state, the leader, and the unit."""
        assert self._tracking is not None
        (systems, arms, run, state), unit = self._tracking.trackers[0].in_order()
        return systems, arms, state, int(run["best"][0]), unit

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` alternatives to simulate, or fewer where the budget ends."""
        n = checks.integer("n", n, 0, 10**7)
        if n and self._tracking is not None and self._tracking.is_due_a_review:
            self.review_beliefs()
        return [self._as_asked(*run) for run in self._reserve(n, None)]

    def _as_asked(self, index: int, number: int | None) -> Any:
        return self.alternatives[index] if number is None else PairedRun(self.alternatives[index], number + 1)

    def review_beliefs(self) -> None:
        """Show the policy the posterior's uncertainty wherever its own normal belief would mislead it."""
        if self._follows_the_doubt or self._agent.knows_its_runs:
            return
        if self._tracking and self._tracking.takes_reviews and self.is_ready:
            self._events.append(("review",))
            self._tracking.review(self.seed)

    def plan_for(self, more: int) -> None:
        """Let the policy plan for this many further replications, within the budget, as a time limit may require."""
        self._horizon = min(
            self._bookings.committed + checks.integer("more", more, 0), self.budget or checks.MAX_BUDGET
        )
        self._is_replanned = True
        self._events.append(("plan", more))

    def ask_indices(self, n: int, answers: Sequence[int] | None = None) -> list[int]:
        """`answers` are those given before a save. They hold, even if the policy would now answer otherwise."""
        return [index for index, _ in self._reserve(n, answers)]

    def _reserve(self, n: int, answers: Sequence[int] | None) -> list[tuple[int, int | None]]:
        bookings = self._bookings
        chosen = list[int]()
        runs = list[tuple[int, int | None]]()
        committed = bookings.committed
        if self.budget is not None:
            n = min(n, self.budget - committed)
        if committed + n > self._horizon:
            self._horizon = (1 if self._is_replanned else 2) * (committed + n)
        self._events.append(("ask", chosen))
        for place in range(n):
            index = self._next_index()
            if answers is not None:
                index = answers[place]
            chosen.append(index)
            runs.append((index, bookings.book(index)))
        return runs

    @property
    def _is_open_ended(self) -> bool:
        """Whether the total is unknown. Under a target, a budget is only a cap."""
        return self.target_pcs is not None or (self.budget is None and not self._is_replanned)

    @property
    def _follows_the_doubt(self) -> bool:
        return self._is_default and self._is_open_ended and self._has_a_doubt

    def _floor(self) -> int:
        """The runs that every alternative gets before anything is decided."""
        if not self._is_default:
            return self.problem.initial_samples
        total = self._bookings.committed if self._is_open_ended else self._horizon
        return max(self.problem.initial_samples, int(EVEN_SHARE * total / len(self.names)))

    def _most_doubtful(self) -> int:
        spent = len(self.runs)
        if self._doubt is None or spent >= self._doubt_is_due_at:
            fit = self._follower.fit
            comparison = fit.posterior.compared_with(fit.leader(self.seed), Draws(_DRAWS_FOR_THE_DOUBT))
            assert isinstance(comparison, StudentComparison | LearnedComparison)
            self._doubt = comparison.doubt((self.tolerance or 0.0) / fit.unit)
            self._doubt_is_due_at = spent + max(_FEWEST_BETWEEN_LOOKS, spent // _GROWTH_BETWEEN_LOOKS)
        return self._doubt.next_run(self.counts + self._bookings.pending)

    def _held_doubts(self) -> HeldDoubts:
        assert self._tracking is not None
        look = self._tracking.look()
        if self._held is None or self._held[0] is not look:
            self._held = look, HeldDoubts(look.means, look.variances, look.counts, self.problem.num_objectives)
        return self._held[1]

    def _next_index(self) -> int:
        pending = self._bookings.pending
        committed = self._bookings.committed
        is_opening = committed < self._first_runs.size or not self.is_ready
        if is_opening and (index := self._first_runs.next_design(self.counts + pending, self.is_ready)) is not None:
            return index
        floor = self._floor()
        if self._is_default and self._tracking is not None and self._tracking.shows_the_posterior:
            planned = self.counts + pending
            return int(planned.argmin()) if planned.min() < floor else self._held_doubts().next_run(planned)
        for (arms, noise_factors), observation in zip(self._follower.shown(pending), self._by_output, strict=True):
            if (index := imagine(arms, pending, noise_factors, floor, self._horizon - committed, observation)) >= 0:
                return index
            floor = 0  # The first output keeps the count of the runs.
        if self._follows_the_doubt:
            return self._most_doubtful()
        index = int(self._decide(self._observation)[0])
        if self._tracking and self.policy_spec and self.policy_spec.chooses_for_users:
            # `learned` pools variances, and so doubts even an exact design.
            index = self._tracking.instead_of(index, self._observation[0])
        return index if self._tracking is None else self._tracking.unless_exact(index, pending)

    def cancel(self, alternative: Any, replication: int | None = None) -> None:
        """Take back one run that was asked for and will not come, so that its part of the budget is free again."""
        if isinstance(alternative, PairedRun):
            alternative, replication = alternative
        number = None if replication is None else checks.integer("replication", replication, 1) - 1
        self._cancel_index(self._find(alternative), number)

    def cancel_all(self) -> None:
        """Take back every run that is still out, as after a crash."""
        for run in self.outstanding:
            self.cancel(run)

    @property
    def outstanding(self) -> list[Any]:
        """What has been asked for, and neither told nor cancelled, in the form that `ask` gave it."""
        return [self._as_asked(*run) for run in self._bookings.outstanding()]

    def _cancel_index(self, index: int, number: int | None) -> None:
        self._bookings.cancel(index, number)
        self._events.append(("cancel", index, number))

    def tell(self, alternative: Any, value: Any, replication: int | None = None) -> None:
        """Record one replication of an alternative, given as itself, by its name, or as `ask` gave it."""
        if isinstance(alternative, PairedRun):
            alternative, replication = alternative
        index = self._find(alternative)
        if replication is not None:
            replication = checks.integer("replication", replication, 1)
        if (checked := self._checked(value)) is None:
            number = replication or self.counts[index] + 1
            wanted = f"give finite numbers for {self._measures}" if self._measures else "be one finite number"
            raise InputError(
                f"The value for alternative {self.names[index]!r}, replication {number}, is {checks.show(value)}. "
                f"It must {wanted}."
            )
        self.tell_index(index, checked, None if replication is None else replication - 1)

    def _checked(self, value: Any) -> Any:
        """As the results are kept, or None if it is no result."""
        if not self._measures:
            return float(value) if is_output(value) else None
        if (outputs := as_mapping(value)) is None:
            return None
        named = flatten(outputs, self._measures.weights)
        self._measures.check(named)
        return self._measures.value(named)

    def tell_index(self, index: int, value: Any, number: int | None = None) -> None:
        """`number` is the replication's, from 0. Only pairing needs it."""
        if self.bounds is not None:
            self.bounds.check(value, f"Alternative {self.names[index]!r}")
        self._follower.add(index, signed(value, self.problem), self._bookings.settle(index, number))
        self._events.append(("tell", index, value, number))
        self._choice = None

    def tell_table(self, table: Any) -> None:
        """Record all the results that `read_replications` read. Its names must be among the alternatives'.

        With constraints or a trade-off, give a dict with such a table for each output's name.
        """
        rows, is_summary = rows_of(table, self.problem, self._lookups()[1], self._bookings)
        if self.bounds is not None and len(rows.designs) and not is_summary:
            for row in (rows.outputs[:, 0].argmin(), rows.outputs[:, 0].argmax()):
                self.bounds.check(
                    self.problem.sign * rows.outputs[row, 0], f"Alternative {self.names[rows.designs[row]]!r}"
                )
        before = self.counts
        self._follower.add_table(rows, is_summary)
        self._bookings.settle_a_table(self.counts - before)
        self._events.append(("table", table))
        self._choice = self._doubt = None

    def _lookups(self) -> tuple[dict[int, int], dict[str, int]]:
        """Each alternative's index, by its identity and by its name."""
        if self._indices is None:
            by_identity = {id(alternative): i for i, alternative in enumerate(self.alternatives)}
            self._indices = by_identity, {name: i for i, name in enumerate(self.names)}
        return self._indices

    def _find(self, alternative: Any) -> int:
        by_identity, by_name = self._lookups()
        if id(alternative) in by_identity:
            return by_identity[id(alternative)]
        for i, known in enumerate(self.alternatives):
            if np.array_equal(known, alternative) if isinstance(known, np.ndarray) else known == alternative:
                return i
        return by_name[checks.one_of("alternative", alternative, self.names)]

    @property
    def is_ready(self) -> bool:
        """Whether there are the results that `result` needs: without factors, two of every alternative."""
        self._was_ready = self._was_ready or not self.runs_short
        return self._was_ready

    def result(self, is_final: bool | None = None) -> Choice:
        """The design with the least expected cost on the results told so far. It says if any runs are still out.

        Once the budget is spent, or if `is_final` says so, `picks` has the selection of a policy that makes its own.
        """
        if not self.is_ready:
            raise InputError(f"{self._first_runs.why_not_ready(self.runs, self.names)}. Tell more.")
        choice = self._choice_so_far()
        if self._bookings.runs_out:
            choice = amended(choice, runs_out=self._bookings.runs_out)
        if is_final is None:
            is_final = self.budget is not None and self.counts.sum() >= self.budget
        if not (is_final and self._agent.names_its_selection(self.problem)):
            return choice
        drops_designs = self.policy_spec is not None and not self.policy_spec.chooses_for_users
        first, *others = self._policys_selection()
        picks = Picks(self.policy_name, first, choice.best_by_mean_index, drops_designs, tuple(others))
        return amended(choice, picks=picks)

    def _choice_so_far(self) -> Choice:
        if self._choice is None:
            self._choice = self.choice_of(None)
        return self._choice

    def _policys_selection(self) -> list[int]:
        arms = self._follower.arms_afresh()
        observation = np.zeros_like(self._observation)
        no_work = np.zeros(len(arms), np.int64)
        imagine(arms, no_work, np.ones(len(arms)), 0, 0, observation)
        if self._policy is None:
            return self._models_selection(observation)
        # On a copy of its memory, so that asking changes nothing. One that weighs all the runs does without it, so
        # that a journal gives the same selection again.
        state = None if self._policy.spec.chooses_for_users else self._policy.copy_of_state()
        return [int(self._policy.starting_at(self.seed, 0).predict(observation, state)[0][0])]

    def _models_selection(self, observation: Floats) -> list[int]:
        """From a copy of its memory, so that asking changes nothing."""
        actor = copy.copy(self._actor)
        actor.state = copy.deepcopy(actor.state)
        named = self._ask_a_model(functools.partial(actor.names, top=self.problem.top), observation)[0]
        return sorted(np.flatnonzero(named).tolist(), key=lambda design: -observation[0, design])

    def for_a_guarantee(self, choice: Choice) -> Choice:
        # The same choice with the classic belief's account of the runs, since no guarantee rests on a network.
        assert self._tracking is not None
        if isinstance(self.belief, Classic):
            return choice
        return amended(self._choice_by(self._tracking.classic_fit(), choice.best_index), particulars=choice.particulars)

    def choice_of(self, best: int | None) -> Choice:
        """The figures with this alternative as the choice. None chooses the least expected cost."""
        return self._choice_by(self._follower.fit, best)

    def _choice_by(self, fit: Fit, best: int | None) -> Choice:
        sign = self.problem.sign
        outputs = self.runs.rows.outputs[:, 0]
        extent = extent_of(sign * outputs) if not self.runs.is_summary else (-np.inf, np.inf)
        return Choice(
            alternatives=self.alternatives,
            names=self.names,
            best_index=fit.leader(self.seed) if best is None else best,
            means=np.clip(sign * fit.unit * fit.posterior.means, *extent) + 0.0,
            extent=extent,
            plain_means=sign * fit.sample_means + 0.0,
            standard_errors=fit.standard_errors,
            counts=self.counts,
            minimize=self.problem.minimize,
            question=self.problem.aim,
            target_pcs=self.target_pcs,
            tolerance=self.tolerance,
            factors=self.problem.factors,
            fit=fit,
            outputs=getattr(fit, "outputs", None),
            pairing=fit if isinstance(fit, Pairing) else None,
        )

    def save(self, path: str | Path) -> None:
        """Write all that it has been asked and told, as JSON. `Selector.load` goes on from just here."""
        settings: dict[str, Any] = {
            "budget": self.budget,
            "policy": self._policy and self._policy.name,
            "policy_seed": self.rule and self.rule.seed,
            "predecessor": self.policy_spec and self.policy_spec.predecessor,
            "initial_samples": self.problem.initial_samples,
            "minimize": self.problem.minimize,
            "seed": self.seed,
            "paired": self.problem.paired,
            "names": self.names,
            "top": self.problem.top,
            "target_pcs": self.target_pcs,
            "tolerance": self.tolerance,
            "is_default": self._is_default,
        }
        if not self.deterministic:
            settings["deterministic"] = False
        if (question := self.problem.question) is not None:
            settings |= question.keywords() | ({"minimize": False} if question.is_a_trade_off else {})
        if (factors := self.problem.factors) is not None:
            settings["factors"] = factors.stored_beside(self.alternatives)
        if self.bounds is not None:
            settings["bounds"] = list(self.bounds)
        settings |= self.named_parts
        write_selector(Path(path), self.alternatives, settings, self._events)

    @classmethod
    def load(
        cls,
        path: str | Path,
        alternatives: Iterable[Any] | None = None,
        *,
        policy: Any = None,
        aim: Aim | None = None,
        belief: str | RunsBelief | BeliefModel | None = None,
    ) -> Self:
        """Give `alternatives` if they are not plain data, and `policy` if it is not a registered one.

        An `aim` or a `belief` of your own is code, which the file does not hold, so give it again.
        """
        try:
            stored, settings, events = read_selector(Path(path))
            name = settings.pop("policy")
            policy_seed = settings.pop("policy_seed")
            for what, is_missing in (
                ("alternatives", alternatives is None and stored is None),
                ("policy", policy is None and name is None),
            ):
                if is_missing:
                    raise InputError(f"{path} could not hold its {what} as plain data. Give {what}= as well.")
            listed, names = name_alternatives(stored if alternatives is None else alternatives)  # type: ignore[arg-type]
            texts = settings["names"] if stored is None else [describe(each) for each in stored]
            is_the_same = len(listed) == len(texts) and all(map(is_written_as, listed, texts))
            if list(names) != settings["names"] and not is_the_same:
                raise InputError(f"{path} was saved with other alternatives, or in another order. Give the same ones.")
            is_default = settings.pop("is_default", False)  # Version 1 goes on with the policy that it names.
            predecessor = settings.pop("predecessor", _PREDECESSOR_BEFORE_VERSION_3)
            if policy is None:
                policy = as_it_was(make_policy(name, seed=policy_seed), predecessor)
                policy = StoredDefault(policy) if is_default else policy
            parts = given_again(path, settings, aim=aim, belief=belief)
            selector = cls(listed, policy=policy, **settings | parts)
            for kind, *arguments in events:
                selector._repeat(kind, *arguments)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, SyntaxError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Use an earlier copy.") from None
        return selector

    def _repeat(self, kind: str, *arguments: Any) -> None:
        indices = arguments[0] if kind == "ask" else arguments[:1] if kind in ("tell", "cancel") else ()
        values = () if kind != "tell" else arguments[1] if self._measures else arguments[1:2]
        if not (all(0 <= index < len(self.names) for index in indices) and all(map(is_output, values))):
            raise ValueError(kind)
        actions: dict[str, Callable[..., Any]] = {
            "ask": lambda answers: self.ask_indices(len(answers), answers),
            "tell": self.tell_index,
            "table": self.tell_table,
            "cancel": self._cancel_index,
            "review": self.review_beliefs,
            "plan": self.plan_for,
        }
        actions[kind](*arguments)
