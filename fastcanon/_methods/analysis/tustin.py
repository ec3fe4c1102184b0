"""The bilinear map s = (2 / dt) (z - 1) / (z + 1), both ways, for uniform parts."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.channels import join_channels, split_channels
from fastcanon._batching.parts import in_parts
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.verdicts import ProbedResponse, judge, mark_overflow
from fastcanon._methods.conversion.kinds import factors_of, in_kind_of
from fastcanon._methods.matrices import eigenvalues, solvable
from fastcanon._methods.rational.factors import sorted_roots
from fastcanon._methods.statespace.descriptor import standard
from fastcanon._models.batch import COMPLEX_NAN, Array, mark, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, StateSpace, ZerosPolesGain, without_nan_columns
from fastcanon._models.status import Status

_AT_INFINITY = 1e-13  # a root this close, relatively, to the point that maps to infinity goes there

Map = tuple[Array, ...]  # (a, b, c, d) of old = (a new + b) / (c new + d), each (rows, 1)


def _map(dt: Array, to_discrete: bool) -> Map:
    half, one = dt[:, None] / 2, np.ones((len(dt), 1))
    return (one, -one, half, half) if to_discrete else (half, one, -half, one)


def _map_roots(model: ZerosPolesGain, mapping: Map, failure: Status) -> ZerosPolesGain:
    """old - q = ((a - c q) new + (b - d q)) / (c new + d), for every root q."""
    a, b, c, d = mapping
    excess = model.order - (~np.isnan(model.zeros)).sum(axis=1)
    gain, lists, factors = model.gain.astype(complex), [], []
    for roots, extra in ((model.zeros, excess), (model.poles, -excess)):
        lead, rest = a - c * roots, b - d * roots
        gone = np.abs(lead) <= _AT_INFINITY * np.abs(a)
        added = np.arange(max(extra.max(initial=0), 0)) < extra[:, None]
        mapped = np.hstack([np.where(gone, COMPLEX_NAN, -rest / lead), np.where(added, -d / c, COMPLEX_NAN)])
        both = np.hstack([np.where(gone, rest, lead), np.where(added, c, np.nan)])
        lists.append(np.take_along_axis(mapped, np.argsort(np.isnan(mapped), axis=1, kind="stable"), axis=1))
        factors.append(np.take_along_axis(both, np.argsort(np.isnan(both), axis=1, kind="stable"), axis=1))
    for above, below in zip(factors[0].T, factors[1].T, strict=False):  # in step, so that no product overflows
        gain = gain * np.where(np.isnan(above), 1, above / below)
    zeros, poles = (sorted_roots(np.ascontiguousarray(without_nan_columns(roots))) for roots in lists)
    order = (~np.isnan(poles)).sum(axis=1, dtype=np.int32)
    result = replace(model, zeros=zeros, poles=poles, gain=gain if is_complex(model) else gain.real + 0, order=order)
    return mark(result, gone.any(axis=1), failure)


def _map_matrices(model: StateSpace, dt: Array, to_discrete: bool, failure: Status) -> StateSpace:
    """The same coordinates as SciPy's `cont2discrete`, and their exact inverse."""
    identity, h = np.eye(model.A.shape[1]), dt[:, None, None]
    regular, pivot = solvable(identity - model.A * (h / 2) if to_discrete else (identity + model.A) / 2)
    scale = h if to_discrete else 1 / h
    A = np.linalg.solve(pivot, identity + model.A * (h / 2) if to_discrete else (model.A - identity) / h)
    B, K = np.linalg.solve(pivot, model.B * scale), None if model.K is None else np.linalg.solve(pivot, model.K * scale)
    C = np.ascontiguousarray(np.linalg.solve(pivot.swapaxes(1, 2), model.C.swapaxes(1, 2)).swapaxes(1, 2))
    D = model.D + model.C @ B / 2 if to_discrete else model.D - C @ model.B / 2
    return mark(replace(model, A=A, B=B, C=C, D=D, K=K, **verdict(model)), ~regular, failure)


def bilinear(model: Model, dt: Array, to_discrete: bool) -> Model:
    """The same kind of model, checked against the source at the mapped probes."""
    failure, new_dt = (Status.SINGULAR, dt) if to_discrete else (Status.NO_CONTINUOUS_POLE, 0.0)
    result: Model
    if isinstance(model, StateSpace):
        if model.E is not None:
            return in_parts(standard(model), lambda part, own: bilinear(part, own, to_discrete), dt)
        result = mark_overflow(replace(_map_matrices(model, dt, to_discrete, failure), dt=new_dt))
        poles = eigenvalues(result)
    else:
        factors, repeats = split_channels(factors_of(model)), int(np.prod(model._channels))
        mapped = _map_roots(factors, _map(dt.repeat(repeats), to_discrete), failure)
        result = mark_overflow(replace(join_channels(mapped, model), dt=new_dt))
        poles = result.poles
    reference, (a, b, c, d) = ProbedResponse(result, poles), _map(dt, to_discrete)
    source = evaluate(model, (a * reference.points + b) / (c * reference.points + d))
    result = judge(replace(result, error=model.error), reference.distance(source))
    return result if isinstance(model, StateSpace | ZerosPolesGain) else in_kind_of(model, result)
