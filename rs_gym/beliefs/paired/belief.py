"""The paired belief, as a part. It loads its compiled code only when that is asked for."""

from collections.abc import Iterable
from typing import Any, ClassVar

import numpy as np

from rs_gym.beliefs.model import CompiledBelief, Kernel, Kernels, Marginals
from rs_gym.beliefs.posterior import NormalPosterior, Posterior
from rs_gym.checks import Floats
from rs_gym.needs import Needs, Trait
from rs_gym.settings import ProblemSettings
from rs_gym.sources import Source

_FLOATS_AT_ONCE = 2.5e7


class Paired(CompiledBelief):
    """Every design meets the same scenarios, and is compared with the leader on those that the two share."""

    needs: ClassVar[Needs] = {
        Trait.ESTIMATED_VARIANCES | Trait.NORMAL_OUTPUTS: (
            "Pairing estimates the noise that is left after the scenario's effect, so it needs known_variance=False "
            'and distribution="normal". For other outputs, give a source.'
        ),
        Trait.ONE_OUTPUT: "The paired belief follows one output, and this source gives several. Do without pairing.",
    }
    offers = Trait.SAMPLE_STATISTICS
    work_per_sample = 4
    noise_left = 0.0
    most_lanes = 1

    def kernels(self, problem: ProblemSettings) -> Kernels:
        from rs_gym.beliefs.paired import kernels

        return Kernels(kernels.share_scenarios, kernels.draw, kernels.begin, kernels.sample)

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        from rs_gym.beliefs.paired.memory import new_states

        return new_states(episodes, problem.num_alternatives, problem.budget)

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return source.paired_sampler()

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
        from rs_gym.beliefs.paired.scenarios import draw_effects

        return draw_effects(systems, arms, state, problem.budget, rng)

    def result_store(self, problem: ProblemSettings, names: tuple[str, ...], budget: int | None) -> Any:
        from rs_gym.beliefs.paired.results import PairedResults

        return PairedResults(names, problem.sign, budget)

    def usual_initial_samples(self, k: int, budget: int) -> int:
        return 2

    def stream_of(self, design: int) -> int:
        return 0

    def scenarios_spoilt_by(self, failed_runs: Iterable[int]) -> set[int]:
        """A scenario that failed under one design is left out for all, so that they stay comparable."""
        return set(failed_runs)
