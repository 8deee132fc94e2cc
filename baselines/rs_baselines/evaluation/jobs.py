"""A job is one policy's run on one problem at one budget, cut into chunks of replications."""

import contextlib
import functools
import hashlib
import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rs_baselines.clock import stopwatch
from rs_baselines.evaluation.agents import Agent, PolicyError, check_model_fits
from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, has_compiled_parts, judge_of, play
from rs_baselines.evaluation.memorising import warn_if_trained_on
from rs_baselines.evaluation.models import portable, warn_of_overlap
from rs_baselines.evaluation.playing import play_in_environment
from rs_baselines.evaluation.tally import Outcomes, Tally
from rs_baselines.serving import Policy
from rs_gym import checks
from rs_gym.checks import InputError, Integers
from rs_gym.engine.jit import is_compiled_yet
from rs_gym.episodes.model import Model, build_model
from rs_gym.problems.problem import Problem
from rs_gym.simulators.replication import SimulatorError

MAX_REPLICATIONS = 100_000_000
_CURVE_POINTS = 20
_SEPARATE_RUN_SHARES = (1 / 8, 1 / 4, 1 / 2)
_WORK_PER_CHUNK = 2.56e6  # Alternatives looked at: some ten milliseconds for the cheap rules.
_PROBE_REPLICATIONS = 32
_BUILT_IN_PROBE_REPLICATIONS = 8
_CACHED_ARMS = 128  # The lanes' records should fit in the first-level cache.


