"""The shipped policy, in compiled code."""
