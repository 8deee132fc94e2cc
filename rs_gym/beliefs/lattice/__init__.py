"""Correlated normal beliefs, on a lattice or from a matrix (Frazier §7)."""
