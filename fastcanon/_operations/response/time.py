"""Time responses."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcanon._kernels.response.transients import FREE, IMPULSE, MOST_SLACK, SINGLE_ROUNDING, STEP
from fastcanon._models import door
from fastcanon._models.batch import Array, has_values, mark, verdict
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.status import Status
from fastcanon._operations.arguments import choice, time_grid
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.realize import reference_states
from fastcanon._operations.response.evolution import judged
from fastcanon._operations.response.grids import default_times
from fastcanon._operations.response.signals import forced, transients
from fastcanon._operations.results import Plain, Response

# The outputs of a flat batch, (rows, times, outputs, columns), with each row's absolute error and peak.
Trace = Callable[[Any], tuple[Array, Plain]]


def step(
    sys: System,
    t: ArrayLike | None = None,
    *,
    states: bool = False,
    threads: int | None = None,
    errors: Errors = "warn",
) -> Response:
    """The response to a unit step at time 0 on each input, to 1e-9 of its peak.

    Parameters
    ----------
    t : increasing times, even or not; by default a grid that suits most of the batch.
        A discrete system holds its output between samples.
    states : also give `.x`, in the model's coordinates (a transfer function's: the controller form's)

    Examples
    --------
    >>> fc.step(([2], [1, 4]), [0, 0.25, 1]).y.round(4)
    array([0.    , 0.3161, 0.4908])
    """
    call = Call(sys, threads, errors)
    times = default_times(call) if t is None else time_grid(t)
    return call.finish(call.apply(lambda model: to_each_input(model, "step", times, states, call.threads)))


def impulse(
    sys: System,
    t: ArrayLike | None = None,
    *,
    states: bool = False,
    threads: int | None = None,
    errors: Errors = "warn",
) -> Response:
    """The response to an impulse on each input, less the impulse that D passes on; see `step`.

    In discrete time the input is a unit pulse, and `y[0]` is D.

    Examples
    --------
    >>> fc.impulse(fc.tf([1], [1, -0.5], dt=1), range(4)).y
    array([0.  , 1.  , 0.5 , 0.25])
    """
    call = Call(sys, threads, errors)
    times = default_times(call) if t is None else time_grid(t)
    return call.finish(call.apply(lambda model: to_each_input(model, "impulse", times, states, call.threads)))


def initial(
    sys: System,
    t: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    *,
    states: bool = False,
    threads: int | None = None,
    errors: Errors = "warn",
) -> Response:
    """The free response from the state `x0` at time 0; see `step`. `x0` is (n,), or one a system.

    Examples
    --------
    >>> fc.initial(([[0, 1], [0, 0]], [0, 1], [1, 0], 0), [0, 1, 2], x0=[1, 2]).y
    array([1., 3., 5.])
    """
    if x0 is None:
        raise TypeError("initial() needs x0, the state at time 0")
    call = Call(sys, threads, errors)
    times = default_times(call) if t is None else time_grid(t)

    def work(model: Model, start: Array) -> Response:
        base = reference_states(model, call.threads)
        _check_start(base, start, call)
        return _response(base, times, lambda own: _free(own, times, start, call.threads), states, False)

    return call.finish(call.apply(work, _starts(call, x0)))


def simulate(
    sys: System,
    t: ArrayLike,
    u: ArrayLike,
    x0: ArrayLike | None = None,
    hold: str = "linear",
    *,
    states: bool = False,
    threads: int | None = None,
    errors: Errors = "warn",
) -> Response:
    """The response to sampled inputs, exact between the samples.

    Parameters
    ----------
    t : increasing times; for a discrete system, whole samples apart
    u : (T,) or, with m inputs, (T, m): one signal for all systems, or one for each with the batch axes first
    x0 : the state at `t[0]`, (n,) or one a system; at rest by default
    hold : between samples the input is "linear", or held ("zoh")

    Examples
    --------
    >>> fc.simulate(([1], [1, 0]), t=[0, 1, 3], u=[0, 2, 2]).y
    array([0., 1., 5.])
    """
    choice("hold", hold, ("linear", "foh", "zoh"))
    call, times = Call(sys, threads, errors), time_grid(t, from_zero=False)
    inputs = _inputs(u, len(times), (call.channels or (1, 1))[1])
    call.widen("u", inputs, 2)
    starts = np.zeros((call.count, 0)) if x0 is None else _starts(call, x0)
    inputs = (
        inputs.reshape(1, *inputs.shape[-2:])
        if inputs.size == np.prod(inputs.shape[-2:])
        else call.per_row("u", inputs, 2)
    )

    def work(model: Model, rows: Array, start: Array) -> Response:
        model = _on_samples(model, times, len(call.groups) == 1)
        if x0 is not None or states:
            model = reference_states(model, call.threads)
            if x0 is not None:
                _check_start(model, start, call)

        def trace(own: Any) -> tuple[Array, Plain]:
            signal = inputs[rows] if 1 < len(inputs) != len(rows) else inputs
            y, found = forced(own, times, signal, hold != "zoh", call.threads)
            if x0 is None:
                return y, found
            free, other = _free(own, times - times[0], start, call.threads)
            y = y + free
            sizes = np.stack(
                [found.values[:, 0] + other.values[:, 0], np.abs(y).max(axis=(1, 2, 3), initial=0)], axis=1
            )
            return y, mark(replace(found, values=sizes), ~has_values(other), other.status)

        return _response(model, times, trace, states, False)

    return call.finish(call.apply(work, np.arange(call.count), starts))


def to_each_input(model: Model, kind: str, t: Array, states: bool, threads: int) -> Response:
    """The step or impulse responses of a flat batch."""
    model, code = reference_states(model, threads) if states else model, STEP if kind == "step" else IMPULSE
    return _response(model, t, lambda own: transients(own, code, t, threads), states, True)


def _response(model: Model, t: Array, trace: Trace, states: bool, by_input: bool) -> Response:
    y, found = trace(model)
    found, x = judged(found), None
    if states:
        assert isinstance(model, StateSpace)
        count, n, m = model.B.shape
        watched = replace(
            model, C=np.eye(n or 1, n, dtype=model.A.dtype)[None].repeat(count, 0), D=np.zeros((count, n or 1, m))
        )
        x, other = trace(watched)
        other = judged(other)
        found = replace(
            found, status=np.maximum(found.status, other.status), error=np.maximum(found.error, other.error)
        )
        x = np.ascontiguousarray(x[:, :, :n] if by_input and model._channels else x[:, :, :n, 0])
    y = y[:, :, 0, 0] if not model._channels else y if by_input else y[..., 0]
    return Response(t=t, y=y, x=x, **verdict(found))


def _free(model: StateSpace, t: Array, x0: Array, threads: int) -> tuple[Array, Plain]:
    """The state enters as an input does: (sE - A) x = E x0."""
    count, n, _ = model.A.shape
    start = np.broadcast_to(x0[:, :n, None], (count, n, 1)).astype(np.result_type(model.A, x0))
    B, D = start if model.E is None else model.E @ start, np.zeros((count, model.C.shape[1], 1))
    lost = ~np.isfinite(start).all(axis=(1, 2))
    return transients(mark(replace(model, B=B, D=D, K=None), lost, Status.NON_FINITE), FREE, t, threads)


def _starts(call: Call, x0: ArrayLike) -> Array:
    start = door.numbers(x0, "x0")
    if (
        start.ndim == 2
        and start.shape[1] == 1
        and call.shape != start.shape[:1]
        and call.groups[0][1].order.max(initial=0) > 1
    ):
        start = start[:, 0]  # a column vector
    return call.per_row("x0", np.atleast_1d(start), 1)


def _check_start(model: StateSpace, start: Array, call: Call) -> None:
    n, given = model.A.shape[1], start.shape[1]
    at_rest = given == 1 and not start.any()
    if not at_rest and has_values(model).any() and (given < n or (given > n and len(call.groups) == 1)):
        raise ValueError(f"x0 has {given} entries, but the systems have {n} states")


def _inputs(u: ArrayLike, samples: int, inputs: int) -> Array:
    signal = door.numbers(u, "u")
    if inputs == 1 and signal.shape[-1:] == (samples,):
        return signal[..., None]
    if signal.shape[-2:] != (samples, inputs):
        wanted = f"({samples},)" if inputs == 1 else f"({samples}, {inputs})"
        raise ValueError(f"u has the shape {signal.shape}, but its length must be that of t: it must end in {wanted}")
    return signal


def _on_samples(model: Model, t: Array, alone: bool) -> Model:
    """Mark the discrete rows whose samples miss the times; refuse the call if that is all of them."""
    sample_times, which = np.unique(model.dt, return_inverse=True)
    misses = np.zeros(len(sample_times), bool)
    for k in np.flatnonzero(sample_times > 0):
        samples = (t - t[0]) / sample_times[k]
        reach = np.abs(t).max() / sample_times[k]
        slack = min(SINGLE_ROUNDING * reach, MOST_SLACK) + 1e-15 * reach
        misses[k] = (np.abs(samples - samples.round()) > slack).any() or (np.diff(samples) < 0.5).any()
    if alone and misses.size and misses.all():
        raise ValueError(f"t must advance by whole samples of dt={sample_times[0]:g} for a discrete system")
    return mark(model, np.broadcast_to(misses[which], model.shape), Status.MALFORMED)
