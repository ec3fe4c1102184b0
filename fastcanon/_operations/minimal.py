"""Models at their smallest order."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, overwrite
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import (
    Model,
    PartialFractions,
    StateSpace,
    ZerosPolesGain,
    first_states,
    without_nan_columns,
)
from fastcanon._operations.accuracy import HARMLESS, Yardstick, verified
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.channels import join_channels, split_channels
from fastcanon._operations.convert import factors_of, in_kind_of
from fastcanon._operations.parts import in_parts, is_discrete, take
from fastcanon._operations.residue import tolerance

_DISTANCES = (1e-6, 1e-9, 1e-12, 0.0)  # tried in turn, until the response shows that nothing was lost


def minimal(
    sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn"
) -> Any:
    """The same kind of model at the smallest order. One that is minimal already comes back as it is.

    Parameters
    ----------
    tol : the relative distance within which a zero cancels a pole, or the relative size below which
        a state counts as unreached. By default, only what changes the response by under 1e-10 goes.

    Examples
    --------
    >>> fc.minimal(([1, 3, 3, 1], [1, 5, 9, 7, 2])).den
    array([1., 2.])
    """
    call, limit = Call(sys, threads, errors), tolerance(tol)
    result = call.apply(lambda model: smallest(model, limit, call.threads))
    return call.finish(result)


def smallest(model: Model, tol: float | None, threads: int = 1) -> Model:
    if not isinstance(model, StateSpace):
        return in_parts(model, partial(_cancel_part, tol), threads=threads, row_cost=1e4)
    from fastcanon._operations.statespace.dispatch import minimal_part

    result = in_parts(model, lambda part: minimal_part(part, tol), threads=threads, row_cost=5e4)
    return replace(result, **first_states(result, int(result.order[has_values(result)].max(initial=0))))


def _cancel_part(tol: float | None, model: Model) -> Model:
    if model._channels and isinstance(model, PartialFractions):
        from fastcanon._operations.statespace.dispatch import expand_part

        result = in_kind_of(model, expand_part(model, HARMLESS))
        return verified(result, model, model.poles)
    if model._channels:
        return join_channels(in_parts(split_channels(model), partial(_cancel_part, tol)), model)
    factors = factors_of(model)

    def route(distance: float, rows: Array) -> Model:
        fewer = _cancelled(take(factors, rows), distance)
        changed = np.flatnonzero((fewer.order < factors.order[rows]) & has_values(fewer))
        return overwrite(take(model, rows), changed, in_kind_of(model, take(fewer, changed)))

    routes = [partial(route, distance) for distance in (_DISTANCES if tol is None else (tol,))]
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
