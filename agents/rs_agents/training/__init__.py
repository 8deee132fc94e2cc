"""Training the shipped policy from random weights."""
