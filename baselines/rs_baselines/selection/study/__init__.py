"""`select`: one study from its arguments to its choice, and the same read back from a journal."""

from rs_gym.lazy import exports

# This path was released as the module that held `Study`.
__getattr__ = exports(__name__, {"Study": "study"})
