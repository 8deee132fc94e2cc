"""A stopping rule says when to end. Each has a folder, and `rule.py` says what it must offer."""

from rs_gym.moved import keep_former_names

keep_former_names(__name__)
