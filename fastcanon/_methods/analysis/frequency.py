"""Frequency responses."""

import numpy as np

from fastcanon._batching.memory import require_room
from fastcanon._batching.parts import take
from fastcanon._batching.threads import over_rows
from fastcanon._methods.checks.evaluation import evaluate, whole_tiles
from fastcanon._methods.checks.resolvent import evaluate_state_space
from fastcanon._models.batch import Array, has_values, verdict
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.results import FrequencyResponse


def _points(w: Array, dt: Array) -> Array:
    return whole_tiles(np.where(dt[:, None] > 0, np.exp(1j * w * dt[:, None]), 1j * w))


def frequency_response(model: Model, w: Array, threads: int = 1) -> FrequencyResponse:
    channels = int(np.prod(model._channels))
    require_room((len(model), len(w), *model._channels), 16)
    out = np.empty((len(model), len(w), *model._channels), complex)
    cost = len(w) * channels * (30.0 if isinstance(model, StateSpace) else 10.0)

    def fill(start: int, stop: int) -> None:
        part = take(model, slice(start, stop))
        sample_times, which = np.unique(np.where(has_values(part), part.dt, 0), return_inverse=True)
        with np.errstate(all="ignore"):
            points = _points(w, sample_times)
            own = out[start:stop].reshape(stop - start, len(w), channels).swapaxes(1, 2)
            values = own if channels == 1 else np.empty(own.shape, complex)
            points = points if len(points) == 1 else points[which]
            if isinstance(part, StateSpace):
                evaluate_state_space(part, points, values, each_in_itself=True)
            else:
                evaluate(part, points, values)
        if channels > 1:
            own[...] = values

    over_rows(fill, len(model), threads=threads, row_cost=cost)
    return FrequencyResponse(w=w, y=out, **verdict(model))
