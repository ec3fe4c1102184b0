"""Arithmetic in twice the working precision, on pairs (high, low) of real or complex numbers.

Built on Knuth's exact sum and the exact product by a fused multiply-add, which LLVM takes from the
C library where the processor has none. A result is right to about 2^-104 of its terms' size. Pairs
are not renormalised, as in compensated algorithms: after cancellation `low` may rival `high`.
"""

from typing import Any, TypeAlias

from fastcanon._kernels.arithmetic import Number, quotient, zero_like
from fastcanon._simd.lanes import formula
from fastcanon._simd.symbols import Complex

Twofold: TypeAlias = Any


def _interleave(real: Twofold, imag: Twofold) -> Twofold:
    return Complex(real[0], imag[0]), Complex(real[1], imag[1])


@formula
def exact_sum(a: Number, b: Number) -> Twofold:
    """a + b, and its rounding error."""
    if isinstance(a, Complex) and isinstance(b, Complex):
        return _interleave(exact_sum(a.real, b.real), exact_sum(a.imag, b.imag))
    if isinstance(a, Complex):
        return _interleave(exact_sum(a.real, b), (a.imag, b.imag))
    if isinstance(b, Complex):
        return exact_sum(b, a)
    total = a.strict_add(b)
    from_b = total.strict_sub(a)
    return total, a.strict_sub(total.strict_sub(from_b)).strict_add(b.strict_sub(from_b))


@formula
def exact_product(a: Number, b: Number) -> Twofold:
    """a * b, and its rounding error (itself rounded, if both are complex)."""
    if isinstance(a, Complex) and isinstance(b, Complex):
        return add(exact_product(a, b.real), exact_product(Complex(-a.imag, a.real), b.imag))
    if isinstance(a, Complex):
        return _interleave(exact_product(a.real, b), exact_product(a.imag, b))
    if isinstance(b, Complex):
        return exact_product(b, a)
    product = a.strict_mul(b)
    return product, a.call("fma", b, -product)


@formula
def widen(a: Number) -> Twofold:
    return a, zero_like(a)


@formula
def narrow(a: Twofold) -> Number:
    return a[0] + a[1]


@formula
def add(a: Any, b: Any) -> Twofold:
    """The sum of two pairs or plain numbers."""
    high, low = exact_sum(*(x[0] if isinstance(x, tuple) else x for x in (a, b)))
    for x in (a, b):
        low = low + x[1] if isinstance(x, tuple) else low
    return high, low


@formula
def subtract(a: Any, b: Any) -> Twofold:
    """The difference of two pairs or plain numbers."""
    return add(a, (-b[0], -b[1]) if isinstance(b, tuple) else -b)


@formula
def multiply(a: Twofold, b: Any) -> Twofold:
    """A pair times a plain number or a normalised pair."""
    if not isinstance(b, tuple):
        high, low = exact_product(a[0], b)
        return high, a[1] * b + low
    high, low = multiply(a, b[0])
    return high, a[0] * b[1] + low


@formula
def normalise(a: Twofold) -> Twofold:
    """The same value, with `high` its nearest double."""
    return exact_sum(a[0], a[1])


@formula
def rescale(a: Twofold, power_of_two: Number) -> Twofold:
    return a[0] * power_of_two, a[1] * power_of_two


@formula
def divide(a: Twofold, b: Twofold) -> Twofold:
    """A pair over a pair, by one Newton correction."""
    b = normalise(b)
    guess = quotient(narrow(a), b[0])
    return guess, quotient(narrow(subtract(a, multiply(b, guess))), b[0])
