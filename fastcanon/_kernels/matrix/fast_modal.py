"""The modal form of ordinary real state-space models, LANES at a time.

Serves rows whose modes all split off within `max_cond` and whose error bound holds. The bound is
first order in the backward error of the Schur form, plus the rounding of each mode's residue, at
every probe. Every other row is left with a NaN error.
"""

import numpy as np

from fastcanon._kernels.arithmetic import maximum, norm, sqrt, taxicab
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.matrix.eigen_tile import find_mode, to_triangular
from fastcanon._kernels.matrix.modes import place_mode
from fastcanon._kernels.matrix.schur_tile import Shape, balance, to_hessenberg, to_schur
from fastcanon._kernels.probes import place_probes
from fastcanon._kernels.rational.ordering import rank_poles
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, Lanes
from fastcanon._simd.tiles import Tile, bits, complex_tile, gather, lane_max, load, real_tile, splat

_BACKWARD_ERROR = 8 * EPS  # of the norm; several times what the reflections leave in any one direction
HIDDEN = 64 * EPS  # a mode's share of B or C below this is rounding, and is not normalised
# What `facts` holds for each mode: the lengths of its eigenvectors, its largest entries of B and C, and
# by how many roundings its residue may be off.
_RIGHT, _LEFT, _INPUT, _OUTPUT, _BLUR, _FACTS = range(6)


@kernel
def _length(M: Tile, origin: int, rows: int, columns: int, width: int) -> Lanes:
    total = splat(0.0)
    for i in range(rows):
        for j in range(origin + i * width, origin + i * width + columns):
            total += M[j] * M[j]
    return sqrt(total)


@kernel
def _error_bound(
    modes: Tile, facts: Tile, lane: int, shape: Shape, D: Array, size_a: float, probes: Array, inverses: Tile
) -> float:
    n, _, width = shape
    peak, error = splat(0.0), splat(0.0)
    for first in range(0, probes.size, LANES):
        s, seen, driven, terms = load(probes, first), splat(0.0), splat(0.0), splat(0.0)
        for k in range(n):
            inverses[k] = 1.0 / (s - modes[k * width + k, lane])
            closeness, right, left = (
                taxicab(inverses[k]),
                facts[_FACTS * k + _RIGHT, lane],
                facts[_FACTS * k + _LEFT, lane],
            )
            output, source = (facts[_FACTS * k + _OUTPUT, lane] * left, facts[_FACTS * k + _INPUT, lane] * right)
            seen, driven = seen + closeness * output, driven + closeness * source
            terms += closeness * facts[_FACTS * k + _BLUR, lane]
        error = maximum(error, size_a * seen * driven + terms)
        for i in range(D.shape[0]):
            for j in range(D.shape[1]):
                response = splat(0j) + D[i, j]
                for k in range(n):
                    response += inverses[k] * (modes[(n + i) * width + k, lane] * modes[k * width + n + j, lane])
                peak = maximum(peak, norm(response))
    largest, highest = lane_max(error), lane_max(peak)
    return 0.0 if largest == 0 else _BACKWARD_ERROR * largest / sqrt(highest) if highest < np.inf else np.nan


@kernel
def _gather(M: Tile, origin: int, width: int, table: Array, height: int, rows: Array) -> None:
    """Copy matrices of this height, one a row of `table`, into the tile."""
    across = table.shape[1] // height
    for i in range(height):
        for j in range(across):
            M[origin + i * width + j] = gather(table, rows, i * across + j)


