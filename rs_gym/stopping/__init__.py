"""The environment in which the agent decides when to stop, and pays for each sample."""
