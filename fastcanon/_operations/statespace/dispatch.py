"""Each operation on a uniform part that is a standard, descriptor or multi-channel model.

The front modules import this one on first use, so that a transfer-function job never loads it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._models.batch import Array, has_values, mark, overwrite, verdict
from fastcanon._models.kinds import (
    Model,
    PartialFractions,
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    without_nan_columns,
)
from fastcanon._models.polynomials import fit_front, strip_front
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status
from fastcanon._operations.accuracy import HARMLESS, Yardstick, verified
from fastcanon._operations.forms import LAYOUTS, Request
from fastcanon._operations.parts import in_parts, take
from fastcanon._operations.results import Roots
from fastcanon._operations.statespace import channels
from fastcanon._operations.statespace.companion import coefficient_form
from fastcanon._operations.statespace.descriptor import polynomial, proper_part, rejoined, standard, through_parts
from fastcanon._operations.statespace.jordan import jordan_form, partial_fractions
from fastcanon._operations.statespace.matrices import balanced, carrying, dual_of, eigenvalues, unloaded
from fastcanon._operations.statespace.modal import modal_form
from fastcanon._operations.statespace.staircase import TOLERANCES, reduced
from fastcanon._operations.statespace.transfer_matrix import minimal_realization, state_space_of
from fastcanon._operations.statespace.zeros import invariant_zeros


def _with_direct(fractions: PartialFractions, direct: Array, like: Model) -> PartialFractions:
    residues, direct = (a.reshape(*a.shape[:2], *like._channels) for a in (fractions.residues, direct))
    return replace(fractions, residues=residues, direct=direct)


def expand_part(model: Model, bound: float) -> PartialFractions:
    """The partial fractions of a state-space or multi-channel part."""
    expand = partial(partial_fractions, bound=bound)
    if not isinstance(model, StateSpace):
        realization, direct = minimal_realization(model)
        result = _with_direct(in_parts(realization, expand), direct, model)
        return verified(result, model, result.poles)
    if model.E is None:
        return expand(replace(model, K=None))
    return through_parts(
        model, lambda finite, rest: _with_direct(expand(replace(finite, K=None)), polynomial(rest), model)
    )


def _standard_form(model: StateSpace, request: Request) -> StateSpace:
    loaded = carrying(model, request.transformation)
    if request.form == "modal":
        result = modal_form(loaded, request.in_c, request.max_cond, request.bound)
    elif request.form == "jordan":
        result = jordan_form(loaded, request.in_c)
    else:
        result = verified(coefficient_form(loaded, LAYOUTS[request.form]), loaded, eigenvalues(model))
    return unloaded(result, model, request.transformation)


def _descriptor_form(request: Request, finite: StateSpace, infinite: StateSpace) -> StateSpace:
    keeps_e = request.form not in LAYOUTS
    result = _standard_form(finite if keeps_e else proper_part(finite, infinite), request)
    if result.transformation is not None:
        result = replace(result, transformation=result.transformation @ finite.transformation)
    if keeps_e:
        return rejoined(result, infinite)
    if result.transformation is not None and infinite.A.shape[1]:  # no T can drop states
        result = replace(result, transformation=result.A.copy())
        return mark(result, np.ones(len(result), bool), Status.SINGULAR)
    return result


def realize_part(model: Model, request: Request) -> StateSpace:
    """A form of a state-space or multi-channel part."""
    if not isinstance(model, StateSpace):
        base = state_space_of(model)
        return verified(in_parts(base, lambda part: _standard_form(part, request)), model, poles_in(base))
    if model.E is None:
        return _standard_form(model, request)
    return through_parts(model, partial(_descriptor_form, request))


def poles_in(model: StateSpace) -> Array:
    """The eigenvalues of a padded standard model, with NaN for the padding."""
    poles = np.full(model.A.shape[:2], np.nan, complex)
    for order in np.unique(model.order):
        rows = model.order == order
        poles[rows, :order] = eigenvalues(replace(model, A=model.A[rows, :order, :order]))
    return poles


def _cleanest(model: StateSpace, convert: Callable[[float, Array], M], *last: Callable[[Array], M]) -> M:
    routes = (partial(convert, noise) for noise in channels.NOISE_LEVELS)
    return Yardstick(model, eigenvalues(model)).first_within(HARMLESS, *routes, *last)


def transfer_function_of(model: StateSpace) -> TransferFunction:
    def from_outputs(rows: Array) -> TransferFunction:
        """Exact for the observable forms, as the way from the inputs is for their duals."""
        ratio = channels.transfer_function(dual_of(take(model, rows)), channels.NOISE_LEVELS[1])
        num, den = (np.ascontiguousarray(c.swapaxes(1, 2)) if model._channels else c for c in (ratio.num, ratio.den))
        return replace(ratio, num=num, den=den)

    if model.E is None:
        return _cleanest(model, lambda noise, rows: channels.transfer_function(take(model, rows), noise), from_outputs)

    def add_polynomial(finite: StateSpace, infinite: StateSpace) -> TransferFunction:
        direct = polynomial(infinite)
        ratio = transfer_function_of(replace(finite, D=direct[:, -1].copy()))
        n, k = ratio.den.shape[-1], direct.shape[1]
        num = fit_front(ratio.num, n + k - 1).copy()
        for j in range(k - 1):
            num[..., j : j + n] += direct[:, j].reshape(*ratio.den.shape[:-1], 1) * ratio.den
        return replace(ratio, num=strip_front(num))

    return through_parts(model, add_polynomial)


def zeros_poles_gain_of(model: StateSpace, factorise: Callable[[Model], ZerosPolesGain]) -> ZerosPolesGain:
    """`factorise` goes by way of polynomials: for improper descriptor models, and as a last resort."""
    if model.E is None:
        found = partial_fractions(replace(model, K=None))
        result = _cleanest(
            model,
            lambda noise, rows: channels.zeros_poles_gain(take(model, rows), found.poles[rows], noise),
            lambda rows: factorise(transfer_function_of(take(model, rows))),
        )
        return mark(result, ~has_values(found), found.status)
    result = through_parts(
        model, lambda *parts: in_parts(proper_part(*parts), lambda p: zeros_poles_gain_of(p, factorise))
    )
    if len(rows := np.flatnonzero(result.status == Status.IMPROPER)):
        result = overwrite(result, rows, factorise(transfer_function_of(take(model, rows))))
    return result


def standard_of(model: Model) -> StateSpace:
    """A state-space or multi-channel part as a standard model."""
    return standard(model) if isinstance(model, StateSpace) else state_space_of(model)


def invariant_zeros_of(model: Model) -> Roots:
    def find(part: StateSpace) -> Roots:
        return Roots(values=without_nan_columns(invariant_zeros(part)), **verdict(part))

    return in_parts(standard_of(model), find)


def _reduce(model: StateSpace, tol: float | None) -> StateSpace:
    model, even = replace(model, transformation=None), balanced(replace(model, transformation=None))
    routes = (lambda rows, t=t: reduced(take(even, rows), t) for t in (TOLERANCES if tol is None else (tol,)))
    result = Yardstick(model, eigenvalues(model)).first_within(HARMLESS, *routes)
    # A model that is minimal already, or that no reduction serves, keeps its coordinates.
    whole = np.flatnonzero((result.order == model.order) | ((result.status != model.status) & (tol is None)))
    return overwrite(result, whole, take(model, whole))


def minimal_part(model: StateSpace, tol: float | None) -> StateSpace:
    if model.E is None:
        return _reduce(model, tol)

    def reduce_both(finite: StateSpace, infinite: StateSpace) -> StateSpace:
        # A constant needs no states; only a polynomial of higher degree keeps those that make it.
        direct = polynomial(infinite)
        improper = direct[:, :-1].any(axis=(1, 2, 3)).reshape(-1, 1, 1)
        fast = reduced(replace(infinite, B=infinite.B * improper, transformation=None), TOLERANCES[1])
        slow = _reduce(replace(finite, D=np.where(improper, finite.D, direct[:, -1])), tol)

        def join(part: StateSpace, rows: Array) -> StateSpace:
            return in_parts(take(fast, rows), lambda rest, own: rejoined(take(part, own), rest), np.arange(len(rows)))

        return in_parts(slow, join, np.arange(len(slow)))

    return through_parts(model, reduce_both)
