"""Standard state-space models as polynomials, or as zeros, poles and gain, channel by channel."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import EPS, ERROR_BOUND, OK
from fastcanon._kernels.matrix.tracked import HIGH
from fastcanon._methods.checks.evaluation import evaluate, whole_tiles
from fastcanon._methods.checks.polynomials import suits_polynomials
from fastcanon._methods.checks.stability import at_centre
from fastcanon._methods.checks.verdicts import READING_BOUND, ProbedResponse
from fastcanon._methods.matrices import eigenvalues, spectrum
from fastcanon._methods.rational.polynomials import changes_stability
from fastcanon._methods.rational.static_gain import lowest_term, static_gain
from fastcanon._methods.statespace.channels import degree_is_clear, denominators, numerators
from fastcanon._methods.statespace.confirmation import confirmed_zeros
from fastcanon._methods.statespace.elimination import (
    LEVELS,
    Pencil,
    centre_of,
    pencil_of,
    rescaled,
    system_matrices,
    zero_dynamics,
)
from fastcanon._methods.statespace.ordinary import ordinary_factors, ordinary_polynomials
from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, mark, overwrite, verdict
from fastcanon._models.kinds import Model, StateSpace, TransferFunction, ZerosPolesGain, without_nan_columns
from fastcanon._models.polynomials import strip_front
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status

# Shares of the lowest probe's distance: near enough to stand for s = 0 or z = 1, but clear of a zero or a pole there.
_BESIDE, _BESIDE_A_POLE = 1e-9, 1e-4
_GAIN_MARGIN = 100.0  # by which the error there may exceed that at the probes


def converted(
    model: StateSpace,
    poles: Array,
    careful: Callable[[StateSpace, Array, float], M],
    quick: Callable[[StateSpace, Array], M] | None = None,
) -> M:
    """A uniform part, converted and verified.

    `quick(part, poles)` fails the rows that it does not serve. `careful(part, poles, level)` takes those, and
    goes on to the lower level of noise where the first has changed the response.
    """
    reference = ProbedResponse(model, poles)

    def beyond_bound(result: M, rows: Array | slice) -> Array:
        return has_values(result) & (result.error - model.error[rows] > ERROR_BOUND)

    def at_level(level: float, rows: Array) -> M:
        return reference.verify(careful(rescaled(take(model, rows)), poles[rows], level), rows)

    def carefully(rows: Array) -> M:
        first = at_level(LEVELS[0], rows)
        if not len(again := np.flatnonzero(beyond_bound(first, rows))):
            return first
        second = at_level(LEVELS[1], rows[again])
        better = has_values(second) & (second.error < first.error[again])
        return overwrite(first, again[better], take(second, better))

    if quick is None or not suits_polynomials(model):
        result = carefully(np.arange(len(model)))
    else:
        result = reference.verify(quick(model, poles))
        if len(rows := np.flatnonzero(~has_values(result) | beyond_bound(result, slice(None)))):
            result = overwrite(result, rows, carefully(rows))
    if isinstance(result, ZerosPolesGain) or (isinstance(result, TransferFunction) and not is_discrete(model)):
        return result  # its DC gain is a product of numbers that are each accurate
    return mark(result, _changes_dc_gain(result, model, poles, reference), Status.INACCURATE)


def _changes_dc_gain(result: Model, model: StateSpace, poles: Array, reference: ProbedResponse) -> Array:
    """The response error is relative to the peak of all channels, so a small gain may have lost its digits."""
    count, channels, probes = reference.response.shape
    peak = np.fmax.reduce(np.abs(reference.response).reshape(count, channels * probes), axis=1)
    lowest = np.fmin.reduce(np.abs(reference.points - centre_of(model)), axis=1, keepdims=True)
    integrates = at_centre(poles, is_discrete(model)).any(axis=1, keepdims=True)
    points = centre_of(model) + 1j * lowest * np.where(integrates, _BESIDE_A_POLE, _BESIDE)
    gain = np.abs(evaluate(model, whole_tiles(points))[:, :, 0])
    miss = _GAIN_MARGIN * (result.error - model.error + EPS) * peak
    changed = ((gain != 0) & ~(miss[:, None] < READING_BOUND * gain)).any(axis=1) & (result.status == OK)
    if len(rows := np.flatnonzero(changed)):
        own = take(result, rows)
        found = static_gain(zeros_poles_gain_of(own) if isinstance(own, StateSpace) else own)
        wanted = static_gain(zeros_poles_gain_of(take(model, rows)))
        changed[rows] = ~np.isclose(found, wanted, rtol=READING_BOUND, atol=0).all(axis=1)
    return changed


def holds_stability(den: Array, poles: Array, discrete: bool) -> Array:
    """Whether the rounded characteristic polynomials still tell the same of their roots."""
    lowest = lowest_term(np.ascontiguousarray(den), discrete)
    integrators = (lowest.power == at_centre(poles, discrete).sum(axis=1)) & ~lowest.undecided
    return integrators & ~changes_stability(den, poles, discrete)


def _channel_pencils(model: StateSpace) -> Iterator[Pencil]:
    return (pencil_of(model, [output], [source]) for output, source in np.ndindex(model.D.shape[1:]))


def channel_numerators(model: StateSpace, systems: Array, level: float) -> tuple[Array, Array]:
    """Shaped (rows, channels, n + 1); and the rows in which every channel's degree is clear."""
    # Rounded coefficients hold a zero at z = 1 only within rounding, so the last level need not impose any.
    exact_zeros = level == LEVELS[0] or not is_discrete(model)
    nums, clear = [], np.ones(len(model), bool)
    for pencil in _channel_pencils(model):
        dynamics = zero_dynamics(systems, pencil, centre_of(model), level, exact_zeros)
        nums.append(numerators(dynamics))
        clear &= degree_is_clear(dynamics, model)
    return np.stack(nums, axis=1), clear


