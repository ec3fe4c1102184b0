"""The poles and the modal form of ordinary real state-space models, LANES at a time.

Serves the rows that leave nothing to decide: beside at most one chain at s = 0 or z = 1, their poles
are simple, accurate and clear of the stability boundary, their modes split off within `max_cond`, and
their error bound holds. The chain comes from the input itself. The Schur form only scatters its
poles, so those are the ones nearest to the centre, and they are left out.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.arithmetic import maximum, minimum, norm, sqrt, taxicab, where
from fastcanon._kernels.matrix.chain_tile import LONGEST_CHAIN, ChainSpace, Series, expand_chain, find_chain
from fastcanon._kernels.matrix.eigen_tile import find_mode, to_triangular
from fastcanon._kernels.matrix.mode_bounds import BACKWARD_ERROR, Facts, clear_gains, length_of, response_error
from fastcanon._kernels.matrix.modes import HIDDEN, normalise_chain, place_mode
from fastcanon._kernels.matrix.schur_tile import Shape, balance, to_hessenberg, to_schur
from fastcanon._kernels.probes import place_probes
from fastcanon._kernels.rational.ordering import rank_poles
from fastcanon._simd.jit import Array, entry, inlined, kernel
from fastcanon._simd.lanes import LANES, Lanes, Mask
from fastcanon._simd.tiles import Tile, bits, complex_tile, gather, lane_max, real_tile, splat

_POLE_ACCURACY = 1e-8  # of its distance from the centre, and from 0
_CLEAR_MARGIN = 1e-13  # of the norm, times a pole's condition: more than rounding each entry can move it
_CLEAR_GAP = 1e-11  # likewise: poles further apart are not taken for a repeated one
_APART = 1e-2  # the scattered poles of a chain lie within this share of the slowest other pole
_WIDEST_SCATTER = 1e-3  # of the norm: how far from the centre rounding throws the poles of the longest chain
_SAFE_RANGE = 1e60  # beyond it, fourth powers overflow
_LINE, _LINES = LONGEST_CHAIN + 1, 19  # a line of scratch has room for the vectors of a chain
# What `totals` holds for each lane: the norms, the shift of A, the chain's length, the lowest probe's frequency,
# and a bound on the resolvent of the other modes at the centre.
_SIZE_A, _SIZE_B, _SIZE_C, _SHIFT, _LENGTH, _FREQUENCY, _SPREAD = range(7)


class _Space(NamedTuple):
    given: Tile  # [A B; C .], balanced
    M: Tile  # the same, on its way to Schur form
    T: Tile  # the same, complex, with A triangular
    modes: Tile  # the modal B and C, in their places
    vectors: tuple[Tile, Tile, Tile]  # complex
    channel_sizes: Tile  # the lengths of C's rows, then of B's columns
    totals: Tile
    facts: Facts
    chain: ChainSpace
    series: Series


@kernel
def _lay_out(work: Array, shape: Shape) -> _Space:
    """The matrices take 10 squares of `side` rows of `work`, and all else _LINES lines."""
    _, rows, width = shape
    side = max(rows, width) + 1
    line, area = _LINE * side, side * side
    at = 10 * area
    facts = Facts(
        complex_tile(work, at),
        real_tile(work, at + line),
        real_tile(work, at + 2 * line),
        real_tile(work, at + 3 * line),
    )
    at += 4 * line
    chain = ChainSpace(
        real_tile(work, 5 * area), real_tile(work, at), real_tile(work, at + line), real_tile(work, at + 2 * line),
        real_tile(work, at + 3 * line), real_tile(work, at + 4 * line), real_tile(work, at + 5 * line),
    )  # fmt: skip
    at += 6 * line
    series = Series(
        real_tile(work, at), real_tile(work, at + line), real_tile(work, at + 2 * line), real_tile(work, at + 3 * line)
    )
    at += 4 * line
    vectors = complex_tile(work, at), complex_tile(work, at + line), complex_tile(work, at + 2 * line)
    at += 3 * line
    return _Space(
        real_tile(work, 9 * area), real_tile(work, 0), complex_tile(work, area), complex_tile(work, 3 * area), vectors,
        real_tile(work, at), real_tile(work, at + line), facts, chain, series,
    )  # fmt: skip


@kernel
def _gather(M: Tile, origin: int, width: int, table: Array, height: int, rows: Array) -> None:
    """Copy matrices of this height, one a row of `table`, into the tile."""
    across = table.shape[1] // max(height, 1)
    for i in range(height):
        for j in range(across):
            M[origin + i * width + j] = gather(table, rows, i * across + j)


@kernel
def _shift(M: Tile, shape: Shape, centre: float) -> Lanes:
    """Subtract the centre from A where the poles crowd around it, as those of a model sampled fast do."""
    n, _, width = shape
    trace = splat(0.0)
    for k in range(n):
        trace += M[k * width + k]
    shift = where(trace > 0.5 * n, centre, 0.0)
    for k in range(n):
        M[k * width + k] -= shift
    return shift


@kernel
def _select_modes(space: _Space, shape: Shape, shift: Lanes, centre: float, max_cond: float) -> Mask:
    """Find the modes, and give those of the chain no weight. Returns where the others leave nothing to decide."""
    n, _, width = shape
    facts, size, length = space.facts, space.totals[_SIZE_A], space.totals[_LENGTH]
    distance = space.chain.row
    for k in range(n):
        facts.right[k], facts.left[k], facts.gap[k] = find_mode(space.T, shape, k, space.vectors[0], space.modes)
        facts.pole[k] = space.T[k * width + k] + shift
        distance[k] = abs(space.T[k * width + k] + (shift - centre))
    good, slowest, scatter, spread, dropped = splat(True), splat(math.inf), splat(0.0), splat(0.0), splat(0.0)
    for k in range(n):
        nearer = splat(0.0)
        for j in range(n):
            nearer += where(distance[j] < distance[k], 1.0, 0.0)
        kept, pole, condition = nearer >= length, facts.pole[k], facts.right[k] * facts.left[k]
        margin = abs(sqrt(norm(pole)) - 1.0) if centre else abs(pole.real)
        good &= ~kept | (
            (maximum(facts.right[k], facts.left[k]) <= max_cond)
            & (BACKWARD_ERROR * size * condition <= _POLE_ACCURACY * minimum(distance[k], taxicab(pole)))
            & (margin > _CLEAR_MARGIN * (size + shift) * condition)
            & (facts.gap[k] > _CLEAR_GAP * (size + shift) * condition)
        )
        slowest = where(kept, minimum(slowest, distance[k]), slowest)
        scatter, dropped = where(kept, (scatter, dropped), (maximum(scatter, distance[k]), dropped + 1.0))
        spread += where(kept, condition / distance[k], 0.0)
        facts.right[k], facts.left[k] = where(kept, (facts.right[k], facts.left[k]), (0.0, 0.0))
    space.totals[_FREQUENCY], space.totals[_SPREAD] = 0.5 * where(dropped == n, 1.0, slowest), spread
    return good & (dropped == length) & (scatter <= _APART * slowest)


@kernel
def _gain_noise(series: Series, totals: Tile) -> Lanes:
    """The error of the response at the lowest probe, for a b and c of length 1."""
    frequency, right, left, power = totals[_FREQUENCY], splat(0.0), splat(0.0), splat(1.0)
    for k in range(int(lane_max(totals[_LENGTH]))):
        right, left = right + power * series.right[k], left + power * series.left[k]
        power = where(totals[_LENGTH] > k, power * frequency, power)
    return BACKWARD_ERROR * (totals[_SPREAD] + right * left / power) * (1.0 + totals[_SIZE_A] * totals[_SPREAD])


@kernel
def _place_chain(space: _Space, lane: int, inputs: int, in_c: bool, at: int, B: Array, C: Array) -> None:
    """Write the chain's part of B and C at state `at`: B's series runs upwards, and C's to the right."""
    totals, length = space.totals, int(space.totals[_LENGTH, lane])
    driven, seen = B[at : at + length][::-1], C[:, at : at + length].T
    for k in range(length):
        for j in range(driven.shape[1]):
            driven[k, j] = space.series.driven[k * driven.shape[1] + j, lane]
        for i in range(seen.shape[1]):
            seen[k, i] = space.series.seen[k * seen.shape[1] + i, lane]
    noise = BACKWARD_ERROR * (1.0 + totals[_SIZE_A, lane] * totals[_SPREAD, lane])
    if in_c:
        normalise_chain(driven, seen, inputs, totals[_FREQUENCY, lane], noise)
    else:
        normalise_chain(seen, driven, len(C), totals[_FREQUENCY, lane], noise)


