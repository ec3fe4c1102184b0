"""Single-channel state-space models as the polynomials of `axis`, by Berkowitz's recurrence.

It has no division and no pivot, so zeros in the matrices stay zeros and the scaling of the states plays no
part. It cancels heavily, which twice the precision absorbs; the same recurrence on magnitudes says how
heavily. Its work grows as n^4, so it suits small models only.
"""

import math

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import where
from fastcanon._kernels.codes import EPS, FEW_ROUNDINGS
from fastcanon._kernels.loops.axis import after_twofold, drop_noise, store_tile
from fastcanon._kernels.loops.polynomials import Polynomial, bilinear, choose_rows, clear, polynomial_in
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, Mask
from fastcanon._simd.tiles import Tile, bits, gather, splat

SLOTS = 7  # polynomials in the scratch, after which comes the matrix
_EXACT = 64 * EPS**2  # of its size: a coefficient below this is zero for the matrices as they are given
_RANGE = 1e18  # a product of 16 entries within this of 1 cannot overflow, or underflow and pass for a zero


@kernel
def _markov_parameters(M: Tile, width: int, k: int, vector: Polynomial, image: Polynomial, out: Polynomial) -> None:
    """Those of the leading k by k block of M, with column k for its input and row k for its output."""
    for i in range(k):
        vector.value[i], vector.low[i], vector.size[i] = M[i * width + k], 0.0, abs(M[i * width + k])
    out.value[0], out.low[0], out.size[0] = M[k * width + k], 0.0, abs(M[k * width + k])
    for power in range(1, k + 1):
        for i in range(0 if power < k else k, k + 1):
            total, size = twofold.widen(splat(0.0)), splat(0.0)
            for j in range(k):
                factor = M[i * width + j]
                if bits(factor != 0.0):
                    total = twofold.add(total, twofold.multiply((vector.value[j], vector.low[j]), factor))
                    size += vector.size[j] * abs(factor)
            image.value[i], image.low[i] = twofold.normalise(total)
            image.size[i] = size
        out.value[power], out.low[power], out.size[power] = image.value[k], image.low[k], image.size[k]
        vector, image = image, vector


@kernel
def _numerator(den: Polynomial, markov: Polynomial, k: int, num: Polynomial) -> None:
    """The polynomial part of den times the series of the Markov parameters. den has the degree k."""
    for i in range(k + 1):
        total, size = twofold.widen(splat(0.0)), splat(0.0)
        for j in range(k + 1 - i):
            term = twofold.multiply((den.value[i + j], den.low[i + j]), (markov.value[j], markov.low[j]))
            total, size = twofold.add(total, term), size + den.size[i + j] * markov.size[j]
        num.value[i], num.low[i] = twofold.normalise(total)
        num.size[i] = size


@kernel
def _transfer_function(M: Tile, n: int, num: Polynomial, den: Polynomial, scratch: Array) -> None:
    """Of M = [A B; C D]. Each further state multiplies den by s, and takes off the numerator that it closes."""
    vector, image = polynomial_in(scratch, 2, n + 1), polynomial_in(scratch, 3, n + 1)
    markov = polynomial_in(scratch, 4, n + 1)
    clear(den, n)
    den.value[0], den.size[0] = 1.0, 1.0
    for k in range(n + 1):
        _markov_parameters(M, n + 1, k, vector, image, markov)
        _numerator(den, markov, k, num)
        for i in range(k + 1 if k < n else -1, -1, -1):
            total, size = twofold.widen(splat(0.0)), splat(0.0)
            if i:
                total, size = (den.value[i - 1], den.low[i - 1]), den.size[i - 1]
            if i <= k:
                total, size = twofold.subtract(total, (num.value[i], num.low[i])), size + num.size[i]
            den.value[i], den.low[i] = twofold.normalise(total)
            den.size[i] = size


@kernel
def _to_axis(p: Polynomial, n: int, discrete: bool, out: Polynomial, spare: Tile) -> Polynomial:
    """`out`, or p itself in continuous time. A discrete polynomial is one in z - 1."""
    drop_noise(p, n, False, _EXACT)
    drop_noise(p, n, True, _EXACT)
    if discrete:
        for k in range(n):  # the diagonal was rounded in proportion to 1, which moves every root as much
            p.size[k] = where(p.size[k] > 0.0, p.size[k] + (k + 1) * p.size[k + 1], 0.0)
        bilinear(p, n, splat(1.0 * n), True, spare, out)
        p = out
    after_twofold(p, n)
    return p


@kernel
def _gather_system(matrices: tuple[Array, ...], rows: Array, n: int, discrete: bool, M: Tile) -> Mask:
    """[A B; C D], less the identity in discrete time. Returns where an entry is out of range."""
    A, B, C, D = matrices
    stride = B.shape[1]
    for i in range(n):
        for j in range(n):
            M[i * (n + 1) + j] = gather(A, rows, i * stride + j)
        M[i * (n + 1) + n], M[n * (n + 1) + i] = gather(B, rows, i), gather(C, rows, i)
        if discrete:
            shifted = M[i * (n + 2)] - 1.0
            M[i * (n + 2)] = where(abs(shifted) > FEW_ROUNDINGS, shifted, 0.0)
    M[n * (n + 2)] = gather(D, rows, 0)
    spoilt = splat(False)
    for k in range((n + 1) ** 2):
        in_range = (M[k] == 0.0) | ((abs(M[k]) > 1 / _RANGE) & (abs(M[k]) < _RANGE))
        spoilt |= ~in_range
        M[k] = where(in_range, M[k], 0.0)
    return spoilt


@entry
def from_matrices(
    A: Array, B: Array, C: Array, D: Array, rows: Array, discrete: bool, out: Array, chosen: Array, scratch: Array
) -> None:
    """Each system's matrices come as one row each, and may be padded."""
    n = out.shape[2] - 1
    num, den = polynomial_in(scratch, 0, n + 1), polynomial_in(scratch, 1, n + 1)
    spare, M = polynomial_in(scratch, 4, n + 1).value, polynomial_in(scratch, SLOTS, n + 1).value
    for tile in range(len(out)):
        choose_rows(rows, tile * LANES, chosen)
        spoilt = _gather_system((A, B, C, D), chosen, n, discrete, M)
        _transfer_function(M, n, num, den, scratch)
        top = _to_axis(num, n, discrete, polynomial_in(scratch, 5, n + 1), spare)
        bottom = _to_axis(den, n, discrete, polynomial_in(scratch, 6, n + 1), spare)
        bottom.value[0] = where(spoilt, math.nan, bottom.value[0])
        store_tile(top, bottom, n, out[tile])
