"""Aims that weigh several outputs: the best within limits, and the front of a trade-off."""
