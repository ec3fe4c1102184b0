"""Whether two models have the same DC gain, where one is zero or so small that the probes cannot tell."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.codes import EPS
from fastcanon._methods.analysis.parameters import dc_gain
from fastcanon._methods.checks.verdicts import READING_BOUND
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.conversion.kinds import factors_of
from fastcanon._methods.matrices.stacks import identities, inverse, precise_sum
from fastcanon._methods.rational.static_gain import static_gain
from fastcanon._models.batch import Array, verdict
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.results import Plain

GAIN_TOLERANCE = 0.4 * READING_BOUND  # so that a change and its inverse together keep the DC gain
# A gain is measured against what rounding each entry once can do to it.
_PLAINLY_ZERO = 1.0
_PLAINLY_NOT_ZERO = 1e6
_PLAINLY_REGULAR = 1e-6  # the same for the states: beyond this, a pole may lie at the centre


class _Steady(NamedTuple):
    gains: Array  # (rows, outputs, inputs); exactly 0 where plainly so
    plain: Array  # the same, with NaN where the solve leaves a doubt
    seen: Array  # C (centre - A)^-1, which is the gains' gradient against B


def _steady(model: StateSpace) -> _Steady:
    """Of a standard part, by one solve and its residual."""
    A, identity = model.A, identities(len(model), model.A.shape[1])
    resolvent = inverse(is_discrete(model) * identity - A)
    states, seen = resolvent @ model.B, model.C @ resolvent
    residual = precise_sum((A, states), (identity, model.B), (identity, -1.0 * is_discrete(model) * states))
    gains = precise_sum((model.C, states), (identities(len(model), model.D.shape[1]), model.D)) + seen @ residual
    driven = np.abs(A) @ np.abs(states) + np.abs(model.B)
    rounding = EPS * (np.abs(seen) @ driven + np.abs(model.C) @ np.abs(states) + np.abs(model.D))
    regular = EPS * (np.abs(resolvent) * np.abs(A).swapaxes(1, 2)).sum(axis=(1, 2), keepdims=True) <= _PLAINLY_REGULAR
    zero = np.abs(gains) <= _PLAINLY_ZERO * rounding
    plain = regular & (zero | (np.abs(gains) >= _PLAINLY_NOT_ZERO * rounding))
    return _Steady(np.where(zero, 0, gains), np.where(plain, gains * ~zero, np.nan), seen)


def with_gain_of(source: StateSpace, result: StateSpace) -> StateSpace:
    """A standard result whose B has the least relative change that gives it the source's DC gain."""
    own = _steady(result)
    shortfall = np.nan_to_num(_steady(source).gains - own.gains, posinf=0, neginf=0)
    sizes = np.abs(result.B).swapaxes(1, 2)  # from here on each input has its own problem
    slopes = np.nan_to_num(own.seen[:, None] * sizes[:, :, None], posinf=0, neginf=0)
    shares = np.linalg.pinv(slopes) @ shortfall.swapaxes(1, 2)[..., None]
    return replace(result, B=result.B + (shares[..., 0] * sizes).swapaxes(1, 2))


def _gains(model: Model, by_factors: bool) -> Plain:
    """The DC gains of a uniform part."""
    if not isinstance(model, StateSpace):
        return Plain(values=static_gain(model), **verdict(model))
    gains = _steady(model).plain.reshape(len(model), math.prod(model._channels)).astype(complex)
    rows = np.flatnonzero(np.isnan(gains).any(axis=1))
    if by_factors and len(rows) and not model._channels:
        factors = factors_of(take(model, rows))
        gains[rows] = static_gain(factors)
        rows = rows[factors.status != model.status[rows]]
    if len(rows):
        part = take(model, rows)
        gains[rows] = dc_gain(part, fractions_of(part))
    return Plain(values=gains, **verdict(model))


def same_gains(source: Model, result: Model) -> Array:
    """Sampled matrices are the exact ones rounded, but those of the way back were mended.

    Their gain is therefore read from their factors, as `analyze` reads it, which is the stricter test.
    """
    before = in_parts(source, lambda part: _gains(part, False)).values
    after = in_parts(result, lambda part: _gains(part, not is_discrete(part))).values
    return ((before == after) | (np.abs(after / before - 1) <= GAIN_TOLERANCE)).all(axis=1)
