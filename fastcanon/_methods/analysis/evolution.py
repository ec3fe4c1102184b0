"""Running an experiment on the cheapest form of a model that gives an accurate answer.

Partial fractions have closed forms. Where their terms cancel or are not known well enough, a state-space
model is run as it is given, and a transfer function in blocks, both in twice the precision.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.response.error_estimates import AS_GIVEN, FROM_MATRICES, FROM_POLES, GIVEN_POLES, ROUGHENED
from fastcanon._methods.analysis.delay_states import delay_lines
from fastcanon._methods.analysis.experiments import Accuracy, Experiment
from fastcanon._methods.checks.verdicts import judge
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.conversion.kinds import standard_of
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balanced
from fastcanon._methods.rational.block_forms import block_form
from fastcanon._methods.rational.expansion import is_ratio
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._methods.statespace.modal import quick_modes
from fastcanon._models.batch import Array, Batch, has_values, mark, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, TransferFunction
from fastcanon._models.polynomials import degrees
from fastcanon._models.status import Status
from fastcanon._models.terms import flat_channels

RESPONSE_BOUND = 1e-9  # of the response's peak
WHOLE = 1e-150  # a `max_cond` that keeps all poles in one block
_GOOD_ENOUGH = RESPONSE_BOUND / 2  # leaves room for the sum of a free and a forced response
_FORM_BOUND = RESPONSE_BOUND / 10  # a form with a larger response error is off by more than its rounding
_FRACTIONS_BOUND = RESPONSE_BOUND / 40  # their error is some ten times larger over time than at the probes
_SMALL_ORDER = 24  # up to which running a model as given costs less than expanding it with care
_ROUGHNESS = 30  # a roughened run errs at least this many times more than a plain one


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome(Batch):
    """How well each row's response is known. `error` is only what the model carries."""

    absolute_error: Array
    peak: Array


Route = Callable[[Model, Experiment, Array], Outcome]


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


def single_channel_form(model: Model, bound: float, max_cond: float) -> StateSpace:
    """Blocks of a uniform single-channel part: real if it is."""
    terms = model if is_ratio(model) else fractions_of(model)
    return block_form(terms, not is_complex(model), max_cond=max_cond, bound=bound)


def _outcome(form: Batch, found: Accuracy) -> Outcome:
    known = has_values(form) & np.isfinite(found.peak) & ~np.isnan(found.absolute_error)
    return Outcome(absolute_error=np.where(known, found.absolute_error, np.inf), peak=found.peak, **verdict(form))


def _own_error_aside(outcome: Outcome) -> Outcome:
    """For a form whose response error is in the absolute error, and so is no flag in itself."""
    status = np.where(has_values(outcome), Status.OK, outcome.status).astype(np.uint8)
    return replace(outcome, status=status, error=np.zeros(len(outcome)))


def _all_fractions(model: Model) -> PartialFractions:
    return fractions_of(model, bound=_FRACTIONS_BOUND)


def _quick_fractions(model: Model) -> PartialFractions:
    """Of the rows of a standard model that the tiles serve; the others have no values."""
    assert isinstance(model, StateSpace)
    quick = quick_modes(model, True, MAX_COND, _FRACTIONS_BOUND)
    unserved = np.isnan(quick.error)
    quick.error[unserved] = np.inf
    return mark(partial_fractions(model, _FRACTIONS_BOUND, quick), unserved, Status.NO_CONVERGENCE)


def _fractions_unless_delayed(model: Model) -> PartialFractions:
    """Of the rows of a standard model, but those that are mostly dead time: slow to expand, and cheap to run."""
    assert isinstance(model, StateSpace)
    delayed = is_discrete(model) and delay_lines(model).others.mean(axis=1) < 0.5
    return _all_fractions(mark(model, delayed, Status.NO_CONVERGENCE))


