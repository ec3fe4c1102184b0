"""Padé approximants of a delay."""

import math

import numpy as np

from fastcanon._kernels.codes import EPS, ERROR_BOUND, INACCURATE, MALFORMED, NON_FINITE, OK
from fastcanon._models.batch import Array
from fastcanon._models.kinds import TransferFunction

LARGEST_ORDER = 100  # the coefficients of far higher orders overflow, and from about 55 on they are inaccurate
_ROUNDINGS = 6  # three in each coefficient, above and below the line


def _condition(coefficients: Array) -> float:
    """The largest ratio of the terms' magnitudes to their sum, on the imaginary axis, for a delay of 1."""
    w = np.linspace(0, 4 * len(coefficients), 64)  # the ratio is smooth, and peaks near twice the order
    return float((np.polyval(coefficients, w) / np.abs(np.polyval(coefficients, 1j * w))).max())


def pade_approximants(delays: Array, order: int) -> TransferFunction:
    """Monic: the denominator is the sum of (n + k)! / (k! (n - k)!) s^(n - k) / delay^k, the numerator that at -s."""
    powers = np.arange(order + 1)
    unit = np.array([float(math.comb(order, k) * math.perm(order + k, k)) for k in range(order + 1)])
    den = np.where(delays[:, None] == 0, powers == order, unit / delays[:, None] ** powers)
    # The coefficients rise and then fall, so the last is the first to leave the range, or one near it.
    in_range = np.isfinite(delays) & np.isfinite(den.max(axis=1)) & (np.abs(den[:, -1]) >= np.finfo(float).tiny)
    error = np.where(delays == 0, 0.0, _ROUNDINGS * EPS * _condition(unit))
    status = np.select([delays < 0, ~in_range, error > ERROR_BOUND], [MALFORMED, NON_FINITE, INACCURATE], OK)
    return TransferFunction(
        num=den * (-1.0) ** (order - powers) + 0,
        den=den,
        status=status.astype(np.uint8),
        error=error,
        order=np.where(delays == 0, 0, order).astype(np.int32),
        dt=0.0,
    )
