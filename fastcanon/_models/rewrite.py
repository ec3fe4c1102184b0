"""The same flat batch written another way, with no verdict on the rounding that this takes."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import DELAY, Model, PartialFractions, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import degrees, fit_front, from_delays, shift_back, strip_back, strip_front

M = TypeVar("M", bound=Model)

# Rounded residues leave about this share of the terms that cancel in a numerator's coefficient.
RESIDUE_NOISE = 1e-13


def as_complex(array: Array) -> Array:
    return np.ascontiguousarray(array, complex)


def stacked(array: Array) -> Array:
    """(rows, ..., k) as (rows * channels, k)."""
    return np.ascontiguousarray(array).reshape(int(np.prod(array.shape[:-1])), array.shape[-1])


def by_channel(terms: Array) -> Array:
    """Residues or direct terms, (rows, k, ...), as (rows * channels, k)."""
    return stacked(np.moveaxis(terms, 1, -1))


def flat_channels(terms: Array) -> Array:
    """Residues or direct terms as (rows, k, channels)."""
    return terms.reshape(*terms.shape[:2], int(np.prod(terms.shape[2:])))


def descending(model: M) -> M:
    """A transfer function in powers of z rather than 1/z; any other model as it is."""
    if isinstance(model, TransferFunction) and model.variable == DELAY:
        num, den = from_delays(model.num, model.den)
        return replace(model, num=num, den=den, variable=None)
    return model


def tidy(model: PartialFractions) -> PartialFractions:
    """The terms sorted and complete, as `residue` lists them."""
    from fastcanon._kernels.rational.terms import tidy_terms

    count, width = model.poles.shape
    given = flat_channels(model.residues), model.poles, model.powers * has_values(model)[:, None]
    order = np.empty(count, np.int32)
    while True:
        residues = np.zeros((count, width, *model._channels), complex)
        poles, powers = np.full((count, width), COMPLEX_NAN), np.zeros((count, width), np.int32)
        tidy_terms(*given, flat_channels(residues), poles, powers, order)
        if (needed := int(order.max(initial=0))) == width:
            return replace(model, residues=residues, poles=poles, powers=powers, order=order)
        width = needed


def without_delays(model: PartialFractions) -> PartialFractions:
    """Tidy fractions in z, whether the model's are in z or in 1/z."""
    from fastcanon._kernels.rational.terms import change_variable

    model = tidy(model)
    if model.variable != DELAY:
        return model
    count, delays = len(model), model.direct[:, 1:]
    direct = np.zeros((count, 1, *model._channels), complex)
    direct[:, : model.direct.shape[1]] = model.direct[:, :1]
    change_variable(flat_channels(model.residues), model.poles, model.powers, False, flat_channels(direct)[:, 0])
    powers = np.arange(1, delays.shape[1] + 1, dtype=np.int32) * flat_channels(delays).any(axis=2)
    return tidy(
        replace(
            model,
            residues=np.concatenate([model.residues, delays], axis=1),
            poles=np.concatenate([model.poles, np.zeros(powers.shape)], axis=1),
            powers=np.concatenate([model.powers * (model.poles != 0), powers], axis=1),
            direct=direct if is_complex(model) else direct.real.copy(),
            variable=None,
        )
    )


def as_polynomials(model: Model, noise: float = RESIDUE_NOISE) -> TransferFunction:
    """A tf, zpk or fractions model as descending polynomials."""
    if isinstance(model, TransferFunction):
        return descending(model)
    return descending(multiplied_out(model, noise))


def multiplied_out(model: Model, noise: float = RESIDUE_NOISE) -> TransferFunction:
    """A zpk or fractions model as monic polynomials in its own variable."""
    from fastcanon._kernels.rational.recombine import expand_roots, sum_fractions

    count, channels, variable = len(model), model._channels, getattr(model, "variable", None)
    repeats = int(np.prod(channels))
    parts: list[Any]
    if isinstance(model, ZerosPolesGain):
        parts = [np.empty((count * repeats, r.shape[-1] + 1), complex) for r in (model.zeros, model.poles)]
        expand_roots(stacked(model.zeros), as_complex(model.gain).ravel(), parts[0])
        expand_roots(stacked(model.poles), np.ones(count * repeats, complex), parts[1])
    else:
        assert isinstance(model, PartialFractions)
        model = tidy(model)
        n, direct = model.poles.shape[1], as_complex(by_channel(model.direct))
        poles, powers, order = (a.repeat(repeats, axis=0) for a in (model.poles, model.powers, model.order))
        parts = [np.empty((count * repeats, width), complex) for width in (n + direct.shape[1], n + 1)]
        sum_fractions(by_channel(model.residues), poles, powers, direct, order, variable == DELAY, noise, *parts)
    strip = strip_back if variable == DELAY else strip_front
    num, den = (strip(p if is_complex(model) else p.real) for p in parts)
    num, den = (p.reshape(count, *channels, p.shape[-1]) for p in (num, den))
    return TransferFunction(num=num, den=den, variable=variable, **verdict(model))


def with_delays(model: TransferFunction) -> TransferFunction:
    """The inverse of `descending`."""
    width = max(model.num.shape[-1], model.den.shape[-1])
    num, den = fit_front(model.num, width), fit_front(model.den, width)
    padding = width - 1 - np.maximum(degrees(num), degrees(den))
    return replace(
        model, num=strip_back(shift_back(num, -padding)), den=strip_back(shift_back(den, -padding)), variable=DELAY
    )