def _as_ratios(model: StateSpace, poles: Array, nums: Array, den: Array) -> TransferFunction:
    shape = (len(model), *model._channels, den.shape[1])
    dens = den[:, None].repeat(nums.shape[1], axis=1)
    result = TransferFunction(num=strip_front(nums.reshape(shape)), den=dens.reshape(shape), **verdict(model))
    return mark(result, ~holds_stability(den, poles, is_discrete(model)), Status.INACCURATE)


def _quick_ratios(model: StateSpace, poles: Array) -> TransferFunction:
    nums, den, served = ordinary_polynomials(model, poles)
    nums[~served] = 0
    return mark(_as_ratios(model, poles, nums, den), ~served, Status.NO_CONVERGENCE)


def _careful_ratios(model: StateSpace, poles: Array, level: float) -> TransferFunction:
    systems = system_matrices(model)
    nums, clear = channel_numerators(model, systems, level)
    return mark(_as_ratios(model, poles, nums, denominators(model, systems, poles)), ~clear, Status.INACCURATE)


def transfer_function_of(model: StateSpace) -> TransferFunction:
    """Each channel of a uniform part, over the characteristic polynomial."""
    result = converted(model, eigenvalues(model), _careful_ratios, _quick_ratios)
    return replace(result, num=strip_front(result.num))


def _as_factors(model: StateSpace, poles: Array, zeros: Array, gains: Array) -> ZerosPolesGain:
    shape, n = (len(model), *model._channels), poles.shape[1]
    return ZerosPolesGain(
        zeros=zeros.reshape(*shape, n),
        poles=poles[:, None].repeat(gains.shape[1], axis=1).reshape(*shape, n),
        gain=gains.reshape(shape) + 0,
        **verdict(model),
    )


def _quick_factors(model: StateSpace, poles: Array) -> ZerosPolesGain:
    zeros, gains, served = ordinary_factors(model)
    return mark(_as_factors(model, poles, zeros, gains), ~served, Status.NO_CONVERGENCE)


def _careful_factors(model: StateSpace, poles: Array, level: float) -> ZerosPolesGain:
    systems = system_matrices(model)
    zeros, gains, confirmed = [], [], np.ones(len(model), bool)
    for pencil in _channel_pencils(model):
        dynamics, values, found = confirmed_zeros(systems, pencil, centre_of(model), level)
        silent = dynamics.rank == 0
        confirmed &= silent | (found & degree_is_clear(dynamics, model, values))
        zeros.append(np.where(silent[:, None], COMPLEX_NAN, values))
        gains.append(np.where(silent, 0, dynamics.gains[:, HIGH]))
    result = _as_factors(model, poles, np.stack(zeros, axis=1), np.stack(gains, axis=1))
    return mark(result, ~confirmed, Status.INACCURATE)


def zeros_poles_gain_of(model: StateSpace) -> ZerosPolesGain:
    """Each channel of a uniform part, with every pole."""
    poles = spectrum(model)
    result = mark(converted(model, poles.values, _careful_factors, _quick_factors), poles.status > OK, poles.status)
    return replace(result, zeros=np.ascontiguousarray(without_nan_columns(result.zeros)))
