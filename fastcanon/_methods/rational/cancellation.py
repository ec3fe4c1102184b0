"""Cancelling zeros against poles."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.rational.cancel import strike_out_pairs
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
    """Most rows have no zero near a pole, and come back as they are with nothing to verify."""
    near = _cancelled(factors, _DISTANCES[0] if tol is None else tol).order < factors.order
    if not len(rows := np.flatnonzero(near & has_values(factors))):
        return take(model, np.arange(len(model)))
    return overwrite(model, rows, _cancel_rows(take(model, rows), take(factors, rows), tol))


def _cancel_rows(model: Any, factors: ZerosPolesGain, tol: float | None) -> Any:
    def route(distance: float, rows: Array) -> Model:
        fewer = _cancelled(take(factors, rows), distance)
        changed = np.flatnonzero(fewer.order < factors.order[rows])
        return overwrite(take(model, rows), changed, _in_kind_of(model, take(fewer, changed)))

    routes: list[Any] = [partial(route, distance) for distance in (_DISTANCES if tol is None else (tol,))]
    routes += [lambda rows: take(model, rows)] if tol is None else []
    return ProbedResponse(model, factors.poles).first_within(HARMLESS, *routes)


def _cancelled(model: ZerosPolesGain, distance: float) -> ZerosPolesGain:
    zeros, poles, order = model.zeros.copy(), model.poles.copy(), np.empty(len(model), np.int32)
    zeros[model.gain == 0] = poles[model.gain == 0] = COMPLEX_NAN
    strike_out_pairs(zeros, poles, distance, float(is_discrete(model)), not is_complex(model), order)
    zeros, poles = (np.ascontiguousarray(without_nan_columns(roots)) for roots in (zeros, poles))
    return replace(model, zeros=zeros, poles=poles, order=order)
