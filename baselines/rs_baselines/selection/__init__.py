"""Selecting the best on a real simulator."""
