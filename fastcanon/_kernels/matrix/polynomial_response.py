"""The response of small real state-space models, through polynomials whose error is bounded.

Berkowitz's recurrence gives the characteristic polynomial, and the Markov parameters give each
numerator, in twice the precision and one system a lane. It takes O(n^4) operations but no division
and no pivot, so the scaling of the states does not matter and zeros that the structure implies are
exact. The same recurrence on absolute values bounds the error. A point then costs O(n) a channel.
The bound grows with the spread of the poles; a value that it does not vouch for is NaN.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import modulus, quotient, taxicab, where
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.rational.evaluate import put
from fastcanon._simd.jit import Array, entry, inlined, kernel
from fastcanon._simd.lanes import LANES, ComplexLanes, Lanes, formula
from fastcanon._simd.tiles import Tile, bits, gather, load, real_tile, splat

Bounded: TypeAlias = Any  # a pair in twice the precision, and the sum of the moduli of its terms

_HIGH, _LOW, _TERMS, _PARTS = range(4)
_HORNER_ROUNDING = 4 * EPS  # of the terms, in working precision
_TWOFOLD_ROUNDING = 1000 * EPS**2  # of the terms: a coefficient is a few hundred operations deep
_TOLERANCE = 2e-13
_SMALLEST = 1e-200  # a smaller value may have lost terms to underflow


class _Scratch(NamedTuple):
    system: Tile  # [A B; C D] by rows
    vector: Tile
    product: Tile
    moments: Tile  # n for each output
    polynomials: Tile  # n + 1 descending coefficients for the denominator, then for each channel


@inlined
def _lay_out(work: Array, n: int, outputs: int, inputs: int) -> _Scratch:
    vector = (n + outputs) * (n + inputs)
    product = vector + _PARTS * n
    moments = product + _PARTS * n
    polynomials = moments + _PARTS * n * outputs
    return _Scratch(
        real_tile(work, 0),
        real_tile(work, vector),
        real_tile(work, product),
        real_tile(work, moments),
        real_tile(work, polynomials),
    )


@inlined
def _get(tile: Tile, k: int) -> Bounded:
    return tile[_PARTS * k + _HIGH], tile[_PARTS * k + _LOW], tile[_PARTS * k + _TERMS]


@inlined
def _set(tile: Tile, k: int, value: Bounded) -> None:
    tile[_PARTS * k + _HIGH], tile[_PARTS * k + _LOW], tile[_PARTS * k + _TERMS] = value


@formula
def _exact(value: Lanes) -> Bounded:
    return *twofold.widen(value), abs(value)


@formula
def _plus_product(total: Bounded, a: Bounded, b: Any) -> Bounded:
    """total + a b, where b may be a plain number."""
    factor, terms = (b[:_TERMS], b[_TERMS]) if isinstance(b, tuple) else (b, abs(b))
    return *twofold.add(total[:_TERMS], twofold.multiply(a[:_TERMS], factor)), total[_TERMS] + a[_TERMS] * terms


@kernel
def _row_times(system: Tile, origin: int, vector: Tile, k: int) -> Bounded:
    total = _exact(splat(0.0))
    for j in range(k):
        total = _plus_product(total, _get(vector, j), system[origin + j])
    return total


@kernel
def _find_moments(scratch: _Scratch, width: int, k: int, column: int, lines: int) -> None:
    """r M^j c for j < k, where M is the leading block of k states, c the given column and r each of the next lines."""
    system, vector, product = scratch.system, scratch.vector, scratch.product
    for i in range(k):
        _set(vector, i, _exact(system[i * width + column]))
    for power in range(k):
        for line in range(lines):
            _set(scratch.moments, line * k + power, _row_times(system, (k + line) * width, vector, k))
        for i in range(k if power < k - 1 else 0):
            _set(product, i, _row_times(system, i * width, vector, k))
        vector, product = product, vector


@kernel
def _border(scratch: _Scratch, k: int, line: int, corner: Lanes, place: int) -> Bounded:
    """A coefficient of the numerator, over the denominator of k states, of `corner` plus a line's moments."""
    total = _plus_product(_exact(splat(0.0)), _get(scratch.polynomials, place), corner)
    for j in range(place):
        total = _plus_product(total, _get(scratch.polynomials, place - 1 - j), _get(scratch.moments, line * k + j))
    return total


@kernel
def _find_polynomials(scratch: _Scratch, n: int, outputs: int, inputs: int) -> None:
    system, polynomials, width = scratch.system, scratch.polynomials, n + inputs
    _set(polynomials, 0, _exact(splat(1.0)))
    for k in range(n):
        _find_moments(scratch, width, k, k, 1)
        _set(polynomials, k + 1, _exact(splat(0.0)))
        for place in range(k, -1, -1):
            bordered = _border(scratch, k, 0, system[k * width + k], place)
            _set(polynomials, place + 1, _plus_product(_get(polynomials, place + 1), bordered, -1.0))
    for j in range(inputs):
        _find_moments(scratch, width, n, n + j, outputs)
        for i in range(outputs):
            for place in range(n + 1):
                coefficient = _border(scratch, n, i, system[(n + i) * width + n + j], place)
                _set(polynomials, (1 + i * inputs + j) * (n + 1) + place, coefficient)


