"""Select the one best design."""
