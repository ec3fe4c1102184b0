"""How far partial fractions move when each number of a tf or zpk model changes by a given share of itself.

A pole of multiplicity k has as its residues the first k Taylor coefficients of N / Q, where Q is the denominator
without that pole. The bounds are first order in the share, and are for a share of 1. They leave out a factor that
depends on the denominator alone, since channels that have the same one keep their ratios.
"""

import numpy as np

from fastcanon._kernels.arithmetic import modulus, taxicab
from fastcanon._simd.jit import Array, entry, inlined


@inlined
def _run_end(powers: Array, row: int, first: int, order: int) -> int:
    stop = first + 1
    while stop < order and powers[row, stop] > 1:
        stop += 1
    return stop


@inlined
def _taylor(coefficients: Array, row: int, point: complex, count: int, values: Array, terms: Array) -> None:
    """A polynomial's first Taylor coefficients at a point, and the sums of the magnitudes that make them."""
    size = modulus(point)
    for j in range(count):
        values[j] = terms[j] = 0.0
    for i in range(coefficients.shape[1]):
        for j in range(count - 1, 0, -1):
            values[j], terms[j] = values[j] * point + values[j - 1], terms[j] * size + terms[j - 1]
        values[0] = values[0] * point + coefficients[row, i]
        terms[0] = terms[0] * size + taxicab(coefficients[row, i])


@inlined
def _over_other_poles(poles: Array, row: int, first: int, stop: int, order: int, series: Array) -> None:
    """Divide the bounds on a Taylor series by the factors of the poles outside a run."""
    for other in range(order):
        if not first <= other < stop:
            closeness, previous = 1.0 / modulus(poles[row, first] - poles[row, other]), 0.0
            for j in range(stop - first):
                series[j] = previous = (series[j] + previous) * closeness


@entry
def ratio_sensitivity(
    num: Array, den: Array, poles: Array, powers: Array, order: Array, of_poles: Array, of_residues: Array
) -> None:
    """For descending polynomials. A residue also follows the numerator's slope as the pole moves."""
    values, series = np.empty(poles.shape[1] + 1, np.complex128), np.empty(poles.shape[1] + 1)
    for row in range(len(poles)):
        lead, first, n = 0.0, 0, order[row]
        for i in range(den.shape[1]):
            lead = lead or taxicab(den[row, i])
        while first < n:
            stop = _run_end(powers, row, first, n)
            k, pole = stop - first, poles[row, first]
            _taylor(den, row, pole, k, values, series)
            _over_other_poles(poles, row, first, stop, n, series)
            drift = series[k - 1] / lead
            _taylor(num, row, pole, k + 1, values, series)
            for j in range(k):
                series[j] += drift * (j + 1) * taxicab(values[j + 1])
            _over_other_poles(poles, row, first, stop, n, series)
            for j in range(k):
                of_poles[row, first + j], of_residues[row, stop - 1 - j] = drift, series[j] / lead
            first = stop


@entry
def factor_sensitivity(
    zeros: Array, gain: Array, poles: Array, powers: Array, order: Array, of_residues: Array
) -> None:
    """For zeros, padded with NaN, and the magnitudes of gains."""
    product, series = np.empty(poles.shape[1]), np.empty(poles.shape[1])
    for row in range(len(poles)):
        first, n = 0, order[row]
        while first < n:
            stop = _run_end(powers, row, first, n)
            k, pole = stop - first, poles[row, first]
            for j in range(k):
                product[j] = series[j] = 0.0 if j else gain[row]
            for zero in zeros[row]:
                gap, drift = modulus(pole - zero), modulus(pole) + modulus(zero)
                for j in range(k - 1 if zero == zero else -1, -1, -1):
                    series[j] = series[j] * gap + product[j] * drift + (series[j - 1] if j else 0.0)
                    product[j] = product[j] * gap + (product[j - 1] if j else 0.0)
            _over_other_poles(poles, row, first, stop, n, series)
            for j in range(k):
                of_residues[row, stop - 1 - j] = series[j]
            first = stop
