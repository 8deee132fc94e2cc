"""The independent belief, as a part. It loads its compiled code only when that is asked for."""

from typing import Any

import numpy as np

from rs_gym.beliefs.model import CompiledBelief, Kernels, Marginals
from rs_gym.beliefs.posterior import NormalPosterior, Posterior, SeveralOutputs
from rs_gym.checks import Floats, InputError
from rs_gym.needs import Trait
from rs_gym.settings import ProblemSettings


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

    def result_store(self, problem: ProblemSettings, names: tuple[str, ...], budget: int | None) -> Any:
        from rs_gym.beliefs.independent.results import IndependentResults

        return IndependentResults(names, problem.sign)
