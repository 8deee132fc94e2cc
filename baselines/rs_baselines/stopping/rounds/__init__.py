"""Procedures that plan their own runs in rounds, and end with a guarantee."""
