"""Roots of a tile of real polynomials of one degree, one polynomial a lane.

Ehrlich-Aberth iteration in working precision. It promises nothing: a lane may stall or overflow,
and its caller checks every root. A root freezes on its own test, so lanes never affect each other.
"""

import math

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import (
    conj,
    copysign,
    join,
    maximum,
    norm,
    rough_exp2,
    rough_log2,
    rough_reciprocal,
    sqrt,
    where,
)
from fastcanon._kernels.runtime.jit import Array, inlined, kernel
from fastcanon._kernels.runtime.lanes import Lanes, formula
from fastcanon._kernels.runtime.single import closed, opened, pack, unpack
from fastcanon._kernels.runtime.tiles import Tile, bits, splat

# After a step this small, relative to the root, the next would be lost in rounding.
_SETTLED = 2e-7
_SMALL = 1e-4  # steps below this that no longer shrink are rounding, around an ill-conditioned root
# Ordinary lanes settle in ten sweeps; the rest are cheaper to finish one by one.
_MOST_SWEEPS = 16
_GOLDEN = 0.6180339887498949


@kernel
def spread_directions(directions: Array) -> None:
    """Uneven angles on alternate sides of the real axis: a symmetric start could never reach two real roots."""
    for k in range(directions.size):
        angle = (0.2 + 1.3 * (k * _GOLDEN % 1.0)) * (1 - 2 * (k % 2))
        directions[k] = complex(math.cos(angle), math.sin(angle))


@kernel
def _start(a: Tile, n: int, directions: Array, roots: Tile, heights: Tile) -> None:
    """Moduli from the slopes of the Newton polygon, on the side where the roots' sum lies."""
    for k in range(n):
        heights[k] = rough_log2(a[k + 1])
    side = copysign(splat(1.0), -a[0] * a[1])
    level = rough_log2(a[0])
    for k in range(n):
        slope = heights[k] - level
        for j in range(k + 1, n):
            slope = maximum(slope, (heights[j] - level) * (1.0 / (j + 1 - k)))
        level += slope
        roots[k] = rough_exp2(slope) * side * directions[k]
    roots[n - 1] = where(a[n] == 0.0, 0j, roots[n - 1])


@formula
def _add_repulsion(total: Lanes, root: Lanes, other: Lanes) -> Lanes:
    """total + 1 / (root - other), all packed. It only steers the step, so 0.3% is accuracy enough."""
    gap = opened(root) - opened(other)
    guess = rough_reciprocal(norm(gap))
    return closed(opened(total) + conj(gap) * (guess * (2.0 - norm(gap) * guess)))


@kernel
def _sweep(a: Tile, n: int, roots: Tile, moving: Tile, packed: Tile) -> bool:
    """Move each unsettled root once; `moving` holds its last step, squared. Returns whether any still moves."""
    unsettled = 0
    for i in range(n):
        active = moving[i] > 0.0
        if not bits(active):
            continue
        z = roots[i]
        # Dividing twice by the real quadratic with root z costs half of Horner's rule.
        twice_real, square = z.real + z.real, norm(z)
        b, b_before, c, c_before = a[1] + twice_real * a[0], a[0], splat(0.0), splat(0.0)
        pull, own = splat(0.0), packed[i]
        for k in range(2, n + 1):
            c, c_before = twice_real * c + (b_before - square * c_before), c
            b, b_before = twice_real * b + (a[k] - square * b_before), b
            pull = _add_repulsion(pull, own, packed[k - 2 + (k - 2 >= i)])
        value = join(b - b_before * z.real, b_before * z.imag)
        twice_imag = z.imag + z.imag
        slope = join(b_before - twice_imag * z.imag * c_before, twice_imag * (c - c_before * z.real))
        divisor = slope - value * unpack(pull)
        step = value * conj(divisor) * (1.0 / norm(divisor))
        roots[i] = where(active, z - step, z)
        packed[i] = pack(roots[i])
        stalled = (moving[i] < _SMALL**2 * square) & (norm(step) > 0.25 * moving[i])
        active &= (norm(step) > _SETTLED**2 * square) & ~stalled
        moving[i] = where(active, norm(step), 0.0)
        unsettled |= bits(active)
    return unsettled != 0


@inlined
def _solve_quadratic(a: Tile, roots: Tile) -> None:
    """The formula that avoids cancellation, with an exact discriminant."""
    half = -0.5 * a[1]
    discriminant = twofold.narrow(
        twofold.subtract(twofold.exact_product(half, half), twofold.exact_product(a[0], a[2]))
    )
    radical = sqrt(abs(discriminant))
    larger = half + copysign(radical, half)
    real = discriminant > 0.0
    first, second = where(real, a[2], half) / where(real, larger, a[0]), where(real, larger, radical) / a[0]
    roots[0], roots[1] = where(real, (first, second), (join(first, -second), join(first, second)))


@inlined
def find_roots(a: Tile, n: int, directions: Array, roots: Tile, scratch: Tile, packed: Tile) -> None:
    """The n roots of a[0] s^n + ... + a[n], in no order. The coefficients should be scaled."""
    if n == 1:
        roots[0] = -a[1] / a[0]
    elif n == 2:
        _solve_quadratic(a, roots)
    else:
        _start(a, n, directions, roots, scratch)
        for i in range(n):
            scratch[i], packed[i] = math.inf, pack(roots[i])
        for _ in range(_MOST_SWEEPS + n // 4):
            if not _sweep(a, n, roots, scratch, packed):
                break
