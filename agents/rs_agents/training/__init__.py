"""How the learned policy is trained. Needs the `train` extra."""
