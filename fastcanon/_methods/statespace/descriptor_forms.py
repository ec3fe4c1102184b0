"""The forms of uniform descriptor parts: those of the finite part, with the infinite part added."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.forms import LAYOUTS, MAX_COND, Request
from fastcanon._methods.matrices import balanced
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.statespace.descriptor import Parts, rejoined, through_parts
from fastcanon._methods.statespace.expansion import with_direct
from fastcanon._methods.statespace.jordan import partial_fractions
from fastcanon._methods.statespace.minimal import minimal_part
from fastcanon._methods.statespace.realization import realize_state_space
from fastcanon._methods.statespace.staircase import TOLERANCES, reduced
from fastcanon._methods.statespace.transfer import transfer_function_of, zeros_poles_gain_of
from fastcanon._models.batch import Array, B, mark, merge, overwrite, verdict
from fastcanon._models.kinds import PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import fit_front, strip_front
from fastcanon._models.results import Roots
from fastcanon._models.status import Status
from fastcanon._models.terms import RESIDUE_NOISE

_FEW_TERMS = 16.0  # a sum this much smaller than its terms is still right to a few roundings


def descriptor_poles(model: StateSpace) -> Roots:
    return through_parts(model, lambda parts: Roots(values=parts.poles, **verdict(parts.finite)))


def descriptor_fractions(model: StateSpace, bound: float) -> PartialFractions:
    def expand(parts: Parts) -> PartialFractions:
        return with_direct(partial_fractions(parts.finite, bound, parts.modes), parts.direct, model)

    return through_parts(replace(model, K=None), expand, Request("jordan", bound=bound))


def descriptor_form(model: StateSpace, request: Request) -> StateSpace:
    keeps_e = request.form not in LAYOUTS

    def realize(parts: Parts) -> StateSpace:
        result = realize_state_space(parts.finite, request, parts.modes)
        if result.transformation is not None:
            result = replace(result, transformation=result.transformation @ parts.finite.transformation)
        if keeps_e:
            return _with_infinite_part(result, parts)
        result = replace(result, status=np.where(parts.improper, np.uint8(Status.IMPROPER), result.status))
        if result.transformation is not None and parts.infinite.A.shape[1]:  # no T can drop states
            result = replace(result, transformation=result.A.copy())
            return mark(result, np.ones(len(result), bool), Status.SINGULAR)
        return result

    return through_parts(model, realize, request if request.form == "modal" else request._replace(max_cond=MAX_COND))


def _with_infinite_part(form: StateSpace, parts: Parts) -> StateSpace:
    """Where the infinite states make a polynomial from terms that cancel, their rounding is measured."""
    result, infinite = rejoined(form, parts.infinite), parts.infinite
    if not infinite.A.shape[1]:
        return result
    cancels = np.abs(infinite.C) @ np.abs(infinite.B) > _FEW_TERMS * np.abs(parts.finite.D)
    if len(rows := np.flatnonzero(cancels.any(axis=(1, 2)) | infinite.A.any(axis=(1, 2)))):
        result = overwrite(result, rows, parts.take(rows).verify(take(result, rows)))
    return result


def descriptor_polynomials(model: StateSpace) -> TransferFunction:
    return through_parts(model, lambda parts: _by_degree(parts, transfer_function_of, _improper_polynomials))


def descriptor_factors(model: StateSpace) -> ZerosPolesGain:
    def improper_factors(parts: Parts) -> ZerosPolesGain:
        return in_parts(_improper_polynomials(parts), factor_ratios)

    return through_parts(model, lambda parts: _by_degree(parts, zeros_poles_gain_of, improper_factors))


def minimal_descriptor(model: StateSpace, tol: float | None) -> StateSpace:
    """A constant needs no states; only a polynomial of higher degree keeps those that make it."""

    def proper(finite: StateSpace) -> StateSpace:
        result = minimal_part(finite, tol)
        n = result.A.shape[1]
        return replace(result, E=np.eye(n, dtype=result.A.dtype) * (np.arange(n) < result.order[:, None, None]))

    def improper(parts: Parts) -> StateSpace:
        slow, fast = minimal_part(parts.finite, tol), reduced(balanced(parts.infinite), TOLERANCES[1])

        def join(part: StateSpace, rows: Array) -> StateSpace:
            return in_parts(take(fast, rows), lambda rest, own: rejoined(take(part, own), rest), np.arange(len(rows)))

        return parts.verify(in_parts(slow, join, np.arange(len(slow))))

    return through_parts(model, lambda parts: _by_degree(parts, proper, improper))


def _by_degree(parts: Parts, proper: Callable[[StateSpace], B], improper: Callable[[Parts], B]) -> B:
    """Each row's result from the function that suits it."""
    if not (rows := parts.improper).any():
        return proper(parts.finite)
    results = [(rows, improper(parts.take(rows)))]
    if not rows.all():
        results.append((~rows, proper(take(parts.finite, ~rows))))
    return merge(results, len(rows))


def _improper_polynomials(parts: Parts) -> TransferFunction:
    ratio = transfer_function_of(parts.finite)
    width, degree = ratio.den.shape[-1], parts.direct.shape[1] - 1
    num = fit_front(ratio.num, width + degree).copy()
    terms = np.abs(num)
    for k in range(degree):
        product = parts.direct[:, k].reshape(*ratio.den.shape[:-1], 1) * ratio.den
        num[..., k : k + width] += product
        terms[..., k : k + width] += np.abs(product)
    num[np.abs(num) <= RESIDUE_NOISE * terms] = 0  # this keeps the zeros at the origin
    return parts.verify(replace(ratio, num=strip_front(num)))