@inlined
def _place_block(pole: complex, at: int, states: int, A: Array) -> None:
    """A real pole, a rotation or a real chain."""
    A[at, at] = pole.real
    for i in range(at + 1, at + states):
        A[i, i], A[i - 1, i], A[i, i - 1] = pole.real, pole.imag or 1.0, 0.0 - pole.imag


@inlined
def _read_mode(space: _Space, lane: int, k: int, shape: Shape, in_c: bool, b: Array, c: Array) -> float:
    """Copy out the b and c of mode k. Returns how large the one that is to be normalised could be."""
    n, _, width = shape
    for j in range(b.size):
        b[j] = space.modes[k * width + n + j, lane]
    for i in range(c.size):
        c[i] = space.modes[(n + i) * width + k, lane]
    if in_c:
        return space.facts.left[k, lane] * space.totals[_SIZE_B, lane]
    return space.facts.right[k, lane] * space.totals[_SIZE_C, lane]


@inlined
def _list_blocks(space: _Space, lane: int, n: int, poles: Array, sources: Array) -> int:
    """List one pole of each block, with the number of its mode. Returns how many there are."""
    count = 0
    for k in range(n + 1):
        present = space.facts.right[k, lane] > 0 if k < n else space.totals[_LENGTH, lane] > 0
        if present and space.facts.pole[k, lane].imag >= 0:
            poles[count], sources[count] = space.facts.pole[k, lane] + 0j, k
            count += 1
    return count


