"""The unit that a belief counts a user's outputs in."""

import numpy as np


def unit_for(largest: float) -> float:
    """A power of two, since dividing by one loses nothing."""
    return float(np.ldexp(1.0, np.frexp(largest)[1])) if largest else 1.0
