"""Uniform descriptor parts divided by a well-conditioned E, with what the rounding of the quotient can have cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.regular_pencil import REFUSED, ROUNDED
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.resolvent import evaluate_state_space
from fastcanon._methods.checks.stability import at_centre
from fastcanon._methods.checks.verdicts import ProbedResponse
from fastcanon._methods.forms import Request
from fastcanon._methods.matrices import carrying, spectrum, transposed
from fastcanon._methods.matrices.ordinary import Ordinary
from fastcanon._methods.matrices.stacks import inverse, select
from fastcanon._methods.statespace.modal import quick_modes
from fastcanon._methods.statespace.pencil import divided_by_e
from fastcanon._methods.statespace.sensitivity import rounding_bound
from fastcanon._models.batch import Array, has_values, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.results import Plain
from fastcanon._models.status import Status

PLAIN_MODES = Request("modal")

AFFORDABLE = ERROR_BOUND / 10  # the error of a reduction that leaves enough to the work that follows
_CLEARLY_REGULAR = 1e12  # the condition of a determinant to relative changes of the entries
# A bound from eigenvectors costs less than measuring beyond so many states, and up to so many inputs and outputs.
_LARGE = 48
_FEW_PORTS = 16


class Quotient(NamedTuple):
    """Of the rows that are served."""

    rows: Array
    model: StateSpace
    error: Array
    poles: Array
    modes: Ordinary | None  # the `quick_modes` for the request, which give the bound


def quotient_of(model: StateSpace, request: Request, quick_only: bool = False) -> Quotient:
    """`quick_only` gives up on the rows whose error would have to be measured."""
    finite, verdicts = divided_by_e(model)
    rows = np.flatnonzero(verdicts != REFUSED)
    if len(rows) < len(model):
        model, finite = take(model, rows), take(finite, rows)
    if not len(rows):
        return Quotient(rows, finite, np.zeros(0), np.zeros(finite.A.shape[:2], complex), None)

    # The bound of the quick modal form allows for several roundings of every entry, and these have had at most one.
    modes = quick_modes(carrying(finite, request.transformation), request.in_c, request.max_cond, request.bound)
    rounded, poles = verdicts[rows] == ROUNDED, modes.poles.copy()
    error = np.where(rounded, modes.error, 0.0)
    if len(rest := np.flatnonzero(~(modes.error <= AFFORDABLE))) and not quick_only:
        poles[rest], error[rest] = _closer_look(take(model, rest), take(finite, rest), rounded[rest])
    if len(drifting := np.flatnonzero(rounded & at_centre(poles, is_discrete(model)).any(axis=1))):
        error[drifting[_has_no_integrator(take(model, drifting))]] = np.inf  # rounding has swamped a slow pole
    if (served := error <= AFFORDABLE).all():
        return Quotient(rows, finite, error, poles, modes)
    return Quotient(rows[served], take(finite, served), error[served], poles[served], select(modes, served))


def _closer_look(source: StateSpace, finite: StateSpace, rounded: Array) -> tuple[Array, Array]:
    """The poles and the error."""
    poles, (_, outputs, inputs) = spectrum(finite), finite.D.shape
    error = np.where(has_values(poles), np.where(rounded, np.nan, 0.0), np.inf)
    if finite.A.shape[1] > _LARGE and outputs + inputs <= _FEW_PORTS and len(rows := np.flatnonzero(np.isnan(error))):
        bound = rounding_bound(take(replace(finite, K=None), rows), poles.values[rows])
        error[rows] = np.where(bound <= AFFORDABLE, bound, np.nan)
    if len(rows := np.flatnonzero(np.isnan(error))):
        probed = ProbedResponse(take(source, rows), poles.values[rows])
        error[rows] = probed.distance(evaluate(take(finite, rows), probed.points))
    return poles.values, error


def _has_no_integrator(model: StateSpace) -> Array:
    assert model.E is not None
    centre = float(is_discrete(model))
    sizes = np.abs(model.A) + centre * np.abs(model.E)
    condition = (sizes * np.abs(transposed(inverse(model.A - centre * model.E)))).sum(axis=(1, 2))
    return np.asarray(condition < _CLEARLY_REGULAR)


def evaluate_descriptor(model: StateSpace, points: Array, out: Array) -> None:
    """Each value to its own size, as `evaluate_state_space` gives it, but without E where that is harmless."""

    def evaluate_quotient(part: StateSpace, rows: Array) -> Plain:
        quotient = quotient_of(replace(part, K=None), PLAIN_MODES, quick_only=True)
        own = rows[quotient.rows]
        values = out[own]
        evaluate_state_space(quotient.model, points[own] if len(points) > 1 else points, values, each_in_itself=True)
        out[own] = values
        return Plain(values=np.isin(rows, own), **verdict(part))

    served = in_parts(model, evaluate_quotient, np.arange(len(model))).values
    evaluate_state_space(mark(model, served, Status.SINGULAR), points, out, each_in_itself=True)
