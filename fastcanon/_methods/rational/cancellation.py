"""Cancelling zeros against poles."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.rational.expansion import expand
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.rational.polynomials import monic_polynomials
from fastcanon._methods.rational.terms import in_delays
from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, overwrite
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, ZerosPolesGain, without_nan_columns
from fastcanon._models.polynomials import DELAY
from fastcanon._models.rewrite import M, with_delays

_DISTANCES = (1e-6, 1e-9, 1e-12, 0.0)  # tried in turn, until the response shows that nothing was lost


def cancel(model: M, tol: float | None, factorise: Callable[[Model], ZerosPolesGain] = factor_ratios) -> M:
    """Single-channel rows without the poles that their zeros cancel. Fractions need their own `factorise`."""
    return in_parts(model, lambda part: _cancel_part(part, factorise(part), tol))


def _in_kind_of(like: Model, factors: ZerosPolesGain) -> Model:
    delays = getattr(like, "variable", None) == DELAY
    if isinstance(like, ZerosPolesGain):
        return in_parts(factors, factor_ratios)
    if isinstance(like, PartialFractions):
        return in_parts(factors, lambda part: in_delays(expand(part), part)) if delays else expand(factors)
    result = in_parts(factors, monic_polynomials)
    return with_delays(result) if delays else result


def _cancel_part(model: Any, factors: ZerosPolesGain, tol: float | None) -> Any:
    def route(distance: float, rows: Array) -> Model:
        fewer = _cancelled(take(factors, rows), distance)
        changed = np.flatnonzero((fewer.order < factors.order[rows]) & has_values(fewer))
        return overwrite(take(model, rows), changed, _in_kind_of(model, take(fewer, changed)))

    routes: list[Any] = [partial(route, distance) for distance in (_DISTANCES if tol is None else (tol,))]
    routes += [lambda rows: take(model, rows)] if tol is None else []
    return ProbedResponse(model, factors.poles).first_within(HARMLESS, *routes)


def _cancelled(model: ZerosPolesGain, distance: float) -> ZerosPolesGain:
    """Strike out each zero with the nearest pole, if that is within the relative distance."""
    zeros, poles, rows = model.zeros.copy(), model.poles.copy(), np.arange(len(model))
    for zero in zeros.T if poles.shape[1] else ():
        gaps = np.abs(poles - zero[:, None])
        if not is_complex(model):  # a pair goes whole or not at all
            gaps[np.sign(poles.imag) != np.sign(zero.imag)[:, None]] = np.nan
        nearest = np.where(np.isnan(gaps), np.inf, gaps).argmin(axis=1)
        hit = gaps[rows, nearest] <= distance * np.maximum(np.abs(zero), is_discrete(model))
        zero[hit] = poles[rows[hit], nearest[hit]] = COMPLEX_NAN
    zeros[model.gain == 0] = poles[model.gain == 0] = COMPLEX_NAN
    zeros, poles = (
        np.ascontiguousarray(
            without_nan_columns(np.take_along_axis(r, np.argsort(np.isnan(r), axis=1, kind="stable"), 1))
        )
        for r in (zeros, poles)
    )
    return replace(model, zeros=zeros, poles=poles, order=(~np.isnan(poles)).sum(axis=1, dtype=np.int32))