@dataclass(eq=False)
class Job:
    agent: Agent
    problem: Problem
    replications: int
    seed: int
    checkpoints: Integers
    sees_order: bool = field(default=False, kw_only=True)
    """Whether the problem's shuffle is turned off for this policy."""
    trained_here: bool = field(default=False, kw_only=True)

    @property
    def examples(self) -> Sequence[Problem]:
        """Problems like those that it plays."""
        return [self.problem]

    @property
    def benchmark_version(self) -> int | None:
        return None

    @functools.cached_property
    def is_compiled(self) -> bool:
        spec = self.agent.spec
        return spec is not None and spec.compiled and has_compiled_parts(self.problem)

    @property
    def is_thread_safe(self) -> bool:
        return self.is_compiled and (self.problem.source is None or self.problem.source.thread_safe)

    @property
    def chunk_size(self) -> float:
        """About how many replications make one chunk."""
        problem = self.problem
        spec = self.agent.spec
        if spec is not None and self.is_compiled:
            return min(_WORK_PER_CHUNK / (problem.num_alternatives * problem.budget * spec.cost), 2048)
        return problem.tracker.episodes_at_once(problem)

    def chunks(self, start: int = 0) -> list[range]:
        """The cuts do not depend on the workers, so neither do the sums."""
        step = max(int(self.chunk_size), 1)
        return [range(at, min(at + step, self.replications)) for at in range(start, self.replications, step)]

    @functools.cached_property
    def _model(self) -> Model:
        return build_model(self.problem)

    def release(self) -> None:
        """Drop the arrays that can be made again, which are large for `dp` and for many alternatives."""
        vars(self).pop("_model", None)
        if self.agent.spec is not None:
            vars(self.agent.actor).pop("params", None)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_model"}
        return state | {"agent": self.agent._replace(actor=portable(self.agent.actor))}

    def run(self, replications: range) -> Tally:
        outcomes = Outcomes.empty(len(replications), len(self.checkpoints), self.problem.num_alternatives)
        return Tally.of(outcomes, self.play(replications, outcomes))

    def play(self, replications: range, outcomes: Outcomes) -> float:
        """Fill in the outcomes, and return the seconds that it took."""
        if self.is_compiled:
            return self._play_compiled(replications.start, outcomes)
        agent = self.agent
        began = time.perf_counter()
        if isinstance(agent.actor, Policy):
            agent = agent._replace(actor=agent.actor.starting_at(self._policy_seed, replications.start))
        play_in_environment(agent, self.problem, self.seed, replications, self.checkpoints, outcomes)
        return time.perf_counter() - began

    @property
    def _policy_seed(self) -> int:
        return self.seed if self.agent.actor.seed is None else int(self.agent.actor.seed)

    def _play_compiled(self, first: int, outcomes: Outcomes) -> float:
        policy = self.agent.actor
        problem = self.problem
        count = min(max(_CACHED_ARMS // problem.num_alternatives, 1), problem.tracker.most_lanes)
        with blaming_the_policy(self.agent):
            player = Player(policy.address, policy.params, policy.spec.selects, self._policy_seed)
            stretch = Stretch(self.seed, first, self.checkpoints, judge_of(problem))
            lanes = Lanes.new(problem, count)
            if not is_compiled_yet(play):  # Keeps compilation out of the timing.
                play(player, self._model, lanes, stretch, outcomes.first(0))
            seconds = stopwatch()
            play(player, self._model, lanes, stretch, outcomes)
        return seconds()

    def identity(self) -> str:
        """A digest of what the policy does in the first replications, and of a rule's name and version."""
        actor = self.agent.actor
        spec = self.agent.spec
        parts: list[Any] = []
        probe = range(min(_PROBE_REPLICATIONS, self.replications))
        if spec is not None:
            parts += [actor.former_name, actor.seed, spec.version, spec.identify and spec.identify(**actor.parameters)]
            probe = self.chunks()[0][:_BUILT_IN_PROBE_REPLICATIONS] if spec.is_built_in else probe
        sums = self.run(probe).sums
        parts += [sums[name].tolist() for name in ("counts", "counts_squared", "on_best", "errors")]
        parts += [f"{cost:.9g}" for cost in sums["costs"]]
        return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]

    def work(self) -> Hashable:
        """Equal for two jobs that would compute the same, as `kg+` and `kg` do where variances are known."""
        actor = self.agent.actor
        spec = self.agent.spec
        if spec is None:
            return self
        place = (self.problem.name, self.problem.budget, self.checkpoints.tobytes(), self.replications, self.seed)
        return spec, repr(actor.parameters), actor.seed, *place


@contextlib.contextmanager
def blaming_the_policy(agent: Agent) -> Iterator[None]:
    """In the compiled loop, an error that is not about the input or the simulator is the rule's."""
    try:
        yield
    except (InputError, SimulatorError):
        raise
    except Exception as error:
        raise PolicyError(f"{agent.name} raised {type(error).__name__}: {error}") from error


def fitted_to(agent: Agent, problem: Problem) -> tuple[Agent, Problem]:
    """The simplest form of a rule, and the problem as it gets to see it. Raises `NotApplicable` for a misfit."""
    if not isinstance(agent.actor, Policy):
        return agent, problem
    if agent.actor.spec.uses_order and problem.shuffle:
        problem = problem.replace(shuffle=False)  # The samples do not depend on it, so pairing survives.
    agent.actor.for_problem(problem)  # A refusal should name the form that was asked for.
    return agent._replace(actor=agent.actor.simplest_on(problem)), problem


def run_chunks(job: Job, chunks: Sequence[range]) -> list[Tally]:
    return [job.run(chunk) for chunk in chunks]


def plan(
    agent: Agent, problem: Problem, replications: int, seed: int, budgets: Sequence[int] | None = None
) -> list[Job]:
    """The jobs behind one result, with the full budget last. Raises `NotApplicable` for a misfit."""
    replications = checks.integer("replications", replications, 2, MAX_REPLICATIONS)
    was_shuffled = problem.shuffle
    agent, problem = fitted_to(agent, problem)
    seed = checks.integer("seed", seed, 0)
    spec = agent.spec
    first = max(problem.initial_stage, 1)
    last = problem.budget
    separately = spec is not None and spec.uses_horizon
    if budgets is not None:
        points = [checks.integer("Each of curve_budgets", budget, first, last) for budget in budgets]
    elif separately:
        points = [max(round(share * last), first) for share in _SEPARATE_RUN_SHARES]
    else:
        points = [max(round(n * last / _CURVE_POINTS), first) for n in range(1, _CURVE_POINTS)]
    checkpoints = np.unique([*points, last])

    if spec is None:
        check_model_fits(agent, problem)
        warn_of_overlap(agent.actor, agent.name, seed)
        return [Job(agent, problem, replications, seed, checkpoints, trained_here=warn_if_trained_on(agent, problem))]
    marks = {"sees_order": was_shuffled and not problem.shuffle, "trained_here": warn_if_trained_on(agent, problem)}
    jobs = []
    for stretch in checkpoints[::-1, None] if separately else [checkpoints]:
        shorter = problem if stretch[-1] == last else problem.replace(budget=int(stretch[-1]))
        bound = agent._replace(actor=agent.actor.for_problem(shorter))
        jobs.append(Job(bound, shorter, replications, seed, stretch.copy(), **marks))
    return jobs[::-1]
