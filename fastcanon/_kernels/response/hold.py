"""Zero-order hold between continuous and discrete time, for real models."""

import numpy as np

from fastcanon._kernels.codes import EPS
from fastcanon._kernels.response.error_estimates import AS_GIVEN
from fastcanon._kernels.response.flow import RUNGS, Flow, augment, build_ladder, transition
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES
from fastcanon._simd.tiles import real_tile

_MOST_STEPS = 100
_SERIES_TERMS = 18  # of atanh, whose argument is at most 1/3


@kernel
def _exponential(M: Array, size: int, dt: float, ladder: Array, work: Array) -> None:
    x, spare = real_tile(work, 0), real_tile(work, 2 * len(M))
    transition(Flow(M, ladder, False, *build_ladder(M, size, AS_GIVEN, False, dt, ladder, x, spare)), dt, x, spare)


@entry
def sample(A: Array, B: Array, dt: Array, out: Array) -> None:
    """[Ad Bd] and its rounding error, (rows, 2, n, n + m), from `flow`. A should be balanced."""
    n, k = out.shape[2:]
    M, ladder, work = np.empty((k, k)), np.empty((RUNGS + 1, 2, k, k)), np.empty((6 * k + 1, LANES))
    for row in range(len(A)):
        augment(A[row], B[row], 0, n, 1, False, M)
        _exponential(M[:k, :k], n, dt[row], ladder, work)
        for part in range(2):
            for i in range(n):
                for j in range(k):
                    out[row, part, i, j] = ladder[RUNGS, part, i, j] + 0.0


@kernel
def _solve(matrix: Array, shift: float, right: Array, lu: Array) -> None:
    """right = (matrix + shift I)^-1 right, by elimination with partial pivoting."""
    n = len(matrix)
    for i in range(n):
        for j in range(n):
            lu[i, j] = matrix[i, j] + shift * (i == j)
    for k in range(n):
        pivot = k
        for i in range(k, n):
            pivot = i if abs(lu[i, k]) > abs(lu[pivot, k]) else pivot
        for part in (lu, right):
            for j in range(part.shape[1]):
                part[k, j], part[pivot, j] = part[pivot, j], part[k, j]
        for i in range(n):
            multiple = lu[i, k] / lu[k, k] if i != k else 0.0
            for j in range(k + 1, n if multiple else 0):
                lu[i, j] -= multiple * lu[k, j]
            for j in range(right.shape[1] if multiple else 0):
                right[i, j] -= multiple * right[k, j]
    for i in range(n):
        for j in range(right.shape[1]):
            right[i, j] /= lu[i, i]


@kernel
def _square_root(R: Array, work: Array) -> bool:
    """The principal root in place, by Denman and Beavers' iteration. Returns whether it settled."""
    n, (Z, inverse_r, inverse_z, lu) = len(R), (work[0], work[1], work[2], work[3])
    for attempt in range(_MOST_STEPS):
        for i in range(n):
            for j in range(n):
                inverse_r[i, j] = inverse_z[i, j] = i == j
                Z[i, j] = Z[i, j] if attempt else inverse_r[i, j]
        _solve(R, 0.0, inverse_r, lu)
        _solve(Z, 0.0, inverse_z, lu)
        change = size = inverse_change = inverse_size = 0.0
        for i in range(n):
            for j in range(n):
                change, inverse_change = (
                    change + abs(R[i, j] - inverse_z[i, j]),
                    inverse_change + abs(Z[i, j] - inverse_r[i, j]),
                )
                R[i, j], Z[i, j] = 0.5 * (R[i, j] + inverse_z[i, j]), 0.5 * (Z[i, j] + inverse_r[i, j])
                size, inverse_size = size + abs(R[i, j]), inverse_size + abs(Z[i, j])
        if (change / size + inverse_change / inverse_size) ** 2 <= EPS:
            return True
    return False


@kernel
def _logarithm(X: Array, work: Array, wide: Array) -> float:
    """Turn X = [Ad Bd] into [Ac Bc] times the share of the sample time that is returned (NaN on failure)."""
    n, R, Z, lu, share = len(X), work[4], work[0], work[3], 1.0
    for i in range(n):
        for j in range(n):
            R[i, j] = X[i, j]
        X[i, i] -= 1.0
    for _ in range(_MOST_STEPS):
        size = 0.0
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += abs(X[i, j])
            size = max(size, total)
        if size <= 0.5:
            break
        if not _square_root(R, work):
            return np.nan
        _solve(R, 1.0, X, lu)  # R - I without cancellation, and B for half the time
        share *= 0.5
    for i in range(n):
        for j in range(n):
            R[i, j] = X[i, j]
    _solve(R, 2.0, X, lu)
    term, following = wide[0], wide[1]
    for i in range(n):
        for j in range(X.shape[1]):
            term[i, j] = X[i, j]
        for j in range(n):
            Z[i, j] = 0.0
            for k in range(n):
                Z[i, j] += X[i, k] * X[k, j]
    for power in range(1, _SERIES_TERMS):
        for i in range(n):
            for j in range(X.shape[1]):
                total = 0.0
                for k in range(n):
                    total += Z[i, k] * term[k, j]
                following[i, j] = total
                X[i, j] += total / (2 * power + 1)
        term, following = following, term
    return 0.5 * share


@entry
def unsample(X: Array, dt: Array) -> None:
    """Turn each [Ad Bd] into [Ac Bc]: the principal logarithm, by inverse scaling and squaring.

    Ad should be balanced, with no eigenvalue at 0 or on the negative real axis; a row that fails is NaN.
    """
    n = X.shape[1]
    work, wide = np.empty((5, n, n)), np.empty((2, n, X.shape[2]))
    for row in range(len(X)):
        time = dt[row] * _logarithm(X[row], work, wide)
        for i in range(n):
            for j in range(X.shape[2]):
                X[row, i, j] = X[row, i, j] / time + 0.0
