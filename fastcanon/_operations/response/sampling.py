"""Between continuous and discrete time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcanon._models import door
from fastcanon._models.batch import Array, mark
from fastcanon._models.kinds import Model
from fastcanon._models.status import Status
from fastcanon._operations.arguments import METHODS, choice
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.parts import discrete_rows, in_parts
from fastcanon._operations.realize import into_one_kind
from fastcanon._operations.residue import require_time
from fastcanon._operations.response.hold import discretise, make_continuous
from fastcanon._operations.response.tustin import bilinear


def c2d(sys: System, dt: ArrayLike, method: str = "zoh", *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model in discrete time, by zero-order hold or by "tustin". `dt` may be one a row.

    Polynomials cannot hold a model that is sampled very fast: sample its modal form instead.

    Examples
    --------
    >>> sampled = fc.c2d(([1], [1, 0, 0]), dt=1)
    >>> sampled.num, sampled.den
    (array([0.5, 0.5]), array([ 1., -2.,  1.]))
    """
    choice("method", method, METHODS)
    call, times = Call(sys, threads, errors), door.sample_time(dt)
    if not np.ndim(times) and not times:
        raise ValueError(f"dt must be a positive sample time, not {dt!r}")
    require_time(call, False, "c2d needs a continuous system, and this one is discrete: apply d2c first")
    into_one_kind(call)
    own = call.per_row("dt", np.asarray(times), 0)
    result = call.apply(lambda model, rows: sampled(model, rows, method, call.threads), own)
    return call.finish(replace(result, dt=own.copy() if np.ndim(times) else times))


def d2c(sys: System, method: str = "zoh", *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model in continuous time: the inverse of `c2d`.

    A row with a pole at z = 0 or on the negative real axis (for "tustin", at z = -1) gets the status
    `NO_CONTINUOUS_POLE`.

    Examples
    --------
    >>> fc.d2c(fc.zpk([], [np.exp(-0.2)], 1, dt=0.1)).poles.round(12)
    array([-2.+0.j])
    """
    choice("method", method, METHODS)
    call = Call(sys, threads, errors)
    require_time(call, True, "d2c needs a discrete system: give it its sample time dt")
    into_one_kind(call)
    return call.finish(call.apply(lambda model: unsampled(model, method, call.threads)))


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
