"""tf and zpk models as sorted zeros and poles, and a gain."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.rational.centre import given_roots
from fastcanon._methods.rational.polynomials import leading_coefficients
from fastcanon._methods.rational.roots import roots_of
from fastcanon._models.batch import Array, mark, verdict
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
    return reference.first_within(
        HARMLESS, lambda rows: merged, lambda rows: _factor_polynomials(take(model, rows), merge=False)
    )


def _factor_polynomials(model: TransferFunction, merge: bool) -> ZerosPolesGain:
    """Not yet verified."""
    model, discrete = descending(model), is_discrete(model)
    shape = model.den.shape[:-1]
    zeros = roots_of(stacked(model.num), discrete, np.inf if merge else 0.0)
    poles = roots_of(stacked(model.den), discrete, ERROR_BOUND if merge else 0.0)
    result = ZerosPolesGain(
        zeros=np.ascontiguousarray(without_nan_columns(zeros.values.reshape(*shape, zeros.values.shape[1]))),
        poles=np.ascontiguousarray(without_nan_columns(poles.values.reshape(*shape, poles.values.shape[1]))),
        gain=(leading_coefficients(model.num) / leading_coefficients(model.den))[..., 0] + 0,
        **verdict(model),
    )
    return mark(result, any_in_row(~(zeros.found & poles.found), model.shape), Status.NO_CONVERGENCE)
