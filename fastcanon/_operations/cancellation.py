"""Cancelling zeros against poles."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, overwrite
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, ZerosPolesGain, without_nan_columns
from fastcanon._models.rewrite import M
from fastcanon._operations.accuracy import HARMLESS, Yardstick
from fastcanon._operations.convert import factors_of, in_kind_of
from fastcanon._operations.parts import in_parts, is_discrete, take

_DISTANCES = (1e-6, 1e-9, 1e-12, 0.0)  # tried in turn, until the response shows that nothing was lost


def cancel(model: M, tol: float | None) -> M:
    """Single-channel tf, zpk or fractions rows without the poles that their zeros cancel."""
    return in_parts(model, partial(_cancel_part, tol))


def _cancel_part(tol: float | None, model: Any) -> Any:
    factors = factors_of(model)

    def route(distance: float, rows: Array) -> Model:
        fewer = _cancelled(take(factors, rows), distance)
        changed = np.flatnonzero((fewer.order < factors.order[rows]) & has_values(fewer))
        return overwrite(take(model, rows), changed, in_kind_of(model, take(fewer, changed)))

    routes: list[Any] = [partial(route, distance) for distance in (_DISTANCES if tol is None else (tol,))]
    routes += [lambda rows: take(model, rows)] if tol is None else []
    return Yardstick(model, factors.poles).first_within(HARMLESS, *routes)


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
