"""Ranks and paired comparisons. They are worked out in `rs_baselines.scores.ranking`."""

from rs_baselines.scores.ranking import Ratio, Standing, gap_to_optimum, ratio, standings

__all__ = ["Ratio", "Standing", "gap_to_optimum", "ratio", "standings"]
