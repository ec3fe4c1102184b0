"""One polynomial in units that are powers of two, and bring its numbers near 1.

A change of the user's units by a power of two changes the exponents alone, so it changes no decision.
"""

from typing import NamedTuple

from fastcanon._kernels.arithmetic import exponent_of, scale_by
from fastcanon._simd.jit import Array, kernel


class Polynomial(NamedTuple):
    """Descending coefficients with no padding, times the factors of some roots."""

    coefficients: Array
    roots: Array


@kernel
def scale_polynomial(polynomial: Polynomial, time: float, by_lead: bool) -> float:
    """Scale in place, the leading or else the largest coefficient to about 1. Returns g of P(2^time x) = 2^g p(x)."""
    coefficients, roots = polynomial
    level = exponent_of(coefficients[0]) if coefficients.size else 0.0
    for k in range(0 if by_lead else coefficients.size):
        level = max(level, exponent_of(coefficients[k]) - time * k) if coefficients[k] != 0 else level
    for k in range(coefficients.size):
        coefficients[k] = scale_by(coefficients[k], -level - time * k)
    for i in range(roots.size):
        roots[i] = scale_by(roots[i], -time)
    return level + time * (coefficients.size - 1 + roots.size)
