"""Holds of single-channel tf and zpk models, both ways.

A hold samples the impulse response of H / s^k, so the numerator is put in Newton's form at k nodes in
the centre and then at the poles, slowest first. Sampling maps that form to one of the same shape by a
triangular matrix. The first coefficients are the DC gain and the zeros at the centre, and the last one
is the feedthrough, so all of these pass through as products: what is zero stays zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import EPS, FEW_ROUNDINGS, MARGIN
from fastcanon._kernels.probes import OFFSET
from fastcanon._kernels.sampling.hold import sample_newton
from fastcanon._kernels.sampling.probed import compare_at_probes
from fastcanon._methods.analysis.sampling import newton
from fastcanon._methods.analysis.sampling.checks import (
    GAIN_TOLERANCE,
    misplaced_poles,
    near_boundary,
    stability_changed,
)
from fastcanon._methods.analysis.sampling.maps import INTEGRATIONS, Change, Images, discrete_points, images_of
from fastcanon._methods.analysis.sampling.newton import Coefficients, Nodes, in_lanes, in_rows, leading_run
from fastcanon._methods.checks.verdicts import judge, mark_overflow
from fastcanon._methods.rational.expansion import Ratio
from fastcanon._methods.rational.factors import sorted_roots
from fastcanon._methods.rational.polynomials import leading_coefficients
from fastcanon._methods.rational.roots import roots_of
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import TransferFunction, ZerosPolesGain, without_nan_columns
from fastcanon._models.polynomials import strip_front
from fastcanon._models.status import Status

# A discrete numerator that was itself computed, or its zeros, may be off by this many times a few roundings.
_COMPUTED = 32.0


class Side(NamedTuple):
    """The nodes in one time domain."""

    discrete: bool
    nodes: Nodes  # in s or z
    offsets: Array  # from the centre, with time in samples
    scales: Array  # of Newton's coefficients, for time in samples
    frequencies: Array  # of the poles' probes


class Held(NamedTuple):
    result: Ratio
    drift: Array  # the part of the error that the denominators cause, which no other route would mend


def _sides(poles: Array, images: Images, step: Array, change: Change) -> tuple[Side, Side]:
    """The continuous side and the discrete one."""
    order, extra = poles.shape[1], INTEGRATIONS[change.method]

    def after_centre(roots: Array, centre: float) -> Array:
        return in_lanes(np.hstack([np.full((len(roots), extra), centre), roots]))

    x, steps = after_centre(images.x, 0.0), in_lanes(step[:, None])
    if change.to_discrete:
        s = after_centre(np.where(images.x.real == 0, poles - poles.real, poles), 0.0)
        z = Nodes(after_centre(images.z.high, 1.0), after_centre(images.z.low, 0.0))
    else:
        s, z = x / steps, Nodes(after_centre(poles, 1.0), np.zeros_like(x))
        moved = x.real == 0  # onto the boundary
        z.high[moved], z.low[moved] = discrete_points(x[moved], change.method)

    def probed(own: Array) -> Array:
        frequencies = np.abs(own[extra:])
        highest = frequencies.max(axis=0)
        return np.where(frequencies > 0, frequencies, np.where(highest > 0, highest, 1.0))

    folded = x - 2j * np.pi * np.round(x.imag / (2 * np.pi))
    scales = steps ** (order - np.arange(len(x)))[:, None]
    return (
        Side(False, Nodes(s, np.zeros_like(s)), x, scales, probed(x)),
        Side(True, z, (z.high - 1) + z.low, np.ones(x.shape), probed(folded)),
    )


def _expanded(model: Ratio, side: Side) -> tuple[Coefficients, Array]:
    order = len(side.frequencies)
    num, residual = newton.expand_ratio(model, side.nodes, order)
    return Coefficients(num.values * side.scales, num.sizes * side.scales), residual * side.scales[:order]


def _measure(side: Side, exact: Coefficients, other: Array, residual: Array) -> tuple[Array, Array]:
    """The response error of the ratio with this `other` numerator, and the relative error of its denominator."""
    errors, drifts = np.empty((2, other.shape[1]))
    difference = other - exact.values
    compare_at_probes(side.frequencies, side.discrete, side.offsets, *exact, difference, residual, errors, drifts)
    return MARGIN * errors, drifts


def _node_error(continuous: Side, discrete: Side) -> Array:
    """Rounding x moves z by a share |x| of itself, and a probe comes within OFFSET of z's distance from 1."""
    moved = 2 * EPS * np.abs(continuous.offsets) * np.abs(discrete.nodes.high)
    return np.max(moved / (OFFSET * np.abs(discrete.offsets)), axis=0, where=moved > 0, initial=0.0)


def _without_rounding(form: Coefficients, side: Side) -> Array:
    """The descending coefficients of a continuous numerator, with no far zero and no zero near 0 made of rounding."""
    far = leading_run((np.abs(form.values) <= _COMPUTED * form.sizes)[::-1])[::-1]
    scales = side.scales[: len(far)]
    values, noise = newton.multiply_out(
        Coefficients(np.where(far, 0, form.values) / scales, form.sizes / scales), side.nodes
    )
    near = leading_run((np.abs(values) <= noise)[::-1])[::-1] & (values[-1] == 0)
    return np.where(near, 0, values)


