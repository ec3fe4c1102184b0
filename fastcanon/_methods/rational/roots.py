"""The roots of polynomials, with their structure exact.

Each row takes the first tier that serves it: plain iteration on tiles, compensated iteration on
tiles, or the careful path. A tier is compiled only when a row needs it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastcanon._batching.threads import over_rows
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.boundary import NEAR_BOUNDARY, settle_on_boundary
from fastcanon._kernels.rational.careful_roots import find_roots_carefully
from fastcanon._kernels.rational.fast import expand_ordinary
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._kernels.rational.polish import polish_roots
from fastcanon._methods.rational.centre import split_centre
from fastcanon._models.batch import COMPLEX_NAN, Array
from fastcanon._models.polynomials import degrees
from fastcanon._models.status import Status

_RUN = 8192  # rows that go through the later tiers together, so that their copies stay in the cache


class PolynomialRoots(NamedTuple):
    values: Array  # sorted, and padded with NaN
    count: Array  # type: ignore[assignment]
    found: Array  # False where the iteration failed, or the roots are out of range


class Polynomials(NamedTuple):
    """Rows of descending coefficients, padded in front."""

    coefficients: Array
    degree: Array
    real: Array
    discrete: Array

    def take(self, rows: Array | slice) -> "Polynomials":
        return Polynomials(*(array[rows] for array in self))


class Candidates(NamedTuple):
    """The careful path's roots, before the choice between distinct and repeated."""

    distinct: Array
    merged: Array  # NaN unless the coefficients are within rounding of a polynomial with repeated roots
    change: Array  # the most that merging changes the polynomial at a probe, relatively
    status: Array


class _Start(NamedTuple):
    guesses: Array  # of the roots that are sought, followed by the exact ones
    sought: Array
    at_one: Array


def row_cost(order: int) -> float:
    return 20.0 + 5.0 * order * order


def runs_of(mask: Array) -> Iterator[Array | slice]:
    """The rows of a mask, a run at a time; as slices where they follow one another, which spares copies."""
    rows = np.flatnonzero(mask)
    for first in range(0, len(rows), _RUN):
        run = rows[first : first + _RUN]
        yield slice(run[0], run[-1] + 1) if run[-1] - run[0] < len(run) else run


def by_order(order: Array, chosen: Array) -> Iterator[tuple[Array, int]]:
    """The chosen rows of each order, and that order."""
    for n in np.flatnonzero(np.bincount(order[chosen])):
        yield np.flatnonzero(chosen & (order == n)), int(n)


def real_part(array: Array) -> Array:
    return np.ascontiguousarray(array.real)


def _quick_roots(polynomials: Polynomials, bound: float, values: Array) -> Array:
    """Write the roots, and return where they are only guesses. Complex rows get NaN."""
    coefficients, degree, real, discrete = polynomials
    count, none = len(degree), np.empty((len(degree), 0))
    status, error = np.where(real, np.uint8(Status.OK), np.uint8(Status.NOT_REAL)), np.empty((count, 1))
    out = values, none.astype(complex), none.astype(np.int32), none, error, np.empty(count, bool)
    expand_ordinary(none, real_part(coefficients), degree, status, discrete, min(bound, ERROR_BOUND), 0.0, np.inf, *out)
    return np.isnan(error[:, 0]) & (degree > 0)


def _start(polynomials: Polynomials, guesses: Array) -> _Start:
    """The quick tier's guesses, taken again from the quotient where there are roots at 0 or 1."""
    coefficients, degree, _, discrete = polynomials
    if coefficients[:, -1].all() and not discrete.any():
        return _Start(guesses, degree, np.zeros_like(degree))
    split = split_centre(coefficients, degree * discrete)
    sought, guesses = degree - split.at_origin - split.at_one, guesses.copy()
    for rows in runs_of(sought < degree):
        quotients = polynomials._replace(coefficients=split.quotients, degree=sought).take(rows)
        width = int(quotients.degree.max())
        found, own = np.empty((len(quotients.degree), width), complex), np.zeros_like(guesses[rows])
        _quick_roots(quotients, ERROR_BOUND, found)
        own[:, :width] = found
        if quotients.degree.min() < width or split.at_one.any():
            beyond = np.arange(own.shape[1]) - quotients.degree[:, None]
            own = np.where(beyond < 0, own, beyond < split.at_one[rows, None])
        guesses[rows] = own
    return _Start(guesses, sought, split.at_one)


