"""Stop when further samples are worth less than they cost."""
