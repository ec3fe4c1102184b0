"""The modal form of any real state-space model, one row at a time (Bavely and Stewart).

From the real Schur form, each leading block is split from the rest by a Sylvester equation. Where
the solution would pass its bound, the nearest pole is moved into the block and the step is tried
again. The model should be balanced. Nothing here checks the result.
"""

import math

import numpy as np

from fastcanon._kernels.codes import NO_CONVERGENCE
from fastcanon._kernels.matrix.fast_modal import HIDDEN
from fastcanon._kernels.matrix.modes import place_mode
from fastcanon._kernels.rational.grouping import NEIGHBOURHOOD, relative_gap
from fastcanon._kernels.rational.ordering import precedes, rank_poles
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lapack import dgees, dgesv, dtrexc, dtrsyl

_VECTORS, _NO = np.uint8(ord("V")), np.uint8(ord("N"))


@kernel
def _pole_at(T: Array, k: int) -> tuple[complex, int]:
    """The pole (on or above the real axis) and size of the Schur block that starts at k."""
    if k + 1 < len(T) and T[k + 1, k] != 0:
        return complex(T[k, k], math.sqrt(abs(T[k, k + 1])) * math.sqrt(abs(T[k + 1, k]))), 2
    return complex(T[k, k]), 1


@kernel
def _nearest(T: Array, first: int, stop: int, centre: float) -> tuple[int, float]:
    """Where the pole nearest to a block lies, and its squared relative gap."""
    place, least, gap, i = stop, np.inf, 0.0, first
    while i < stop:
        (inner, size), j = _pole_at(T, i), stop
        while j < len(T):
            outer, step = _pole_at(T, j)
            if abs(inner - outer) < least:
                place, least, gap = j, abs(inner - outer), relative_gap(inner, outer, centre)
            j += step
        i += size
    return place, gap


@kernel
def _split_block(
    T: Array, X: Array, R: Array, first: int, max_cond: float, centre: float, work: Array, flags: Array
) -> int:
    """Split off the block that starts at `first`, in T and in the basis X. Returns where it ends."""
    n, stop = len(T), first + _pole_at(T, first)[1]
    while stop < n:
        for i in range(first, stop):
            for j in range(stop, n):
                R[i, j] = -T[i, j]
        size = stop - first
        dtrsyl(
            (_NO, _NO, -1, size, n - stop, T[first:, first:], n, T[stop:, stop:], n, R[first:, stop:], n, work, flags)
        )
        place, gap = _nearest(T, first, stop, centre)
        # Well-separated poles are worth more: the check of the result decides if it was too much.
        limit, bounded = max_cond * max_cond if gap > NEIGHBOURHOOD**2 else max_cond, work[0] == 1
        for i in range(first, stop):
            for j in range(stop, n):
                bounded &= abs(R[i, j]) <= limit
        if bounded:
            for j in range(stop, n):
                for i in range(first, stop):
                    T[i, j] = 0.0
                    for k in range(n):
                        X[k, j] += X[k, i] * R[i, j]
            break
        flags[1], flags[2] = place + 1, stop + 1
        dtrexc((_VECTORS, n, T, n, X, n, flags[1:], flags[2:], work, flags))
        stop += _pole_at(T, stop)[1]
    return stop


@kernel
def _length(matrix: Array) -> float:
    total = 0.0
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            total += matrix[i, j] * matrix[i, j]
    return math.sqrt(total)


