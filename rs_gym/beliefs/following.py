"""A belief at work on the runs of one study or one episode. `select` and the environments both go through this."""

import copy
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from rs_gym.beliefs.by_output import SeveralFit
from rs_gym.beliefs.fit import Fit
from rs_gym.beliefs.model import AnyBelief, BeliefModel, Joint, Marginals, RunsBelief, checked_marginals
from rs_gym.beliefs.posterior import ByDraws, Draws, NormalPosterior, Posterior
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.records import ARM, Records
from rs_gym.runs import NO_SCENARIO, Known, Rows, Runs, check_single_runs
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE, ProblemSettings, variances_to_believe

_JOINT_DESIGNS = 128
_JOINT_DRAWS = 1024
_HOPE = 2.5  # Standard deviations.


class Shown(NamedTuple):
    """What a policy sees of one output."""

    arms: Records
    noise_factors: Floats
    """What each noise variance is multiplied by."""


def _known_in(problem: ProblemSettings) -> Known:
    noise_variances, prior_variances = variances_to_believe(problem)
    is_noise_known = problem.known_variance and problem.distribution == "normal"
    known = Known(np.sqrt(noise_variances) if is_noise_known else None)
    if problem.prior_mean is None:
        return known
    return known._replace(
        prior_means=problem.sign * np.array(problem.prior_mean), prior_deviations=np.sqrt(prior_variances)
    )


def runs_of(problem: ProblemSettings, order: Integers | None = None) -> Runs:
    """An empty store. Agents see the problem's design `order[i]` in place i."""
    factors = problem.factors if order is None or problem.factors is None else problem.factors.taking(order)
    return Runs(
        problem.num_alternatives,
        num_outputs=problem.num_outputs,
        paired=problem.paired,
        question=problem.question,
        factors=factors,
        known=_known_in(problem).among(np.arange(problem.num_alternatives) if order is None else order),
    )


class Follower(ABC):
    """Runs go in through it, so that it knows when its figures are out of date."""

    belief: Any

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        self._fit: Fit | None = None

    def add(self, design: int, outputs: Any, scenario: int | None) -> None:
        self.runs.add(design, outputs, scenario)
        self._fit = None

    def add_table(self, rows: Rows, is_summary: bool) -> None:
        self.runs.add_table(rows, is_summary)
        self._fit = None

    def narrow_to(self, runs: Runs, designs: Integers, problem: ProblemSettings) -> None:
        """Go on with these of its designs, whose runs and problem are given."""
        self.runs = runs
        self._fit = None

    @property
    def fit(self) -> Fit:
        """What aims select from, and what reports are made of."""
        if self._fit is None:
            self._fit = self._fit_afresh()
        return self._fit

    @abstractmethod
    def _fit_afresh(self) -> Fit: ...

    def posterior(self) -> Posterior:
        return self.fit.in_own_unit

    def marginals(self) -> list[Marginals]:
        """For each output that the observation has."""
        posterior = self.posterior()
        outputs = [posterior] if self.runs.question is None else posterior.outputs
        return [self._marginals_of(each, output) for output, each in enumerate(outputs)]

    def _marginals_of(self, posterior: Posterior, output: int) -> Marginals:
        """A design whose outputs have not varied yet is shown as uncertain, or no rule would ever return to it."""
        counts = np.maximum(self.runs.counts, 1)
        noise_variances = self._noise_variances(output)
        variances = np.where(posterior.variances > 0, posterior.variances, noise_variances / counts)
        variances = variances.clip(MIN_VARIANCE, MAX_VARIANCE)
        return Marginals(posterior.means, 1 / variances, noise_variances.clip(MIN_VARIANCE, MAX_VARIANCE))

    def _noise_variances(self, output: int) -> Floats:
        """As the tracker estimates them: a design whose outputs have not varied borrows the others'."""
        runs = self.runs
        own = runs.noise_variances(output)
        if own.any():
            borrowed = own[own > 0].mean()
        elif runs.question is not None and runs.counts.min() > 1 and runs.question.measures[output].event is None:
            borrowed = 0.0
        else:
            borrowed = np.ptp(runs.means[:, output]) ** 2 or 1.0
        return np.where(own > 0, own, borrowed / np.maximum(runs.counts, 1))

    def shown(self, pending: Integers) -> list[Shown]:
        """`marginals`, as a `Selector` reads them."""
        counts = self.runs.counts
        shown = []
        for means, precisions, noise_variances in self.marginals():
            arms = np.zeros(len(counts), ARM)
            arms["count"] = counts
            arms["mean"] = means
            arms["precision"] = precisions
            # Rules for several outputs divide the noise by the runs.
            arms["noise_variance"] = (
                noise_variances if self.runs.question is None else np.maximum(counts, 1) / precisions
            )
            shown.append(Shown(arms, np.ones(len(counts))))
        return shown

    def arms_afresh(self) -> Records:
        """The first output's, in a way that does not depend on the order in which the runs came."""
        return self.shown(np.zeros(self.runs.num_designs, np.int64))[0].arms

    def joint(self, counts: Floats) -> Joint:
        """The covariance of the most hopeful designs' means, as if they had had these runs."""
        means, precisions, noise_variances = self.marginals()[0]
        designs = np.argsort(-(means + _HOPE / np.sqrt(precisions)), kind="stable")[:_JOINT_DESIGNS]
        covariance = np.cov(Draws(_JOINT_DRAWS).of(self.posterior())[:, designs, 0].T)
        pending = (counts - self.runs.counts)[designs]
        out = np.flatnonzero(pending)
        total = covariance[np.ix_(out, out)] + np.diag(noise_variances[designs[out]] / pending[out])
        return Joint(designs, covariance - covariance[:, out] @ np.linalg.pinv(total) @ covariance[out])


