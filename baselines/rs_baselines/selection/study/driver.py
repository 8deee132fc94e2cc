"""`select`: its arguments checked, and its journal, workers and report set up around the loop."""

import contextlib
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rs_baselines.ahead import compiling_ahead
from rs_baselines.evaluation.executors import Cluster
from rs_baselines.registry import as_it_was
from rs_baselines.selection.ask_and_tell.selector import EVEN_SHARE, StoredDefault
from rs_baselines.selection.report.caption import Caption
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.decision_report import JOURNAL_NAME, check_folder, write_decision
from rs_baselines.selection.runs.journal import Contents, open_journal
from rs_baselines.selection.runs.time_limit import Pace
from rs_baselines.selection.runs.workers import BatchSize, replication_runner
from rs_baselines.selection.study.loop import Interrupted, Loop
from rs_baselines.selection.study.study import Study, check_use_of_bounds
from rs_baselines.serving import Policy
from rs_baselines.stopping.confidence import guarantee_request_of, rule_of
from rs_baselines.stopping.probability_target import ProbabilityTarget
from rs_baselines.stopping.rule import AnyStoppingRule, StoppingRule
from rs_baselines.versions import versions
from rs_gym import checks
from rs_gym.aims.aim import Aim
from rs_gym.beliefs.model import BeliefModel, RunsBelief
from rs_gym.checks import InputError
from rs_gym.factors import Factors
from rs_gym.files import pinned
from rs_gym.progress import progress_bar
from rs_gym.question import question_of
from rs_gym.simulators.command import Command
from rs_gym.simulators.objective import Objective
from rs_gym.simulators.replication import Simulate, check_simulate, describe
from rs_gym.simulators.seeds import WithSeed

__all__ = ["Interrupted", "select"]


