"""Partial fractions of ordinary real transfer functions, LANES systems at a time.

Serves proper rows with simple, resolved poles, and keeps a result only where its error bound holds.
Every other row is left with a NaN error for `careful`, and its roots as a place to start.
"""

import numpy as np

from fastcanon._kernels.arithmetic import exponent_of, floor, inverse_binade, maximum, rough_exp2, where
from fastcanon._kernels.codes import INACCURATE
from fastcanon._kernels.rational.aberth import find_roots, spread_directions
from fastcanon._kernels.rational.simple_residues import find_residues, order_poles, uncrowded
from fastcanon._simd.jit import Array, entry, inlined, kernel
from fastcanon._simd.lanes import LANES, Lanes, Mask, formula
from fastcanon._simd.tiles import Tile, bits, complex_tile, from_bits, gather, prefetch, real_tile, scatter, splat

_SAFE_RANGE = 400.0  # scales within this exponent cannot push a significant result out of range


@formula
def _is_extreme(x: Lanes) -> Mask:
    return (abs(x) > 1e12) | ((abs(x) < 1e-12) & (x != 0.0))


@inlined
def _normalise(b: Tile, a: Tile, n: int) -> tuple[Lanes, Lanes]:
    """Scale time and gain by powers of two, so that no unit changes a digit. Returns both exponents."""
    if n == 2:  # numbers of ordinary size give the same digits as they are
        extreme = splat(False)
        for k in range(n + 1):
            extreme |= _is_extreme(a[k]) | _is_extreme(b[k])
        if not bits(extreme):
            return splat(0.0), splat(0.0)
    at_origin = (a[n] == 0.0) & (n > 1)
    span = exponent_of(where(at_origin, a[n - 1], a[n])) - exponent_of(a[0])
    time = where(at_origin | (a[n] != 0.0), floor(span * where(at_origin, 1 / (n - 1), 1 / n) + 0.5001), 0.0)
    shrink, factor, largest = rough_exp2(-time), inverse_binade(a[0]), splat(0.0)
    for k in range(n + 1):
        a[k], b[k] = a[k] * factor, b[k] * factor
        largest = maximum(largest, abs(b[k]))
        factor *= shrink
    gain = exponent_of(largest)
    for k in range(n + 1):
        b[k] *= rough_exp2(-gain)
    return time, gain


@inlined
def _solve_tile(
    rows: Array, n: int, given: tuple[Array, ...], limits: tuple[float, ...], found: tuple[Array, ...], work: Array
) -> bool:
    """Returns whether every lane was served."""
    (num, den, discrete, directions), (bound, tol, max_cond) = given, limits
    out_poles, out_residues, out_direct, error = found
    size = n + 5
    a, b, scratch = real_tile(work, 0), real_tile(work, size), real_tile(work, 2 * size)
    roots, poles = complex_tile(work, 3 * size), complex_tile(work, 5 * size)
    residues, spare = complex_tile(work, 7 * size), complex_tile(work, 9 * size)

    for k in range(n + 1):
        column = num.shape[1] - n - 1 + k
        a[k], b[k] = (
            gather(den, rows, den.shape[1] - n - 1 + k),
            gather(num, rows, column) if column >= 0 else splat(0.0),
        )
    if out_direct.shape[1]:
        scatter(out_direct, rows, out_direct.shape[1] - 1, b[0] / a[0] + 0.0)
    word = 0
    for lane in range(LANES if discrete.size else 0):
        word |= discrete[rows[lane]] << lane
    is_discrete = from_bits(word)

    time, gain = _normalise(b, a, n)
    find_roots(a, n, directions, roots, work[5 * size :])
    good, one = order_poles(roots, n, poles, scratch), rough_exp2(-time)
    estimate = find_residues(b, a, n, poles, residues, one, is_discrete, tol, spare)
    good &= (estimate <= bound) & (maximum(abs(time), abs(gain)) < _SAFE_RANGE)
    if max_cond < np.inf:
        good &= uncrowded(poles, n, where(is_discrete, one, 0.0), max_cond)
    for k in range(n):
        scatter(out_poles, rows, k, where(good, poles[k], roots[k]) * rough_exp2(time))
        scatter(out_residues, rows, k, residues[k] * rough_exp2(time + gain))
    scatter(error, rows, 0, where(good, estimate, np.nan))
    return not bits(~good)