@kernel
def _shift_to_one(system: Tile, n: int, width: int) -> Lanes:
    """Take I from each A whose poles lie nearer to 1 than to 0, if that is exact. Returns what was taken."""
    trace, exact = splat(0.0), splat(True)
    for k in range(n):
        trace += system[k * width + k]
        _, rounding = twofold.exact_sum(system[k * width + k], -1.0)
        exact &= rounding == 0.0
    shift = where(exact & (abs(trace - n) < 0.5 * n), 1.0, 0.0)
    for k in range(n):
        system[k * width + k] -= shift
    return shift


@inlined
def _polynomial_at(table: Array, which: int, x: twofold.Twofold, radius: Lanes) -> ComplexLanes:
    """Horner's rule, in twice the precision where the terms cancel; NaN where they cancel beyond that."""
    value, error = splat(0j), splat(0.0)
    for k in range(table.shape[1]):
        high = table[which, k, _HIGH]
        value = value * twofold.narrow(x) + high
        error = error * radius + (_HORNER_ROUNDING * abs(high) + _TWOFOLD_ROUNDING * table[which, k, _TERMS])
    doubtful = ~(error <= _TOLERANCE * taxicab(value))
    if bits(doubtful):
        precise, terms = twofold.widen(splat(0j)), splat(0.0)
        for k in range(table.shape[1]):
            precise = twofold.add(twofold.multiply(precise, x), (table[which, k, _HIGH], table[which, k, _LOW]))
            terms = terms * radius + table[which, k, _TERMS]
        value, error = where(doubtful, (twofold.narrow(precise), _TWOFOLD_ROUNDING * terms), (value, error))
    size = taxicab(value)
    in_range = ((size > _SMALLEST) & (size < np.inf)) | (size == 0.0)
    return where(in_range & (error <= _TOLERANCE * size), value, np.nan)


@kernel
def _evaluate_row(table: Array, shift: float, points: Array, out: Array, spare: Array) -> bool:
    """Returns whether every value was had."""
    missing = 0
    for first in range(0, out.shape[1], LANES):
        if points[first] != points[first]:
            break
        x = twofold.exact_sum(load(points, first), -shift)
        radius = modulus(twofold.narrow(x))
        inverse = splat(0j)
        for which in range(len(table)):
            value = _polynomial_at(table, which, x, radius)
            if which == 0:
                inverse = quotient(1.0, value)
                continue
            value = value * inverse + 0j
            found = taxicab(value) < np.inf
            missing |= bits(~found)
            put(out[which - 1], first, where(found, value, complex(np.nan, np.nan)), spare)
    return not missing


@kernel
def _gather(system: Tile, origin: int, width: int, matrices: Array, height: int, rows: Array) -> None:
    across = matrices.shape[1] // height
    for i in range(height):
        for j in range(across):
            system[origin + i * width + j] = gather(matrices, rows, i * across + j)


@kernel
def _load_tile(matrices: tuple[Array, ...], rows: Array, shape: tuple[int, int, int], work: Array) -> None:
    """Find the polynomials of these rows, and leave each one's shift in `vector`."""
    A, B, C, D = matrices
    n, outputs, inputs = shape
    scratch, width = _lay_out(work, n, outputs, inputs), n + inputs
    _gather(scratch.system, 0, width, A, n, rows)
    _gather(scratch.system, n, width, B, n, rows)
    _gather(scratch.system, n * width, width, C, outputs, rows)
    _gather(scratch.system, n * width + n, width, D, outputs, rows)
    shift = _shift_to_one(scratch.system, n, width)
    _find_polynomials(scratch, n, outputs, inputs)
    scratch.vector[0] = shift


@kernel
def _read_lane(work: Array, shape: tuple[int, int, int], lane: int, table: Array) -> float:
    """Copy one system's coefficients into the table, and return its shift."""
    n, outputs, inputs = shape
    scratch = _lay_out(work, n, outputs, inputs)
    for which in range(len(table)):
        for k in range(n + 1):
            at = _PARTS * (which * (n + 1) + k)
            pair = scratch.polynomials[at + _HIGH, lane], scratch.polynomials[at + _LOW, lane]
            table[which, k, _HIGH], table[which, k, _LOW] = twofold.normalise(pair)
            table[which, k, _TERMS] = scratch.polynomials[at + _TERMS, lane]
    return scratch.vector[0, lane]


@entry
def evaluate_by_polynomials(
    A: Array, B: Array, C: Array, D: Array, n: int, points: Array, out: Array, complete: Array
) -> None:
    """Fill `out`, (rows, channels, points), and mark the rows that hold no NaN. Each matrix comes flattened."""
    outputs, inputs = C.shape[1] // n, B.shape[1] // n
    shape = (n, outputs, inputs)
    table = np.empty((1 + outputs * inputs, n + 1, _PARTS))
    work = np.empty(((n + outputs) * (n + inputs) + _PARTS * n * (2 + outputs) + table.size + 1, LANES))
    rows, spare = np.empty(LANES, np.int64), np.empty(LANES, np.complex128)
    for start in range(0, len(A), LANES):
        for lane in range(LANES):
            rows[lane] = min(start + lane, len(A) - 1)
        _load_tile((A, B, C, D), rows, shape, work)
        for row in range(start, min(start + LANES, len(A))):
            shift = _read_lane(work, shape, row - start, table)
            complete[row] = _evaluate_row(table, shift, points[row if len(points) > 1 else 0], out[row], spare)
