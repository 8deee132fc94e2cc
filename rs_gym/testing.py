"""The contracts of a belief and of an aim, as checks to call from your own tests. Ours pass the same.

Each raises an `AssertionError` that says what is broken, and on which case.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rs_gym.aims.aim import Aim, DrawnVerdict, checked_loss, checked_selection
from rs_gym.beliefs.following import checked_posterior, follower_of
from rs_gym.beliefs.model import BeliefModel, RunsBelief
from rs_gym.beliefs.posterior import Draws, NormalPosterior, Posterior, certain_of
from rs_gym.checks import Floats, InputError
from rs_gym.envs.single import RankingSelectionEnv
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem
from rs_gym.problems.resolution import OWN_SIMULATOR

__all__ = ["check_aim", "check_belief"]

_DRAWS = 4000
_STANDARD_ERRORS = 5


def require(holds: Any, fault: str) -> None:
    # An `assert` would vanish under `python -O`.
    if not holds:
        raise AssertionError(fault)


@contextlib.contextmanager
def on_the_case(part: str, case: str) -> Iterator[None]:
    try:
        yield
    except (AssertionError, InputError) as error:
        raise AssertionError(f"{part}, on the case {case!r}: {error}") from error


class _Case(NamedTuple):
    outputs: Floats
    """Shape (runs, designs, outputs). A run that was not made is NaN."""
    keywords: Mapping[str, Any] = {}


def _cases(runs: int) -> dict[str, _Case]:
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((runs, 4, 2))
    plain = noise[:, :, :1] + np.array([0, 0.3, 0.5, -1])[:, None]
    with_gaps = plain + 3 * noise[:, :1, 1:]
    with_gaps[1, 0] = with_gaps[-2:, 3] = np.nan
    return {
        "ordinary": _Case(plain),
        "two designs": _Case(plain[:, :2]),
        "a constant output": _Case(plain * [[1], [0], [1], [1]]),
        "all constant and tied": _Case(0 * plain + 2),
        "0 or 1": _Case(1.0 * (plain > 0)),
        "skewed": _Case(np.exp(1.5 * plain)),
        "means near 1e9": _Case(plain + 1e9),
        "scale 1e-9": _Case(plain * 1e-9),
        "paired, with scenarios missing": _Case(with_gaps, {"paired": True}),
        "a constraint": _Case(noise, {"objective": "y", "constraints": ["x >= 0"]}),
    }


def _posterior_on(belief: Any, case: _Case, by_design: bool = False) -> Posterior | None:
    """The runs come in rounds, or `by_design`. None if the belief's needs rule the case out."""
    runs, k, _ = case.outputs.shape
    problem = Problem(name=OWN_SIMULATOR, means=np.zeros(k), known_variance=False, budget=runs * k, **case.keywords)
    if problem.unmet(belief.needs):
        return None
    follower = follower_of(belief, problem)
    for number, design in sorted(itertools.product(range(runs), range(k)), key=lambda run: run[by_design]):
        if not np.isnan(outputs := case.outputs[number, design]).any():
            follower.add(design, outputs, problem.random_numbers.scenario_of(number))
    follower.marginals()
    return checked_posterior(belief.name, follower.posterior(), follower.runs)


def _check_posterior(posterior: Posterior) -> None:
    drawn = Draws(_DRAWS, 1).of(posterior)
    require(np.isfinite(drawn).all(), "some draws are not finite.")
    require(np.array_equal(drawn, Draws(_DRAWS, 1).of(posterior)), "the draws must come from the given rng alone.")
    first = drawn[:, :, 0]
    rounding = 1e-9 * np.abs(first).max()
    lowest, highest = np.quantile(first, [0.01, 0.99], axis=0)
    is_among_them = (lowest - rounding <= posterior.means) & (posterior.means <= highest + rounding)
    require(is_among_them.all(), "a mean lies far from its own draws.")
    low, high = posterior.intervals.T
    covered = np.mean((low - rounding <= first) & (first <= high + rounding), axis=0)
    require(covered.min() > 0.9, f"an interval holds only {covered.min():.0%} of its own draws, and must hold 95%.")


def _agree(first: Floats, second: Floats, posterior: Posterior) -> bool:
    """To a tenth of an interval, since a belief may draw its figures."""
    room = 0.1 * np.ptp(posterior.intervals, axis=1) + 1e-9 * np.abs(first).max()
    return bool((np.abs(first - second) <= room).all())