@kernel
def _expand_tile(
    rows: Array, n: int, given: tuple[Array, ...], limits: tuple[float, ...], found: tuple[Array, ...], work: Array
) -> bool:
    """At order 2, loops cost more than their bodies: with n a constant, the compiler unrolls them."""
    if n == 2:
        return _solve_tile(rows, 2, given, limits, found, work)
    return _solve_tile(rows, n, given, limits, found, work)


@kernel
def _pad(row: int, n: int, found: tuple[Array, ...], powers: Array) -> None:
    poles, residues, direct, error = found
    error[row, 0] = np.nan
    for k in range(n, poles.shape[1]):
        poles[row, k], residues[row, k], powers[row, k] = complex(np.nan, np.nan), 0.0, 0
    for k in range(direct.shape[1]):
        direct[row, k] = 0.0


@kernel
def _dispatch(
    order: Array,
    status: Array,
    given: tuple[Array, ...],
    limits: tuple[float, ...],
    found: tuple[Array, ...],
    powers: Array,
    scratch: tuple[Array, ...],
) -> bool:
    """Rows wait, by order, until they fill a tile; a run of full-width rows needs no waiting."""
    (waiting, counts, work), num, width, served = scratch, given[0], powers.shape[1], True
    for start in range(0, order.size, LANES):
        plain = start + LANES <= order.size and 0 < width >= num.shape[1] - 1 and found[2].shape[1] < 2
        for lane in range(LANES if plain else 0):
            waiting[0, lane] = start + lane
            plain &= (order[np.uintp(start + lane)] == width) & (status[np.uintp(start + lane)] <= INACCURATE)
        if plain:  # let memory work while the roots are sought
            for table in (num, given[1], found[3]):
                prefetch(table, start + LANES)
            for results in (found[0], found[1]):
                prefetch(results, start)
            served &= _expand_tile(waiting[0], width, given, limits, found, work)
            continue
        for row in range(start, min(start + LANES, order.size)):
            n = order[row] + 0  # as int64, like the other callers' n
            ordinary = status[row] <= INACCURATE and n > 0
            for k in range(num.shape[1] - n - 1):
                ordinary &= num[row, k] == 0
            _pad(row, n * ordinary, found, powers)
            served &= ordinary
            if ordinary:
                waiting[n, counts[n]], counts[n] = row, (counts[n] + 1) % LANES
                if not counts[n]:
                    served &= _expand_tile(waiting[n], n, given, limits, found, work)
    for n in range(1, width + 1):
        if counts[n]:
            for lane in range(counts[n], LANES):
                waiting[n, lane] = waiting[n, 0]
            served &= _expand_tile(waiting[n], n, given, limits, found, work)
    return served


@entry
def expand_ordinary(
    num: Array, den: Array, order: Array, status: Array, discrete: Array, bound: float, tol: float, max_cond: float,
    poles: Array, residues: Array, powers: Array, direct: Array, error: Array,
) -> bool:  # fmt: skip
    """Fill the rows whose bound is within `bound`, and return whether that is all of them.

    `tol` and `max_cond` say when poles are too close. `powers` comes as ones, `error` is a column,
    and `discrete` may be empty if no row is.
    """
    width = poles.shape[1]
    directions, counts = np.empty(width, np.complex128), np.empty(width + 1, np.int64)
    spread_directions(directions)
    for n in range(width + 1):
        counts[n] = 0
    scratch = np.empty((width + 1, LANES), np.int64), counts, np.empty((11 * (width + 5) + 1, LANES))
    given, found = (num, den, discrete, directions), (poles, residues, direct, error)
    return _dispatch(order, status, given, (bound, tol, max_cond), found, powers, scratch)
