"""A fixed confidence on a user's own results: what to run, when to end, and what may be promised."""
