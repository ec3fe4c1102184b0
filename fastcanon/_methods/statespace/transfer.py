"""Standard and descriptor models as polynomials, or as zeros, poles and gain."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.matrices import dual_of, eigenvalues
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.statespace import channels
from fastcanon._methods.statespace.descriptor import polynomial, proper_part, through_parts
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._models.batch import Array, has_values, mark, overwrite
from fastcanon._models.kinds import StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import fit_front, strip_front
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status


def _with_least_noise(model: StateSpace, convert: Callable[[float, Array], M], *last: Callable[[Array], M]) -> M:
    routes = (partial(convert, noise) for noise in channels.NOISE_LEVELS)
    return ProbedResponse(model, eigenvalues(model)).first_within(HARMLESS, *routes, *last)


def transfer_function_of(model: StateSpace) -> TransferFunction:
    def from_outputs(rows: Array) -> TransferFunction:
        """Exact for the observable forms, as the way from the inputs is for their duals."""
        ratio = channels.transfer_function(dual_of(take(model, rows)), channels.NOISE_LEVELS[1])
        num, den = (np.ascontiguousarray(c.swapaxes(1, 2)) if model._channels else c for c in (ratio.num, ratio.den))
        return replace(ratio, num=num, den=den)

    if model.E is None:
        return _with_least_noise(
            model, lambda noise, rows: channels.transfer_function(take(model, rows), noise), from_outputs
        )

    def add_polynomial(finite: StateSpace, infinite: StateSpace) -> TransferFunction:
        direct = polynomial(infinite)
        ratio = transfer_function_of(replace(finite, D=direct[:, -1].copy()))
        n, k = ratio.den.shape[-1], direct.shape[1]
        num = fit_front(ratio.num, n + k - 1).copy()
        for j in range(k - 1):
            num[..., j : j + n] += direct[:, j].reshape(*ratio.den.shape[:-1], 1) * ratio.den
        return replace(ratio, num=strip_front(num))

    return through_parts(model, add_polynomial)


def zeros_poles_gain_of(model: StateSpace) -> ZerosPolesGain:
    """Polynomials serve improper descriptor models, and as a last resort."""
    if model.E is None:
        found = partial_fractions(replace(model, K=None))
        result = _with_least_noise(
            model,
            lambda noise, rows: channels.zeros_poles_gain(take(model, rows), found.poles[rows], noise),
            lambda rows: in_parts(transfer_function_of(take(model, rows)), factor_ratios),
        )
        return mark(result, ~has_values(found), found.status)
    result = through_parts(model, lambda *parts: in_parts(proper_part(*parts), zeros_poles_gain_of))
    if len(rows := np.flatnonzero(result.status == Status.IMPROPER)):
        result = overwrite(result, rows, in_parts(transfer_function_of(take(model, rows)), factor_ratios))
    return result
