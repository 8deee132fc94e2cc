"""Simulation models as sources of outputs."""
