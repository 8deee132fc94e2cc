"""Correlated normal beliefs (Frazier §7)."""
