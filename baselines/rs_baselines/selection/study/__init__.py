"""`select`: one study from its arguments to its choice, and the same read back from a journal."""

from rs_gym.moved import keep_former_names

keep_former_names(__name__)
