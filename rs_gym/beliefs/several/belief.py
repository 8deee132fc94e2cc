"""Several outputs, as a part that is made of the beliefs for one."""

from collections.abc import Iterable
from typing import Any

from rs_gym.beliefs.model import CompiledBelief, Kernel, Kernels, Marginals
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats
from rs_gym.needs import Trait
from rs_gym.settings import ProblemSettings
from rs_gym.sources import Source


class Several(CompiledBelief):
    """A limit is about a design's own level, and an objective about differences. So only objectives gain from pairing.

    That holds for a user's results. Episodes follow every output by `own_runs`, whether or not they share scenarios.
    """

    offers = Trait.OWN_MEANS
    most_lanes = 1
    work_per_sample = 4

    def __init__(self, own_runs: CompiledBelief, of_objectives: CompiledBelief) -> None:
        self._own_runs = own_runs
        self._of_objectives = of_objectives

    def kernels(self, problem: ProblemSettings) -> Kernels:
        share_scenarios = self._of_objectives.kernels(problem).share_scenarios
        return self._own_runs.kernels(problem)._replace(share_scenarios=share_scenarios)

    def allocate(self, problem: ProblemSettings, episodes: int) -> Floats:
        return self._own_runs.allocate(problem, episodes)

    def sampler(self, source: Source) -> tuple[Kernel, Floats]:
        return self._of_objectives.sampler(source)

    def posterior_in(
        self, problem: ProblemSettings, shown: Marginals, systems: Any, arms: Any, state: Floats
    ) -> Posterior:
        return self._own_runs.posterior_in(problem, shown, systems, arms, state)

    def result_store(self, problem: ProblemSettings, names: tuple[str, ...], budget: int | None) -> Any:
        from rs_gym.beliefs.several.results import SeveralResults

        question = problem.question
        assert question is not None
        beliefs = [self._of_objectives] * len(question.objectives) + [self._own_runs] * len(question.constraints)
        return SeveralResults(question, [belief.result_store(problem, names, budget) for belief in beliefs])

    def usual_initial_samples(self, k: int, budget: int) -> int:
        return self._own_runs.usual_initial_samples(k, budget)

    def stream_of(self, design: int) -> int:
        return self._of_objectives.stream_of(design)

    def scenarios_spoilt_by(self, failed_runs: Iterable[int]) -> set[int]:
        return self._of_objectives.scenarios_spoilt_by(failed_runs)
