"""Between continuous and discrete time."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fastcanon._api.declaration import Flag, Step, open_call, operation
from fastcanon._batching.options import choice

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from fastcanon._batching.call import Errors, System


_METHODS = ("zoh", "tustin", "bilinear")
_METHOD = Flag("method", "Zero-order hold, or the bilinear map.", _METHODS)


def c2d(sys: System, dt: ArrayLike, method: str = "zoh", *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model in discrete time, by zero-order hold or by "tustin". `dt` may be one a row.

    Polynomials cannot hold a model that is sampled very fast: sample its modal form instead.

    Examples
    --------
    >>> sampled = fc.c2d(([1], [1, 0, 0]), dt=1)
    >>> sampled.num, sampled.den
    (array([0.5, 0.5]), array([ 1., -2.,  1.]))
    """
    choice("method", method, _METHODS)
    import numpy as np

    from fastcanon._api.arguments import into_one_kind, require_time
    from fastcanon._methods.analysis.sampling import sampled
    from fastcanon._models.validation import sample_time

    call = open_call(sys, threads, errors)
    times = sample_time(dt)
    if not np.ndim(times) and not times:
        raise ValueError(f"dt must be a positive sample time, not {dt!r}")
    require_time(call, False, "c2d needs a continuous system, and this one is discrete: apply d2c first")
    into_one_kind(call)
    own = call.per_row("dt", np.asarray(times), 0)
    result = call.apply(lambda model, rows: sampled(model, rows, method, call.threads), own)
    return call.finish(replace(result, dt=own.copy() if np.ndim(times) else times))


@operation("c2d", "Continuous models to discrete time.", Flag("dt", "The new sample time."), _METHOD)
def _c2d(dt: float, method: str = "zoh") -> Step:
    choice("method", method, _METHODS)
    import numpy as np

    from fastcanon._methods.analysis.sampling import sampled
    from fastcanon._models.validation import sample_time

    if np.ndim(time := sample_time(dt)) or not time:
        raise ValueError(f"dt must be one positive sample time, not {dt!r}")
    return Step(
        {"dt": time, "method": method},
        lambda given: given.same_kind({"K"}),
        lambda model, threads: sampled(model, np.full(len(model), time), method, threads),
        new_dt=time,
    )


def d2c(sys: System, method: str = "zoh", *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model in continuous time: the inverse of `c2d`.

    A row with a pole at z = 0 or on the negative real axis (for "tustin", at z = -1) gets the status
    `NO_CONTINUOUS_POLE`.

    Examples
    --------
    >>> fc.d2c(fc.zpk([], [np.exp(-0.2)], 1, dt=0.1)).poles.round(12)
    array([-2.+0.j])
    """
    from fastcanon._api.arguments import into_one_kind, require_time

    step = _d2c.bind(method)
    call = open_call(sys, threads, errors)
    require_time(call, True, "d2c needs a discrete system: give it its sample time dt")
    into_one_kind(call)
    return step.on(call)


@operation("d2c", "Discrete models to continuous time.", _METHOD)
def _d2c(method: str = "zoh") -> Step:
    choice("method", method, _METHODS)
    from fastcanon._methods.analysis.sampling import unsampled

    return Step(
        {"method": method},
        lambda given: given.same_kind({"K"}),
        lambda model, threads: unsampled(model, method, threads),
        needs_discrete=True,
        new_dt=0.0,
    )
