"""What the networks read: figures of each arm and of the episode, none of which depends on location or scale."""

from typing import NamedTuple

from rs_agents.lanes import Lanes


class Own(NamedTuple):
    """One arm's features."""

    lookahead_value: Lanes
    """The log of its knowledge gradient over its part of the remaining budget, less the highest."""
    lead_in_own_errors: Lanes
    lead_in_joint_errors: Lanes
    leads: Lanes
    contention: Lanes
    """Its share of all the arms' closeness to the leader."""
    standing: Lanes
    """Its mean, in deviations of all the means."""
    posterior_variance: Lanes
    noise: Lanes
    """Its own deviation over the contenders', before any pooling."""
    oddness: Lanes
    """How many standard errors that deviation lies from all the arms'."""
    oddness_by_standing: Lanes
    """Under a long tail, an arm that has been lucky also looks noisy, or quiet."""
    excess_noise: Lanes
    """How far its deviation exceeds all the arms', in units of the means."""
    skewness: Lanes
    """Its own, as far as its outputs were seen, drawn towards 0."""
    luck: Lanes
    """Its excess noise times all the arms' skewness."""
    count: Lanes
    inverse_count: Lanes
    remaining_per_sample: Lanes
    shortfall: Lanes
    """In the standard errors that equal allocation would end with."""
    prior_share: Lanes


class Shared(NamedTuple):
    """The episode's features."""

    constant: float
    alternatives: float
    contenders: float
    samples_for_each: float
    time: float
    time_left: float
    endgame: float
    estimated: float
    signal_to_noise: float
    spread: float
    lead: float
    ties: float
    disparity: float
    """How unlike the deviations look."""
    slope: float
    """How the deviations go with the means."""
    contenders_noise: float
    skewness: float
    skewness_in_errors: float
    skewness_evidence: float
    seen_share: float
    """The share of the outputs whose third moment is known."""
    prior_share: float


OWN = len(Own._fields)
SHARED = len(Shared._fields)
