"""One polynomial at LANES points, from its coefficients or (`factored`) from its roots.

Results are a value and a power of two to scale it by, so that no order overflows.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import exponent_of, maximum, quotient, rough_exp2, scale_by, taxicab, where
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.runtime.jit import Array, kernel
from fastcanon._kernels.runtime.lanes import ComplexLanes, Lanes, formula
from fastcanon._kernels.runtime.tiles import bits, splat
from fastcanon._kernels.twofold import Twofold

ROUNDING = 4 * EPS  # of the sum of the terms' sizes: a generous estimate of Horner's error
_RESCALE_EVERY = 4  # factors, each of which may then reach 1e77


@formula
def _inside_unit(s: ComplexLanes) -> tuple[ComplexLanes, Lanes]:
    """s as u 2^exponent, with |u| near 1 or below it, and the exponent not negative."""
    exponent = maximum(exponent_of(taxicab(s) + 0.2 * maximum(abs(s.real), abs(s.imag))), 0.0)
    return s * rough_exp2(-exponent), exponent


@kernel
def value_at(items: Array, factored: bool, s: ComplexLanes) -> tuple[ComplexLanes, Lanes, Lanes]:
    """The value, the size of which ROUNDING is its error, and the exponent of both."""
    if factored:
        value, exponent = splat(1.0 + 0j), splat(0.0)
        for k in range(items.size):
            value *= s - items[k]
            if k % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                shift = exponent_of(value)
                value, exponent = value * rough_exp2(-shift), exponent + shift
        return value, items.size * taxicab(value), exponent
    u, exponent = _inside_unit(s)
    shrink, radius, weight = rough_exp2(-exponent), abs(u), splat(1.0)
    value, size = splat(0j), splat(0.0)
    for k in range(items.size):
        value, size = value * u + items[k] * weight, size * radius + taxicab(items[k]) * weight
        weight *= shrink
    return value, size, exponent * (items.size - 1)


@kernel
def precise_value_at(
    items: Array, factored: bool, s: ComplexLanes, others_only: bool
) -> tuple[Twofold, Lanes]:
    """The value in twice the precision, and its exponent. `others_only` skips roots equal to s."""
    if factored:
        value, exponent = twofold.widen(splat(1.0 + 0j)), splat(0.0)
        for k in range(items.size):
            high, low = twofold.exact_sum(s, -items[k])
            value = twofold.multiply(value, (where((taxicab(high) == 0.0) & others_only, 1.0, high), low))
            if k % _RESCALE_EVERY == _RESCALE_EVERY - 1:
                shift = exponent_of(value[0])
                value, exponent = twofold.rescale(value, rough_exp2(-shift)), exponent + shift
        return value, exponent
    u, exponent = _inside_unit(s)
    shrink, weight = rough_exp2(-exponent), splat(1.0)
    value = twofold.widen(splat(0j))
    for k in range(items.size):
        value = twofold.add(twofold.multiply(value, u), items[k] * weight)
        weight *= shrink
    return value, exponent * (items.size - 1)


@kernel
def ratio_at(
    top: Array, bottom: Array, factored: bool, s: ComplexLanes, tolerance: float
) -> tuple[ComplexLanes, Lanes, Lanes]:
    """top / bottom, its absolute error, and the exponent of both.

    Lanes that working precision leaves further than `tolerance` from their value, relatively, are
    done again in twice that. Where even so the denominator is lost, the error is infinite.
    """
    num, num_size, num_exponent = value_at(top, factored, s)
    den, den_size, den_exponent = value_at(bottom, factored, s)
    rounding = splat(ROUNDING)
    doubtful = ROUNDING * (num_size + den_size * (taxicab(num) / taxicab(den))) > tolerance * taxicab(num)
    if not factored and bits(doubtful):
        num = where(doubtful, twofold.narrow(precise_value_at(top, False, s, False)[0]), num)
        den = where(doubtful, twofold.narrow(precise_value_at(bottom, False, s, False)[0]), den)
        rounding = where(doubtful, ROUNDING**2 * bottom.size, ROUNDING)
    shift = exponent_of(den)
    den, den_size = scale_by(den, -shift), scale_by(den_size, -shift)
    value = quotient(num, den)
    error = 1.5 * rounding * (num_size + den_size * taxicab(value)) / taxicab(den) + ROUNDING * taxicab(value)
    return (
        value,
        where(rounding * den_size < 0.1 * taxicab(den), error, np.inf),
        num_exponent - den_exponent - shift,
    )
