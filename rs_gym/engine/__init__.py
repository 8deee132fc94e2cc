"""Compiled building blocks: the records, the random numbers, and the drawing of an instance and its outputs."""
