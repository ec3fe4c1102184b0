"""Between continuous and discrete time."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import discrete_rows, in_parts
from fastcanon._methods.analysis.hold import discretise, make_continuous
from fastcanon._methods.analysis.tustin import bilinear
from fastcanon._models.batch import Array, mark
from fastcanon._models.kinds import Model
from fastcanon._models.status import Status


def sampled(model: Model, dt: Array, method: str, threads: int = 1) -> Model:
    model = mark(mark(model, ~np.isfinite(dt), Status.NON_FINITE), discrete_rows(model) | (dt <= 0), Status.MALFORMED)
    work = discretise if method == "zoh" else lambda part, own: bilinear(part, own, True)
    return replace(in_parts(model, work, dt, threads=threads, row_cost=5e4), dt=dt.copy())


def unsampled(model: Model, method: str, threads: int = 1) -> Model:
    def work(part: Model, dt: Array) -> Model:
        return make_continuous(part) if method == "zoh" else bilinear(part, dt, False)

    model = mark(model, ~discrete_rows(model), Status.MALFORMED)
    dt = np.broadcast_to(model.dt, model.shape)
    return replace(in_parts(model, work, dt, threads=threads, row_cost=5e4), dt=0.0)
