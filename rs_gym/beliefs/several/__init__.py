"""A belief for each output of a question with constraints or a trade-off."""
