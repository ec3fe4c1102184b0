"""The roots, with their multiplicities fixed, that best fit a polynomial's coefficients.

Gauss-Newton on the coefficients (Zeng's method), each weighted by the size that it would have
without cancellation. A repeated root is well conditioned in this problem, so it comes out to
nearly full accuracy. Each step costs O(n^3).
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import modulus, norm, taxicab
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.rational.factors import multiply_out
from fastcanon._kernels.runtime.jit import Array, kernel

_MOST_STEPS = 8


@kernel
def _least_squares(columns: Array, count: int, n: int) -> None:
    """Fit row `count` by the rows before it, by modified Gram-Schmidt. columns[j, n] receives weight j.

    Entry n + 1 + i of a row holds its multiple of the orthogonal row i.
    """
    for i in range(count):
        square = 0.0
        for k in range(n):
            square += norm(columns[i, k])
        for j in range(i + 1, count + 1):
            share = 0j
            for k in range(n):
                share += columns[i, k].conjugate() * columns[j, k]
            share *= 1.0 / square
            for k in range(n):
                columns[j, k] -= share * columns[i, k]
            columns[j, n + 1 + i] = share
    for i in range(count - 1, -1, -1):
        weight = columns[count, n + 1 + i]
        for j in range(i + 1, count):
            weight -= columns[j, n + 1 + i] * columns[j, n]
        columns[i, n] = weight


@kernel
def _product_without(roots: Array, left_out: int, product: Array) -> None:
    product[0] = 1.0
    for i in range(1, roots.size):
        root = roots[i - (i <= left_out)]
        product[i] = 0.0
        for k in range(i, 0, -1):
            product[k] -= root * product[k - 1]


@kernel
def refit_roots(a: Array, roots: Array, work: Array, columns: Array) -> float:
    """Move the sorted roots, equal ones together. Returns the largest weighted misfit that is left.

    `columns` is (n + 1, 2 n + 1) of scratch.
    """
    n, high, low, weights = roots.size, work[0], work[1], work[2]
    weights[0] = taxicab(a[0])
    for i in range(n):
        size, weights[i + 1] = modulus(roots[i]), 0.0
        for k in range(i + 1, 0, -1):
            weights[k] += size * weights[k - 1]
    settled, misfit = False, np.inf
    for attempt in range(_MOST_STEPS + 1):
        count = 0
        for i in range(n):
            count += i == 0 or roots[i] != roots[i - 1]
        multiply_out(a[0], roots, high, low)
        misfit = 0.0
        for k in range(n):
            residual = twofold.narrow(twofold.subtract((high[k + 1], low[k + 1]), a[k + 1]))
            columns[count, k] = residual * (1.0 / weights[k + 1].real)
            misfit = max(taxicab(columns[count, k]), misfit) if residual == residual else np.inf
        if settled or attempt == _MOST_STEPS or misfit <= EPS:
            break
        column = 0
        for i in range(n):
            if i == 0 or roots[i] != roots[i - 1]:
                _product_without(roots, i, columns[column])
                for k in range(n):
                    columns[column, k] *= a[0] * (1.0 / weights[k + 1].real)
                column += 1
        _least_squares(columns, count, n)
        settled, first = True, 0
        for column in range(count):
            stop = first + 1
            while stop < n and roots[stop] == roots[first]:
                stop += 1
            step = columns[column, n] * (1.0 / (stop - first))
            settled &= taxicab(step) <= 1e-11 * taxicab(roots[first])  # its square is below rounding
            for i in range(first, stop):
                roots[i] += step
            first = stop
    return misfit
