"""The forms of uniform descriptor parts: those of the finite part, with the infinite part added."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.forms import LAYOUTS, Request
from fastcanon._methods.rational.factors import factor_ratios
from fastcanon._methods.statespace.descriptor import polynomial, proper_part, rejoined, through_parts
from fastcanon._methods.statespace.expansion import expand_state_space, with_direct
from fastcanon._methods.statespace.minimal import minimal_part
from fastcanon._methods.statespace.realization import realize_state_space
from fastcanon._methods.statespace.staircase import TOLERANCES, reduced
from fastcanon._methods.statespace.transfer import transfer_function_of, zeros_poles_gain_of
from fastcanon._models.batch import Array, mark, overwrite
from fastcanon._models.kinds import PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.polynomials import fit_front, strip_front
from fastcanon._models.status import Status


def descriptor_fractions(model: StateSpace, bound: float) -> PartialFractions:
    return through_parts(
        model, lambda finite, rest: with_direct(expand_state_space(finite, bound), polynomial(rest), model)
    )


def descriptor_form(model: StateSpace, request: Request) -> StateSpace:
    def realize(finite: StateSpace, infinite: StateSpace) -> StateSpace:
        keeps_e = request.form not in LAYOUTS
        result = realize_state_space(finite if keeps_e else proper_part(finite, infinite), request)
        if result.transformation is not None:
            result = replace(result, transformation=result.transformation @ finite.transformation)
        if keeps_e:
            return rejoined(result, infinite)
        if result.transformation is not None and infinite.A.shape[1]:  # no T can drop states
            result = replace(result, transformation=result.A.copy())
            return mark(result, np.ones(len(result), bool), Status.SINGULAR)
        return result

    return through_parts(model, realize)


def descriptor_polynomials(model: StateSpace) -> TransferFunction:
    def add_polynomial(finite: StateSpace, infinite: StateSpace) -> TransferFunction:
        direct = polynomial(infinite)
        ratio = transfer_function_of(replace(finite, D=direct[:, -1].copy()))
        n, k = ratio.den.shape[-1], direct.shape[1]
        num = fit_front(ratio.num, n + k - 1).copy()
        for j in range(k - 1):
            num[..., j : j + n] += direct[:, j].reshape(*ratio.den.shape[:-1], 1) * ratio.den
        return replace(ratio, num=strip_front(num))

    return through_parts(model, add_polynomial)


def descriptor_factors(model: StateSpace) -> ZerosPolesGain:
    result = through_parts(model, lambda *parts: in_parts(proper_part(*parts), zeros_poles_gain_of))
    if len(rows := np.flatnonzero(result.status == Status.IMPROPER)):
        result = overwrite(result, rows, in_parts(descriptor_polynomials(take(model, rows)), factor_ratios))
    return result


def minimal_descriptor(model: StateSpace, tol: float | None) -> StateSpace:
    def reduce_both(finite: StateSpace, infinite: StateSpace) -> StateSpace:
        # A constant needs no states; only a polynomial of higher degree keeps those that make it.
        direct = polynomial(infinite)
        improper = direct[:, :-1].any(axis=(1, 2, 3)).reshape(-1, 1, 1)
        fast = reduced(replace(infinite, B=infinite.B * improper, transformation=None), TOLERANCES[1])
        slow = minimal_part(replace(finite, D=np.where(improper, finite.D, direct[:, -1])), tol)

        def join(part: StateSpace, rows: Array) -> StateSpace:
            return in_parts(take(fast, rows), lambda rest, own: rejoined(take(part, own), rest), np.arange(len(rows)))

        return in_parts(slow, join, np.arange(len(slow)))

    return through_parts(model, reduce_both)
