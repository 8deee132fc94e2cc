"""Fixed-confidence procedures: they sample until they can promise something, and the fewer samples the better."""
