"""Distributions of problems: another problem in each episode."""
