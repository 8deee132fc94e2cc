"""Trains the learned posterior, which `rs_gym.beliefs.learned` runs."""
