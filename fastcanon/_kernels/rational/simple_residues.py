"""Residues at simple poles for a tile of real systems, with a bound on their response error.

With computed poles z and residues N(z_i) / prod(z_i - z_j), the fractions sum to N / prod(s - z_j)
exactly. Lagrange's formula gives its relative distance from N / D as sum(W_i / (s - z_i)), where
W_i = D(z_i) / prod(z_i - z_j). The bound adds the rounding of each step to that, over the least
distance from each pole to any probe, against the response at two probes. It also covers a change
of one rounding in every coefficient.
"""

import numpy as np

from fastcanon._kernels.arithmetic import (
    conj,
    join,
    maximum,
    minimum,
    norm,
    rough_exp2,
    rough_log2,
    rough_reciprocal,
    taxicab,
    where,
)
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.probes import NOISE_FLOOR, OFFSET, natural_frequency, probe_at
from fastcanon._kernels.rational.grouping import NEIGHBOURHOOD
from fastcanon._kernels.rational.horner import ROUNDING
from fastcanon._kernels.rational.ordering import TIE
from fastcanon._simd.jit import inlined, kernel
from fastcanon._simd.lanes import LANES, ComplexLanes, Lanes, Mask, formula
from fastcanon._simd.tiles import Tile, bits, splat

# Poles whose uncertainty is more than this share of their gap may be one repeated pole.
_RESOLVED = 1e-5
_REAL = 1e-9  # an imaginary part below this share of the real one is left over from the iteration
_OUTERMOST_PROBE = 1.032  # just over exp(OFFSET pi)


@inlined
def order_poles(roots: Tile, n: int, poles: Tile, squares: Tile) -> Mask:
    """Sort the roots by modulus, and write them with exact pairs. Returns the lanes without ties."""
    if n == 2:
        poles[0], poles[1] = roots[0], roots[1]
        return (roots[1].imag > 0.0) | (norm(roots[1]) > norm(roots[0]) * (1 + 4 * TIE))
    for i in range(n):
        z, square = roots[i], norm(roots[i])
        for j in range(i):
            before = square < squares[j]
            roots[j], z = where(before, (z, roots[j]), (roots[j], z))
            squares[j], square = where(before, (square, squares[j]), (squares[j], square))
        roots[i], squares[i] = z, square
    clear, open_pair = splat(True), splat(False)
    previous, previous_square = splat(0j), splat(-1.0)
    for i in range(n):
        z = roots[i]
        is_complex = abs(z.imag) > _REAL * abs(z.real)
        z = where(open_pair, conj(previous), join(z.real + 0.0, where(is_complex, -abs(z.imag), 0.0)))
        clear &= open_pair | (squares[i] > previous_square * (1 + 4 * TIE))
        poles[i], previous, previous_square = z, z, squares[i]
        open_pair = is_complex & ~open_pair
    return clear & ~open_pair


@formula
def _from_ray(z: ComplexLanes, size: Lanes, lowest: Lanes) -> Lanes:
    """A lower bound on the distance from a pole of this size to every probe, in continuous time."""
    return where(size > 0.0, 0.999 * where(z.imag > 0.0, abs(z.real - OFFSET * z.imag), size), 0.5 * lowest)


@formula
def _from_spiral(z: ComplexLanes, size: Lanes, one: Lanes) -> Lanes:
    """The same in discrete time."""
    from_one = maximum(abs(z.real - one), abs(z.imag))
    inside = minimum(0.5 * from_one, one - size + 0.45 * OFFSET * from_one)
    return maximum(maximum(inside, size - _OUTERMOST_PROBE * one), 0.0)


@formula
def _rough_root(x: Lanes) -> Lanes:
    """The square root to 7%."""
    return rough_exp2(0.5 * rough_log2(x))


@inlined
def _peak(b: Tile, lead: Lanes, n: int, poles: Tile, probes: Tile) -> Lanes:
    """A lower bound on the larger |H| at two probes, NaN where that is out of range."""
    peak = splat(0.0)
    for probe in range(2):
        s = probes[probe]
        num, den = join(b[0], 0.0), lead * lead
        for i in range(n):
            num, den = num * s + b[i + 1], den * norm(s - poles[i])
        peak = maximum(where((den < 1e300) & (den > 1e-300), norm(num) * rough_reciprocal(den), 0.0), peak)
    return where((peak < 1e300) & (peak > 1e-300), 0.9 * _rough_root(peak), np.nan)


