"""Descriptor models as a standard model plus a polynomial, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.regular_pencil import REFUSED, ROUNDED
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.resolvent import evaluate_state_space
from fastcanon._methods.checks.stability import at_centre
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse, judge, mark_overflow
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import eigenvalues, identities
from fastcanon._methods.statespace.modal import ordinary_modes
from fastcanon._methods.statespace.pencil import Weierstrass, divided_by_e, weierstrass
from fastcanon._methods.statespace.sensitivity import rounding_bound
from fastcanon._models.batch import Array, B, has_values, mark, merge, overwrite, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.results import Plain
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status

_AFFORDABLE = ERROR_BOUND / 10  # for dividing by E, which leaves the rest to the work that follows
# A bound from eigenvectors costs less than measuring beyond so many states, and up to so many inputs and outputs.
_LARGE = 48
_FEW_PORTS = 16


class Parts(NamedTuple):
    """Descriptor models that have the same number of finite poles. Both parts have their rows of a transformation."""

    source: StateSpace
    finite: StateSpace  # a standard model, with the constant of `direct` as its D and the error of the reduction
    infinite: StateSpace  # with N as its A and the given D, it adds D + C (sN - I)^-1 B
    direct: Array  # the same as descending coefficients, (rows, k, p, m)

    @property
    def improper(self) -> Array:
        return np.asarray(self.direct[:, :-1].any(axis=(1, 2, 3)))

    @property
    def proper(self) -> StateSpace:
        """The standard model with the same response, where there is one."""
        return mark(self.finite, self.improper, Status.IMPROPER)

    def take(self, rows: Array) -> "Parts":
        return Parts(take(self.source, rows), take(self.finite, rows), take(self.infinite, rows), self.direct[rows])

    def verify(self, result: M) -> M:
        """The result, judged by its measured distance from the descriptor models."""
        return ProbedResponse(self.source, eigenvalues(self.finite), exact_poles=True).verify(result)


def through_parts(model: StateSpace, work: Callable[[Parts], B], transformation: bool = False) -> B:
    """`work` on the parts of a uniform descriptor part."""
    finite, verdicts = divided_by_e(model)
    count, n, _ = finite.A.shape
    error = _quick_bound(finite, verdicts)
    if n > _LARGE and sum(finite.D.shape[1:]) <= _FEW_PORTS and len(rows := np.flatnonzero(np.isnan(error))):
        error[rows] = rounding_bound(take(replace(finite, K=None), rows))
    if len(rows := np.flatnonzero(~(error <= _AFFORDABLE) & (verdicts != REFUSED))):
        part = take(finite, rows)
        error[rows] = _distance(take(model, rows), part, part.D[:, None], eigenvalues(part))
    finite = replace(finite, transformation=identities(count, n) if transformation else None)
    parts = Parts(model, judge(finite, error), _states(finite, finite.A, slice(n, n)), finite.D[:, None])
    if (served := error <= _AFFORDABLE).all():
        return work(parts)
    results = [(~served, _through_weierstrass(take(model, ~served), work, transformation))]
    if served.any():
        results.append((served, work(parts.take(served))))
    return merge(results, count)


def standard(model: StateSpace) -> StateSpace:
    """A uniform part without E; states that E ties to the others and to the input are dropped."""
    return model if model.E is None else through_parts(model, lambda parts: parts.proper)


def evaluate_descriptor(model: StateSpace, points: Array, out: Array) -> None:
    """Each value to its own size, as `evaluate_state_space` gives it, but without E where that is harmless."""

    def divide(part: StateSpace) -> StateSpace:
        finite, verdicts = divided_by_e(replace(part, K=None))
        return mark(finite, ~(_quick_bound(finite, verdicts) <= _AFFORDABLE), Status.SINGULAR)

    divided = in_parts(model, divide)
    evaluate_state_space(divided, points, out, each_in_itself=True)
    evaluate_state_space(mark(model, has_values(divided), Status.SINGULAR), points, out, each_in_itself=True)


def _quick_bound(finite: StateSpace, verdicts: Array) -> Array:
    """What dividing by E can have cost the response: infinite where it was refused, and NaN where nothing is known."""
    error = np.where(verdicts == REFUSED, np.inf, 0.0)
    if (rounded := verdicts == ROUNDED).any():
        # The bound of the quick modal form allows for several roundings of every entry, and these have had one.
        part = replace(finite if rounded.all() else take(finite, rounded), K=None)
        error[rounded] = ordinary_modes(part, True, MAX_COND, _AFFORDABLE).error
    return error


def _through_weierstrass(model: StateSpace, work: Callable[[Parts], B], transformation: bool) -> B:
    """Rows that lose digits in their own states are reduced again, graded, and the better result is kept."""
    form = _measured_form(model, transformation, graded=False)
    if len(rows := np.flatnonzero((form.loss > HARMLESS) & has_values(form))):
        other = _measured_form(take(model, rows), transformation, graded=True)
        better = has_values(other) & (other.order == form.order[rows]) & (other.loss < form.loss[rows])
        form = overwrite(form, rows[better], take(other, better))

    def split(leading: Weierstrass, rows: Array) -> B:
        whole = take(form, rows)
        infinite = _states(whole, whole.E, slice(leading.A.shape[1], whole.A.shape[1]))
        finite = judge(_finite_part(whole, leading.A.shape[1]), whole.loss)
        return work(Parts(take(model, rows), finite, infinite, whole.polynomial[:, ::-1]))

    return in_parts(form, split, np.arange(len(model)))


def _measured_form(model: StateSpace, transformation: bool, graded: bool) -> Weierstrass:
    form = mark_overflow(weierstrass(model, transformation, graded))

    def measure(leading: Weierstrass, rows: Array) -> Plain:
        whole = take(form, rows)
        poles = eigenvalues(finite := _finite_part(whole, leading.A.shape[1]))
        distance = _distance(take(model, rows), finite, whole.polynomial[:, ::-1], poles)
        faithful = at_centre(poles, is_discrete(model)).sum(axis=1) == whole.integrators
        return Plain(values=np.where(faithful & ~np.isnan(distance), distance, np.inf), **verdict(whole))

    return replace(form, loss=in_parts(form, measure, np.arange(len(model))).values)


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
    probed = ProbedResponse(source, poles, exact_poles=True)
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
