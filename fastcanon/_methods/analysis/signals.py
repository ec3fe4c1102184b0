"""The outputs of any flat batch over time, as (rows, times, outputs, columns)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastcanon._batching.memory import require_room
from fastcanon._batching.parts import in_parts
from fastcanon._kernels.response.error_estimates import ROUGHENED
from fastcanon._kernels.response.forced import forced_responses
from fastcanon._kernels.response.transients import transient_responses
from fastcanon._methods.analysis.evolution import WHOLE, Run, as_real, evolve, single_channel_form
from fastcanon._methods.analysis.grids import even_spacing, in_tiles
from fastcanon._methods.conversion.kinds import standard_of
from fastcanon._models.batch import Array
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.results import Plain
from fastcanon._models.terms import as_complex


def channel_counts(model: Model) -> tuple[int, ...]:
    return model._channels or (1, 1)


def _arrays(form: StateSpace) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
    assert form.blocks is not None
    dt = np.broadcast_to(form.dt, form.shape).astype(float)
    return form.A, form.B, form.C, form.D, form.blocks, form.error, dt


def _stretch(origin: int) -> float:
    """An even grid's times are even only to rounding, which the roughened run makes worse too."""
    return 1 + 1e-14 * (origin == ROUGHENED)


def transients(model: Model, kind: int, t: Array, threads: int) -> tuple[Array, Plain]:
    """One column for each input, and each row's absolute error and peak."""
    spacing = even_spacing(t)
    times = in_tiles(t, spacing)

    def run(form: StateSpace, origin: int, rows: Array, out: Array) -> tuple[Array, Array]:
        absolute_error, peak = np.empty((2, len(form)))
        flat = out.reshape(len(out), int(np.prod(out.shape[1:])))
        transient_responses(*_arrays(form), origin, kind, times, spacing * _stretch(origin), flat, absolute_error, peak)
        return absolute_error, peak

    return _trace(model, lambda rows: run, (len(t), *channel_counts(model)), False, threads)


def forced(model: Model, t: Array, u: Array, linear: bool, threads: int) -> tuple[Array, Plain]:
    """The same in one column, from rest, for inputs shaped (rows or 1, times, inputs)."""
    spacing, complex_input = even_spacing(t), np.iscomplexobj(u)
    gaps = in_tiles(np.full(len(t), spacing) if spacing else np.append(np.diff(t), 1.0), 0.0)
    signal = np.ascontiguousarray(u).view(float)

    def run_for(part_rows: Array) -> Run:
        def run(form: StateSpace, origin: int, rows: Array, out: Array) -> tuple[Array, Array]:
            absolute_error, peak = np.empty((2, len(form)))
            own = signal[part_rows[rows]] if len(signal) > 1 else signal
            forced_responses(
                *_arrays(form),
                origin,
                linear,
                gaps * _stretch(origin) if spacing else gaps,
                own,
                out[..., 0],
                absolute_error,
                peak,
            )
            return absolute_error, peak

        return run

    return _trace(model, run_for, (len(t), channel_counts(model)[0], 1), complex_input, threads)


def _trace(
    model: Model, run_for: Callable[[Array], Run], shape: tuple[int, ...], complex_input: bool, threads: int
) -> tuple[Array, Plain]:
    dtype = np.dtype(complex if complex_input or is_complex(model) else float)
    require_room((len(model), *shape), dtype.itemsize)
    y = np.empty((len(model), *shape), dtype)

    def fill(part: Model, rows: Array) -> Plain:
        if getattr(part, "E", None) is not None or (part._channels and not isinstance(part, StateSpace)):
            return in_parts(standard_of(part), fill, rows)
        if complex_input or is_complex(part):
            real = as_real(part if isinstance(part, StateSpace) else single_channel_form(part, 0.0, WHOLE))
            real = real if complex_input else replace(real, B=real.B[:, :, ::2].copy(), D=real.D[:, :, ::2].copy())
            out = np.empty((len(rows), shape[0], 2 * shape[1], shape[2]))
            found = in_parts(real, lambda own, at: _into(out, at, own, run_for(rows[at])), np.arange(len(rows)))
            y[rows] = as_complex(out[:, :, ::2] + 1j * out[:, :, 1::2])
            return replace(found, order=part.order)
        return _into(y, rows, replace(part, K=None) if isinstance(part, StateSpace) else part, run_for(rows))

    return y, in_parts(model, fill, np.arange(len(model)), threads=threads, row_cost=2e3 + 5 * np.prod(shape))


def _into(y: Array, rows: Array, part: Model, run: Run) -> Plain:
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1 and y.dtype == float:
        return evolve(part, run, y[rows[0] : rows[-1] + 1])
    out = np.empty((len(rows), *y.shape[1:]))
    found = evolve(part, run, out)
    y[rows] = out
    return found
