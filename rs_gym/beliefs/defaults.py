"""The trackers that episodes follow unless they are given a belief. Each loads its heavy code only when it is used."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from rs_gym.beliefs.model import BeliefModel, CompiledBelief, Joint, Kernels, Marginals
from rs_gym.beliefs.posterior import NormalPosterior, Posterior, SeveralOutputs
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.needs import Needs, Trait
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE, ProblemSettings, variances_to_believe

if TYPE_CHECKING:
    from rs_gym.beliefs.factors.estimator import Estimator
    from rs_gym.beliefs.factors.learner import Learner
    from rs_gym.beliefs.lattice.update import CorrelatedBelief

_FLOATS_AT_ONCE = 2.5e7
_MAX_ASSESSED = 2000
_MAX_FACTOR_BYTES = 8e9
_KNOWN_NORMAL = Trait.NORMAL_OUTPUTS | Trait.KNOWN_VARIANCES | Trait.OUTPUTS_BY_FORMULA


class Independent(CompiledBelief):
    """A conjugate posterior for each design, from its own runs."""

    offers = Trait.SAMPLE_STATISTICS | Trait.OWN_MEANS

    def kernels(self, problem: ProblemSettings) -> Kernels:
        if problem.num_outputs == 1:
            return Kernels()
        from rs_gym.beliefs.independent import several_outputs

        return Kernels(begin=several_outputs.begin, sample=several_outputs.sample)

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        if problem.num_outputs == 1:
            return np.zeros((episodes, 0))
        if problem.initial_samples < 2:
            raise InputError("The variances of further outputs are estimated. Use initial_samples=2 or more.")
        from rs_gym.beliefs.independent.several_outputs import state_size

        return np.zeros((episodes, state_size(problem.num_alternatives, problem.num_outputs)))

    def posterior_in(
        self, problem: ProblemSettings, shown: Marginals, systems: Any, arms: Any, state: Floats
    ) -> Posterior:
        first: Posterior = NormalPosterior(shown.means, 1 / shown.precisions)
        if problem.distribution != "normal":
            from rs_gym.beliefs.independent.conjugate import ConjugatePosterior

            first = ConjugatePosterior(problem, shown)
        if problem.num_outputs == 1:
            return first
        from rs_gym.beliefs.independent.several_outputs import posteriors_in

        by_moments = posteriors_in(state, arms["count"], problem.num_outputs)
        # Only a question knows of an objective without noise, and only an aim of one's own of a prior.
        return SeveralOutputs(by_moments if problem.question else [first, *by_moments[1:]])


class Several(Independent):
    """For constraints and trade-offs. It follows every output by each design's own runs, also under pairing."""

    offers = Trait.OWN_MEANS
    most_lanes = 1
    work_per_sample = 4


class Paired(CompiledBelief):
    """Every design meets the same scenarios, and is compared with the leader on those that the two share."""

    needs: ClassVar[Needs] = {
        Trait.ONE_OUTPUT: "The paired belief follows one output, and this source gives several. Do without pairing.",
    }
    offers = Trait.SAMPLE_STATISTICS
    work_per_sample = 4
    noise_left = 0.0
    most_lanes = 1

    def kernels(self, problem: ProblemSettings) -> Kernels:
        from rs_gym.beliefs.paired import update

        return Kernels(update.begin, update.sample)

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        from rs_gym.beliefs.paired.update import new_states

        return new_states(episodes, problem.num_alternatives, problem.budget)

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        from rs_gym.beliefs.paired.update import state_size

        fitting = _FLOATS_AT_ONCE / state_size(problem.num_alternatives, problem.budget)
        return min(super().episodes_at_once(problem), fitting)

    def posterior_in(
        self, problem: ProblemSettings, shown: Marginals, systems: Any, arms: Any, state: Floats
    ) -> Posterior:
        """The marginals are of differences. The luck of the scenarios so far is an error that all means share."""
        variances = 1 / shown.precisions
        most_run = int(np.argmax(arms["count"]))
        count = arms["count"][most_run]
        level_variance = systems["squares"][most_run] / (count - 1) / count
        return NormalPosterior(shown.means, variances, max(level_variance - variances[most_run], 0.0))

    def draw_shared_effects(
        self, problem: ProblemSettings, systems: Any, arms: Any, state: Floats, rng: np.random.Generator
    ) -> Floats:
        from rs_gym.beliefs.paired.update import draw_effects

        return draw_effects(systems, arms, state, problem.budget, rng)

    def usual_initial_samples(self, k: int, budget: int) -> int:
        return 2


@dataclass
class LatticeState:
    """The belief is in the user's sign, as its prior is."""

    belief: "CorrelatedBelief"
    sign: float
    shown: Marginals