class Recomputing(Follower):
    """For a `RunsBelief`."""

    def __init__(self, belief: RunsBelief, runs: Runs) -> None:
        super().__init__(runs)
        self.belief = belief

    def _fit_afresh(self) -> Fit:
        belief = self.belief
        return belief.fit(self.runs) or plain_fit(belief.name, belief.posterior(self.runs), self.runs)

    def _noise_variances(self, output: int) -> Floats:
        deviations = self.runs.known.noise_deviations
        return super()._noise_variances(output) if deviations is None else np.square(deviations)


class Updating(Follower):
    """For a `BeliefModel`."""

    def __init__(self, belief: BeliefModel, runs: Runs, state: Any) -> None:
        super().__init__(runs)
        self.belief = belief
        self.state = state
        self._runs_passed_on = [0] * runs.num_designs

    def _pass_on(self, design: int, outputs: Floats, scenario: int | None) -> None:
        self.belief.update(self.state, design, self._runs_passed_on[design] if scenario is None else scenario, outputs)
        self._runs_passed_on[design] += 1

    def _pass_on_each(self, rows: Rows) -> None:
        for row in np.repeat(np.arange(len(rows.times)), rows.times.astype(int)).tolist():
            scenario = int(rows.scenarios[row])
            self._pass_on(
                int(rows.designs[row]), rows.outputs[row].copy(), None if scenario == NO_SCENARIO else scenario
            )

    def add(self, design: int, outputs: Any, scenario: int | None) -> None:
        super().add(design, outputs, scenario)
        self._pass_on(design, np.array(outputs, float, ndmin=1), scenario)

    def add_table(self, rows: Rows, is_summary: bool) -> None:
        check_single_runs(rows, is_summary)
        super().add_table(rows, is_summary)
        self._pass_on_each(rows)

    def narrow_to(self, runs: Runs, designs: Integers, problem: ProblemSettings) -> None:
        super().narrow_to(runs, designs, problem)
        self.state = self.belief.start(problem)
        self._runs_passed_on = [0] * runs.num_designs
        self._pass_on_each(runs.rows)

    def _fit_afresh(self) -> Fit:
        """It is made from a copy of the state, so that later runs leave it as it is."""
        return plain_fit(self.belief.name, self.belief.posterior(copy.deepcopy(self.state)), self.runs)

    def posterior(self) -> Posterior:
        return _with_every_output(self.belief.name, self.belief.posterior(self.state), self.runs)

    def marginals(self) -> list[Marginals]:
        if self.runs.question is None:
            return [Marginals(*checked_marginals(self.belief, self.state, self.runs.num_designs))]
        return self.belief.marginals_of_each_output(self.state) or super().marginals()

    def joint(self, counts: Floats) -> Joint:
        return self.belief.joint(self.state, counts) or super().joint(counts)


def follower_of(belief: AnyBelief, problem: ProblemSettings, order: Integers | None = None) -> Follower:
    """For a belief that is written in Python. Agents see the problem's design `order[i]` in place i."""
    runs = runs_of(problem, order)
    if isinstance(belief, RunsBelief):
        return Recomputing(belief, runs)
    assert isinstance(belief, BeliefModel)
    return Updating(belief, runs, belief.start(problem) if order is None else belief.start_shuffled(problem, order))


def plain_fit(name: str, posterior: Posterior, runs: Runs) -> Fit:
    """For a belief that has nothing to say beside its posterior."""
    posterior = _with_every_output(name, checked_posterior(name, posterior, runs), runs)
    method = f"These figures come from the belief {name}."
    is_run = runs.counts > 0
    if runs.factors is not None:
        posterior.never_run = ~is_run
    fit = Fit(posterior, 1.0, name, method)
    if runs.question is not None:
        fit = SeveralFit(runs, posterior, [name] * runs.num_outputs, method)
    sample_means = np.where(is_run, runs.means[:, 0], np.nan)
    return fit.beside(
        sample_means, runs.standard_errors(0), sample_means if is_run.all() else posterior.choosable_means
    )


def checked_posterior(name: str, posterior: Any, runs: Runs) -> Posterior:
    """With a clear error for an answer of the wrong kind."""
    if not isinstance(posterior, Posterior) or np.shape(getattr(posterior, "means", ())) != (runs.num_designs,):
        raise InputError(
            f"{name} must give a Posterior, such as a NormalPosterior, with a mean for each of "
            f"{runs.num_designs:,} designs."
        )
    normals = [each for each in posterior.outputs if isinstance(each, NormalPosterior)]
    has_variances = all(np.isfinite(each.variances).all() and each.variances.min() >= 0 for each in normals)
    if not (has_variances and all(np.isfinite(each.means).all() for each in posterior.outputs)):
        raise InputError(
            f"{name} gave a mean or a variance that is not finite, or a negative variance, when some design had "
            f"{runs.counts.min()} run(s). If it needs more of each first, give it the attribute fewest_runs."
        )
    return posterior


def _with_every_output(name: str, posterior: Posterior, runs: Runs) -> Posterior:
    if runs.question is None or len(posterior.outputs) == runs.num_outputs:
        return posterior
    posterior = ByDraws(posterior)
    if len(posterior.outputs) != runs.num_outputs:
        raise InputError(
            f"The runs have {runs.num_outputs} outputs, and {name} gave a posterior of {len(posterior.outputs)}. "
            "Give NormalPosterior arrays of shape (designs, outputs), or draws of every output."
        )
    return posterior