def select(
    simulate: Simulate,
    alternatives: Iterable[Any],
    budget: int | None = None,
    *,
    policy: Any = None,
    initial_samples: int | None = None,
    minimize: bool = False,
    seed: int = 0,
    target_pcs: float | None = None,
    workers: int = 1,
    client: Any = None,
    batch: int | None = None,
    journal: str | Path | None = None,
    progress: bool = False,
    paired: bool = False,
    objective: str | Mapping[str, float] | None = None,
    on_error: str = "stop",
    timeout: float | None = None,
    time_limit: float | None = None,
    tolerance: float | None = None,
    out: str | Path | None = None,
    confidence: float | None = None,
    procedure: str | None = None,
    top: int = 1,
    command_line: str | None = None,
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None,
    aim: Aim | None = None,
    belief: str | RunsBelief | BeliefModel | None = None,
    stopping: StoppingRule | None = None,
    constraints: Sequence[str] | None = None,
    pareto: Mapping[str, str] | None = None,
    assurance: float | None = None,
    factors: bool | Sequence[str] | Factors | None = None,
    title: str | None = None,
    unit: str | Mapping[str, str] | None = None,
    deterministic: bool = True,
    margin: float | Mapping[str, float] | None = None,
) -> Choice:
    """Call `simulate(alternative, rng)` until the budget or the time is spent, to find the best alternative.

    Args:
        simulate: returns a number, or a mapping of outputs. `WithSeed` and `Command` adapt other models.
        alternatives: the designs. Each is passed to `simulate` as it is.
        budget, time_limit: successful replications in all, and seconds after which no run is started. Give either
            or both.
        policy: anything that `evaluate` takes. It runs as it is. The default spreads a quarter of the runs evenly.
            `learned-v2` places the rest, or `kg-m+` with `top`; under `target_pcs` they go where the posterior's
            doubt is.
        deterministic: if false, a model draws its actions, as it did in training, instead of taking the likeliest.
            Use the setting that it scores better with on a leaderboard.
        initial_samples: of each design, before the policy decides anything. It is 5, or as few as 2 where that would
            take over half the budget, and 2 under pairing.
        minimize: the lowest mean is the best.
        seed: with the design and the replication's number, it settles each `rng`.
        target_pcs: stop early at this posterior probability of correct selection.
        tolerance: a distance from the best that does not matter. The result then gives the probability of being
            within it, and `target_pcs` refers to that.
        workers, client: simulate in this many processes, or on a `distributed.Client`.
        batch: replications chosen at a time: 1, or 8 for each worker. The result depends on this, not on `workers`.
        journal: a file that records each replication as it finishes. The same call resumes from it, also after you
            have added or dropped designs.
        out: a folder for the report, its JSON, and the journal unless you name another.
        title, unit: for the report. The unit is the objective's, or a mapping from outputs' names to theirs.
            A journal keeps both.
        progress: show a progress bar.
        paired: give every design's r-th replication the same `rng`, and compare them scenario by scenario.
        objective: the name of the output to go by, or a mapping from names to weights.
        constraints: limits on other outputs' means, as in "wait <= 5", or on how often, as in "P(wait > 20) <= 0.1".
            `Choice.best` is then None if nothing looks feasible.
        pareto: two to four outputs, each with "min" or "max", in place of the objective. The answer is `Choice.front`.
        assurance: the probability of being feasible that a design needs, to be chosen while others have it; 0.8.
        factors: True, or the names of some, to learn across designs that are dicts or tuples. The budget may then be
            far below their number. With a `confidence`, they serve the report's picture alone.
        on_error: "stop", or "skip" to record a failed run and go on with another replication.
        timeout: seconds after which a run is ended, with its child processes, and counts as failed.
        confidence: run until the choice is guaranteed, with this probability, to be within the tolerance of the best.
            A budget or a time limit is then a cap. `Choice.guarantee` says what was earned.
        bounds: the lowest and the highest value that the objective can take. An output outside them is an error.
            The learned belief stays within them, and a guarantee then holds for any distribution. For a guarantee
            under constraints, give them by the outputs' names.
        margin: under constraints, a `confidence` promises that the choice meets the limits, and is within the
            tolerance of the best design that meets them by this margin. Give a number, or one for each output's name.
            It is a tenth of the deviation of one run, near the limit.
        procedure: another way to a guarantee than "anytime", such as "kn" or "rinott:n0=30".
        top: select the best m. They are `Choice.top`.
        aim: an `Aim` of your own. What it selects is `Choice.top`, and the default policy is the aim's.
        belief: what the figures come from: "learned", "classic", or a `RunsBelief` or a `BeliefModel` of your own.
            The default is "learned", but "classic" with `factors`, a `confidence` without constraints, or over
            1,000 designs. A journal goes on with the one that it began with. The policy sees a belief of your own, and
            the learned one of several outputs. Otherwise it sees the quicker tracker.
        stopping: a `StoppingRule` of your own, in place of `target_pcs` or `confidence`.
        command_line: what the report gives as the way to repeat the run.

    Raises:
        Interrupted: on Ctrl-C. It is a `KeyboardInterrupt` that holds the choice so far.
    """
    pace = Pace(time_limit)
    check_simulate(simulate)
    question = question_of(Objective(objective).weights, minimize, constraints, pareto, assurance)
    request = guarantee_request_of(
        confidence, tolerance, procedure, policy, initial_samples, None if confidence is None or question else bounds
    )
    policy = "equal" if request and policy is None else policy
    if budget is None and time_limit is None and request is None and stopping is None:
        raise InputError("Say when to stop: give a budget of replications, a time limit in seconds, or a confidence.")
    budget = None if budget is None else checks.integer("budget", budget, 1)
    workers = checks.integer("workers", workers, 1, 1024)
    skips = checks.one_of("on_error", on_error, ("stop", "skip")) == "skip"
    timeout = None if timeout is None else checks.real("timeout", timeout, 1e-3, 1e6)
    goal = ProbabilityTarget.checked(target_pcs, tolerance)
    rule = _stopping_rule(goal, rule_of(request, question, bounds, margin), stopping)
    caption = Caption().changed(title, unit, str(Objective(objective)), question)
    rules = {
        "policy": policy,
        "initial_samples": initial_samples,
        "minimize": minimize,
        "seed": seed,
        "paired": paired,
        "top": top,
        "target_pcs": goal.target,
        "tolerance": goal.tolerance,
        "aim": aim,
        "belief": belief,
        "factors": factors,
        "deterministic": deterministic,
        "bounds": None if request else bounds,
        **(question.keywords() if question else {}),
    }
    study = Study(alternatives, budget, Objective(objective), rule, **rules)
    check_use_of_bounds(study)
    if request is not None and budget is not None and budget < 2 * len(study.names):
        raise InputError(
            f"budget is {budget:,}, but a choice takes 2 runs of each of {len(study.names):,} designs. Raise it."
        )
    if isinstance(simulate, Command):
        _check_command(simulate, study)
    out = pinned(out)
    journal = pinned(journal)
    if out is not None:
        check_folder(out)
        journal = journal or out / JOURNAL_NAME

    with contextlib.ExitStack() as stack:
        cluster = None if client is None else Cluster(client)
        run_batch = stack.enter_context(replication_runner(workers, cluster, timeout, isinstance(simulate, Command)))
        batch_size = BatchSize(batch, workers, cluster)
        problem = study.selector.problem
        seed = study.selector.seed
        spec = study.selector.policy_spec
        stack.enter_context(compiling_ahead([spec]))
        settings: dict[str, Any] = {
            "budget": budget,
            "policy": None if request and request.procedure.sampler is None else study.selector.policy_name,
            "initial_samples": request.procedure.parameters["n0"] if request else problem.initial_samples,
            "minimize": problem.minimize,
            "target_pcs": goal.target,
            "batch": batch_size(),
        }
        written = [describe(each, as_written=False) for each in study.alternatives]
        # Only what is set, so that a journal from before these options still has the same settings.
        newer = {
            **study.objective.settings(),
            "on_error": skips and "skip",
            "timeout": timeout,
            "time_limit": pace.limit,
            "tolerance": goal.tolerance,
            "bounds": study.selector.bounds and list(study.selector.bounds),
            **rule.settings(),
            "even_share": policy is None and EVEN_SHARE,
            "top": problem.top > 1 and problem.top,
            "factors": study.factors and study.factors.stored_beside(written),
            "samples_actions": not study.selector.deterministic,
            "predecessor": spec and spec.predecessor,
            **study.selector.named_parts,
        }
        settings |= {name: value for name, value in newer.items() if value}
        about = {"simulator": _name_of(simulate), "names": study.names, "versions": versions(), "command": command_line}
        record = None
        if journal is not None:
            identity = {"alternatives": written, "seed": seed} | ({"paired": True} if paired else {})
            record = stack.enter_context(open_journal(journal, identity, designs=study.alternatives))
            caption = Caption.stored_in(record.contents.about).changed(title, unit, str(Objective(objective)), question)
            began_with_classic = record.contents.settings and "belief" not in record.contents.settings
            if began_with_classic and belief is None and settings.pop("belief", None):
                rules["belief"] = "classic"
                study = Study(study.alternatives, budget, study.objective, rule, **rules)
                check_use_of_bounds(study)
            if (former := _former_policy(record.contents, settings, study.selector.rule)) is not None:
                settings = record.contents.settings
                study = Study(study.alternatives, budget, study.objective, rule, **rules | {"policy": former})
            Loop.check_objective(study.objective, record.contents, journal)
            _check_room_for_new_designs(study, record.contents, journal)
            record.begin(settings, about | caption.to_store())
        loop = Loop(simulate, study, run_batch, record, pace, skips)
        loop.particulars = {
            "settings": settings | {"seed": seed, "paired": problem.paired},
            "about": about | caption.to_store(),
        }
        loop.check_outputs(lambda names: Caption().changed(None, unit, str(Objective(objective)), question, names))
        with progress_bar("Simulating", None if request else 1.0, 0, progress) as advance:
            choice = loop.run(batch_size, advance, journal)
    if out is not None:
        write_decision(choice, out)
    return choice