def _assemble(like: Ratio, form: Coefficients, side: Side, change: Change) -> Ratio:
    """A model of the same kind, with this numerator over the side's poles."""
    count, order = len(like), len(side.frequencies)
    facts = {**verdict(like), "dt": change.new_dt}

    def as_given(coefficients: Array) -> Array:
        return strip_front(in_rows(coefficients if is_complex(like) else coefficients.real, count) + 0)

    if not side.discrete:
        num = as_given(_without_rounding(form, side))
    elif isinstance(like, TransferFunction):
        num = as_given(newton.multiply_out(form, side.nodes).values)
    else:  # in powers of z - 1, which tell apart the zeros that crowd round 1
        num = as_given(newton.multiply_out(form, Nodes(side.offsets, np.zeros_like(side.offsets))).values)
    if isinstance(like, TransferFunction):
        return TransferFunction(num=num, den=as_given(newton.denominator(side.nodes, order)), **facts)
    finite = np.isfinite(num).all(axis=1, keepdims=True)
    zeros = roots_of(np.where(finite, num, 0), False)
    result = ZerosPolesGain(
        zeros=sorted_roots(without_nan_columns(zeros.values) + change.new_dt),
        poles=sorted_roots(in_rows(side.nodes.high[-order:], count) + 0),
        gain=np.where(finite, leading_coefficients(num), np.nan)[:, 0],
        **facts,
    )
    return mark(result, ~zeros.found, Status.NO_CONVERGENCE)


def _gain_changed(exact: Array, found: Coefficients, side: Side) -> Array:
    """Whether the first coefficient at the centre that is not zero has changed, or could be taken for zero."""
    first = leading_run(np.vstack([np.ones_like(exact[:1], bool), exact[:-1] == 0])) & (exact != 0)
    size = np.abs(exact)
    kept = (np.abs(found.values - exact) <= GAIN_TOLERANCE * size) & (size > 2 * FEW_ROUNDINGS * found.sizes)
    return (first & ~kept & (side.offsets == 0)).any(axis=0)


def _advanced(model: Ratio) -> Ratio:
    """The model times z: an impulse response starts at sample 0."""
    if isinstance(model, TransferFunction):
        return replace(model, num=strip_front(np.pad(model.num, ((0, 0), (0, 1)))))
    origin = np.where(model.gain == 0, np.nan, 0)[:, None] * (1 + 1j)
    return replace(model, zeros=without_nan_columns(sorted_roots(np.hstack([origin, model.zeros]))))


def hold_ratio(model: Ratio, poles: Array, step: Array, change: Change) -> Held:
    """Of a uniform proper part of order 1 or more, in descending powers, whose poles all have an image."""
    count, order = poles.shape
    images = images_of(poles, step, change)
    slowest_first = np.arange(count)[:, None], np.argsort(np.abs(images.x), axis=1, kind="stable")
    poles, images = poles[slowest_first], images.of_rows(slowest_first)
    continuous, discrete = _sides(poles, images, step, change)
    source, target = (continuous, discrete) if change.to_discrete else (discrete, continuous)

    given, residual = _expanded(model, source)
    hidden = leading_run((source.offsets == 0) & (np.abs(given.values) <= FEW_ROUNDINGS * given.sizes))
    values = np.where(hidden, 0, given.values)
    vanishes = ~values.any(axis=0)
    rounding = 2 * EPS * np.abs(values)
    source_error, source_drift = _measure(source, Coefficients(values, rounding), given.values, residual)

    # The way back also follows what rounding the input may have done, to tell that from the numerator.
    bounds = np.stack([rounding] if change.to_discrete else [rounding, FEW_ROUNDINGS * given.sizes * ~hidden])
    sample_newton(continuous.offsets, *discrete.nodes, not change.to_discrete, values, bounds)
    result = mark_overflow(_assemble(model, Coefficients(values[: order + 1], bounds[-1, : order + 1]), target, change))

    found, residual = _expanded(result, target)
    error, drift = _measure(target, Coefficients(values, bounds[0]), found.values, residual)
    error = np.where(vanishes & (given.sizes == 0).all(axis=0), 0.0, error + source_error)
    result = judge(result, (error + _node_error(continuous, discrete))[:count])

    drift += source_drift
    moved = (~(drift <= GAIN_TOLERANCE) | _gain_changed(values, found, target))[:count]
    if isinstance(result, ZerosPolesGain):
        moved |= stability_changed(result.poles, images, change)
    else:
        delicate = (near_boundary(images, change) & (images.x != 0)).any(axis=1)
        moved |= misplaced_poles(result, delicate & ~moved & (result.status == Status.OK), images, change)
    result = mark(result, moved, Status.INACCURATE)
    return Held(_advanced(result) if change.method == "impulse" else result, drift[:count])
