"""Batches of episodes. They put a problem, its belief and its aim together, for the environments and `evaluate`."""

from rs_gym.moved import keep_former_names

keep_former_names(__name__)
