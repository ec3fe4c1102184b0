"""Running a time-response kernel on the cheapest form of a model that gives an accurate answer."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.response.error_estimates import AS_GIVEN, FROM_MATRICES, FROM_POLES, ROUGHENED
from fastcanon._methods.checks.verdicts import judge
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balanced
from fastcanon._methods.rational.block_forms import block_form
from fastcanon._methods.rational.expansion import is_ratio
from fastcanon._methods.statespace.modal import ordinary_modes
from fastcanon._models.batch import Array, has_values, mark, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, StateSpace
from fastcanon._models.results import Plain
from fastcanon._models.status import Status

RESPONSE_BOUND = 1e-9  # of the response's peak
WHOLE = 1e-150  # a `max_cond` that keeps all poles in one block

# Fills its last argument for some rows of a real block form, and returns their absolute errors and peaks.
Run = Callable[[StateSpace, int, Array, Array], tuple[Array, Array]]


def as_real(model: StateSpace) -> StateSpace:
    """A complex model as a real one with the real and imaginary part of every state, input and output."""

    def embed(matrix: Array) -> Array:
        count, rows, columns = matrix.shape
        real = np.empty((count, rows, 2, columns, 2))
        real[:, :, 0, :, 0] = real[:, :, 1, :, 1] = matrix.real
        real[:, :, 0, :, 1], real[:, :, 1, :, 0] = -matrix.imag, matrix.imag
        return real.reshape(count, 2 * rows, 2 * columns)

    A, B, C, D = map(embed, (model.A, model.B, model.C, model.D))
    return replace(model, A=A, B=B, C=C, D=D, K=None, order=2 * model.order, blocks=None)


def as_complex_matrix(real: Array) -> Array:
    """The inverse of `as_real`, for one matrix."""
    return real[..., ::2, ::2] + 1j * real[..., 1::2, ::2]


def one_block(model: StateSpace) -> StateSpace:
    blocks = np.zeros(model.A.shape[:2], np.int32)
    blocks[:, :1] = model.A.shape[1]
    return replace(model, blocks=blocks)


def single_channel_form(model: Model, bound: float, max_cond: float) -> StateSpace:
    """Blocks of a uniform single-channel part: real if it is."""
    terms = model if is_ratio(model) else fractions_of(model)
    return block_form(terms, not is_complex(model), max_cond=max_cond, bound=bound)


def _as_found(model: Model, max_cond: float) -> StateSpace:
    """With no poles merged, a form is exact but for the rounding of its entries, which the kernels allow for."""
    form = single_channel_form(model, 0.0, max_cond)
    return replace(form, error=np.where(form.error < RESPONSE_BOUND / 10, 0.0, form.error))


def _forms(model: Model) -> Iterator[tuple[int, Callable[[Model], StateSpace]]]:
    """Ways to a block form, from the quickest to the surest. Each form's `error` is its own."""
    if isinstance(model, StateSpace):
        yield FROM_MATRICES, lambda part: ordinary_modes(part, True, MAX_COND, RESPONSE_BOUND)  # type: ignore[arg-type]
        yield AS_GIVEN, lambda part: one_block(balanced(part))  # type: ignore[arg-type]
    elif is_ratio(model):
        yield FROM_POLES, lambda part: single_channel_form(part, RESPONSE_BOUND, MAX_COND)
        yield FROM_POLES, lambda part: _as_found(part, MAX_COND)
        yield FROM_POLES, lambda part: _as_found(part, WHOLE)
    else:
        yield FROM_POLES, lambda part: single_channel_form(part, RESPONSE_BOUND, MAX_COND)


def evolve(model: Model, run: Run, y: Array) -> Plain:
    """Fill y for a uniform real part, standard or single-channel. The values returned are the absolute errors."""
    fresh = replace(model, status=np.zeros(len(model), np.uint8), error=np.zeros(len(model)))
    rows = np.arange(len(model))
    absolute_error, peak = np.full(len(model), np.inf), np.zeros(len(model))
    status = np.zeros(len(model), np.uint8)
    for attempt, (origin, realise) in enumerate(_forms(model)):
        form = realise(take(fresh, rows) if attempt else fresh)
        assert form.blocks is not None
        usable = has_values(form) & ~np.isnan(form.error)
        form.blocks[~usable] = 0
        out = np.empty((len(rows), *y.shape[1:])) if attempt else y
        own_error, own_peak = run(form, origin, rows, out)
        if origin == AS_GIVEN:
            rough = np.empty_like(out)
            run(form, ROUGHENED, rows, rough)
            own_error = np.abs(rough - out).max(axis=(1, 2, 3), initial=0) / 30 + 2 * EPS * own_peak
        own_error = np.where(usable & (own_error == own_error) & np.isfinite(own_peak), own_error, np.inf)
        better = own_error <= absolute_error[rows]
        chosen = rows[better]
        absolute_error[chosen], peak[chosen] = own_error[better], own_peak[better]
        status[chosen] = np.where(has_values(form), Status.OK, form.status)[better]
        if attempt:
            y[chosen] = out[better]
        if not len(
            rows := np.flatnonzero(~(absolute_error <= 0.5 * RESPONSE_BOUND * peak) & (status != Status.IMPROPER))
        ):
            break
    result = mark(Plain(values=np.stack([absolute_error, peak], axis=1), **verdict(model)), status > 0, status)
    return mark(result, ~np.isfinite(peak), Status.NON_FINITE)


def judged(result: Plain) -> Plain:
    """The verdict that follows from the absolute errors and peaks of `evolve`."""
    absolute_error, peak = result.values.T
    flagged = judge(
        replace(result, error=np.zeros(len(result))),
        np.where(absolute_error == 0, 0.0, absolute_error / peak),
        RESPONSE_BOUND,
    )
    return replace(flagged, error=flagged.error + result.error)
