"""What is believed before any run: a smooth surface over the factors, and a part of its own for each design."""

from typing import NamedTuple

import numpy as np

from rs_gym.checks import Floats, Integers


def squared_distances(left: Floats, right: Floats) -> Floats:
    squares = left @ (-2 * right.T)
    squares += (left**2).sum(axis=1)[:, None]
    squares += (right**2).sum(axis=1)
    return np.asarray(np.maximum(squares, 0, out=squares))


def matern(left: Floats, right: Floats) -> Floats:
    """Matérn's correlation of order 5/2, between points that are in units of their length scales."""
    distances = np.sqrt(squared_distances(5**0.5 * left, 5**0.5 * right))
    correlations = distances / 3  # In place from here on, since these arrays are the largest there are.
    correlations += 1
    correlations *= distances
    correlations += 1
    correlations *= np.exp(np.negative(distances, out=distances), out=distances)
    return np.asarray(correlations)


class FactorPrior(NamedTuple):
    points: Floats
    """In units of the length scales."""
    smooth_variance: float
    own_variance: Floats | float
    """One for all the designs, or one for each."""

    @property
    def variances(self) -> Floats:
        return np.full(len(self.points), self.smooth_variance + self.own_variance)

    def block(self, rows: Integers, columns: Integers) -> Floats:
        """These entries of the covariance matrix. Neither list may repeat a design."""
        block = matern(self.points[rows], self.points[columns])
        block *= self.smooth_variance
        _, in_rows, in_columns = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)
        block[in_rows, in_columns] = self.variances[rows[in_rows]]
        return block
