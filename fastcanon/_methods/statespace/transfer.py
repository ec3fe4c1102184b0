"""Standard state-space models as polynomials, or as zeros, poles and gain, channel by channel."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND, OK
from fastcanon._kernels.matrix.tracked import HIGH
from fastcanon._methods.checks.polynomials import suits_polynomials
from fastcanon._methods.checks.stability import at_centre, not_decaying
from fastcanon._methods.checks.verdicts import ProbedResponse
from fastcanon._methods.matrices import eigenvalues, spectrum
from fastcanon._methods.rational.roots import roots_of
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
from fastcanon._models.batch import COMPLEX_NAN, Array, mark, verdict
from fastcanon._models.kinds import StateSpace, TransferFunction, ZerosPolesGain, without_nan_columns
from fastcanon._models.polynomials import strip_front
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status


def converted(
    model: StateSpace,
    poles: Array,
    careful: Callable[[StateSpace, Array, float], M],
    quick: Callable[[StateSpace, Array], M] | None = None,
) -> M:
    """A uniform part by the first way that keeps its response: `quick(part, poles)` where that serves, and
    then `careful(part, poles, level)` at each level of noise."""

    def at_level(level: float, rows: Array) -> M:
        return careful(rescaled(model if len(rows) == len(model) else take(model, rows)), poles[rows], level)

    routes: list[Callable[[Array], M]] = [partial(at_level, level) for level in LEVELS]
    if quick is not None and suits_polynomials(model):
        routes.insert(0, lambda _: quick(model, poles))
    return ProbedResponse(model, poles, exact_poles=True).first_within(ERROR_BOUND, *routes)


def same_stability(found: Array, poles: Array, discrete: bool) -> Array:
    """Whether two lists of poles have as many integrators, and as many poles that do not decay."""
    integrators = at_centre(found, discrete).sum(axis=1) == at_centre(poles, discrete).sum(axis=1)
    return integrators & (not_decaying(found, discrete).sum(axis=1) == not_decaying(poles, discrete).sum(axis=1))


def holds_stability(den: Array, poles: Array, discrete: bool) -> Array:
    """Whether the rounded characteristic polynomials still tell the same of their roots."""
    return same_stability(roots_of(np.nan_to_num(den, posinf=0, neginf=0), discrete).values, poles, discrete)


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