@kernel
def _modal_tile(
    start: int,
    given: tuple[Array, ...],
    options: tuple[float, float, bool],
    found: tuple[Array, ...],
    scratch: tuple[Array, ...],
) -> None:
    (A, B, C, D, discrete), (bound, max_cond, in_c) = given, options
    (out_a, out_b, out_c, blocks, error), (work, numbers, ranking) = found, scratch
    n, p, inputs = out_a.shape[1], D.shape[1], D.shape[2]
    rows, width = n + p, n + out_b.shape[2]
    shape, area = (n, rows, width), rows * width
    M, T, modes = real_tile(work, 0), complex_tile(work, area), complex_tile(work, 3 * area)
    vector, facts = complex_tile(work, 5 * area), real_tile(work, 5 * area + 2 * n)
    for lane in range(LANES):
        ranking[2, lane] = min(start + lane, len(A) - 1)
    _gather(M, 0, width, A, n, ranking[2])
    _gather(M, n, width, B, n, ranking[2])
    _gather(M, n * width, width, C, p, ranking[2])

    balance(M, shape)
    size_a, size_b = _length(M, 0, n, n, width), _length(M, n, n, inputs, width)
    size_c = _length(M, n * width, p, n, width)
    facts[_FACTS * n], facts[_FACTS * n + 1], facts[_FACTS * n + 2] = size_a, size_b, size_c
    to_hessenberg(M, shape, facts)
    good = to_schur(M, shape, size_a) & (size_a < 1e60) & ((size_a > 1e-60) | (n == 1))
    to_triangular(M, shape, T)
    for k in range(n):
        right, left, gap = find_mode(T, shape, k, vector, modes)
        good &= (right <= max_cond) & (left <= max_cond)
        driven, seen = splat(0.0), splat(0.0)
        for j in range(inputs):
            driven = maximum(driven, taxicab(modes[k * width + n + j]))
        for i in range(n, rows):
            seen = maximum(seen, taxicab(modes[i * width + k]))
        (
            facts[_FACTS * k + _RIGHT],
            facts[_FACTS * k + _LEFT],
            facts[_FACTS * k + _INPUT],
            facts[_FACTS * k + _OUTPUT],
        ) = (right, left, driven, seen)
        # Rounding mixes close modes with complex weights, which the real blocks then drop.
        mixed = size_a * (seen * left * size_b + driven * right * size_c) / gap
        facts[_FACTS * k + _BLUR] = right * left * (size_b * size_c + mixed)
        modes[k * width + k] = T[k * width + k]

    poles, b, c, probes, sources = numbers[0], numbers[1, : width - n], numbers[2, :p], numbers[3], ranking[1]
    for lane in range(min(LANES, len(A) - start)):
        row, count = start + lane, 0
        error[row] = np.nan
        if not bits(good) >> lane & 1:
            continue
        for k in range(n):
            if modes[k * width + k, lane].imag >= 0:
                poles[count], sources[count] = modes[k * width + k, lane], k
                count += 1
        sizes = facts[_FACTS * n, lane], facts[_FACTS * n + 1, lane], facts[_FACTS * n + 2, lane]
        used = probes[: place_probes(poles[:count], discrete[row], True, probes)]
        estimate = _error_bound(modes, facts, lane, shape, D[row], sizes[0], used, vector)
        if not estimate <= bound:
            continue
        rank_poles(poles[:count], ranking[0])
        at = 0
        for block in range(count):
            k = sources[ranking[0, block]]
            for j in range(b.size):
                b[j] = modes[k * width + n + j, lane]
            for i in range(p):
                c[i] = modes[(n + i) * width + k, lane]
            noise = HIDDEN * (
                facts[_FACTS * k + _LEFT, lane] * sizes[1] if in_c else facts[_FACTS * k + _RIGHT, lane] * sizes[2]
            )
            pole = poles[ranking[0, block]]
            blocks[row, block] = place_mode(pole, b, c, inputs, in_c, noise, at, out_a[row], out_b[row], out_c[row])
            at += blocks[row, block]
        error[row] = estimate


@entry
def ordinary_modal_form(
    A: Array, B: Array, C: Array, D: Array, discrete: Array, bound: float, max_cond: float, in_c: bool,
    out_a: Array, out_b: Array, out_c: Array, blocks: Array, error: Array,
) -> None:  # fmt: skip
    """A, B and C have one axis for their entries. Columns of B beyond D's are carried along.

    `out_a` and `blocks` come as zeros.
    """
    n, p, m = out_a.shape[1], out_c.shape[1], out_b.shape[2]
    work = np.zeros((5 * (n + p) * (n + m) + (2 + _FACTS) * n + 4, LANES))
    scratch = (work, np.empty((4, max(3 * n + LANES, m, p)), np.complex128), np.empty((3, max(n, LANES)), np.int64))
    for start in range(0, len(A), LANES):
        _modal_tile(
            start, (A, B, C, D, discrete), (bound, max_cond, in_c), (out_a, out_b, out_c, blocks, error), scratch
        )
