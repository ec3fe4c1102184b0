"""tf and zpk models as sorted zeros and poles, and a gain."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.rational.centre import given_roots, roots_at_one
from fastcanon._methods.rational.polynomials import leading_coefficients
from fastcanon._methods.rational.roots import roots_of
from fastcanon._models.batch import Array, mark, overwrite, verdict
from fastcanon._models.kinds import Model, TransferFunction, ZerosPolesGain, without_nan_columns
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status
from fastcanon._models.terms import stacked
from fastcanon._models.validation import any_in_row


def sorted_roots(roots: Array) -> Array:
    roots = roots.copy()
    sort_rows(stacked(roots), False)
    return roots


def factor_ratios(model: Model) -> ZerosPolesGain:
    """Of a uniform tf or zpk part, with any number of channels."""
    if isinstance(model, ZerosPolesGain):
        discrete = np.full(model.gain.size, is_discrete(model))
        zeros, poles = (
            given_roots(stacked(roots), discrete).reshape(roots.shape) for roots in (model.zeros, model.poles)
        )
        return replace(model, zeros=zeros, poles=poles)
    assert isinstance(model, TransferFunction)
    merged = _factor_polynomials(model, merge=True)
    reference = ProbedResponse(model, merged.poles)
    # Roots that are repeated within rounding are given so, unless the response tells them apart.
    result = reference.first_within(
        HARMLESS, lambda rows: merged, lambda rows: _factor_polynomials(take(model, rows), merge=False)
    )
    # Zeros that crowd near the unit circle, as in a narrow stop band, may not bear being put on it.
    if is_discrete(model) and len(rows := np.flatnonzero(result.error - model.error > ERROR_BOUND)):
        loose = reference.verify(_factor_polynomials(take(model, rows), merge=False, on_circle=False), rows)
        better = loose.status < result.status[rows]
        result = overwrite(result, rows[better], take(loose, better))
    return result


def _factor_polynomials(model: TransferFunction, merge: bool, on_circle: bool = True) -> ZerosPolesGain:
    """Not yet verified. Without `on_circle`, zeros stay beside the unit circle in the channels with none at z = 1."""
    model, discrete = descending(model), is_discrete(model)
    shape = model.den.shape[:-1]
    exact = discrete if on_circle else roots_at_one(stacked(model.num))[0] > 0
    zeros = roots_of(stacked(model.num), exact, np.inf if merge else 0.0)
    poles = roots_of(stacked(model.den), discrete, ERROR_BOUND if merge else 0.0)
    result = ZerosPolesGain(
        zeros=np.ascontiguousarray(without_nan_columns(zeros.values.reshape(*shape, zeros.values.shape[1]))),
        poles=np.ascontiguousarray(without_nan_columns(poles.values.reshape(*shape, poles.values.shape[1]))),
        gain=(leading_coefficients(model.num) / leading_coefficients(model.den))[..., 0] + 0,
        **verdict(model),
    )
    return mark(result, any_in_row(~(zeros.found & poles.found), model.shape), Status.NO_CONVERGENCE)
