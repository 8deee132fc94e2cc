"""Each design is judged by its own runs."""
