"""Products of real matrices in twice the working precision, with a row's columns in the lanes.

Zeros of the left factor cost nothing. Each entry is right to about 2^-100 of its terms' size.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES
from fastcanon._simd.tiles import real_tile, splat


@kernel
def _multiply_row(left: Array, right: Array, shift: float, out: Array, row: int, work: Array) -> None:
    inner, width = right.shape[2:]
    high, low, result = real_tile(work, 0), real_tile(work, inner), real_tile(work, 2 * inner)
    for first in range(0, width, LANES):
        lanes = min(LANES, width - first)
        for k in range(inner):
            for lane in range(lanes):
                high[k, lane], low[k, lane] = right[0, row, k, first + lane], right[1, row, k, first + lane]
        for k in range(first, first + lanes if shift else first):
            lane = k - first
            high[k, lane], low[k, lane] = twofold.normalise(twofold.add((high[k, lane], low[k, lane]), shift))
        for i in range(left.shape[2]):
            total = twofold.widen(splat(0.0))
            for k in range(inner):
                if left[0, row, i, k] != 0:
                    factor = left[0, row, i, k], left[1, row, i, k]
                    total = twofold.add(total, twofold.multiply((high[k], low[k]), factor))
            result[0], result[1] = twofold.normalise(total)
            for lane in range(lanes):
                out[0, row, i, first + lane], out[1, row, i, first + lane] = result[0, lane], result[1, lane]


@entry
def multiply_precisely(left: Array, right: Array, shift: float, out: Array) -> None:
    """out = left (right + shift I). Each is (2, rows, ., .): the high parts, then the low ones."""
    work = np.zeros((2 * right.shape[2] + 3, LANES))
    for row in range(left.shape[1]):
        _multiply_row(left, right, shift, out, row, work)