def _in_closed_form(
    expand: Callable[[Model], PartialFractions], model: Model, experiment: Experiment, y: Array
) -> Outcome:
    prompt, delays = experiment.without_dead_time(model)
    terms = expand(prompt)
    if terms.direct.shape[1] > 1:
        terms = mark(terms, degrees(np.abs(flat_channels(terms.direct)).sum(axis=2)) > delays, Status.IMPROPER)
    if terms.status.any():
        terms = replace(terms, powers=terms.powers * has_values(terms)[:, None])
    if isinstance(model, PartialFractions) or is_ratio(model):
        origin = FROM_POLES if isinstance(model, TransferFunction) else GIVEN_POLES
    else:
        origin = FROM_MATRICES
    found = experiment.on_fractions(terms, delays, origin, y)
    # The estimate is in terms of the fractions' own response, which may be so much smaller than the model's.
    found.absolute_error[...] /= np.maximum(1 - terms.error, 0)
    outcome = _own_error_aside(_outcome(terms, found))
    return replace(outcome, order=(outcome.order + delays).astype(np.int32))


def _in_blocks(max_cond: float, model: Model, experiment: Experiment, y: Array) -> Outcome:
    """With no poles merged, a form is exact but for the rounding of its entries, which the kernels allow for."""
    form = single_channel_form(model, 0.0, max_cond)
    form = replace(form, error=np.where(form.error < _FORM_BOUND, 0.0, form.error))
    assert form.blocks is not None
    form.blocks[~has_values(form)] = 0
    return _own_error_aside(_outcome(form, experiment.on_blocks(form, FROM_POLES, y)))


def _as_given(model: Model, experiment: Experiment, y: Array) -> Outcome:
    def run(part: StateSpace, rows: Array) -> Outcome:
        blocks = np.zeros(part.A.shape[:2], np.int32)
        blocks[:, :1] = part.A.shape[1]
        form, own = replace(balanced(part), blocks=blocks), experiment.for_rows(rows)
        plain, rough = np.empty((2, len(rows), *y.shape[1:]))
        peak = own.on_blocks(form, AS_GIVEN, plain).peak
        own.on_blocks(form, ROUGHENED, rough)
        y[rows] = plain
        difference = np.abs(rough - plain).max(axis=(1, 2, 3), initial=0)
        return _outcome(form, Accuracy(difference / _ROUGHNESS + 2 * EPS * peak, peak))

    outcome = in_parts(standard_of(model), run, np.arange(len(model)))
    return replace(outcome, absolute_error=np.where(has_values(outcome), outcome.absolute_error, np.inf))


def _routes(model: Model) -> tuple[Route, ...]:
    """From the cheapest to the surest. The first is a closed form."""
    closed_form = partial(_in_closed_form, _all_fractions)
    if isinstance(model, StateSpace) and model.E is None:
        if model.A.shape[1] <= _SMALL_ORDER:
            return partial(_in_closed_form, _quick_fractions), _as_given, closed_form
        return partial(_in_closed_form, _fractions_unless_delayed), _as_given
    if isinstance(model, StateSpace) or model._channels:
        return closed_form, _as_given
    if is_ratio(model):
        return closed_form, partial(_in_blocks, MAX_COND), partial(_in_blocks, WHOLE)
    return closed_form, partial(_in_blocks, MAX_COND)


def evolve(model: Model, experiment: Experiment, y: Array) -> Outcome:
    """Fill y, (rows, times, outputs, columns), for a uniform real part."""
    fresh = replace(model, status=np.zeros(len(model), np.uint8), error=np.zeros(len(model)))
    first, *fallbacks = _routes(model)
    best = first(fresh, experiment, y)
    for route in fallbacks:
        doubtful = ~(best.absolute_error <= _GOOD_ENOUGH * best.peak) & (best.status != Status.IMPROPER)
        if not len(rows := np.flatnonzero(doubtful)):
            break
        out = np.empty((len(rows), *y.shape[1:]))
        other = route(take(fresh, rows), experiment.for_rows(rows), out)
        better = (other.absolute_error < best.absolute_error[rows]) | ~has_values(best)[rows]
        best = overwrite(best, rows[better], take(other, better))
        y[rows[better]] = out[better]
    best = replace(best, status=np.maximum(best.status, model.status), error=best.error + model.error)
    return mark(best, ~np.isfinite(best.peak), Status.NON_FINITE)


def judged(outcome: Outcome) -> Outcome:
    """The verdict that follows from the absolute errors and peaks of `evolve`."""
    with np.errstate(all="ignore"):
        relative = np.where(outcome.absolute_error == 0, 0.0, outcome.absolute_error / outcome.peak)
    flagged = judge(replace(outcome, error=np.zeros(len(outcome))), relative, RESPONSE_BOUND)
    return replace(flagged, error=flagged.error + outcome.error)