@kernel
def _write_block(
    modal: tuple[Array, ...],
    first: int,
    stop: int,
    options: tuple[int, bool, float, float],
    at: int,
    found: tuple[Array, ...],
    vectors: Array,
) -> None:
    """A simple mode is normalised; a larger block, or a pair that is nearly a real chain, stays in Schur form."""
    (T, B, C), (inputs, in_c, max_cond, noise), (out_a, out_b, out_c) = modal, options, found
    pole, size = _pole_at(T, first)
    stretch = T[first, first + 1] / pole.imag if size == 2 else 1.0
    nearly_real = pole.imag < NEIGHBOURHOOD * abs(pole) and not 1 / max_cond <= abs(stretch) <= max_cond
    if size == stop - first and not (size == 2 and nearly_real):
        b, c = vectors[0, : B.shape[1]], vectors[1, : len(C)]
        for j in range(b.size):
            b[j] = complex(B[first + 1, j], B[first, j] / stretch) if size == 2 else complex(B[first, j])
        for i in range(c.size):
            c[i] = 0.5 * complex(C[i, first + 1], -stretch * C[i, first]) if size == 2 else complex(C[i, first])
        place_mode(pole, b, c, inputs, in_c, noise, at, out_a, out_b, out_c)
        return
    for k in range(stop - first):
        for j in range(max(k - 1, 0), stop - first):
            out_a[at + k, at + j] = T[first + k, first + j] + 0.0
        for j in range(B.shape[1]):
            out_b[at + k, j] = B[first + k, j] + 0.0
        for i in range(len(C)):
            out_c[i, at + k] = C[i, first + k] + 0.0


@entry
def block_diagonalise(
    A: Array, B: Array, C: Array, inputs: int, centre: float, max_cond: float, in_c: bool,
    out_a: Array, out_b: Array, out_c: Array, blocks: Array, status: Array,
) -> None:  # fmt: skip
    """Columns of B beyond `inputs` are carried along. `out_a` and `blocks` come as zeros."""
    n, p, m = A.shape[1], C.shape[1], B.shape[2]
    T, X, R = np.empty((n, n)).T, np.empty((n, n)).T, np.empty((n, n)).T
    modal_b, modal_c = np.empty((m, n)).T, np.empty((p, n))
    work, parts, flags = np.empty(64 * n), np.empty((2, n)), np.empty(n + 3, np.int32)
    keys, vectors = np.empty(n, np.complex128), np.empty((2, max(m, p)), np.complex128)
    starts, ranking = np.empty(n + 1, np.int64), np.empty(n, np.int64)
    for row in range(len(A)):
        for i in range(n):
            for j in range(n):
                T[i, j] = A[row, i, j]
            for j in range(m):
                modal_b[i, j] = B[row, i, j]
        dgees((_VECTORS, _NO, 0, n, T, n, flags[1:], parts[0], parts[1], X, n, work, work.size, flags[2:], flags))
        if flags[0]:
            status[row] = NO_CONVERGENCE
            continue
        count = starts[0] = 0
        while starts[count] < n:
            k = starts[count]
            starts[count + 1], keys[count] = _split_block(T, X, R, k, max_cond, centre, work, flags), np.inf
            while k < starts[count + 1]:
                pole, size = _pole_at(T, k)
                keys[count], k = (pole if k == starts[count] or precedes(pole, keys[count]) else keys[count], k + size)
            count += 1
        for j in range(n):
            parts[0, j] = _length(X[:, j : j + 1])
            for i in range(p):
                modal_c[i, j] = 0.0
                for k in range(n):
                    modal_c[i, j] += C[row, i, k] * X[k, j]
        # The inputs are solved for apart, so that what is carried along changes no bit of them.
        for first, stop in ((0, inputs), (inputs, m)):
            for i in range(n):
                for j in range(n):
                    R[i, j] = X[i, j]
            dgesv((n, stop - first, R, n, flags[1:], modal_b[:, first:], n, flags))
        rank_poles(keys[:count], ranking)
        at, size_b, size_c = 0, _length(B[row, :, :inputs]), _length(C[row, :, :])
        for place in range(count):
            first, stop = starts[ranking[place]], starts[ranking[place] + 1]
            noise = HIDDEN * (size_b if in_c else size_c * parts[0, first])
            found = out_a[row], out_b[row], out_c[row]
            _write_block((T, modal_b, modal_c), first, stop, (inputs, in_c, max_cond, noise), at, found, vectors)
            blocks[row, place], at = stop - first, at + stop - first
