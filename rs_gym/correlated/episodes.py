"""Episodes whose belief is correlated. The observation shows its marginals."""

import numpy as np

from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled import episode, update, variates
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import Records
from rs_gym.correlated.belief import NUGGET, CorrelatedBelief, one_blas_thread
from rs_gym.correlated.priors import square_root
from rs_gym.independent import Episodes, Flags
from rs_gym.problem import Problem

_MAX_ASSESSED = 2000
_POSTERIOR_DRAWS = 1024
_MAX_FACTOR_BYTES = 8e9


class CorrelatedEpisodes(Episodes):
    def __init__(self, problem: Problem, count: int) -> None:
        k = problem.num_alternatives
        if k > _MAX_ASSESSED and (problem.dense or problem.reward.startswith("posterior")):
            raise InputError(
                f"Posterior and dense rewards need the whole covariance matrix, so they stop at "
                f"{_MAX_ASSESSED:,} correlated alternatives. Use reward='opportunity_cost' or 'pcs'."
            )
        if (size := 8 * count * k * min(problem.budget, 2 * k)) > _MAX_FACTOR_BYTES:
            raise InputError(f"These beliefs would take {size / 1e9:.0f} GB. Lower the budget or num_envs.")
        super().__init__(problem, count)
        assert problem.correlated_prior is not None
        self._prior = problem.correlated_prior
        self._beliefs: dict[int, CorrelatedBelief] = {}

    def _bind(self) -> None:
        super()._bind()
        # The initial stage has to go through the correlated update, so the compiled one is left out.
        self.model.worlds["initial_samples"] = 0

    def _rng(self, row: int, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seeds[row], self.replications[row], purpose])

    def begin(self, rows: Integers) -> None:
        super().begin(rows)
        for row in rows.tolist():
            if self.problem.means is None:
                self.systems["truth"][row] = self.problem.sign * self._prior.draw(self._rng(row, variates.TRUTH))
            self._beliefs[row] = CorrelatedBelief(self._prior, self.arms["noise_variance"][row])
            for alternative in np.repeat(np.arange(len(self._prior)), self.problem.initial_samples):
                self._sample(row, int(alternative))

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def step(self, actions: Integers, idle: Flags) -> Flags:
        had_budget = self.runs["remaining"] > 0
        for row in np.flatnonzero(had_budget & ~idle).tolist():
            self._sample(row, int(actions[row]))
        spent = ~had_budget if self.problem.selection == "agent" else self.runs["remaining"] == 0
        return np.asarray(spent & ~idle)

    def _sample(self, row: int, alternative: int) -> None:
        belief = self._beliefs[row]
        sign = self.problem.sign
        value = _draw(self.model.worlds, self.model.data, self.systems[row], self.arms[row], alternative)
        belief.update(alternative, sign * value)
        floor = max(NUGGET * self._prior.variances.max(), update.MIN_VARIANCE)
        variances = np.maximum(belief.variances, floor)
        _publish(self.arms[row], self.runs[row:], self.observations[row], sign * belief.means, variances)

    def _assess(self, rows: Integers, selected: Integers) -> tuple[Floats, Floats]:
        """An unbiased Monte Carlo estimate, on normal draws that stay the same through an episode."""
        pcs, costs = np.empty((2, len(rows)))
        for n, row in enumerate(rows.tolist()):
            belief = self._beliefs[row]
            normals = self._rng(row, variates.TIES).standard_normal((_POSTERIOR_DRAWS, len(self._prior)))
            with one_blas_thread():
                draws = self.problem.sign * (belief.means + normals @ square_root(belief.covariance()))
            shortfalls = draws.max(axis=1) - draws[:, selected[n]]
            pcs[n] = np.mean(shortfalls <= 1e-12 * np.abs(draws).max())
            costs[n] = shortfalls.mean()
        return pcs, costs


@jit
def _draw(worlds: Records, data: Floats, systems: Records, arms: Records, i: int) -> float:
    arms[i].count += 1
    return episode.draw(worlds[0], data, systems[i], arms[i].count - 1)


@jit
def _publish(arms: Records, runs: Records, observation: Floats, means: Floats, variances: Floats) -> None:
    run = runs[0]
    for i in range(len(arms)):
        arms[i].mean = means[i]
        arms[i].variance = variances[i]
        arms[i].precision = 1 / variances[i]
    run.remaining -= 1
    run.changed_start = 0
    run.changed_stop = len(arms)
    update.rank(arms, run)
    episode.observe(arms, run, observation)
