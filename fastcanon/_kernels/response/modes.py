"""Simple modes in closed form, at LANES times at once."""

import math

from fastcanon._kernels.arithmetic import binade, floor, maximum, taxicab, where
from fastcanon._simd.jit import Array, kernel
from fastcanon._simd.lanes import ComplexLanes, Lanes
from fastcanon._simd.tiles import bits, splat

_SERIES = tuple(1.0 / math.factorial(k + 2) for k in range(13, -1, -1))  # to rounding, for |pt| below 1/2


@kernel
def propagate(pole: complex, t: Lanes, discrete: bool) -> tuple[ComplexLanes, ComplexLanes, ComplexLanes]:
    """The state of x' = pole x + u at time t: from x = 1, under u = 1, and under the ramp u = t.

    A series for a fraction of t, doubled up to it; in discrete time, t counts samples and its bits
    are worked through. Nothing divides by the pole, so integrators need no case of their own.
    """
    if discrete:
        free, step, ramp, done = splat(1.0 + 0j), splat(0j), splat(0j), splat(0.0)
        bit = binade(maximum(t, 1.0))
        while bits(bit >= 1.0):
            active = bit >= 1.0
            doubled = free * free, step * (1.0 + free), ramp * (1.0 + free) + done * step
            free, step, ramp, done = where(active, (*doubled, done + done), (free, step, ramp, done))
            advanced = free * pole, step * pole + 1.0, ramp * pole + done, done + 1.0
            free, step, ramp, done = where(active & (floor(t / bit) > done), advanced, (free, step, ramp, done))
            bit *= 0.5
        return free, step, ramp
    parts = binade(maximum(4.0 * taxicab(pole) * t, 1.0))
    h = t / parts
    z, even, odd = pole * h, splat(0j), splat(0j)
    for k in range(0, len(_SERIES), 2):  # two chains of products, which the processor overlaps
        odd, even = odd * (z * z) + _SERIES[k], even * (z * z) + _SERIES[k + 1]
    series = even + z * odd
    ramp, step = series * (h * h), (1.0 + z * series) * h
    free = 1.0 + pole * step
    while bits((parts > 1.0) & (parts < math.inf)):
        doubled = free * free, step * (1.0 + free), ramp * (1.0 + free) + h * step
        free, step, ramp = where(parts > 1.0, doubled, (free, step, ramp))
        h, parts = h + h, 0.5 * parts
    return free, step, ramp


@kernel
def simple_pole(A: Array, first: int, size: int) -> tuple[bool, complex]:
    """Whether a diagonal block is one real pole or one rotation, and its pole above the real axis."""
    if size != 2:
        return size == 1, complex(A[first, first])
    sigma, omega = A[first, first], A[first, first + 1]
    return A[first + 1, first + 1] == sigma and A[first + 1, first] == -omega, complex(sigma, omega)


@kernel
def mode_input(B: Array, first: int, size: int, source: int) -> complex:
    """A simple block is x' = pole x + b u, y = Re(c x) for a complex x. This is b."""
    return complex(B[first + 1, source], B[first, source]) if size == 2 else complex(B[first, source])


@kernel
def mode_output(C: Array, first: int, size: int, output: int) -> complex:
    """This is c; see `mode_input`."""
    return complex(C[output, first + 1], -C[output, first]) if size == 2 else complex(C[output, first])
