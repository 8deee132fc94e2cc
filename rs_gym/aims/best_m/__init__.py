"""Select the best m designs, in any order."""
