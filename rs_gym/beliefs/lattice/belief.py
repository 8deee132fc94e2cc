"""The correlated belief, as a part. It is written in Python, as a user's own would be."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from rs_gym.beliefs.model import BeliefModel, Marginals
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats, InputError
from rs_gym.needs import Needs, Trait
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE, ProblemSettings, variances_to_believe

if TYPE_CHECKING:
    from rs_gym.beliefs.lattice.update import CorrelatedBelief

_MAX_ASSESSED = 2000
_MAX_FACTOR_BYTES = 8e9
_KNOWN_NORMAL = Trait.NORMAL_OUTPUTS | Trait.KNOWN_VARIANCES | Trait.OUTPUTS_BY_FORMULA


@dataclass
class State:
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

    def start(self, problem: ProblemSettings) -> State:
        from rs_gym.beliefs.lattice.update import CorrelatedBelief

        prior = problem.correlated_prior
        assert prior is not None
        noise_variances, prior_variances = variances_to_believe(problem)
        noise_variances = np.clip(noise_variances, MIN_VARIANCE, MAX_VARIANCE)
        shown = Marginals(problem.sign * prior.mean + 0.0, 1 / prior_variances, noise_variances)
        return State(CorrelatedBelief(prior, noise_variances), problem.sign, shown)

    def update(self, state: State, design: int, scenario: int, outputs: Floats) -> None:
        belief = state.belief
        belief.update(design, state.sign * float(outputs[0]))
        variances = np.maximum(belief.variances, max(belief.rounding_variance, MIN_VARIANCE))
        state.shown = Marginals(state.sign * belief.means, 1 / variances, state.shown.noise_variances)

    def marginals(self, state: State) -> Marginals:
        return state.shown

    def posterior(self, state: State) -> Posterior:
        from rs_gym.beliefs.lattice.posterior import CorrelatedPosterior

        return CorrelatedPosterior(state.belief, state.sign)
