"""The roots at the origin and at z = 1, which are decided on the input and are exact from then on."""

from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import FEW_ROUNDINGS
from fastcanon._kernels.rational.centre import split_rows
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._models.batch import Array


class Split(NamedTuple):
    """Polynomials as quotients, and the counts of the roots that were divided out."""

    quotients: Array
    at_origin: Array
    at_one: Array
    undecided: Array  # rounding could put more roots at 1, but none stands apart from the rest


def split_centre(coefficients: Array, most: Array, origin_too: bool = True) -> Split:
    """Divide rows of descending coefficients by up to `most` roots at z = 1, and by those at the origin."""
    count = len(coefficients)
    split = Split(
        np.zeros_like(coefficients), np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, bool)
    )
    split_rows(coefficients, most.astype(np.int32, copy=False), origin_too, *split)
    return split


def roots_at_one(coefficients: Array) -> tuple[Array, Array]:
    """How many roots each row has at z = 1, and where rounding leaves that undecided."""
    split = split_centre(np.ascontiguousarray(coefficients), np.full(len(coefficients), coefficients.shape[1]))
    return split.at_one, split.undecided


def snapped(roots: Array, discrete: Array) -> Array:
    """A copy of given roots, in which those within their own rounding of z = 1 or of the imaginary axis lie there."""
    roots = roots.copy()
    if discrete.any():
        roots[(np.abs(roots - 1) <= FEW_ROUNDINGS) & discrete[:, None]] = 1
    if not discrete.all():
        roots.real[(np.abs(roots.real) <= FEW_ROUNDINGS * np.abs(roots.imag)) & ~discrete[:, None]] = 0
    return roots


def given_roots(roots: Array, discrete: Array) -> Array:
    """The rows of a zpk model's roots, snapped and sorted."""
    roots = snapped(roots, discrete)
    sort_rows(roots, False)
    return roots
