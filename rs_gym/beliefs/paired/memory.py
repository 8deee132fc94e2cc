"""The memory that the paired belief needs: 20 k² bytes for the pairs, and 32 for each sample."""

import numpy as np

from rs_gym.beliefs.paired.update import state_size
from rs_gym.checks import Floats, InputError

MAX_BYTES = 2e9


def new_states(episodes: int, k: int, samples: int) -> Floats:
    if (size := 8 * episodes * state_size(k, samples)) > MAX_BYTES:
        fewer = "the alternatives or the budget" if episodes == 1 else "the alternatives, the budget or num_envs"
        raise InputError(
            f"Pairing {k:,} alternatives over {samples:,} samples would take {size / 1e9:,.1f} GB, and the limit is "
            f"{MAX_BYTES / 1e9:g} GB. Lower {fewer}, or do without pairing."
        )
    return np.zeros((episodes, state_size(k, samples)))
