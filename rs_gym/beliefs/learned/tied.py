"""The learned posteriors of several outputs, tied by the correlation that the outputs have within a run.

A lucky run flatters all the outputs that go together, so their errors go together too. Each posterior keeps its own
law, and is drawn at normal scores that have this correlation.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rs_gym.beliefs.learned.posterior import LearnedPosterior
from rs_gym.beliefs.posterior import Posterior, SeveralOutputs
from rs_gym.checks import Floats
from rs_gym.runs import Rows, Runs

_BORROWED_RUNS = 15.0  # What the other designs' correlation counts for, beside a design's own.
_DOUBTING_RUNS = 2.0  # What a correlation of 0 counts for, beside all the designs'.


class TiedOutputs(SeveralOutputs):
    """An output that has another kind of posterior, as one without noise does, is drawn alone."""

    def __init__(self, outputs: Sequence[Posterior], runs: Runs) -> None:
        super().__init__(outputs)
        self._tied = {n: each for n, each in enumerate(outputs) if isinstance(each, LearnedPosterior)}
        self._rows = runs.rows._replace(outputs=runs.rows.outputs[:, list(self._tied)])
        self._has_scenarios = runs.has_scenarios

    @functools.cached_property
    def _roots(self) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        """Of the covariances of each design's own scores, and of the scores along the scenarios."""
        own = _root(correlations_in(self._rows, len(self.means), self._has_scenarios))
        scenarios = np.unique(self._rows.scenarios)
        directions = np.vstack([each.directions_among(scenarios) for each in self._tied.values()])
        return own.astype(np.float32), _root(directions @ directions.T).astype(np.float32)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = {}
        if self._tied:
            half = (count + 1) // 2
            own_root, scenario_root = self._roots
            # In an order that the runs decide, so that the designs' own order changes no figure.
            places = np.argsort(np.lexsort([each.places for each in self._tied.values()]))
            own = own_root @ rng.standard_normal((*own_root.shape[:2], half), np.float32)[places]
            along = np.split(scenario_root @ rng.standard_normal((len(scenario_root), half), np.float32), len(own[0]))
            for place, (n, each) in enumerate(self._tied.items()):
                drawn[n] = each.drawn_at(own[np.argsort(each.places), place], along[place], count, rng)
        columns = [drawn[n] if n in drawn else each.draws(count, rng) for n, each in enumerate(self.outputs)]
        return np.concatenate(columns, axis=2)


def correlations_in(rows: Rows, k: int, has_scenarios: bool) -> Floats:
    """Shape (designs, outputs, outputs). Under pairing, they are of what the scenarios leave."""
    residuals = _centred(rows.outputs, rows.designs, rows.times)
    if has_scenarios:
        residuals = _centred(_centred(residuals, rows.scenarios, rows.times), rows.designs, rows.times)
    residuals = np.nan_to_num(residuals)
    residuals /= np.abs(residuals).max(axis=0, initial=1e-300)
    products = np.zeros((k, *residuals.shape[1:] * 2))
    np.add.at(products, rows.designs, rows.times[:, None, None] * residuals[:, :, None] * residuals[:, None])

    degrees = np.bincount(rows.designs, rows.times, k) - 1
    weighted = degrees[:, None, None] * _with_unit_variances(products)
    usual = _with_unit_variances(weighted.sum(axis=0) + _DOUBTING_RUNS * np.eye(residuals.shape[1]))
    return _with_unit_variances(weighted + _BORROWED_RUNS * usual)


def _centred(values: Floats, groups: np.ndarray, times: Floats) -> Floats:
    """Less their group's mean. NaN is left out."""
    groups = np.unique(groups, return_inverse=True)[1]
    totals, counts = (
        np.column_stack([np.bincount(groups, times * column) for column in each.T])
        for each in (np.nan_to_num(values), ~np.isnan(values))
    )
    return np.asarray(values - (totals / np.maximum(counts, 1))[groups])


def _with_unit_variances(covariances: Floats) -> Floats:
    """A variance of 0 stays."""
    deviations = np.sqrt(np.diagonal(covariances, axis1=-2, axis2=-1))
    deviations = np.where(deviations > 0, deviations, np.inf)
    return np.asarray(covariances / deviations[..., None] / deviations[..., None, :])


def _root(covariances: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariances)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0))[..., None, :] @ np.swapaxes(axes, -1, -2))
