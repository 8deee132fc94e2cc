"""The keywords of `RankingSelectionCorrelated-v0`, turned into a prior."""

from typing import Any

import numpy as np

from rs_gym.beliefs.lattice.priors import CorrelatedPrior, LatticePrior, MatrixPrior
from rs_gym.checks import InputError

_LATTICE_KEYWORDS = {"lattice": "shape", "prior_std": "std", "prior_mean": "mean"} | {
    name: name for name in ("decay", "power", "basis", "coefficients")
}


def with_correlated_prior(current: CorrelatedPrior | None, keywords: dict[str, Any]) -> dict[str, Any]:
    """Replace the keywords that describe a correlated prior with that prior, starting from `current`."""
    describing = keywords.keys() & {*_LATTICE_KEYWORDS, "covariance"}
    if not describing or (current is None and describing <= {"prior_mean", "prior_std"}):
        return keywords
    given = {name: keywords[name] for name in describing}
    prior: CorrelatedPrior
    if "covariance" in given or (isinstance(current, MatrixPrior) and "lattice" not in given):
        if extra := sorted(describing - {"covariance", "prior_mean"}):
            raise InputError(f"{extra[0]} cannot be combined with a covariance matrix. Give one or the other.")
        matrix = given.get("covariance", getattr(current, "covariance", None))
        prior = MatrixPrior(matrix, given.get("prior_mean", 0.0))
    else:
        settings = _inherited(current, given) | {_LATTICE_KEYWORDS[name]: given[name] for name in given}
        if "shape" not in settings:
            raise InputError(f"{min(describing)} describes a lattice. Give lattice=, such as lattice=(10, 10).")
        prior = LatticePrior(**settings)
    return {name: keywords[name] for name in keywords.keys() - describing} | {"correlated_prior": prior}


def _inherited(current: CorrelatedPrior | None, given: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(current, LatticePrior):
        return {}
    mean = current.intercept if "basis" in given else current.mean
    settings = {"shape": current.shape, "std": current.std, "power": current.power}
    # Values that are the same everywhere carry over to a lattice of another shape.
    for name, values in (("decay", current.decay), ("mean", mean)):
        settings[name] = values[0] if np.ptp(values) == 0 else values
    return settings
