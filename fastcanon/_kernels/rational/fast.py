"""Partial fractions of ordinary real transfer functions, LANES systems at a time.

Serves proper rows with simple, resolved poles, and keeps a result only where its error bound holds.
Every other row is left with a NaN error for `careful`, and its roots as a place to start.
"""

import numpy as np

from fastcanon._kernels.arithmetic import exponent_of, floor, inverse_binade, maximum, rough_exp2, where
from fastcanon._kernels.codes import INACCURATE
from fastcanon._kernels.rational.aberth import find_roots, plan_starts
from fastcanon._kernels.rational.simple_residues import find_residues, order_poles, uncrowded
from fastcanon._kernels.runtime.jit import Array, entry, kernel
from fastcanon._kernels.runtime.lanes import LANES, Lanes
from fastcanon._kernels.runtime.tiles import Tile, complex_tile, real_tile, splat

_SAFE_RANGE = 2.0**400  # scale factors within it cannot push a significant result out of range


@kernel
def _normalise(b: Tile, a: Tile, n: int) -> tuple[Lanes, Lanes]:
    """Scale time and gain by powers of two, so that no unit changes a digit. Returns both scales."""
    at_origin = (a[n] == 0.0) & (n > 1)
    span = exponent_of(where(at_origin, a[n - 1], a[n])) - exponent_of(a[0])
    exponent = where(at_origin | (a[n] != 0.0), floor(span / where(at_origin, n - 1, n) + 0.5), 0.0)
    shrink, factor, largest = rough_exp2(-exponent), inverse_binade(a[0]), splat(0.0)
    for k in range(n + 1):
        a[k], b[k] = a[k] * factor, b[k] * factor
        largest = maximum(largest, abs(b[k]))
        factor *= shrink
    gain = where(largest == 0.0, 0.0, exponent_of(largest))
    for k in range(n + 1):
        b[k] *= rough_exp2(-gain)
    return rough_exp2(exponent), where(largest == 0.0, np.nan, rough_exp2(gain))


@kernel
def _expand_tile(
    rows: Array,
    n: int,
    given: tuple[Array, ...],
    limits: tuple[float, ...],
    found: tuple[Array, ...],
    work: Array,
) -> None:
    num, den, discrete, plan = given
    bound, tol, max_cond = limits
    out_poles, out_residues, out_powers, out_direct, error = found
    size = n + 5
    a, b, scratch = real_tile(work, 0), real_tile(work, size), real_tile(work, 2 * size)
    roots, poles = complex_tile(work, 3 * size), complex_tile(work, 5 * size)
    residues, spare = complex_tile(work, 7 * size), complex_tile(work, 9 * size)

    terms = min(n + 1, num.shape[1])
    for k in range(n + 1 - terms):
        b[k] = 0.0
    for lane in range(LANES):
        row = np.uintp(rows[lane])
        den_row, num_row = den[row, den.shape[1] - n - 1 :], num[row, num.shape[1] - terms :]
        for k in range(n + 1):
            a[k, lane] = den_row[k]
        for k in range(terms):
            b[n + 1 - terms + k, lane] = num_row[k]
        scratch[0, lane] = discrete[row] * 1.0
    is_discrete, direct = scratch[0] > 0.0, b[0] / a[0] + 0.0

    time, gain = _normalise(b, a, n)
    find_roots(a, n, plan[n], roots, scratch)
    good = order_poles(roots, n, poles, scratch)
    one = 1.0 / time
    estimate = find_residues(b, a, n, poles, residues, one, is_discrete, tol, spare)
    good &= (
        (estimate <= bound) & (maximum(time, one) < _SAFE_RANGE) & (maximum(gain, 1.0 / gain) < _SAFE_RANGE)
    )
    if max_cond < np.inf:
        good &= uncrowded(poles, n, where(is_discrete, one, 0.0), max_cond)
    for k in range(n):
        poles[k], residues[k] = where(good, poles[k], roots[k]) * time, residues[k] * (time * gain)
    scratch[0], scratch[1] = where(good, estimate, np.nan), direct

    for lane in range(LANES):
        row = np.uintp(rows[lane])
        for k in range(n):
            out_poles[row, k], out_residues[row, k], out_powers[row, k] = poles[k, lane], residues[k, lane], 1
        error[row] = scratch[0, lane]
        if out_direct.shape[1]:
            out_direct[row, out_direct.shape[1] - 1] = scratch[1, lane]


@entry
def expand_ordinary(
    num: Array,
    den: Array,
    order: Array,
    status: Array,
    discrete: Array,
    bound: float,
    tol: float,
    max_cond: float,
    poles: Array,
    residues: Array,
    powers: Array,
    direct: Array,
    error: Array,
) -> None:
    """Fill the rows whose bound is within `bound`; `tol` and `max_cond` say when poles are too close."""
    width = poles.shape[1]
    work = np.empty((11 * (width + 5) + 1, LANES))
    plan = np.empty((width + 1, width, 3))
    waiting = np.empty((width + 1, LANES), np.int64)  # rows gather by order until they fill a tile
    counts = np.empty(width + 1, np.int64)
    for n in range(width + 1):
        counts[n] = -1
    given, limits, found = (
        (num, den, discrete, plan),
        (bound, tol, max_cond),
        (poles, residues, powers, direct, error),
    )
    _dispatch(order, status, waiting, counts, given, limits, found, work)


@kernel
def _dispatch(
    order: Array,
    status: Array,
    waiting: Array,
    counts: Array,
    given: tuple[Array, ...],
    limits: tuple[float, ...],
    found: tuple[Array, ...],
    work: Array,
) -> None:
    num, _, _, plan = given
    poles, residues, powers, direct, error = found
    width = poles.shape[1]
    for row in range(order.size):
        n = np.int64(order[row])
        ordinary = status[row] <= INACCURATE and n > 0
        for k in range(num.shape[1] - n - 1):
            ordinary &= num[row, k] == 0
        for k in range(n, width):
            poles[row, k], residues[row, k], powers[row, k] = complex(np.nan, np.nan), 0.0, 0
        for k in range(direct.shape[1] - 1):
            direct[row, k] = 0.0
        if not ordinary:
            error[row] = np.nan
            if width:
                poles[row, 0] = complex(np.nan, np.nan)
            continue
        if counts[n] < 0:
            plan_starts(n, plan[n])
            counts[n] = 0
        waiting[n, counts[n]] = row
        counts[n] += 1
        if counts[n] == LANES:
            _expand_tile(waiting[n], n, given, limits, found, work)
            counts[n] = 0
    for n in range(width + 1):
        if counts[n] > 0:
            for lane in range(counts[n], LANES):
                waiting[n, lane] = waiting[n, 0]
            _expand_tile(waiting[n], n, given, limits, found, work)
