"""Where replications run, for how long, and the journal that keeps them."""