def _settle(polynomials: Polynomials, roots: Array) -> None:
    """Put on the stability boundary, in place, the sorted roots that rounding could put there."""
    across, discrete = np.abs(roots.real), polynomials.discrete[:, None]
    near = (across > 0) & (across <= 2 * NEAR_BOUNDARY * np.abs(roots.imag)) if not discrete.all() else False
    if discrete.any():
        near = np.where(discrete, np.abs(np.abs(roots) - 1) < NEAR_BOUNDARY * np.abs(roots - 1), near)
    for rows in runs_of(np.any(near, axis=1)) if np.any(near) else ():
        part, moved = polynomials.take(rows), roots[rows].copy()
        settle_on_boundary(part.coefficients.astype(complex), part.degree, part.real, part.discrete, roots[rows], moved)
        sort_rows(moved, False)
        roots[rows] = moved


def _candidates(polynomials: Polynomials, start: _Start) -> Candidates:
    coefficients, degree, real, discrete = polynomials
    distinct, merged = np.full((2, *start.guesses.shape), COMPLEX_NAN)
    found = Candidates(distinct, merged, np.full(len(degree), np.nan), np.zeros(len(degree), np.uint8))
    find_roots_carefully(coefficients.astype(complex), degree, real, discrete, start.at_one, start.guesses, *found)
    found.status[(np.isfinite(distinct).sum(axis=1) < degree) & (found.status == Status.OK)] = Status.NON_FINITE
    return found


@np.errstate(all="ignore")
def candidate_roots(polynomials: Polynomials, guesses: Array) -> Candidates:
    """Both of the careful path's lists, from the quick tier's guesses."""
    found = _candidates(polynomials, _start(polynomials, guesses))
    _settle(polynomials, found.distinct)
    _settle(polynomials, found.merged)
    return found


@np.errstate(all="ignore")
def refined_roots(polynomials: Polynomials, guesses: Array, bound: float) -> tuple[Array, Array]:
    """The roots that the quick tier left rough, and a status for each row."""
    start, coefficients = _start(polynomials, guesses), real_part(polynomials.coefficients)
    roots, status = np.full(guesses.shape, COMPLEX_NAN), np.zeros(len(guesses), np.uint8)
    sought = start.sought.astype(float)[:, None]
    for rows, n in by_order(polynomials.degree, polynomials.real):
        polish_roots(rows, n, coefficients, start.guesses.view(float), sought, polynomials.discrete, bound, roots)
    sort_rows(roots, True)
    for hard in runs_of(np.isnan(roots[:, 0].real)):
        found = _candidates(polynomials.take(hard), _Start(*(array[hard] for array in start)))
        roots[hard] = np.where(found.change[:, None] <= bound, found.merged, found.distinct)
        status[hard] = found.status
    _settle(polynomials, roots)
    return roots, status


def find_roots(
    polynomials: Polynomials, width: int, bound: float = ERROR_BOUND, threads: int = 1
) -> tuple[Array, Array]:
    """The sorted roots, padded with NaN to `width`, and a status for each row."""
    count = len(polynomials.degree)
    roots, status = np.empty((count, width), complex), np.zeros(count, np.uint8)

    def fill(start: int, stop: int) -> None:
        part, own, own_status = polynomials.take(slice(start, stop)), roots[start:stop], status[start:stop]
        for rows in runs_of(_quick_roots(part, bound, own)):
            own[rows], own_status[rows] = refined_roots(part.take(rows), own[rows], bound)

    over_rows(fill, count, threads=threads, row_cost=row_cost(width))
    return roots, status


def roots_of(coefficients: Array, discrete: Array | bool, bound: float = ERROR_BOUND) -> PolynomialRoots:
    """The roots of each row of descending coefficients, padded in front. A row of zeros has none.

    Roots at the origin, at z = 1 and on the stability boundary lie exactly there. Roots that are
    repeated within rounding are reported so, if that changes the polynomial by no more than `bound`
    at their probes; infinity merges them all.
    """
    coefficients = np.ascontiguousarray(coefficients)
    count, width = coefficients.shape
    real = ~coefficients.imag.any(axis=1) if np.iscomplexobj(coefficients) else np.ones(count, bool)
    degree = np.maximum(degrees(coefficients), 0)
    polynomials = Polynomials(coefficients, degree, real, np.full(count, discrete, bool))
    roots, status = find_roots(polynomials, max(width - 1, 0), float(bound))
    return PolynomialRoots(roots, degree, status == Status.OK)
