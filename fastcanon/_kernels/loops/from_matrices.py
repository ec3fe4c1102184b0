"""Single-channel state-space models as the polynomials of `axis`, from those of Berkowitz's recurrence."""

import math

from fastcanon._kernels.arithmetic import where
from fastcanon._kernels.loops.axis import after_twofold, drop_noise, store_tile
from fastcanon._kernels.loops.polynomials import Polynomial, bilinear, polynomial_in
from fastcanon._kernels.matrix.berkowitz import HIGH, LOW, PARTS, TERMS, TWOFOLD_ROUNDING
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, Mask
from fastcanon._simd.tiles import gather, splat

_SMALLEST = 1e-200  # beside smaller terms, a coefficient may have underflown, and so pass for a zero


@kernel
def _gather_bounded(tables: Array, rows: Array, which: int, n: int, p: Polynomial) -> None:
    for k in range(n + 1):
        column = PARTS * (which * (n + 1) + n - k)
        p.low[k], p.size[k] = gather(tables, rows, column + LOW), gather(tables, rows, column + TERMS)
        p.value[k] = where((p.size[k] > 0.0) & (p.size[k] < _SMALLEST), math.nan, gather(tables, rows, column + HIGH))
    # Only what vanishes for the matrices as they are given is dropped. A doubt is for `factors_of` to settle.
    drop_noise(p, n, False, TWOFOLD_ROUNDING)
    drop_noise(p, n, True, TWOFOLD_ROUNDING)


@kernel
def _to_axis(tables: Array, rows: Array, which: int, discrete: bool, shifted: Mask, n: int, scratch: Array) -> None:
    """Fill the polynomial `which` of the scratch: 0 for the denominator, and 1 for the numerator."""
    p, in_z = polynomial_in(scratch, which, n + 1), polynomial_in(scratch, 2, n + 1)
    _gather_bounded(tables, rows, which, n, in_z if discrete else p)
    if discrete:
        for k in range(n):  # the diagonal was rounded in proportion to 1, which moves every root as much
            in_z.size[k] = where(in_z.size[k] > 0.0, in_z.size[k] + (k + 1) * in_z.size[k + 1], 0.0)
        bilinear(in_z, n, splat(1.0 * n), shifted, polynomial_in(scratch, 3, n + 1).value, p)
    after_twofold(p, n)


@entry
def from_matrices(tables: Array, shifts: Array, discrete: bool, out: Array, chosen: Array, scratch: Array) -> None:
    """`tables` and `shifts` are those of `bounded_polynomials`, with one row for each system."""
    n = out.shape[2] - 1
    for tile in range(len(out)):
        for lane in range(LANES):
            chosen[lane] = min(tile * LANES + lane, len(tables) - 1)
        for which in range(2):
            _to_axis(tables, chosen, which, discrete, gather(shifts, chosen, 0) != 0.0, n, scratch)
        store_tile(polynomial_in(scratch, 1, n + 1), polynomial_in(scratch, 0, n + 1), n, out[tile])