def _stopping_rule(goal: ProbabilityTarget, guarantor: AnyStoppingRule | None, own: object) -> AnyStoppingRule:
    """The one rule that the keywords ask for."""
    if guarantor is not None and goal.target is not None:
        raise InputError("A confidence is for one best, and has its own rule for stopping. Leave target_pcs out.")
    if own is None:
        return guarantor or goal
    if not isinstance(own, StoppingRule):
        raise InputError(f"stopping must be an instance of a subclass of StoppingRule, not {checks.show(own)}.")
    if guarantor is not None or goal.target is not None:
        raise InputError("stopping, target_pcs and confidence each say when to end. Give one of them.")
    return own


def _check_room_for_new_designs(study: Study, stored: Contents, path: Path) -> None:
    runs = [index for (index, _), record in (stored.earlier | stored.current).items() if not isinstance(record, str)]
    counts = np.bincount(np.array(runs, int), minlength=len(study.names))
    least = len(runs) + int((min(study.selector.problem.initial_samples, 2) - counts).clip(0).sum())
    if stored.has_grown and study.budget is not None and study.budget < least > len(runs):
        raise InputError(
            f"{path} already holds {len(runs):,} runs of these designs, and the budget counts them. To run the new "
            f"designs too, raise it to {least:,} at the very least."
        )


def _check_command(command: Command, study: Study) -> None:
    command.check(study.alternatives)
    if "seed" not in command.fields and study.selector.problem.paired:
        raise InputError("Paired runs share their seed, and the command has no {seed}. Add it.")
    if "seed" not in command.fields:
        warnings.warn(
            "The command has no {seed}, so the program must seed itself, and cannot be repeated.", stacklevel=3
        )


def _name_of(simulate: Any) -> str:
    if isinstance(simulate, WithSeed):
        return f"{_name_of(simulate.model)}, with a whole number as its seed"
    if isinstance(simulate, Command):
        return repr(simulate)
    named = simulate if hasattr(simulate, "__qualname__") else type(simulate)
    return f"{named.__module__}:{named.__qualname__}"


def _former_policy(stored: Contents, settings: dict[str, Any], policy: Policy | None) -> Policy | StoredDefault | None:
    """The policy that this same call ran in the earlier release that began the journal; None for any other journal."""
    if policy is None or stored.settings == settings:
        return None
    has_the_share = "even_share" in stored.settings
    has_changed = {"predecessor"} if has_the_share else {"predecessor", "even_share"}
    if stored.settings.get("policy") == policy.former_name:
        has_changed.add("policy")
    if any(stored.settings.get(name) != settings.get(name) for name in {*stored.settings, *settings} - has_changed):
        return None
    former = as_it_was(policy, stored.settings.get("predecessor"))
    if former.spec.predecessor != stored.settings.get("predecessor"):
        return None
    return StoredDefault(former) if has_the_share else former
