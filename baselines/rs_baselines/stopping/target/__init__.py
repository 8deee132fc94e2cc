"""Stop at a posterior probability of correct selection."""
