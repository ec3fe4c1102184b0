"""Poles, and where rounding leaves open on which side of the stability boundary they lie."""

import numpy as np

from fastcanon._batching.parts import discrete_rows, in_parts, is_discrete, take
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.rational.centre import given_roots
from fastcanon._methods.rational.expansion import Ratio, is_ratio, largest_order
from fastcanon._methods.rational.roots import Polynomials, find_roots
from fastcanon._models.batch import Array, has_values, overwrite, verdict
from fastcanon._models.conjugates import real_rows
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.results import Roots
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status
from fastcanon._models.terms import stacked

ROUNDING = 1e-13  # what a few steps of computation may have left in a matrix entry or a pole, relatively
_SCATTER = 1e-3  # of the largest pole: how far rounding is taken to move a pole at most


def poles_of(model: Model, threads: int = 1) -> Roots:
    if is_ratio(model):
        return _poles_of_ratio(model, threads)
    if isinstance(model, StateSpace) and model.E is None:
        from fastcanon._methods.matrices import spectrum

        return in_parts(model, spectrum, threads=threads, row_cost=2e3)
    return unmerged(model, fractions_of(model, threads=threads))


def _poles_of_ratio(model: Ratio, threads: int) -> Roots:
    width, discrete, result = largest_order(model), discrete_rows(model), verdict(model)
    if isinstance(model, ZerosPolesGain):
        return Roots(values=given_roots(model.poles[:, :width], discrete), **result)
    denominators = Polynomials(descending(model).den, model.order * has_values(model), real_rows(model), discrete)
    values, status = find_roots(denominators, width, threads=threads)
    np.maximum(result["status"], status, out=result["status"])
    return Roots(values=values, **result)


def unmerged(model: Model, terms: PartialFractions) -> Roots:
    """The poles of a model's fractions, less the merging and the verdict that concern only the residues."""
    found = _roots(model, terms)
    if len(rows := np.flatnonzero(((terms.powers > 1).any(axis=1) | ~has_values(terms)) & has_values(model))):
        found = overwrite(found, rows, in_parts(take(model, rows), _unmerge, terms.poles[rows], terms.status[rows]))
    return found


def _roots(model: Model, terms: PartialFractions) -> Roots:
    status = np.where(has_values(terms), model.status, terms.status)
    return Roots(values=terms.poles.copy(), status=status, error=model.error.copy(), order=terms.order, dt=model.dt)


def _unmerge(model: Model, merged: Array, status: Array) -> Roots:
    if is_ratio(model):
        return _poles_of_ratio(model, 1)

    if isinstance(model, StateSpace) and model.E is None:
        repeated = np.zeros(merged.shape, bool)
        repeated[:, 1:] = merged[:, 1:] == merged[:, :-1]
        if len(rows := np.flatnonzero((repeated & ~_may_be_poles(model, merged, repeated)).any(axis=1))):
            apart = np.linalg.eigvals(model.A[rows]).astype(complex)
            sort_rows(apart, False)
            merged[rows, : apart.shape[1]] = apart
    status, order = np.where(status > Status.INACCURATE, status, model.status), np.isfinite(merged).sum(1, np.int32)
    return Roots(values=merged, status=status, error=model.error.copy(), order=order, dt=model.dt)


def _may_be_poles(model: Model, points: Array, asked: Array) -> Array:
    """Of the points `asked`, those that rounding each entry or coefficient of a uniform part could make a pole."""
    possible = np.zeros(points.shape, bool)
    for k in np.flatnonzero(asked.any(axis=0)):
        rows = np.flatnonzero(asked[:, k])
        point = points[rows, k]
        if isinstance(model, StateSpace):
            A, E = model.A[rows], np.eye(model.A.shape[1]) if model.E is None else model.E[rows]
            shifted = A - point[:, None, None] * E
            singular = np.linalg.slogdet(shifted)[0] == 0
            shifted[singular] = np.eye(A.shape[1])
            # The condition number of the determinant, which no scaling of the states changes.
            condition = (np.abs(A) * np.abs(np.linalg.inv(shifted)).swapaxes(1, 2)).sum(axis=(1, 2))
            possible[rows, k] = singular | ~(condition * ROUNDING < 1)
        elif isinstance(model, TransferFunction):
            den = descending(take(model, rows)).den
            point = point.repeat(len(stacked(den)) // len(rows))
            value, size = np.polyval(stacked(den).T, point), np.polyval(np.abs(stacked(den).T), np.abs(point))
            possible[rows, k] = (np.abs(value) < 4 * EPS * size).reshape(len(rows), -1).any(axis=1)
    return possible


def sizes_of(model: Model, poles: Array) -> Array:
    """What the rounding in each pole of a uniform part is relative to."""
    if is_discrete(model):
        return np.ones(poles.shape)
    sizes = np.abs(poles)
    shared = isinstance(model, StateSpace)  # a matrix leaves the same rounding in all its eigenvalues
    return np.fmax.reduce(sizes, axis=1, keepdims=True, initial=0) if shared else sizes


def within_rounding(model: Model, poles: Array, points: Array | float) -> Array:
    """Which poles of a uniform part cannot be told from their `points`."""
    gap, points = np.abs(poles - points), np.broadcast_to(points, poles.shape)
    close, centre = gap <= ROUNDING * sizes_of(model, poles), float(is_discrete(model))
    reach = np.fmax.reduce(np.abs(poles - centre), axis=1, keepdims=True, initial=0)
    if isinstance(model, StateSpace) and model.E is None:  # all its poles may be rounding
        entries = np.abs(model.A).max(axis=(1, 2), initial=0)[:, None]
        reach = np.maximum(reach, 0.02 * np.minimum(entries, centre or np.inf))
    asked = ~close & (gap <= _SCATTER * reach)
    # A point on the way, too: the end may be the place of another pole.
    return close | _may_be_poles(model, points + 0.4 * (poles - points), _may_be_poles(model, points, asked))


def stability_margins(model: Model, poles: Array) -> Array:
    """How far each pole of a uniform part lies inside the stability boundary."""
    return 1 - np.abs(poles) if is_discrete(model) else -poles.real


def not_clearly_stable(model: Model, poles: Array) -> Array:
    boundary = np.exp(1j * np.angle(poles)) if is_discrete(model) else 1j * poles.imag
    return (stability_margins(model, poles) <= 0) | within_rounding(model, poles, boundary)
