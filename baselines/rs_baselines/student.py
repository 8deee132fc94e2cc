"""Student's t in logs, for compiled rules."""

import math

from rs_gym.engine.jit import inline, jit


@inline
def log_density(x: float, dof: float) -> float:
    constant = math.lgamma(0.5 * (dof + 1)) - math.lgamma(0.5 * dof) - 0.5 * math.log(dof * math.pi)
    return constant - 0.5 * (dof + 1) * math.log1p(x * x / dof)


@jit
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    upper = 1.0
    lower = 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    value = lower
    for m in range(1, 2000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            upper = 1.0 + term / upper
            lower = 1.0 / (1.0 + term * lower)
            value *= upper * lower
        if abs(upper * lower - 1.0) < 1e-13:
            break
    return value


@jit
def log_student_loss(x: float, dof: float) -> float:
    """log Ψ(x) = log E max(T − x, 0), for x ≥ 0 and more than one degree of freedom."""
    log_t = log_density(x, dof)
    square = x * x
    if square < 3.0:
        tail_ratio = 0.5 * math.exp(-log_t) - x * _beta_fraction(0.5, 0.5 * dof, square / (dof + square))
    else:
        tail_ratio = x / dof * _beta_fraction(0.5 * dof, 0.5, dof / (dof + square))
    return log_t + math.log(max((dof + square) / (dof - 1.0) - x * tail_ratio, 1e-300))
