"""Any model as polynomials, or as zeros, poles and gain."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._models.batch import Array, mark, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.constructors import tf
from fastcanon._models.kinds import DELAY, Model, PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.rewrite import RESIDUE_NOISE, descending, multiplied_out, stacked, with_delays
from fastcanon._models.status import Status
from fastcanon._operations.accuracy import HARMLESS, Yardstick, verified
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.channels import join_channels, split_channels
from fastcanon._operations.forms import MAX_COND
from fastcanon._operations.parts import in_parts, take
from fastcanon._operations.rational.block_forms import block_form
from fastcanon._operations.rational.expansion import Policy, expand
from fastcanon._operations.residue import delay_fractions_of, fractions_of
from fastcanon._operations.results import Roots


def to_tf(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> TransferFunction:
    """Polynomials `num` and `den`, with `den` monic; for MIMO, (..., p, m, k).

    The relative degree comes from the structure, so rounding adds no far zero. A model in 1/z stays in 1/z.

    Examples
    --------
    >>> ratio = fc.to_tf(([-1], [-2, 0, 0], 1))
    >>> ratio.num, ratio.den
    (array([1., 1.]), array([1., 2., 0., 0.]))
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: polynomials_of(model, call.threads)))


def to_zpk(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> ZerosPolesGain:
    """`zeros`, `poles` and `gain`; for MIMO, those of each channel.

    Examples
    --------
    >>> factors = fc.to_zpk(([2, 2], [1, 5, 6]))
    >>> factors.zeros.real, factors.poles.real, float(factors.gain)
    (array([-1.]), array([-2., -3.]), 2.0)
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: factors_of(model, call.threads)))


def zeros(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Array:
    """The zeros, (..., k) complex and padded with NaN: invariant zeros for state space, and
    transmission zeros for a transfer matrix.

    Examples
    --------
    >>> fc.zeros(([1, 3, 2], [1, 0, 0, 0])).real
    array([-1., -2.])
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: zeros_of(model, call.threads))).values


def polynomials_of(model: Model, threads: int = 1) -> TransferFunction:
    return in_parts(model, _polynomials, threads=threads, row_cost=4e3)


def _polynomials(model: Model) -> TransferFunction:
    if isinstance(model, TransferFunction):
        return _monic(model)
    if isinstance(model, ZerosPolesGain):
        return verified(multiplied_out(model), model, model.poles)
    if isinstance(model, PartialFractions):
        routes = (lambda rows, noise=noise: multiplied_out(take(model, rows), noise) for noise in (RESIDUE_NOISE, 0.0))
        return Yardstick(model, model.poles).first_within(HARMLESS, *routes)
    from fastcanon._operations.statespace.dispatch import transfer_function_of

    assert isinstance(model, StateSpace)
    return transfer_function_of(model)


def _leading(coefficients: Array) -> Array:
    return np.take_along_axis(coefficients, (coefficients != 0).argmax(axis=-1)[..., None], axis=-1)


def _monic(model: TransferFunction) -> TransferFunction:
    lead = _leading(model.den)
    result = replace(model, num=model.num / lead + 0, den=np.where(model.den == lead, 1, model.den / lead + 0))
    if len(rows := np.flatnonzero((lead != 1).any(axis=tuple(range(1, lead.ndim))))):
        part = take(model, rows)
        poles = join_channels(expand(split_channels(part)), part).poles
        result = overwrite(result, rows, verified(take(result, rows), part, poles))
    return result


def factors_of(model: Model, threads: int = 1) -> ZerosPolesGain:
    return in_parts(model, _factors, threads=threads, row_cost=5e3)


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


def _from_polynomials(model: TransferFunction, poles: Array, merge: bool, rows: Array) -> ZerosPolesGain:
    model = descending(take(model, rows))
    zeros, lost = _roots(model.num, merge)
    gain = (_leading(model.num) / _leading(model.den))[..., 0] + 0
    return mark(
        ZerosPolesGain(zeros=zeros, poles=poles[rows], gain=gain, **verdict(model)), lost, Status.NO_CONVERGENCE
    )


def _factors(model: Model) -> ZerosPolesGain:
    if isinstance(model, ZerosPolesGain):
        return replace(model, zeros=sorted_roots(model.zeros), poles=sorted_roots(model.poles))
    if isinstance(model, TransferFunction):
        found = join_channels(expand(split_channels(model), Policy(max_cond=MAX_COND)), model)
        poles = sorted_roots(found.poles)
        routes = (partial(_from_polynomials, model, poles, merge) for merge in (True, False))
        return mark(
            Yardstick(model, poles).first_within(HARMLESS, *routes), found.status == Status.NO_CONVERGENCE, found.status
        )
    if isinstance(model, PartialFractions):
        return join_channels(_factor_fractions(split_channels(fractions_of(model))), model)
    from fastcanon._operations.statespace.dispatch import zeros_poles_gain_of

    assert isinstance(model, StateSpace)
    return zeros_poles_gain_of(model, factors_of)


def _factor_fractions(model: PartialFractions) -> ZerosPolesGain:
    """The poles stay; the zeros come from the numerator or, where that cannot hold them, from the modal form."""

    def from_numerator(noise: float, merge: bool, rows: Array) -> ZerosPolesGain:
        part = take(model, rows)
        return _from_polynomials(multiplied_out(part, noise), part.poles, merge, np.arange(len(rows)))

    def from_modes(rows: Array) -> ZerosPolesGain:
        return factors_of(block_form(take(model, rows), real=not is_complex(model)))

    routes = partial(from_numerator, RESIDUE_NOISE, True), partial(from_numerator, 0.0, False), from_modes
    return Yardstick(model, model.poles).first_within(HARMLESS, *routes)


def zeros_of(model: Model, threads: int = 1) -> Roots:
    if model._channels in ((), (1, 1)):
        found = factors_of(model, threads)
        return Roots(values=stacked(found.zeros), **verdict(found))
    from fastcanon._operations.statespace.dispatch import invariant_zeros_of

    return in_parts(model, invariant_zeros_of, threads=threads, row_cost=5e4)


def in_kind_of(like: Model, model: Model) -> Model:
    """`model` as the same kind of tf, zpk or fractions model as `like`; in 1/z if that is, and it is discrete."""
    delays = getattr(like, "variable", None) == DELAY and bool(np.all(model.dt))
    if isinstance(like, ZerosPolesGain):
        return factors_of(model)
    if isinstance(like, PartialFractions):
        return delay_fractions_of(model) if delays else fractions_of(model)
    result = polynomials_of(model)
    return with_delays(result) if delays else result
