"""tf and zpk models as sorted zeros and poles, and a gain."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._batching.channels import join_channels, split_channels
from fastcanon._batching.parts import take
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.rational.expansion import Policy, expand
from fastcanon._methods.rational.polynomials import leading_coefficients
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.constructors import tf
from fastcanon._models.kinds import Model, TransferFunction, ZerosPolesGain
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status
from fastcanon._models.terms import stacked


def sorted_roots(roots: Array) -> Array:
    roots = roots.copy()
    sort_rows(stacked(roots), False)
    return roots


def _roots(coefficients: Array, merge: bool) -> tuple[Array, Array]:
    """The roots of each polynomial, and where they were found. `merge` joins those within rounding."""
    flat = stacked(coefficients)
    flat = np.where(flat.any(axis=1, keepdims=True), flat, np.arange(flat.shape[1]) == flat.shape[1] - 1)
    found = expand(tf(np.ones(1, flat.dtype), flat), Policy(bound=np.inf if merge else 0.0))
    shape = coefficients.shape[:-1]
    lost = (found.status == Status.NO_CONVERGENCE).reshape(shape).any(axis=tuple(range(1, len(shape))))
    return found.poles.reshape(*shape, found.poles.shape[1]), lost


def factor_numerators(model: TransferFunction, poles: Array, merge: bool, rows: Array) -> ZerosPolesGain:
    model = descending(take(model, rows))
    zeros, lost = _roots(model.num, merge)
    gain = (leading_coefficients(model.num) / leading_coefficients(model.den))[..., 0] + 0
    return mark(
        ZerosPolesGain(zeros=zeros, poles=poles[rows], gain=gain, **verdict(model)), lost, Status.NO_CONVERGENCE
    )


def factor_ratios(model: Model) -> ZerosPolesGain:
    """Of a uniform tf or zpk part, with any number of channels."""
    if isinstance(model, ZerosPolesGain):
        return replace(model, zeros=sorted_roots(model.zeros), poles=sorted_roots(model.poles))
    assert isinstance(model, TransferFunction)
    found = join_channels(expand(split_channels(model), Policy(max_cond=MAX_COND)), model)
    poles = sorted_roots(found.poles)
    routes = (partial(factor_numerators, model, poles, merge) for merge in (True, False))
    result = ProbedResponse(model, poles).first_within(HARMLESS, *routes)
    return mark(result, found.status == Status.NO_CONVERGENCE, found.status)
