"""The operations that run from table to table: their options, what they give, and the work itself.

The operations are imported only when rows arrive, so that a wrong option or column is refused at once.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from fastcanon._models import door
from fastcanon._models.batch import Array, Batch, verdict
from fastcanon._models.kinds import DELAY, Model
from fastcanon._operations.arguments import METHODS, choice, finite_grid, grid_from, time_grid, tolerance
from fastcanon._operations.forms import LAYOUTS, MAX_COND, REFUSE_COMPLEX, request_for
from fastcanon._operations.results import Response
from fastcanon._tables.fields import Content


class Step(NamedTuple):
    options: dict[str, Any]  # checked, and fit for JSON
    content: Callable[[Content], Content]
    work: Callable[[Model, int], Batch]  # of a flat batch and a number of threads
    numbers: Callable[[Array], Array] = lambda order: 5 * order  # about how many a channel of this order gives
    needs_discrete: bool = False
    new_dt: float | None = None


def _operation(module: str, name: str) -> Any:
    return getattr(import_module(f"fastcanon._operations.{module}"), name)


def _giving(kind: str, keep_variable: bool = False) -> Callable[[Content], Content]:
    return lambda given: Content(kind, given.nested, given.complex, given.variable if keep_variable else None)


def _residue(tol: float | None = None) -> Step:
    limit = tolerance(tol)
    return Step(
        {"tol": limit},
        _giving("fractions"),
        lambda model, threads: _operation("residue", "fractions_of")(model, limit or 0.0, threads),
    )


def _residuez(tol: float | None = None) -> Step:
    limit = tolerance(tol)
    return Step(
        {"tol": limit},
        lambda given: Content("fractions", given.nested, given.complex, DELAY),
        lambda model, threads: _operation("residue", "delay_fractions_of")(model, limit or 0.0, threads),
        needs_discrete=True,
    )


def _realize(form: str, residues: str = "C", max_cond: float = MAX_COND, transformation: bool = False) -> Step:
    request = request_for(form, residues, max_cond, transformation)

    def content(given: Content) -> Content:
        if request.form == "modal" and given.complex:
            raise ValueError(REFUSE_COMPLEX)
        extras = given.extras & {"K"} if request.form in LAYOUTS else given.extras & {"K", "E"} | {"blocks"}
        is_complex = given.complex or request.form == "jordan"
        return Content("ss", True, is_complex, None, extras | {"T"} if transformation else extras)

    return Step(
        {
            "form": request.form,
            "residues": residues,
            "max_cond": min(request.max_cond, 1e300),
            "transformation": request.transformation,
        },
        content,
        lambda model, threads: _operation("realize", "realization")(model, request, threads),
        lambda order: (1 + request.transformation) * (1 + (request.form == "jordan")) * (order + 2) ** 2,
    )


def _convert(to: str) -> Step:
    choice("to", to, ("tf", "zpk"))
    name = "polynomials_of" if to == "tf" else "factors_of"
    return Step(
        {"to": to},
        _giving(to, keep_variable=to == "tf"),
        lambda model, threads: _operation("convert", name)(model, threads),
    )


def _same_kind(given: Content, dropped: set[str], keep_variable: bool) -> Content:
    return replace(given, extras=given.extras - dropped, variable=given.variable if keep_variable else None)


def _minimal(tol: float | None = None) -> Step:
    limit, content = tolerance(tol), partial(_same_kind, dropped={"blocks", "T"}, keep_variable=True)
    return Step(
        {"tol": limit}, content, lambda model, threads: _operation("minimal", "smallest")(model, limit, threads)
    )


def _analyze() -> Step:
    return Step(
        {}, _giving("analysis"), lambda model, threads: _operation("response.analysis", "analysis_of")(model, threads)
    )


def _step_info() -> Step:
    return Step(
        {}, _giving("step_info"), lambda model, threads: _operation("response.step_info", "measures_of")(model, threads)
    )


def _c2d(dt: float, method: str = "zoh") -> Step:
    choice("method", method, METHODS)
    if np.ndim(time := door.sample_time(dt)) or not time:
        raise ValueError(f"dt must be one positive sample time, not {dt!r}")
    return Step(
        {"dt": time, "method": method},
        partial(_same_kind, dropped={"blocks", "T", "E"}, keep_variable=False),
        lambda model, threads: _operation("response.sampling", "sampled")(
            model, np.full(len(model), time), method, threads
        ),
        new_dt=time,
    )


def _d2c(method: str = "zoh") -> Step:
    choice("method", method, METHODS)
    return Step(
        {"method": method},
        partial(_same_kind, dropped={"blocks", "T", "E"}, keep_variable=False),
        lambda model, threads: _operation("response.sampling", "unsampled")(model, method, threads),
        needs_discrete=True,
        new_dt=0.0,
    )


def _response(grid: Any, kind: str = "step") -> Step:
    choice("kind", kind, ("step", "impulse", "frequency"))
    points = grid_from(grid) if isinstance(grid, str) else grid
    points = finite_grid(points, "w") if kind == "frequency" else time_grid(points)

    def work(model: Model, threads: int) -> Response:
        if kind != "frequency":
            return _operation("response.time", "to_each_input")(model, kind, points, False, threads)
        found = _operation("response.frequency", "frequency_response")(model, points, threads)
        return Response(t=points, y=found.values, **verdict(found))

    options = {"kind": kind, "grid": grid if isinstance(grid, str) else points.tolist()}
    return Step(
        options,
        _giving("frequency" if kind == "frequency" else "time"),
        work,
        lambda order: 3 * len(points) + 0 * order,
    )


_STEPS: dict[str, Callable[..., Step]] = {
    "residue": _residue,
    "residuez": _residuez,
    "realize": _realize,
    "convert": _convert,
    "to_tf": partial(_convert, "tf"),
    "to_zpk": partial(_convert, "zpk"),
    "minimal": _minimal,
    "analyze": _analyze,
    "step_info": _step_info,
    "c2d": _c2d,
    "d2c": _d2c,
    "response": _response,
}


def step_for(operation: str, options: dict[str, Any]) -> Step:
    """A wrong operation or option raises here."""
    make = _STEPS.get(operation.replace("-", "_")) if isinstance(operation, str) else None
    if make is None:
        raise ValueError(f"the operation must be one of {', '.join(_STEPS)}, not {operation!r}")
    try:
        inspect.signature(make).bind(**options)
    except TypeError as cause:
        raise TypeError(
            f"{operation}: {cause}; its own options are {', '.join(inspect.signature(make).parameters) or 'none'}"
        ) from None
    return make(**options)
