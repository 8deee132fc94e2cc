"""The correlated belief's posterior."""

import numpy as np

from rs_gym.beliefs.lattice.priors import square_root
from rs_gym.beliefs.lattice.update import CorrelatedBelief, one_blas_thread
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats


class CorrelatedPosterior(Posterior):
    """A view of the belief as it stands. Only `draws` works out the whole covariance matrix."""

    def __init__(self, belief: CorrelatedBelief, sign: float) -> None:
        self._belief = belief
        self._sign = sign
        self.means = sign * belief.means

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        normals = rng.standard_normal((count, len(self.means)))
        with one_blas_thread():
            drawn = self._belief.means + normals @ square_root(self._belief.covariance())
        return np.asarray(self._sign * drawn)[:, :, None]