def check_belief(belief: str | RunsBelief | BeliefModel) -> None:
    """Try a belief on hard runs: constants, ties, skew, extreme scales, missing scenarios and two outputs.

    Its figures must be finite and agree with its draws. They must not depend on earlier calls, on how the designs'
    runs were interleaved, or on the designs' order, unless it needs `Trait.FIXED_ORDER`. It must find a plain winner.
    """
    made: Any = Problem(belief=belief, budget=10**6).belief if isinstance(belief, str) else belief
    require(isinstance(made, RunsBelief | BeliefModel), "Give an instance of a RunsBelief or of a BeliefModel.")
    cases = _cases(max(made.fewest_runs + 2, 12))
    # A `BeliefModel` may follow the first output alone.
    cases = {name: case for name, case in cases.items() if case.outputs.shape[2] == 1 or isinstance(made, RunsBelief)}
    for name, case in cases.items():
        with on_the_case(made.name, name):
            if (posterior := _posterior_on(made, case)) is None:
                continue
            _check_posterior(posterior)
            again = _posterior_on(made, case)
            require(again and np.array_equal(again.means, posterior.means), "the same runs gave other means.")
            regrouped = _posterior_on(made, case, by_design=True)
            require(regrouped and _agree(posterior.means, regrouped.means, posterior), "the order of the runs matters.")
            if not any(Trait.FIXED_ORDER in need for need in made.needs):
                turned = _posterior_on(made, case._replace(outputs=case.outputs[:, ::-1]))
                is_alike = turned and _agree(posterior.means, turned.means[::-1], posterior)
                require(is_alike, "the designs' order matters. If it must, list Trait.FIXED_ORDER among the needs.")
    with on_the_case(made.name, "a plain winner"):
        outputs = np.random.default_rng(1).normal([[0], [3], [1]], 1, (max(made.fewest_runs, 200), 3, 1))
        posterior = _posterior_on(made, _Case(outputs))
        require(posterior is None or posterior.means.argmax() == 1, "the highest outputs must get the highest mean.")
    with on_the_case(made.name, "an episode"), contextlib.suppress(_DoesNotFit):
        _play(made, num_alternatives=4, budget=4 * max(made.fewest_runs, 2) + 6, belief=made)


class _DoesNotFit(Exception):
    """A part's needs rule the problem out."""


def _play(part: Any, **keywords: Any) -> None:
    try:
        env = RankingSelectionEnv(reward="posterior_pcs", **keywords)
    except InputError as error:
        raise _DoesNotFit if str(error) in part.needs.values() else error from None
    env.reset(seed=0)
    for step in itertools.count():
        _, reward, has_ended, _, info = env.step(step % env.problem.num_alternatives)
        if has_ended:
            require(0 <= reward <= 1 + 1e-9, f"the posterior probability of a correct selection is {reward}.")
            require(info["opportunity_cost"] >= 0, "the opportunity cost is negative.")
            return


def check_aim(aim: Aim, *, num_designs: int = 6, num_outputs: int = 1) -> None:
    """Try an aim on true means that are drawn from the standard normal, and on tied ones.

    It must select without loss from a certain posterior. Its loss must take each set of true means alone, leave its
    arguments as they are, and ignore the designs' order, unless it needs `Trait.FIXED_ORDER`. Any formulas for the
    probability and the cost must agree with draws.
    """
    require(isinstance(aim, Aim), "Give an instance of an Aim.")
    rng = np.random.default_rng(0)
    drawn = rng.standard_normal((40, num_designs, num_outputs))
    for name, truths in {"ordinary": drawn, "with ties": drawn.round()}.items():
        with on_the_case(aim.name, name):
            _check_losses(aim, truths, rng.permutation(num_designs))
    with on_the_case(aim.name, "a normal posterior"):
        posterior = NormalPosterior(drawn[0], 0.3)
        selection = checked_selection(aim, posterior)
        ranking = np.argsort(-posterior.means).tolist()
        stated = aim.assess(posterior, [design for design in ranking if selection[design]], Draws(_DRAWS, 1))
        samples = Draws(_DRAWS, 2).of(posterior)
        found = DrawnVerdict(aim, samples, selection)
        room = _STANDARD_ERRORS * np.sqrt(2 / _DRAWS)
        require(abs(stated.pcs - found.pcs) <= room / 2, f"assess gives a pcs of {stated.pcs}, and draws {found.pcs}.")
        is_close = abs(stated.cost - found.cost) <= room * checked_loss(aim, samples, selection).std() + 1e-3
        require(is_close, f"assess gives a cost of {stated.cost}, and draws {found.cost}.")
    if num_outputs == 1:
        with on_the_case(aim.name, "an episode"), contextlib.suppress(_DoesNotFit):
            _play(aim, num_alternatives=num_designs, budget=2 * num_designs, aim=aim)


def _check_losses(aim: Aim, truths: Floats, order: Any) -> None:
    kept = truths.copy()
    for own in truths:
        selection = checked_selection(aim, certain_of(own))
        loss = checked_loss(aim, own[None], selection)[0]
        require(loss == 0, f"it selected from the true means themselves, and lost {loss:g}. That must lose 0.")
        losses = checked_loss(aim, truths, selection)
        require(np.array_equal(truths, kept), "it changed the true means that it was given.")
        one_by_one = [checked_loss(aim, each[None], selection)[0] for each in truths[:3]]
        require(np.allclose(losses[:3], one_by_one), "a loss depends on the other sets of true means.")
        if not any(Trait.FIXED_ORDER in need for need in aim.needs):
            is_alike = np.allclose(losses, checked_loss(aim, truths[:, order], selection[order]))
            require(is_alike, "the designs' order matters. If it must, list Trait.FIXED_ORDER among the needs.")
