"""Matrix products that survive cancellation."""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._simd.jit import Array, entry


@entry
def precise_product(left: Array, right: Array, out: Array) -> None:
    """left @ right for stacks of matrices of one dtype, summed in twice the precision and rounded once.

    The zeros of `left` cost nothing.
    """
    width = out.shape[2]
    low = np.empty(width, out.dtype)
    for row in range(len(out)):
        for i in range(out.shape[1]):
            high = out[row, i]
            for j in range(width):
                high[j] = low[j] = 0.0
            for k in range(left.shape[2]):
                factor, line = left[row, i, k], right[row, k]
                if factor != 0:
                    for j in range(width):
                        high[j], low[j] = twofold.add((high[j], low[j]), twofold.exact_product(factor, line[j]))
            for j in range(width):
                high[j] += low[j]
