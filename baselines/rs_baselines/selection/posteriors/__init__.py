"""What the results say about the true means."""
