"""Standard state-space models as polynomials, or as zeros, poles and gain."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.matrices import dual_of, eigenvalues
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.statespace import channels
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._models.batch import Array, has_values, mark
from fastcanon._models.kinds import StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.rewrite import M


def _with_least_noise(model: StateSpace, convert: Callable[[float, Array], M], *last: Callable[[Array], M]) -> M:
    routes = (partial(convert, noise) for noise in channels.NOISE_LEVELS)
    return ProbedResponse(model, eigenvalues(model)).first_within(HARMLESS, *routes, *last)


def transfer_function_of(model: StateSpace) -> TransferFunction:
    def from_outputs(rows: Array) -> TransferFunction:
        """Exact for the observable forms, as the way from the inputs is for their duals."""
        ratio = channels.transfer_function(dual_of(take(model, rows)), channels.NOISE_LEVELS[1])
        num, den = (np.ascontiguousarray(c.swapaxes(1, 2)) if model._channels else c for c in (ratio.num, ratio.den))
        return replace(ratio, num=num, den=den)

    return _with_least_noise(
        model, lambda noise, rows: channels.transfer_function(take(model, rows), noise), from_outputs
    )


def zeros_poles_gain_of(model: StateSpace) -> ZerosPolesGain:
    """Polynomials serve as a last resort."""
    found = partial_fractions(replace(model, K=None))
    result = _with_least_noise(
        model,
        lambda noise, rows: channels.zeros_poles_gain(take(model, rows), found.poles[rows], noise),
        lambda rows: in_parts(transfer_function_of(take(model, rows)), factor_ratios),
    )
    return mark(result, ~has_values(found), found.status)
