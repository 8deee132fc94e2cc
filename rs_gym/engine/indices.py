"""Indices as records store them, and as other whole numbers need them."""

from rs_gym.engine.jit import inline


@inline
def as_signed(index: int) -> int:
    """Records keep indices unsigned. numba needs one type for each variable, and the other whole numbers are signed."""
    return index + 0
