"""Descriptor models as a standard model plus a polynomial, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.stability import at_centre
from fastcanon._methods.checks.verdicts import ProbedResponse, judge, mark_overflow
from fastcanon._methods.forms import Request
from fastcanon._methods.matrices import identities, spectrum
from fastcanon._methods.matrices.ordinary import Ordinary
from fastcanon._methods.statespace.divided import AFFORDABLE, PLAIN_MODES, quotient_of
from fastcanon._methods.statespace.pencil import Weierstrass, weierstrass
from fastcanon._models.batch import Array, B, has_values, mark, merge, overwrite, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.results import Roots
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status


class Parts(NamedTuple):
    """Descriptor models that have the same number of finite poles. Both parts have their rows of a transformation."""

    source: StateSpace
    finite: StateSpace  # a standard model, with the constant of `direct` as its D and the error of the reduction
    infinite: StateSpace  # with N as its A and the given D, it adds D + C (sN - I)^-1 B
    direct: Array  # the same as descending coefficients, (rows, k, p, m)
    poles: Array
    modes: Ordinary | None = None  # the `quick_modes` of the finite part, where they are at hand

    @property
    def improper(self) -> Array:
        return np.asarray(self.direct[:, :-1].any(axis=(1, 2, 3)))

    @property
    def proper(self) -> StateSpace:
        """The standard model with the same response, where there is one."""
        return mark(self.finite, self.improper, Status.IMPROPER)

    def take(self, rows: Array) -> "Parts":
        source, finite, infinite = (take(model, rows) for model in (self.source, self.finite, self.infinite))
        return Parts(source, finite, infinite, self.direct[rows], self.poles[rows])

    def verify(self, result: M) -> M:
        """The result, judged by its measured distance from the descriptor models."""
        return ProbedResponse(self.source, self.poles).verify(result)


def through_parts(model: StateSpace, work: Callable[[Parts], B], request: Request = PLAIN_MODES) -> B:
    """`work` on the parts of a uniform descriptor part. The `request` says which modes and transformation they hold."""
    count, n, _ = model.A.shape
    rows, finite, error, poles, modes = quotient_of(model, request)
    results = []
    if len(rows) or not count:
        source = model if len(rows) == count else take(model, rows)
        finite = replace(
            judge(finite, error), transformation=identities(len(rows), n) if request.transformation else None
        )
        result = work(Parts(source, finite, _states(finite, finite.A, slice(n, n)), finite.D[:, None], poles, modes))
        if len(rows) == count:
            return result
        results.append((rows, result))
    rest = np.delete(np.arange(count), rows)
    return merge([*results, (rest, _through_weierstrass(take(model, rest), work, request.transformation))], count)


def standard(model: StateSpace) -> StateSpace:
    """A uniform part without E; states that E ties to the others and to the input are dropped."""
    return model if model.E is None else through_parts(model, lambda parts: parts.proper)


def _through_weierstrass(model: StateSpace, work: Callable[[Parts], B], transformation: bool) -> B:
    """Rows that lose digits in their own states are reduced again, graded, which is kept if it halves the loss."""
    form = _measured_form(model, transformation, graded=False)
    if len(rows := np.flatnonzero((form.loss > AFFORDABLE) & has_values(form))):
        other = _measured_form(take(model, rows), transformation, graded=True)
        better = has_values(other) & (other.order == form.order[rows]) & (other.loss <= 0.5 * form.loss[rows])
        form = overwrite(form, rows[better], take(other, better))

    def split(leading: Weierstrass, rows: Array) -> B:
        whole, order = take(form, rows), leading.A.shape[1]
        infinite = _states(whole, whole.E, slice(order, whole.A.shape[1]))
        finite = judge(_finite_part(whole, order), whole.loss)
        return work(
            Parts(take(model, rows), finite, infinite, whole.polynomial[:, ::-1], whole.poles[:, :order].copy())
        )

    return in_parts(form, split, np.arange(len(model)))


def _measured_form(model: StateSpace, transformation: bool, graded: bool) -> Weierstrass:
    form = mark_overflow(weierstrass(model, transformation, graded))

    def measure(leading: Weierstrass, rows: Array) -> Roots:
        whole = take(form, rows)
        poles = spectrum(finite := _finite_part(whole, leading.A.shape[1]))
        distance = _distance(take(model, rows), finite, whole.polynomial[:, ::-1], poles.values)
        faithful = at_centre(poles.values, is_discrete(model)).sum(axis=1) == whole.integrators
        return replace(poles, error=np.where(faithful & ~np.isnan(distance), distance, np.inf))

    found = in_parts(form, measure, np.arange(len(model)))
    return replace(form, poles=found.values, loss=found.error, status=found.status)


def _finite_part(form: Weierstrass, order: int) -> StateSpace:
    return replace(_states(form, form.A, slice(0, order)), D=form.polynomial[:, 0].copy())


def _states(model: StateSpace, square: Array, states: slice) -> StateSpace:
    """The standard model of some states, whose A is their block of `square`."""
    return StateSpace(
        A=square[:, states, states].copy(),
        B=model.B[:, states].copy(),
        C=model.C[:, :, states].copy(),
        D=model.D,
        K=None if model.K is None else model.K[:, states].copy(),
        transformation=None if model.transformation is None else model.transformation[:, states].copy(),
        **verdict(model) | {"order": np.full(len(model), states.stop - states.start, np.int32)},
    )


def _distance(source: StateSpace, finite: StateSpace, direct: Array, poles: Array) -> Array:
    """The response error of a finite part and its polynomial."""
    probed = ProbedResponse(source, poles)
    points, polynomial = probed.points[:, None], np.zeros_like(probed.response)
    for k in range(direct.shape[1] - 1):
        polynomial = (polynomial + direct[:, k].reshape(*polynomial.shape[:2], 1)) * points
    return probed.distance(evaluate(finite, probed.points) + polynomial)


def rejoined(finite: StateSpace, infinite: StateSpace) -> StateSpace:
    """The descriptor model with these two parts on its diagonal, and the D of the second. Either may be padded."""
    count, k, _ = finite.A.shape
    rest = infinite.A.shape[1]
    finite = replace(finite, D=infinite.D.astype(np.result_type(finite.D, infinite.D)))
    if not rest:
        return replace(finite, E=identities(count, k, finite.A.dtype))

    def diagonal(upper: Array, lower: Array) -> Array:
        return np.block([[upper, np.zeros((count, k, rest))], [np.zeros((count, rest, k)), lower]])

    def stacked(name: str) -> Array | None:
        return None if getattr(finite, name) is None else np.hstack([getattr(finite, name), getattr(infinite, name)])

    blocks = None
    if finite.blocks is not None:
        chained = infinite.A.any(axis=(1, 2)).reshape(count, 1)
        own = np.where(chained, rest * (np.arange(rest) == 0), 1)
        blocks = np.hstack([finite.blocks, own]).astype(np.int32)
        blocks = np.take_along_axis(blocks, np.argsort(blocks == 0, axis=1, kind="stable"), axis=1)
    A = diagonal(finite.A, identities(count, rest))
    return replace(
        finite,
        A=A,
        E=diagonal(identities(count, k), infinite.A).astype(A.dtype),
        B=np.hstack([finite.B, infinite.B]),
        C=np.concatenate([finite.C, infinite.C], axis=2),
        K=stacked("K"),
        transformation=stacked("transformation"),
        blocks=blocks,
        order=finite.order + infinite.order,
    )
