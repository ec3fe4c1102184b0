"""The invariant zeros of standard state-space models of any shape."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.matrix.zero_dynamics import CLOSED_LOOP, OPEN_LOOP, TO_THE_END
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.checks.polynomials import suits_polynomials
from fastcanon._methods.statespace.channels import ACCURACY, Zeros, degree_is_clear, zeros_from
from fastcanon._methods.statespace.elimination import (
    LEVELS,
    ZeroDynamics,
    centre_of,
    rescaled,
    system_matrices,
    zero_dynamics,
)
from fastcanon._methods.statespace.ordinary import MOST_CHANNELS, ordinary_factors
from fastcanon._methods.statespace.transfer import zeros_poles_gain_of
from fastcanon._models.batch import COMPLEX_NAN, Array, mark, overwrite, verdict
from fastcanon._models.kinds import StateSpace, without_nan_columns
from fastcanon._models.results import Roots
from fastcanon._models.status import Status

# Shares of its noise that a discarded entry had.
_EXACTLY_ZERO = 1e-9  # below this it was only the rounding of twice the precision
_ROUNDING = 0.05  # above this it was more than a few roundings of the input explain
_NEAR_MISS = 1e-4  # of their size: two modes this close may yet be one zero that is hard to find


def invariant_zeros(model: StateSpace) -> Roots:
    """The sorted zeros of a uniform part, padded with NaN."""
    outputs, inputs = model.D.shape[1:]
    if suits_polynomials(model) and outputs == inputs <= MOST_CHANNELS:
        zeros, gains, served = ordinary_factors(model, determinant=inputs > 1)
        result = Roots(values=zeros[:, 0], **verdict(model))
        if len(rows := np.flatnonzero(~served | (gains[:, 0] == 0))):
            result = overwrite(result, rows, _by_elimination(take(model, rows)))
    else:
        result = _by_elimination(model)
    return replace(result, values=np.ascontiguousarray(without_nan_columns(result.values)))


def _by_elimination(model: StateSpace) -> Roots:
    even = rescaled(replace(model, K=None))
    dynamics = _dynamics(even, TO_THE_END)
    values, confirmed = zeros_from(dynamics, even)
    unreached = dynamics.input_share > _EXACTLY_ZERO
    if not model._channels:
        confirmed &= degree_is_clear(dynamics, even, values)
    elif len(rows := np.flatnonzero(unreached)):
        values[rows], confirmed[rows] = _fixed_modes(take(even, rows), values[rows])
    result = mark(Roots(values=values, **verdict(model)), ~confirmed, Status.INACCURATE)
    if not model._channels and len(rows := np.flatnonzero(unreached | (dynamics.share > _ROUNDING))):
        factors = zeros_poles_gain_of(take(model, rows))  # whose response tells whether that was noise
        result = overwrite(result, rows, Roots(values=factors.zeros, **verdict(factors)))
    return result


def _dynamics(model: StateSpace, ending: int) -> ZeroDynamics:
    outputs, inputs = (list(range(count)) for count in model.D.shape[1:])
    return zero_dynamics(model, system_matrices(model), outputs, inputs, LEVELS[0], ending=ending)


def _fixed_modes(model: StateSpace, proposed: Array) -> Zeros:
    """The zeros of systems that are not square, found again as the modes that feedback cannot move.

    Rounding can grow along the staircase until it hides states that are reached, which proposes false zeros.
    """
    centre = centre_of(model)
    given, moved = (zeros_from(_dynamics(model, ending), model) for ending in (OPEN_LOOP, CLOSED_LOOP))
    gaps = _gaps(given.values, moved.values, centre)
    fixed = np.where(gaps <= ACCURACY, given.values, COMPLEX_NAN)
    agreed = np.where(_gaps(given.values, proposed, centre) <= ACCURACY, given.values, COMPLEX_NAN)
    all_agreed = _count(agreed) == _count(proposed)
    near_miss = ((gaps > ACCURACY) & (gaps <= _NEAR_MISS)).any(axis=1)
    decided = all_agreed | (moved.confirmed & ~near_miss & (_count(fixed) <= _count(proposed)))
    values = np.sort(np.where(all_agreed[:, None], agreed, fixed), axis=1)  # NaN comes last
    sort_rows(values, False)
    return Zeros(values, given.confirmed & decided)


def _count(roots: Array) -> Array:
    return (~np.isnan(roots)).sum(axis=1)


def _gaps(roots: Array, others: Array, centre: float) -> Array:
    """Each root's relative distance from the nearest other. One that matches a root is used up."""
    others, rows = others.copy(), np.arange(len(roots))
    gaps = np.full(roots.shape, np.inf)
    for k, root in enumerate(roots.T):
        distances = np.nan_to_num(np.abs(others - root[:, None]), nan=np.inf, posinf=np.inf)
        nearest = distances.argmin(axis=1)
        least = distances[rows, nearest]
        gaps[:, k] = np.where(least == 0, 0.0, least / np.abs(root - centre))
        matched = gaps[:, k] <= ACCURACY
        others[rows[matched], nearest[matched]] = COMPLEX_NAN
    return gaps
