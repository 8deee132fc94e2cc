"""Common random numbers across alternatives: the r-th sample of each meets the same scenario."""