@inlined
def find_residues(
    b: Tile, a: Tile, n: int, poles: Tile, residues: Tile, one: Lanes, discrete: Mask, tol: float, spare: Tile
) -> Lanes:
    """Write the residues of b / a, both n + 1 long. Returns the error bound, NaN if there is none.

    `one` is z = 1 in scaled units.
    """
    size = lowest = abs(poles[0])
    if bits(lowest == 0.0):
        lowest = where(lowest == 0.0, abs(poles[1]) if n > 1 else splat(1.0), lowest)
    direct = 1.06 * abs(b[0]) * rough_reciprocal(abs(a[0]))
    pole_error, term_error, resolved = splat(0.0), EPS * direct, splat(True)
    strongest, strongest_size, strongest_pole = splat(0.0), lowest, poles[0]
    for i in range(n):
        z = poles[i]
        if i:
            size = abs(z) if n > 2 else maximum(size, abs(z.real))
        den, num = a[0] * z + a[1], b[0] * z + b[1]
        den_terms, num_terms = abs(a[0]) * size + abs(a[1]), abs(b[0]) * size + abs(b[1])
        product, nearest = join(a[0], 0.0), splat(np.inf)
        for k in range(2, n + 1):
            den, den_terms = den * z + a[k], den_terms * size + abs(a[k])
            num, num_terms = num * z + b[k], num_terms * size + abs(b[k])
            gap = z - poles[k - 2 + (k - 2 >= i)]
            product, nearest = product * gap, minimum(nearest, norm(gap))
        inverse = 1.0 / product
        residue = num * inverse
        if i:
            residue = where(z.imag > 0.0, conj(residues[i - 1]), residue)
        residues[i] = join(residue.real + 0.0, where(z.imag == 0.0, 0.0, residue.imag + 0.0))

        residual = taxicab(den) if n > 2 else ROUNDING * den_terms  # a formula's roots need no test
        shift = (residual + ROUNDING * den_terms) * taxicab(inverse)
        resolved &= (shift * shift < _RESOLVED**2 * nearest) & (nearest > 4 * tol * tol * size * size)
        resolved &= taxicab(inverse) > 1e-150  # the product's square did not overflow
        clearance = _from_ray(z, size, lowest)
        if bits(discrete):
            clearance = where(discrete, _from_spiral(z, size, one), clearance)
        closeness = 1.06 * rough_reciprocal(clearance)
        pole_error += shift * closeness
        slack = ROUNDING * num_terms * taxicab(inverse) + (n + 2) * EPS * taxicab(residue)
        term_error += (slack + direct * shift) * closeness
        strength = taxicab(residue) * closeness
        candidate, held = (strength, size, z), (strongest, strongest_size, strongest_pole)
        strongest, strongest_size, strongest_pole = where(strength > strongest, candidate, held)

    spare[0], spare[1] = 0.5 * lowest * (OFFSET + 1j), maximum(strongest_size, lowest) * (OFFSET + 1j)
    if bits(discrete):
        slowest = poles[0]
        for i in range(1, n):
            slowest = where(norm(poles[i] - one) < norm(slowest - one), poles[i], slowest)
        spare[2], spare[3], spare[4] = slowest / one, strongest_pole / one, one
        _discrete_probes(spare, bits(discrete))
    peak = _peak(b, a[0], n, poles, spare)
    return where(resolved & (peak > 0.0), pole_error + 1.06 * term_error * rough_reciprocal(peak), np.nan)


@kernel
def _discrete_probes(spare: Tile, lanes: int) -> None:
    """Replace probes 0 and 1 by those of the poles in entries 2 and 3, scaled by entry 4."""
    for lane in range(LANES):
        if lanes >> lane & 1:
            for probe in range(2):
                frequency = natural_frequency(spare[2 + probe, lane], True)
                if frequency < np.pi * NOISE_FLOOR:
                    frequency = np.nan
                point = probe_at(0.5 * (1 + probe) * frequency, True)
                spare[probe, lane] = point * spare[4, lane].real


@inlined
def uncrowded(poles: Tile, n: int, centre: Lanes, max_cond: float) -> Mask:
    """The lanes in which `grouping.link_crowded` would leave every pole a block of its own."""
    reach = max(NEIGHBOURHOOD, 1.0 / max_cond) ** 2
    clear = splat(True)
    for i in range(n):
        z = poles[i]
        own, closeness = norm(z - centre), splat(1.0)
        for j in range(n):
            if j == i:
                continue
            gap, scale = norm(z - poles[j]), maximum(own, norm(poles[j] - centre))
            near = (gap < reach * scale) & ((z.real != poles[j].real) | (abs(z.imag) != abs(poles[j].imag)))
            if bits(near):
                closeness *= where(near, gap / scale, 1.0)
        clear &= closeness * max_cond * max_cond > 1.01
    return clear
