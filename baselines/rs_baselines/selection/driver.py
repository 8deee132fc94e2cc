"""`select`: the loop that asks, simulates, records and tells."""

import contextlib
import dataclasses
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rs_baselines.evaluation.agents import as_agent
from rs_baselines.progress import progress_bar
from rs_baselines.selection.choice import Choice
from rs_baselines.selection.journal import Journal, Results, last_settings, open_journal
from rs_baselines.selection.outputs import Shape
from rs_baselines.selection.selector import DEFAULT_POLICY, Selector
from rs_baselines.selection.workers import RunBatch, replication_runner
from rs_gym import checks
from rs_gym.compiled import variates
from rs_gym.compiled.jit import jit
from rs_gym.compiled.normal_posterior import assess
from rs_gym.simulators.replication import Simulate, SimulatorError, check_simulate, describe

_BATCH_PER_WORKER = 8


def select(
    simulate: Simulate,
    alternatives: Iterable[Any],
    budget: int,
    *,
    policy: Any = DEFAULT_POLICY,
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
) -> Choice:
    """Spend `budget` calls of `simulate(alternative, rng) -> float` to find the best alternative.

    Args:
        policy: anything `evaluate` takes.
        initial_samples: of each alternative, before the policy decides anything.
        target_pcs: stop once the posterior probability of correct selection reaches this.
        workers, client: run batches in this many processes, or on a `distributed.Client`.
        batch: replications chosen at a time; 1, or 8 for each worker. The result depends on it, not on `workers`.
        journal: a file that records each replication. The same call resumes from it.
        paired: give every alternative's r-th replication the same `rng`, and compare them scenario by scenario.
    """
    check_simulate(simulate)
    budget, workers = checks.integer("budget", budget, 1), checks.integer("workers", workers, 1, 1024)
    target = None if target_pcs is None else checks.real("target_pcs", target_pcs, 0, 1)
    name, spec = (agent := as_agent(policy)).name, agent.spec
    predecessor = spec.predecessor if spec else None
    stored = {} if journal is None else last_settings(Path(journal))
    if predecessor and (stored.get("policy"), stored.get("budget")) == (name, budget) and "predecessor" not in stored:
        policy, predecessor = predecessor, None  # The name has passed on since this journal was begun.
    selector = Selector(
        alternatives,
        budget,
        policy=policy,
        initial_samples=initial_samples,
        minimize=minimize,
        seed=seed,
        paired=paired,
    )
    with contextlib.ExitStack() as stack:
        run_batch = stack.enter_context(replication_runner(workers, client))
        if batch is None:
            threads = workers if client is None else sum(client.nthreads().values())
            batch = 1 if threads == 1 else _BATCH_PER_WORKER * threads
        batch, record = checks.integer("batch", batch, 1), None
        if journal is not None:
            identity = {"alternatives": list(map(describe, selector.alternatives)), "seed": selector.seed}
            identity |= {"paired": True} if paired else {}
            settings = {
                "budget": budget,
                "policy": name,
                "initial_samples": selector.problem.initial_samples,
                "minimize": selector.problem.minimize,
                "target_pcs": target,
                "batch": batch,
            } | ({"predecessor": predecessor} if predecessor else {})
            record = stack.enter_context(open_journal(Path(journal), identity, settings))
        run = _Run(simulate, selector, run_batch, record)
        advance = stack.enter_context(progress_bar("Simulating", budget, run.spent, progress))
        next_check = selector.problem.initial_stage
        while run.spent < budget:
            if target is not None and run.spent >= next_check and selector.is_ready:
                if _has_reached(choice := selector.result(), target):
                    return dataclasses.replace(choice, stopped_early=True, target_pcs=target)
                next_check = run.spent + max(len(selector.names), run.spent // 50)
            advance(run.take(selector.ask_indices(batch)))
    return dataclasses.replace(selector.result(), target_pcs=target)


class _Run:
    """Resuming replays the decisions against the journal, so it ends exactly as an unbroken run would."""

    def __init__(self, simulate: Simulate, selector: Selector, run_batch: RunBatch, journal: Journal | None) -> None:
        self.simulate, self.selector, self.run_batch, self.journal = simulate, selector, run_batch, journal
        self.spent, self._next_numbers = 0, [0] * len(selector.names)
        self._absorbed: set[tuple[int, int]] = set()
        self._recorded: Results = journal.current if journal else {}
        self._absorb(journal.earlier if journal else {})

    def _absorb(self, results: Results) -> None:
        for key in sorted(results, key=lambda key: key[::-1]):
            self.selector.tell_index(key[0], results[key], key[1])
        self._absorbed.update(results)
        self.spent += len(results)

    def _number(self, index: int) -> int:
        number = self._next_numbers[index]
        while (index, number) in self._absorbed:
            number += 1
        self._next_numbers[index] = number + 1
        return number

    def take(self, indices: list[int]) -> int:
        """Get these results from the journal or the simulator, and tell them in the order they were asked for."""
        selector, before = self.selector, self.spent
        keys = [(index, self._number(index)) for index in indices]
        values = {key: self._recorded.pop(key) for key in keys if key in self._recorded}
        missing = [key for key in keys if key not in values]
        if missing and self._recorded:  # The decisions have left the journal's path; its results still count.
            self._absorb(self._recorded)
            self._recorded = {}
        tasks = [
            (
                self.simulate,
                selector.alternatives[i],
                selector.names[i],
                i,
                number,
                _word(selector.seed, 0 if selector.problem.paired else i, number),
            )
            for i, number in missing
        ]
        failure = None
        for index, number, value in self.run_batch(tasks) if tasks else ():
            if isinstance(value, SimulatorError):
                failure = failure or value
            else:
                values[index, number] = value
                if self.journal is not None:
                    self.journal.append(index, number, value)
        if failure is not None:
            raise failure
        for key in keys:
            selector.tell_index(key[0], values[key], key[1])
        self.spent += len(keys)
        return self.spent - before


@jit
def _word(seed: int, index: int, number: int) -> int:
    """The word that replication 0 of a `Simulator` problem would use."""
    return variates.child(variates.child(variates.root(seed, 0, variates.OUTPUTS), index), number)  # type: ignore[return-value]


def _has_reached(choice: Choice, target: float) -> bool:
    """Normal tails are thinner than Student's, so their quick figure screens out most checks."""
    if not choice.varies:
        return False
    if choice.shape == Shape.NORMAL.value and choice.standard_errors.all():
        posterior = choice.posterior
        if assess(posterior.means, posterior.errors, choice.best_index)[0] < target:
            return False
    return choice.pcs >= target
