"""Step, impulse and frequency responses."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fastcanon._api.declaration import Flag, Step, open_call, operation
from fastcanon._batching.options import choice

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from fastcanon._batching.call import Call, Errors, System
    from fastcanon._models.batch import Array
    from fastcanon._models.kinds import Model
    from fastcanon._models.results import Response


_KINDS = ("step", "impulse", "frequency")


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
    return _to_each_input("step", open_call(sys, threads, errors), t, states)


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
    return _to_each_input("impulse", open_call(sys, threads, errors), t, states)


def _to_each_input(kind: str, call: Call, t: ArrayLike | None, states: bool) -> Response:
    from fastcanon._api.arguments import time_grid
    from fastcanon._methods.analysis.grids import default_times
    from fastcanon._methods.analysis.time import to_each_input

    times = default_times(call.models) if t is None else time_grid(t)
    return call.finish(call.apply(lambda model: to_each_input(model, kind, times, states, call.threads)))


def freqresp(sys: System, w: ArrayLike, *, threads: int | None = None, errors: Errors = "warn") -> Array:
    """H(jw), or H(exp(jw dt)), for `w` in rad/s: (..., len(w)) complex, and for MIMO (..., len(w), p, m).

    Each value is accurate in itself, however far below the peak. At a pole it is NaN. Where terms cancel
    beyond twice the precision it is NaN too, and the row is flagged.

    Examples
    --------
    >>> fc.freqresp(([1], [1, 1]), [0, 1])
    array([1. +0.j , 0.5-0.5j])
    """
    from fastcanon._api.arguments import finite_grid

    return _response.bind(finite_grid(w, "w"), "frequency").run(sys, threads, errors).y


@operation(
    "response",
    "Step, impulse or frequency responses.",
    Flag("kind", "Which response.", _KINDS),
    Flag("grid", "Times, or rad/s. Add :log for even ratios.", str, "START:STOP:COUNT"),
)
def _response(grid: Any, kind: str = "step") -> Step:
    choice("kind", kind, _KINDS)
    from fastcanon._api.arguments import finite_grid, grid_from, time_grid
    from fastcanon._methods.analysis.frequency import frequency_response
    from fastcanon._methods.analysis.time import to_each_input
    from fastcanon._models.results import FrequencyResponse, Response

    points = grid_from(grid) if isinstance(grid, str) else grid
    points = finite_grid(points, "w") if kind == "frequency" else time_grid(points)

    def work(model: Model, threads: int) -> Response | FrequencyResponse:
        if kind == "frequency":
            return frequency_response(model, points, threads)
        return to_each_input(model, kind, points, False, threads)

    return Step(
        {"kind": kind, "grid": grid if isinstance(grid, str) else points.tolist()},
        lambda given: given.holding(FrequencyResponse if kind == "frequency" else Response),
        work,
        lambda order: 3 * len(points) + 0 * order,
    )
