"""What the steering reads and what it sets. Each setting is a linear function of the situation.

It acts on estimated variances only. Known ones are what the network was trained on, and need no correction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Situation(NamedTuple):
    """Figures of the whole episode, each mostly between −1 and 1. Contenders count for more than the rest."""

    constant: float
    time: float
    """The share of the budget that is spent."""
    alternatives: float
    budget: float
    """How large the budget is for each alternative, on a log scale."""
    contenders: float
    lead: float
    """The leader's, in standard errors."""
    disparity: float
    """How unlike the contenders' variances look."""
    evidence: float
    """How far that exceeds what chance would give."""
    slope: float
    """The correlation of the variances with the means. The noisiest arm is left out, since one arm makes no trend."""
    good_tail: float
    bad_tail: float
    """How widely the deviations rise with the means, or fall with them, as they do under a long tail on that side."""
    leaders_noise: float
    ties: float
    """Whether several share the highest mean, as designs do that have had no fault yet."""
    prior: float
    """The prior's share of the precision."""
    odd_one: float
    """How far the noisiest arm's variance stands out from the scatter of the others'."""


class Settings(NamedTuple):
    """At 0, the first version's network acts as it was trained to, but for the pooling and the warm-up."""

    pooling_up: float
    pooling_down: float
    """The log of how far a variance below, or above, the contenders' is drawn towards theirs."""
    inflation: float
    early_inflation: float
    """The log of a factor on all variances, and of one that fades as 2 / √count."""
    caution: float
    """Standard errors taken off each mean before the network sees it."""
    warm_up: float
    urgency: float
    """The log of the count that each alternative should have, and of how much falling short adds to its score."""
    sharpness: float
    """The log of a factor on the network's scores."""
    # What these add to a score.
    lookahead_value: float
    shortfall: float
    contention: float
    posterior_variance: float
    noise_variance: float
    remaining_per_sample: float
    leading: float
    tied: float
    # The final selection takes these off each mean, in standard errors of the lead.
    final_own_error: float
    final_pooled_error: float
    final_noise: float
    final_count: float
    final_trailing: float


FIRST_FINAL = Settings._fields.index("final_own_error")
STEERING_SHAPE = (len(Situation._fields), len(Settings._fields))


def neutral_steering() -> NDArray[np.float32]:
    return np.zeros(STEERING_SHAPE, np.float32)
