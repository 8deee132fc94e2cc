"""Many policies on many problems: running, ranking and storing."""
