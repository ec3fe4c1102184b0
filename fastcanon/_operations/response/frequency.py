"""Frequency responses."""

import numpy as np
from numpy.typing import ArrayLike

from fastcanon._kernels.runtime.threads import over_rows
from fastcanon._models.batch import Array, has_values, verdict
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._operations.arguments import finite_grid
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.evaluation import evaluate, whole_tiles
from fastcanon._operations.memory import require_room
from fastcanon._operations.parts import take
from fastcanon._operations.results import Plain


def freqresp(sys: System, w: ArrayLike, *, threads: int | None = None, errors: Errors = "warn") -> Array:
    """H(jw), or H(exp(jw dt)), for `w` in rad/s: (..., len(w)) complex, and for MIMO (..., len(w), p, m).

    Each value is accurate in itself, however far below the peak, unless the terms of a state-space or
    fractions model cancel to less than about 1e-22 of their size. At a pole it is NaN.

    Examples
    --------
    >>> fc.freqresp(([1], [1, 1]), [0, 1])
    array([1. +0.j , 0.5-0.5j])
    """
    call, grid = Call(sys, threads, errors), finite_grid(w, "w")
    return call.finish(call.apply(lambda model: frequency_response(model, grid, call.threads))).values


def _points(w: Array, dt: Array) -> Array:
    return whole_tiles(np.where(dt[:, None] > 0, np.exp(1j * w * dt[:, None]), 1j * w))


def frequency_response(model: Model, w: Array, threads: int = 1) -> Plain:
    channels = int(np.prod(model._channels))
    require_room((len(model), len(w), *model._channels), 16)
    out = np.empty((len(model), len(w), *model._channels), complex)
    cost = len(w) * channels * (300.0 if isinstance(model, StateSpace) else 10.0)

    def fill(start: int, stop: int) -> None:
        part = take(model, slice(start, stop))
        sample_times, which = np.unique(np.where(has_values(part), part.dt, 0), return_inverse=True)
        with np.errstate(all="ignore"):
            points = _points(w, sample_times)
            own = out[start:stop].reshape(stop - start, len(w), channels).swapaxes(1, 2)
            values = own if channels == 1 else np.empty(own.shape, complex)
            evaluate(part, points if len(points) == 1 else points[which], values)
        if channels > 1:
            own[...] = values

    over_rows(fill, len(model), threads=threads, row_cost=cost)
    return Plain(values=out, **verdict(model))
