"""The roots of polynomials, with their structure exact."""

from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.rational.expansion import Policy, expand
from fastcanon._models.batch import Array, has_values
from fastcanon._models.constructors import tf


class PolynomialRoots(NamedTuple):
    values: Array  # sorted, and padded with NaN
    count: Array
    found: Array  # False where the iteration failed, or the roots are out of range


def roots_of(coefficients: Array, discrete: Array | bool, bound: float = ERROR_BOUND) -> PolynomialRoots:
    """The roots of each row of descending coefficients, padded in front. A row of zeros has none."""
    count, width = coefficients.shape
    given = np.where(coefficients.any(axis=1, keepdims=True), coefficients, np.arange(width) == width - 1)
    terms = expand(tf(np.ones(1), given, dt=np.broadcast_to(discrete, count) * 1.0), Policy(bound, max_cond=MAX_COND))
    values = np.full((count, width - 1), complex(np.nan, np.nan))
    values[:, : terms.poles.shape[1]] = terms.poles
    return PolynomialRoots(values, terms.order, has_values(terms))
