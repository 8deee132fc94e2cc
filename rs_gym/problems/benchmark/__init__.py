"""The benchmark: generators of problems, in families.

It is frozen. Published results rest on every number in this folder, so a change takes a new version and new names.
"""
