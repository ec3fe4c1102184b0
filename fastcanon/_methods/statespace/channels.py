"""The transfer functions of standard state-space models, channel by channel.

In controller-Hessenberg form the relative degree is the place of the first entry of C that is not
zero. Entries before it that are only rounding are cleared, so that they add no far zero.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts
from fastcanon._methods.matrices import largest
from fastcanon._methods.statespace.companion import gains, hessenberg, polynomials
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, mark, verdict
from fastcanon._models.kinds import StateSpace, TransferFunction, ZerosPolesGain, without_nan_columns
from fastcanon._models.polynomials import strip_front
from fastcanon._models.status import Status

NOISE_LEVELS = (1e-9, 1e-13, 0.0)  # tried in turn, until the response shows that only noise went


def _inputs(model: StateSpace, noise: float) -> Iterator[StateSpace]:
    """For each input, its Hessenberg form with C cleared of leading noise."""
    for source in range(model.D.shape[2]):
        form, terms, _ = hessenberg(replace(model, K=None), source, noise * 1e-4)
        floor = 1e-15 * largest(terms, -1) * (noise == NOISE_LEVELS[0]) * (np.abs(form.C) != terms)
        leading = np.logical_and.accumulate(np.abs(form.C) <= noise * terms + floor, axis=2)
        yield replace(form, C=np.where(leading, 0, form.C))


def transfer_function(model: StateSpace, noise: float) -> TransferFunction:
    """Each channel of a uniform part over the characteristic polynomial, not yet verified."""
    nums, dens = [], []
    for form in _inputs(model, noise):
        den, X = polynomials(form)
        num = form.D * den[:, None]
        num[:, :, 1:] += form.C @ X
        nums.append(num + 0)
        dens.append(np.broadcast_to(den[:, None] + 0, num.shape))
    num, den = (np.stack(c, axis=2).reshape(len(model), *model._channels, c[0].shape[-1]) for c in (nums, dens))
    return TransferFunction(num=strip_front(num), den=den, **verdict(model))


def spectrum(A: Array, order: Array, like: StateSpace) -> tuple[Array, Array]:
    """The sorted eigenvalues of the leading `order` rows and columns, and where they were found."""
    count, n, _ = A.shape
    silent = {name: np.zeros((count, *shape), A.dtype) for name, shape in (("B", (n, 1)), ("C", (1, n)), ("D", (1, 1)))}
    model = StateSpace(A=A, **silent, **verdict(like) | {"order": order.astype(np.int32)})
    found = in_parts(mark(model, ~np.isfinite(A).all(axis=(1, 2)), Status.NON_FINITE), partial_fractions)
    values = np.full((count, n), COMPLEX_NAN)
    values[:, : found.poles.shape[1]] = found.poles
    return values, has_values(found)


def _zeros_and_gain(form: StateSpace, output: int) -> tuple[Array, Array, Array]:
    """The zeros are the poles of the states that are left when the output is held at zero."""
    count, n, _ = form.A.shape
    rows = np.arange(count)[:, None]
    c = np.concatenate([form.D[:, output], form.C[:, output]], axis=1)
    degree = np.where(c.any(axis=1), (c != 0).argmax(axis=1), n)[:, None]
    lead = c[rows, degree]
    gain = lead * np.concatenate([np.ones((count, 1)), gains(form)], axis=1)[rows, degree]
    states = np.minimum(degree + np.arange(n), n - 1)
    A = form.A[rows[..., None], states[:, :, None], states[:, None, :]]
    drive = np.concatenate([form.B[:, :1, 0], np.diagonal(form.A, -1, 1, 2)], axis=1)[rows, states[:, :1]]
    order = np.where(gain == 0, 0, n - degree)[:, 0]
    A[:, :1] -= np.where(gain == 0, 0, drive / lead * form.C[rows, output, states])[:, None]
    return *spectrum(A, order, form), gain[:, 0]


def zeros_poles_gain(model: StateSpace, poles: Array, noise: float) -> ZerosPolesGain:
    """Each channel of a uniform part that has these poles, not yet verified."""
    p, m = model.D.shape[1:]
    channels = [_zeros_and_gain(form, output) for form in _inputs(model, noise) for output in range(p)]
    zeros, found, gain = (
        np.stack(part, axis=1).reshape(len(model), m, p, *part[0].shape[1:]).swapaxes(1, 2)
        for part in zip(*channels, strict=True)
    )
    shape = (len(model), *model._channels)
    result = ZerosPolesGain(
        zeros=np.ascontiguousarray(without_nan_columns(zeros.reshape(*shape, zeros.shape[-1]))),
        poles=poles[:, None].repeat(p * m, axis=1).reshape(*shape, poles.shape[1]),
        gain=gain.reshape(shape) + 0,
        **verdict(model),
    )
    return mark(result, ~found.all(axis=(1, 2)), Status.NO_CONVERGENCE)