class Lattice(BeliefModel):
    """A multivariate normal posterior, from the problem's correlated prior. The observation shows its marginals."""

    offers = Trait.CORRELATED_BELIEF
    needs: ClassVar[Needs] = {
        _KNOWN_NORMAL | Trait.FIXED_ORDER | Trait.INDEPENDENT_RUNS: (
            "A correlated prior needs normal outputs, known variances, shuffle=False and no pairing."
        )
    }

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        k = problem.num_alternatives
        if k > _MAX_ASSESSED and (problem.dense or problem.reward.startswith("posterior")):
            raise InputError(
                f"Posterior and dense rewards need the whole covariance matrix, so they stop at "
                f"{_MAX_ASSESSED:,} correlated alternatives. Use reward='opportunity_cost' or 'pcs'."
            )
        if (size := 8 * episodes * k * min(problem.budget, 2 * k)) > _MAX_FACTOR_BYTES:
            raise InputError(f"These beliefs would take {size / 1e9:.0f} GB. Lower the budget or num_envs.")
        return super().allocate(problem, episodes)

    def true_means(self, problem: ProblemSettings, rng: np.random.Generator) -> Floats | None:
        assert problem.correlated_prior is not None
        return problem.correlated_prior.draw(rng) if problem.means is None else None

    def start(self, problem: ProblemSettings) -> LatticeState:
        from rs_gym.beliefs.lattice.update import CorrelatedBelief

        prior = problem.correlated_prior
        assert prior is not None
        noise_variances, prior_variances = variances_to_believe(problem)
        noise_variances = np.clip(noise_variances, MIN_VARIANCE, MAX_VARIANCE)
        shown = Marginals(problem.sign * prior.mean + 0.0, 1 / prior_variances, noise_variances)
        return LatticeState(CorrelatedBelief(prior, noise_variances), problem.sign, shown)

    def update(self, state: LatticeState, design: int, scenario: int, outputs: Floats) -> None:
        belief = state.belief
        belief.update(design, state.sign * float(outputs[0]))
        variances = np.maximum(belief.variances, max(belief.rounding_variance, MIN_VARIANCE))
        state.shown = Marginals(state.sign * belief.means, 1 / variances, state.shown.noise_variances)

    def marginals(self, state: LatticeState) -> Marginals:
        return state.shown

    def posterior(self, state: LatticeState) -> Posterior:
        from rs_gym.beliefs.lattice.update import CorrelatedPosterior

        return CorrelatedPosterior(state.belief, state.sign)


class Learners(NamedTuple):
    learners: "list[Learner]"
    """One for each output."""
    budget: int


class FactorBelief(BeliefModel):
    """A Gaussian process over the designs' factors, for each output."""

    needs: ClassVar[Needs] = {
        Trait.ESTIMATED_VARIANCES | Trait.NORMAL_OUTPUTS: (
            'factors estimates the noise itself, so it needs known_variance=False and distribution="normal". '
            "For other outputs, give a source."
        )
    }
    noise_left = 0.0
    work_per_sample = 2000

    @property
    def name(self) -> str:
        return "factors"

    def _estimator(self) -> "type[Estimator]":
        from rs_gym.beliefs.factors.estimator import Estimator

        return Estimator

    def start(self, problem: ProblemSettings) -> Learners:
        return self.start_shuffled(problem, np.arange(problem.num_alternatives))

    def start_shuffled(self, problem: ProblemSettings, order: Integers) -> Learners:
        from rs_gym.beliefs.factors.learner import new_learner

        assert problem.factors is not None
        factors = problem.factors.taking(order)
        limits = [
            problem.question is not None and output >= problem.num_objectives for output in range(problem.num_outputs)
        ]
        return Learners([new_learner(factors, self._estimator(), is_a_limit) for is_a_limit in limits], problem.budget)

    def update(self, state: Learners, design: int, scenario: int, outputs: Floats) -> None:
        for learner, value in zip(state.learners, outputs.tolist(), strict=True):
            learner.add(design, value)
            if learner.spent == state.budget:
                learner.catch_up(is_last=True)

    def marginals(self, state: Learners) -> Marginals:
        return state.learners[0].marginals()

    def marginals_of_each_output(self, state: Learners) -> list[Marginals]:
        return [learner.marginals() for learner in state.learners]

    def joint(self, state: Learners, counts: Floats) -> Joint:
        return state.learners[0].joint(counts - state.learners[0].estimator.tally.counts)

    def posterior(self, state: Learners) -> Posterior:
        from rs_gym.beliefs.factors.factor_posterior import FactorPosterior

        outputs = [FactorPosterior(learner) for learner in state.learners]
        return outputs[0] if len(outputs) == 1 else SeveralOutputs(outputs)

    def episodes_at_once(self, problem: ProblemSettings) -> float:
        return 4


class PairedFactorBelief(FactorBelief):
    """For designs that meet the same scenarios."""

    def _estimator(self) -> "type[Estimator]":
        from rs_gym.beliefs.factors.paired_estimator import PairedEstimator

        return PairedEstimator
