"""The rank of a matrix, decided entry by entry.

Gaussian elimination with rook pivoting. A pivot is y' M x, for the vectors y and x that the steps so
far make of its row and column. So a change of the entries by `noise` moves it by up to |y|' noise |x|,
and a pivot within that is no pivot. No scaling of the rows or columns changes this test.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import quotient, taxicab
from fastcanon._simd.jit import Array, entry, kernel

_CLEAR = 1e8  # rook pivoting keeps x and y modest, so a pivot of this many times the largest noise needs no test
_MADE_BY_ROUNDING = 1e-8  # a pivot whose true value is this share of it comes from the elimination alone


@kernel
def _rook_pivot(LU: Array, k: int) -> tuple[int, int]:
    """An entry of the trailing block that is the largest of its row and its column; row -1 if all are zero."""
    n, row, column, largest = len(LU), k, k, 0.0
    while row < n:
        previous = largest
        for j in range(k, n):
            if taxicab(LU[row, j]) > largest:
                column, largest = j, taxicab(LU[row, j])
        if largest == 0:
            row += 1
            continue
        for i in range(k, n):
            if taxicab(LU[i, column]) > largest:
                row, largest = i, taxicab(LU[i, column])
        if largest == previous:
            return row, column
    return -1, -1


@kernel
def _is_rounding(M: Array, noise: Array, LU: Array, k: int, rows: Array, columns: Array, x: Array, y: Array) -> bool:
    """Whether pivot k, found again from M in twice the precision, is within the noise."""
    x[k] = y[k] = 1.0
    for i in range(k - 1, -1, -1):
        x[i] = y[i] = 0.0
        for j in range(i + 1, k + 1):
            x[i] -= LU[i, j] * x[j]
            y[i] -= LU[j, i] * y[j]
        x[i] = quotient(x[i], LU[i, i])
    pivot, reach = 0 * x[k], 0.0
    for i in range(k + 1):
        residual, size = twofold.widen(0 * x[k]), 0.0
        for j in range(k + 1):
            residual = twofold.add(residual, twofold.exact_product(M[rows[i], columns[j]], x[j]))
            size += noise[rows[i], columns[j]] * taxicab(x[j])
        pivot += y[i] * twofold.narrow(residual)
        reach += taxicab(y[i]) * size
    return taxicab(pivot) <= reach + _MADE_BY_ROUNDING * taxicab(LU[k, k])


@kernel
def _eliminate(LU: Array, k: int) -> None:
    pivot_row = LU[k, k + 1 :]
    for i in range(k + 1, len(LU)):
        if LU[i, k] != 0:
            multiple, line = quotient(LU[i, k], LU[k, k]), LU[i, k + 1 :]
            LU[i, k] = multiple
            for j in range(line.size):
                line[j] -= multiple * pivot_row[j]


@entry
def find_rank(M: Array, noise: Array, rank: Array, rows: Array, columns: Array) -> None:
    """For a stack of square matrices. The first `rank` of the `rows` and `columns` make a regular block."""
    n = M.shape[1]
    LU, x, y = np.empty((n, n), M.dtype), np.empty(n, M.dtype), np.empty(n, M.dtype)
    for item in range(len(M)):
        down, across, largest_noise = rows[item], columns[item], 0.0
        for i in range(n):
            down[i] = across[i] = i
            for j in range(n):
                LU[i, j] = M[item, i, j]
                largest_noise = max(largest_noise, noise[item, i, j])
        k = 0
        while k < n:
            row, column = _rook_pivot(LU, k)
            if row < 0:
                break
            down[k], down[row] = down[row], down[k]
            across[k], across[column] = across[column], across[k]
            for j in range(n):
                LU[k, j], LU[row, j] = LU[row, j], LU[k, j]
            for i in range(n):
                LU[i, k], LU[i, column] = LU[i, column], LU[i, k]
            if taxicab(LU[k, k]) <= _CLEAR * largest_noise and _is_rounding(
                M[item], noise[item], LU, k, down, across, x, y
            ):
                LU[k, k] = 0.0
            else:
                _eliminate(LU, k)
                k += 1
        rank[item] = k