@kernel
def _modal_tile(
    start: int, given: tuple[Array, ...], options: tuple[float, float, float, bool], found: tuple[Array, ...],
    work: Array, numbers: Array, indices: Array,
) -> None:  # fmt: skip
    A, B, C, D, direct = given
    centre, bound, max_cond, in_c = options
    out_poles, out_a, out_b, out_c, blocks, error, cancellation = found
    poles, b, c, probes = numbers[0], numbers[1, : out_b.shape[2]], numbers[2, : out_c.shape[1]], numbers[3]
    rows, sources, ranking = indices[0], indices[1], indices[2]
    n, outputs, inputs = out_poles.shape[1], D.shape[1], D.shape[2]
    width = n + b.size
    shape = (n, n + outputs, width)
    space = _lay_out(work, shape)
    M, facts, totals = space.M, space.facts, space.totals
    for lane in range(LANES):
        rows[lane] = min(start + lane, len(A) - 1)
    _gather(M, 0, width, A, n, rows)
    _gather(M, n, width, B, n, rows)
    _gather(M, n * width, width, C, outputs, rows)

    shift = totals[_SHIFT] = _shift(M, shape, centre)
    balance(M, shape)
    size = totals[_SIZE_A] = length_of(M, 0, n, n, width)
    totals[_SIZE_B], totals[_SIZE_C] = length_of(M, n, n, inputs, width), length_of(M, n * width, outputs, n, width)
    for i in range(outputs):
        space.channel_sizes[i] = length_of(M, (n + i) * width, 1, n, width)
    for j in range(inputs):
        space.channel_sizes[outputs + j] = length_of(M, n + j, n, 1, width)
    for at in range((n + outputs) * width):
        space.given[at] = M[at]
    to_hessenberg(M, shape, space.chain.row)
    good = to_schur(M, shape, size) & (size < _SAFE_RANGE) & ((size > 1 / _SAFE_RANGE) | (size == 0.0) & (n == 1))
    to_triangular(M, shape, space.T)
    nearest = splat(math.inf)
    for k in range(n):
        nearest = minimum(nearest, taxicab(space.T[k * width + k] + (shift - centre)))
    likely = nearest <= _WIDEST_SCATTER * size
    length = totals[_LENGTH] = find_chain(space.given, shape, shift, centre - shift, size + shift, likely, space.chain)
    expand_chain(space.given, shape, length, space.chain, space.series)
    good &= _select_modes(space, shape, shift, centre, max_cond)
    facts.pole[n] = centre  # the chain is listed as one more mode
    noise = _gain_noise(space.series, totals)
    good &= clear_gains(
        space.modes, facts, shape, space.series, length, splat(centre), totals[_FREQUENCY], noise,
        space.channel_sizes, direct, rows,
    )  # fmt: skip

    for lane in range(min(LANES, len(A) - start)):
        row, at = start + lane, 0
        error[row] = np.nan
        if not bits(good) >> lane & 1:
            continue
        count = _list_blocks(space, lane, n, poles, sources)
        rank_poles(poles[:count], ranking)
        for block in range(count):
            pole, k = poles[ranking[block]], sources[ranking[block]]
            pair = pole.imag != 0
            states = 1 + pair if k < n else int(totals[_LENGTH, lane])
            for i in range(at, at + states):
                out_poles[row, i] = pole.conjugate() if pair and i == at else pole
            if len(out_a):
                blocks[row, block] = states
                _place_block(pole, at, states, out_a[row])
                if k == n:
                    _place_chain(space, lane, inputs, in_c, at, out_b[row], out_c[row])
                else:
                    noise_share = HIDDEN * _read_mode(space, lane, k, shape, in_c, b, c)
                    place_mode(pair, b, c, inputs, in_c, noise_share, at, out_b[row], out_c[row])
            at += states
        estimate = 0.0
        if len(out_a):
            used = probes[: place_probes(poles[:count], centre != 0, probes)]
            form = out_a[row], out_b[row], out_c[row], D[row]
            sizes = totals[_SIZE_A, lane], totals[_SIZE_B, lane], totals[_SIZE_C, lane]
            estimate, cancellation[row] = response_error(
                space.T, lane, shape, totals[_SHIFT, lane], sizes, form, used, space.vectors
            )
        error[row] = estimate if estimate <= bound else np.nan


@entry
def ordinary_modal_form(
    A: Array, B: Array, C: Array, D: Array, direct: Array, centre: float, bound: float, max_cond: float, in_c: bool,
    poles: Array, out_a: Array, out_b: Array, out_c: Array, blocks: Array, error: Array, cancellation: Array,
) -> None:  # fmt: skip
    """A, B, C and `direct`, which is D, have one axis for their entries. Columns of B beyond D's are carried along.

    `out_a` and `blocks` come as zeros; with no rows, only the poles are wanted. `error` is NaN
    where a row is not served.
    """
    side = poles.shape[1] + max(out_c.shape[1], out_b.shape[2]) + 1
    work = np.zeros((10 * side * side + _LINES * _LINE * side + 1, LANES))  # as `_lay_out` divides it
    numbers, indices = np.empty((4, 3 * side + LANES), np.complex128), np.empty((3, side + LANES), np.int64)
    found = poles, out_a, out_b, out_c, blocks, error, cancellation
    for start in range(0, len(A), LANES):
        _modal_tile(start, (A, B, C, D, direct), (centre, bound, max_cond, in_c), found, work, numbers, indices)
