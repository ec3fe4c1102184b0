"""tf, zpk and fractions models as monic polynomials."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.channels import join_channels, split_channels
from fastcanon._batching.parts import take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse, verified
from fastcanon._methods.rational.expansion import expand
from fastcanon._models.batch import Array, overwrite
from fastcanon._models.kinds import Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.rewrite import multiplied_out
from fastcanon._models.terms import RESIDUE_NOISE


def monic_polynomials(model: Model) -> TransferFunction:
    """Of a uniform part that is not in state space."""
    if isinstance(model, TransferFunction):
        return _monic(model)
    if isinstance(model, ZerosPolesGain):
        return verified(multiplied_out(model), model, model.poles)
    assert isinstance(model, PartialFractions)
    routes = (lambda rows, noise=noise: multiplied_out(take(model, rows), noise) for noise in (RESIDUE_NOISE, 0.0))
    return ProbedResponse(model, model.poles).first_within(HARMLESS, *routes)


def leading_coefficients(coefficients: Array) -> Array:
    return np.take_along_axis(coefficients, (coefficients != 0).argmax(axis=-1)[..., None], axis=-1)


def _monic(model: TransferFunction) -> TransferFunction:
    lead = leading_coefficients(model.den)
    result = replace(model, num=model.num / lead + 0, den=np.where(model.den == lead, 1, model.den / lead + 0))
    if len(rows := np.flatnonzero((lead != 1).any(axis=tuple(range(1, lead.ndim))))):
        part = take(model, rows)
        poles = join_channels(expand(split_channels(part)), part).poles
        result = overwrite(result, rows, verified(take(result, rows), part, poles))
    return result
