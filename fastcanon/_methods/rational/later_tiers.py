"""Partial fractions of the rows that the quick tier leaves: the poles first, and then the terms over them.

The middle tier works on tiles and keeps the rows whose bound holds. The careful path takes the rest:
complex and improper systems, close poles, and rows that only a measurement can clear.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.careful import expand_carefully
from fastcanon._kernels.rational.known_poles import expand_over_poles
from fastcanon._methods.rational.centre import given_roots, snapped, split_centre
from fastcanon._methods.rational.roots import Polynomials, by_order, candidate_roots, real_part, refined_roots, runs_of
from fastcanon._models.batch import COMPLEX_NAN, Array
from fastcanon._models.polynomials import degrees
from fastcanon._models.status import Status

_LARGEST_MAX_COND = 1e150  # its square must not overflow


@dataclass(frozen=True)
class Policy:
    """How an expansion treats poles that lie close together."""

    bound: float = ERROR_BOUND  # the error to aim for; 0 joins no poles for its sake, and infinity all within rounding
    tol: float = 0.0  # merge poles within this relative distance
    max_cond: float | None = None  # keep close poles in blocks; None gives plain fractions
    reverse: bool = False  # run chains from their last pole, as residues in C need

    @property
    def limits(self) -> tuple[float, float]:
        """`tol` and `max_cond` as kernels take them."""
        return self.tol, np.inf if self.max_cond is None else min(self.max_cond, _LARGEST_MAX_COND)


class Found(NamedTuple):
    """The arrays that a run of rows is expanded into."""

    poles: Array
    residues: Array
    powers: Array
    direct: Array
    error: Array
    status: Array

    @contextlib.contextmanager
    def part(self, rows: Array | slice) -> Iterator["Found"]:
        """Some rows to write into."""
        part = Found(*(array[rows] for array in self))
        yield part
        for whole, changed in () if isinstance(rows, slice) else zip(self, part, strict=True):
            whole[rows] = changed

    def clear(self) -> None:
        self.poles.fill(COMPLEX_NAN)
        self.error.fill(np.nan)
        for array in (self.residues, self.powers, self.direct):
            array.fill(0)


class _Ratios(NamedTuple):
    """Three polynomials a row, each as coefficients times the factors of some roots."""

    num: Array
    num_roots: Array
    den: Array
    den_roots: Array
    top: Array  # the numerator again, with its zeros at the centre exact
    top_roots: Array

    def take(self, rows: Array | slice) -> "_Ratios":
        return _Ratios(*(array[rows] for array in self))


def _expand_on_tiles(
    ratios: _Ratios, traits: Polynomials, restructured: bool, chosen: Array, policy: Policy, found: Found
) -> Array:
    """Expand the chosen rows over `found.poles`. Returns which rows are still to do."""
    found.error.fill(np.nan)
    tol, max_cond = policy.limits
    direct = real_part(found.direct[:, -1:]) if found.direct.size else np.zeros((len(chosen), 1))
    tables = [
        array.view(float) if name.endswith("roots") else real_part(array) for name, array in ratios._asdict().items()
    ]
    given = *tables, restructured, found.poles.view(float), direct, traits.discrete, max_cond
    for rows, n in by_order(traits.degree, chosen & traits.real & (tol == 0)):
        expand_over_poles(rows, n, *given, found.residues, found.powers, found.error[:, None])
    return ~(found.error <= min(policy.bound, ERROR_BOUND))


def _expand_with_care(
    ratios: _Ratios, traits: Polynomials, factored: bool, merged: Array, policy: Policy, found: Found
) -> None:
    direct = np.zeros((len(merged), found.direct.shape[1] + 1), complex)
    given = *(array.astype(complex) for array in ratios), factored, traits.real, traits.discrete, traits.degree, merged
    expand_carefully(*given, policy.bound, *policy.limits, policy.reverse, *found._replace(direct=direct))
    found.direct[...] = direct[:, 1:] if np.iscomplexobj(found.direct) else direct[:, 1:].real


def _with_zeros_at_one(num: Array, den: Array, most: Array) -> _Ratios:
    """Transfer functions, with up to `most` zeros at z = 1 made exact."""
    no_roots = np.empty((len(num), 0), complex)
    ratios = _Ratios(num, no_roots, den, no_roots, num, no_roots)
    if not most.any() or not (split := split_centre(num, most, origin_too=False)).at_one.any():
        return ratios
    ones = np.where(np.arange(split.at_one.max()) < split.at_one[:, None], 1, COMPLEX_NAN)
    return ratios._replace(top=split.quotients, top_roots=ones)


def _expand_ratios(ratios: _Ratios, den: Polynomials, guesses: Array, policy: Policy, found: Found) -> None:
    proper = degrees(ratios.num) <= den.degree if found.direct.shape[1] > 1 else np.ones(len(guesses), bool)
    for rows in runs_of(_expand_on_tiles(ratios, den, ratios.top_roots.size > 0, proper, policy, found)):
        traits = den.take(rows)
        candidates = candidate_roots(traits, guesses[rows])
        with found.part(rows) as part:
            part.poles[...] = candidates.distinct
            _expand_with_care(ratios.take(rows), traits, False, candidates.merged, policy, part)
            lost = (candidates.status == Status.NO_CONVERGENCE) & ~(part.error <= policy.bound)
            part.status[lost] = Status.NO_CONVERGENCE


def expand_polynomials(num: Array, den: Polynomials, rough: Array, policy: Policy, found: Found) -> None:
    """Finish transfer functions, from what the quick tier wrote. Their poles are only guesses where `rough`."""
    guesses = found.poles.copy()
    for rows in runs_of(rough & (den.degree > 0)):
        found.poles[rows], _ = refined_roots(den.take(rows), guesses[rows], policy.bound)
    if found.direct.size and not den.degree.all():  # the quick tier passes over static gains
        static = den.degree == 0
        with np.errstate(all="ignore"):
            found.direct[static, -1] = num[static, -1] / den.coefficients[static, -1]
    poles, ratios = found.poles.copy(), _with_zeros_at_one(num, den.coefficients, den.discrete * num.shape[1])
    _expand_ratios(ratios, den, guesses, policy, found)

    # In a narrow high-pass filter, exact zeros at z = 1 can cost more than the bound allows. The response
    # comes first there, and only the zeros that hide an integrator stay exact.
    if ratios.top_roots.size:
        integrators = (poles == 1).sum(axis=1)
        for rows in runs_of((found.error > ERROR_BOUND) & ((ratios.top_roots == 1).sum(axis=1) > integrators)):
            with found.part(rows) as part:
                part.poles[...] = poles[rows]
                hiding = _with_zeros_at_one(num[rows], den.coefficients[rows], integrators[rows])
                _expand_ratios(hiding, den.take(rows), guesses[rows], policy, part)


def expand_factors(zeros: Array, poles: Array, gains: Polynomials, policy: Policy, found: Found) -> None:
    """Expand zpk models. `gains` holds their gains as a column, and their orders as its degrees."""
    gain, order = gains.coefficients, gains.degree
    poles = np.ascontiguousarray(poles[:, : found.poles.shape[1]])
    zeros = zeros if gain.all() else np.where(gain == 0, COMPLEX_NAN, zeros)
    found.poles[...] = given_roots(poles, gains.discrete)
    ratios = _Ratios(gain, zeros, np.ones(gain.shape), poles, gain, snapped(zeros, gains.discrete))
    restructured = not np.array_equal(ratios.top_roots.view(np.int64), zeros.view(np.int64))

    proper = np.ones(len(gain), bool)
    if found.direct.size:
        excess = (~np.isnan(zeros)).sum(axis=1) - order
        found.direct[:, -1] = np.where(excess == 0, gain[:, 0], 0) + 0
        proper = excess <= 0
    for rows in runs_of(_expand_on_tiles(ratios, gains, restructured, proper, policy, found)):
        with found.part(rows) as part:
            unmerged = np.full(part.poles.shape, COMPLEX_NAN)
            _expand_with_care(ratios.take(rows), gains.take(rows), True, unmerged, policy, part)
