"""The middle tier's roots: rough roots of real polynomials made accurate, one polynomial a lane.

Weierstrass' iteration on compensated Horner values. Two roots that are one double root within
rounding are first replaced by the root of the derivative between them. A lane fails if its roots
do not settle, or if rounding could merge any others: `careful_roots` decides those.
"""

from typing import NamedTuple

import numpy as np

from fastcanon._kernels.arithmetic import join, minimum, norm, scale_by, where
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.rational.clearance import from_ray, from_spiral
from fastcanon._kernels.rational.grouping import NEIGHBOURHOOD
from fastcanon._kernels.rational.multiplicity import RING_GAP, WIDEST_MOMENT, merging_tolerance
from fastcanon._kernels.rational.taylor import Series, taylor_at
from fastcanon._kernels.rational.tile_rows import SAFE_SQUARE, load_coefficients, load_roots, mask_of, next_tile
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, Lanes, Mask, formula
from fastcanon._simd.tiles import Tile, bits, complex_tile, gather, real_tile, scatter, splat

_MOST_SWEEPS = 12  # two or three are usual; more cost a tile about what the careful path costs a row
_NEWTON_STEPS = 5
_SERIES_ROWS = 15  # a value and two derivatives


class _Scratch(NamedTuple):
    a: Tile
    roots: Tile
    moving: Tile  # 1 for a root that is still sought, 0 for one that is fixed
    series: Series


@kernel
def _lay_out(work: Array, n: int) -> _Scratch:
    series = Series(complex_tile(work, 0), real_tile(work, 6), complex_tile(work, 9))
    roots, moving = complex_tile(work, _SERIES_ROWS), real_tile(work, _SERIES_ROWS + 2 * n)
    return _Scratch(real_tile(work, _SERIES_ROWS + 3 * n), roots, moving, series)


@formula
def _stands_alone(gap: Lanes, noise: Lanes, from_centre: Lanes, n: int) -> Mask:
    """Whether a root is no part of a repeated one. `noise` is how far one rounding moves it; all three are squared."""
    reach = merging_tolerance(n) * (RING_GAP / EPS)
    return (gap > reach * reach * noise) | (gap > NEIGHBOURHOOD**2 * from_centre)


@kernel
def _merge_twins(tiles: _Scratch, n: int, i: int, discrete: Mask, bound: float) -> None:
    """Fix root i and its neighbour on one double root, where rounding and the response allow it."""
    a, roots, moving, series = tiles
    least, twin, partner = splat(np.inf), roots[i], splat(0.0)
    for j in range(i + 1, n):
        gap = where(moving[j] > 0.0, norm(roots[j] - roots[i]), np.inf)
        least, twin, partner = where(gap < least, (gap, roots[j], j), (least, twin, partner))
    active = (moving[i] > 0.0) & (least < WIDEST_MOMENT * norm(twin))
    if not bits(active):
        return
    z = middle = 0.5 * (roots[i] + twin)
    others = splat(np.inf)
    for j in range(n):
        others = minimum(others, where((partner == j) | (j == i), np.inf, norm(roots[j] - middle)))
    size, centre = abs(z), where(discrete, 1.0, 0.0)
    clearance = where(discrete, from_spiral(z, size, 1.0), from_ray(join(z.real, abs(z.imag)), size))

    merged = splat(False)
    for _ in range(_NEWTON_STEPS):
        taylor_at(a, n + 1, z, 3, series)
        value, curvature = abs(series.values[0]), abs(series.values[2])
        step = 0.5 * series.values[1] / series.values[2]
        z = where(active, z - step, z)
        found = active & (norm(step) <= (2 * EPS) ** 2 * norm(z))
        repeated = (value <= merging_tolerance(n) * series.sizes[0]) & (curvature * curvature > 1 / SAFE_SQUARE)
        harmless = value <= 0.5 * bound * curvature * clearance * clearance
        alone = _stands_alone(others, EPS * series.sizes[0] / curvature, norm(z - centre), n)
        merged |= found & repeated & harmless & alone & (4.0 * norm(z - middle) < others)
        active &= ~found
        if not bits(active):
            break
    for j in range(i, n):
        roots[j], moving[j] = where(merged & ((partner == j) | (j == i)), (z, 0.0), (roots[j], moving[j]))


@kernel
def _sweep(tiles: _Scratch, n: int, centre: Lanes, unfinished: Mask) -> tuple[Lanes, Mask]:
    """Move each root once. Returns the squared relative error that is left, and where all roots stand alone."""
    a, roots, moving, series = tiles
    strain, change, alone = splat(0.0), splat(0.0), splat(True)
    for i in range(n):
        z, active = roots[i], unfinished & (moving[i] > 0.0)
        if not bits(active):
            continue
        taylor_at(a, n + 1, z, 1, series)
        product, nearest = join(a[0], 0.0), splat(np.inf)
        for k in range(n - 1):
            gap = z - roots[k + (k >= i)]
            product, nearest = product * gap, minimum(nearest, norm(gap))
        step, square = series.values[0] / product, norm(product)
        roots[i] = where(active, z - step, z)
        strain += where(active, norm(step) / nearest, 0.0)
        change += where(active, norm(step) / norm(z), 0.0)
        in_range = (square < SAFE_SQUARE) & (square > 1 / SAFE_SQUARE)
        noise = norm(EPS * series.sizes[0]) / square
        alone &= ~active | (in_range & _stands_alone(nearest, noise, norm(z - centre), n))
    # A step leaves its own size times the others' errors, each as a share of its gap.
    return change * minimum(n * strain + EPS * EPS, 1.0), alone


@kernel
def _polish_tile(
    rows: Array, n: int, given: tuple[Array, Array, Array, Array], bound: float, out: Array, work: Array
) -> None:
    coefficients, guesses, sought, discrete_rows = given
    tiles, discrete = _lay_out(work, n), mask_of(discrete_rows, rows)
    time = load_roots(guesses, rows, n, discrete, tiles.roots)
    load_coefficients(coefficients, rows, n + 1, time, tiles.a)
    count = gather(sought, rows, 0)
    for i in range(n):
        tiles.moving[i] = where(count > i, 1.0, 0.0)
    for i in range(n - 1):
        _merge_twins(tiles, n, i, discrete, bound)

    unfinished, good = splat(True), splat(False)
    for _ in range(_MOST_SWEEPS):
        remainder, alone = _sweep(tiles, n, where(discrete, 1.0, 0.0), unfinished)
        good |= unfinished & alone & (remainder <= (0.1 * EPS) ** 2)
        unfinished &= remainder > (0.1 * EPS) ** 2
        if not bits(unfinished):
            break
    for i in range(n):
        scatter(out, rows, i, where(good, scale_by(tiles.roots[i], time), complex(np.nan, np.nan)))


@entry
def polish_roots(
    rows: Array, n: int, coefficients: Array, guesses: Array, sought: Array, discrete: Array, bound: float, out: Array
) -> None:
    """Write the roots of the given rows, all of degree n, in no order; or NaN.

    `guesses` is a float view of complex numbers. The column `sought` says how many of each row's
    are rough; those after them are exact, and stay. A double root may change the polynomial by half
    of `bound` at a probe.
    """
    tile_rows, work = np.empty(LANES, np.int64), np.empty((_SERIES_ROWS + 4 * n + 2, LANES))
    for first in range(0, rows.size, LANES):
        next_tile(rows, first, tile_rows)
        _polish_tile(tile_rows, n, (coefficients, guesses, sought, discrete), bound, out, work)
