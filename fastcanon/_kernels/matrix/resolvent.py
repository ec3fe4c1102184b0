"""C (sE - A)^-1 B + D at LANES points at a time, to nearly full accuracy.

The pencil is reduced once to Hessenberg-triangular form. Each point then costs O(n^2) an input: a
solve by column elimination (Henry), refined with residuals of the given matrices in twice the
precision. Where sE - A is too ill-conditioned for that to settle, the value is NaN.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import conj, maximum, minimum, modulus, quotient, taxicab, where
from fastcanon._kernels.rational.evaluate import put
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, ComplexLanes, Lanes
from fastcanon._simd.tiles import Tile, bits, complex_tile, load, splat

_TOLERANCE = 1e-13
_MOST_STEPS = 12


@kernel
def _rotation(keep: complex, clear: complex) -> tuple[complex, complex]:
    radius = modulus(complex(modulus(keep), modulus(clear)))
    return keep / radius, clear / radius


@kernel
def _rotate(first: Array, second: Array, cosine: complex, sine: complex) -> None:
    for k in range(first.size):
        first[k], second[k] = (conj(cosine) * first[k] + conj(sine) * second[k], cosine * second[k] - sine * first[k])


@kernel
def _reduce(pencil: Array, descriptor: bool) -> None:
    """Turn (A, E, I, I) into (H, U, L, R) with L (sE - A) R = sU - H. Zeros that are there already stay."""
    H, U, n = pencil[0], pencil[1], pencil.shape[1]
    for clearing_e in (True, False):
        target = U if clearing_e else H
        for j in range(n if descriptor or not clearing_e else 0):
            for i in range(n - 1, j + (not clearing_e), -1):
                if target[i, j] == 0:
                    continue
                cosine, sine = _rotation(target[i - 1, j], target[i, j])
                for part in range(0, 3, 1 if descriptor else 2):
                    _rotate(pencil[part, i - 1], pencil[part, i], cosine, sine)
                target[i, j] = 0
                if clearing_e or (descriptor and U[i, i - 1] == 0):
                    continue
                if descriptor:
                    cosine, sine = _rotation(U[i, i], -U[i, i - 1])
                cosine, sine = conj(cosine), conj(sine)
                for part in range(4):
                    if part != 2 and (descriptor or part != 1):
                        _rotate(pencil[part, :, i - 1], pencil[part, :, i], cosine, sine)
                U[i, i - 1] = 0


@kernel
def _solve(H: Array, U: Array, s: ComplexLanes, x: Tile, column: Tile, steps: Tile) -> None:
    """Replace x by (sU - H)^-1 x, clearing the subdiagonal from the bottom by pivoted column steps."""
    n = len(H)
    for i in range(n):
        column[i] = s * U[i, n - 1] - H[i, n - 1]
    for k in range(n - 1, 0, -1):
        below = splat(0j) - H[k, k - 1]
        swap = taxicab(below) > taxicab(column[k])
        pivot, other = where(swap, (below, column[k]), (column[k], below))
        inverse = quotient(1.0, pivot)
        multiple, value = other * inverse, x[k] * inverse
        for i in range(k):
            fresh = s * U[i, k - 1] - H[i, k - 1]
            pivot, other = where(swap, (fresh, column[i]), (column[i], fresh))
            column[i], x[i] = other - multiple * pivot, x[i] - value * pivot
        x[k], steps[k], column[k] = value, multiple, where(swap, 1.0 + 0j, 0j)
    x[0] = quotient(x[0], column[0])
    for k in range(1, n):
        other, pivot = x[k - 1], x[k] - steps[k] * x[k - 1]
        x[k - 1], x[k] = where(column[k].real > 0.0, (pivot, other), (other, pivot))


@kernel
def _times(matrix: Array, x: Tile, out: Tile) -> Lanes:
    """out = matrix x. Returns its largest entry."""
    largest = splat(0.0)
    for i in range(matrix.shape[0]):
        total = splat(0j)
        for j in range(matrix.shape[1]):
            if matrix[i, j] != 0:
                total += x[j] * matrix[i, j]
        out[i], largest = total, maximum(largest, taxicab(total))
    return largest


@kernel
def _precise_dot(row: Array, high: Tile, low: Tile) -> twofold.Twofold:
    total = twofold.widen(splat(0j))
    for j in range(row.size):
        if row[j] != 0:
            total = twofold.add(total, twofold.multiply((high[j], low[j]), row[j]))
    return total


@kernel
def _respond(system: tuple[Array, ...], pencil: Array, source: int, s: ComplexLanes, work: Array) -> None:
    """The outputs for one input, into the first tile of `work`."""
    A, E, B, C, D = system
    n, p = len(A), len(C)
    size = 2 * max(n, p)
    y, high, low = complex_tile(work, 0), complex_tile(work, size), complex_tile(work, 2 * size)
    r, x = complex_tile(work, 3 * size), complex_tile(work, 4 * size)
    column, steps = complex_tile(work, 5 * size), complex_tile(work, 6 * size)
    for i in range(n):
        high[i], low[i], r[i] = 0j, 0j, B[i, source]
    open_lanes, previous, first = splat(n > 0), splat(0.0), splat(0.0)
    for i in range(p):
        y[i] = D[i, source]
    for attempt in range(_MOST_STEPS if n else 0):
        _times(pencil[2], r, x)
        _solve(pencil[0], pencil[1], s, x, column, steps)
        moved = _times(pencil[3], x, r)
        seen, largest = _times(C, r, x), splat(0.0)
        for i in range(n):
            high[i], low[i] = where(
                open_lanes, twofold.normalise(twofold.add((high[i], low[i]), r[i])), (high[i], low[i])
            )
        for i in range(p):
            y[i] = twofold.narrow(twofold.add(_precise_dot(C[i], high, low), D[i, source]))
            largest = maximum(largest, taxicab(y[i]))
        if attempt:
            # What is left is about this step, times the rate at which the steps shrink.
            left = seen * minimum(10.0 * moved / previous, 1.0)
            open_lanes &= ~(((left <= _TOLERANCE * largest) & (moved < 0.5 * previous)) | (moved <= 1e-28 * first))
            if not bits(open_lanes & (moved < np.inf)):
                break
        previous, first = moved, first if attempt else moved
        for i in range(n):
            rate = twofold.multiply(_precise_dot(E[i], high, low), s)
            r[i] = twofold.narrow(twofold.add(twofold.subtract(_precise_dot(A[i], high, low), rate), B[i, source]))
    for i in range(p):
        y[i] = where(open_lanes, complex(np.nan, np.nan), y[i])


@kernel
def _evaluate_row(
    system: tuple[Array, ...], pencil: Array, points: Array, out: Array, work: Array, spare: Array
) -> None:
    outputs, inputs = system[4].shape
    y = complex_tile(work, 0)
    for first in range(0, out.shape[1], LANES):
        if points[first] != points[first]:
            break
        for source in range(inputs):
            _respond(system, pencil, source, load(points, first), work)
            for i in range(outputs):
                put(out[i * inputs + source], first, y[i], spare)


@entry
def evaluate_resolvent(A: Array, E: Array, B: Array, C: Array, D: Array, points: Array, out: Array) -> None:
    """`out` is (rows, outputs * inputs, points). E has no rows unless these are descriptor models."""
    n, descriptor = A.shape[1], len(E) > 0
    pencil = np.empty((5, n, n), A.dtype)
    work, spare = np.empty((14 * max(n, C.shape[1]) + 1, LANES)), np.empty(LANES, np.complex128)
    for row in range(len(A)):
        for i in range(n):
            for j in range(n):
                pencil[0, i, j], pencil[2, i, j], pencil[3, i, j] = A[row, i, j], i == j, i == j
                pencil[1, i, j] = pencil[4, i, j] = E[row, i, j] if descriptor else pencil[2, i, j]
        _reduce(pencil, descriptor)
        system = (A[row], pencil[4], B[row], C[row], D[row])
        _evaluate_row(system, pencil, points[row if len(points) > 1 else 0], out[row], work, spare)
