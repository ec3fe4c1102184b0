"""The response of tf, zpk and fractions models at given points, to nearly full accuracy.

Systems are rows; `channels` of them in a row share a row of `points`, and a single row of points
serves all. Points come in whole tiles, and a tile that starts with NaN ends the row.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import exponent_of, quotient, scale_by, taxicab, where
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.rational.horner import ratio_at
from fastcanon._simd.jit import Array, entry, inlined, kernel
from fastcanon._simd.lanes import LANES, ComplexLanes
from fastcanon._simd.tiles import bits, load, splat, store

_TOLERANCE = 1e-11  # of an estimate that is itself generous


@inlined
def put(out: Array, first: int, value: ComplexLanes, spare: Array) -> None:
    """Store lanes at out[first:], as far as it reaches. `spare` holds one tile."""
    if first + LANES <= out.size:
        store(out, first, value)
    else:
        store(spare, 0, value)
        for k in range(first, out.size):
            out[k] = spare[k - first]


@kernel
def _in_use(items: Array, factored: bool) -> int:
    """How many entries are not padding: NaN after roots, or zeros before coefficients."""
    count = 0
    for k in range(items.size):
        count += items[k] == items[k] if factored else count > 0 or items[k] != 0
    return count


@kernel
def _fill_ratio(
    top: Array, bottom: Array, gain: complex, factored: bool, points: Array, out: Array, spare: Array
) -> None:
    level = exponent_of(gain)
    factor = scale_by(gain, -level)
    for first in range(0, out.size, LANES):
        if points[first] != points[first]:
            break
        value, error, exponent = ratio_at(top, bottom, factored, load(points, first), _TOLERANCE)
        if gain != 1 or bits(exponent != 0.0):
            value = scale_by(value * factor, exponent + level)
        put(out, first, where(error < np.inf, value + 0j, np.nan), spare)


@entry
def evaluate_ratios(
    upper: Array, lower: Array, gain: Array, factored: bool, channels: int, points: Array, out: Array
) -> None:
    """gain * upper / lower. The value is NaN at a pole, or where even twice the precision loses it."""
    spare = np.empty(LANES, np.complex128)
    for row in range(len(upper)):
        m, n = _in_use(upper[row], factored), _in_use(lower[row], factored)
        top = upper[row, :m] if factored else upper[row, upper.shape[1] - m :]
        bottom = lower[row, :n] if factored else lower[row, lower.shape[1] - n :]
        _fill_ratio(
            top, bottom, gain[row], factored, points[row // channels if len(points) > 1 else 0], out[row], spare
        )


@kernel
def _fractions_at(
    residues: Array, poles: Array, powers: Array, direct: Array, delays: bool, s: ComplexLanes
) -> ComplexLanes:
    """In working precision if the terms do not cancel, else in twice that."""
    one = splat(1.0 + 0j)
    x = quotient(one, s) if delays else s
    total, size, chain, chain_size = splat(0j), splat(0.0), splat(0j), splat(0.0)
    for k in range(direct.size):
        coefficient = direct[direct.size - 1 - k if delays else k]
        total, size = total * x + coefficient, size * taxicab(x) + taxicab(coefficient)
    for j in range(poles.size - 1, -1, -1):
        factor = quotient(s if delays else one, s - poles[j])
        chain, chain_size = ((chain + residues[j]) * factor, (chain_size + taxicab(residues[j])) * taxicab(factor))
        if powers[j] == 1:
            total, size, chain, chain_size = total + chain, size + chain_size, splat(0j), splat(0.0)
    doubtful = 8 * EPS * size > _TOLERANCE * taxicab(total)
    if not bits(doubtful):
        return total
    precise = terms = twofold.widen(splat(0j))
    for k in range(direct.size):
        precise = twofold.divide(precise, twofold.widen(s)) if delays else twofold.multiply(precise, s)
        precise = twofold.add(precise, direct[direct.size - 1 - k if delays else k])
    for j in range(poles.size - 1, -1, -1):
        terms = twofold.multiply(twofold.add(terms, residues[j]), s if delays else one)
        terms = twofold.divide(terms, twofold.exact_sum(s, -poles[j]))
        if powers[j] == 1:
            precise, terms = twofold.add(precise, terms), twofold.widen(splat(0j))
    return where(doubtful, twofold.narrow(precise), total)


@entry
def evaluate_fractions(
    residues: Array, poles: Array, powers: Array, direct: Array, order: Array, delays: bool, channels: int,
    points: Array, out: Array,
) -> None:  # fmt: skip
    """The sum of tidy fractions. `poles`, `powers` and `order` have one row for all channels."""
    spare = np.empty(LANES, np.complex128)
    for row in range(len(residues)):
        system = row // channels
        n, own = order[system], points[system if len(points) > 1 else 0]
        for first in range(0, out.shape[1], LANES):
            if own[first] != own[first]:
                break
            s = load(own, first)
            value = _fractions_at(residues[row, :n], poles[system, :n], powers[system, :n], direct[row], delays, s)
            put(out[row], first, value, spare)
