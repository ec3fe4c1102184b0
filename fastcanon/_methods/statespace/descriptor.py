"""Descriptor models as a standard model plus a polynomial, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.checks.verdicts import ProbedResponse
from fastcanon._methods.matrices import eigenvalues, identities, largest
from fastcanon._methods.statespace.pencil import weierstrass
from fastcanon._models.batch import Array, mark
from fastcanon._models.kinds import StateSpace
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status

_NOISE = 1e-12  # of the terms that make a coefficient of the polynomial


def through_parts(model: StateSpace, work: Callable[[StateSpace, StateSpace], M]) -> M:
    """Verify `work(finite, infinite)` against a uniform descriptor part.

    `finite` is a standard model. `infinite` has N for its A and adds C (sN - I)^-1 B. Both have
    their rows of the transformation.
    """
    form, n = weierstrass(model), model.A.shape[1]
    assert form.E is not None
    assert form.transformation is not None

    def split(finite: StateSpace, rows: Array) -> M:
        whole: Any = take(form, rows)
        k, source = finite.A.shape[1], take(model, rows)
        finite = replace(finite, E=None, transformation=whole.transformation[:, :k])
        # Rounding that the finite states leave in the others is told from signal by the size of all.
        B = np.where(np.abs(whole.B) > _NOISE * 1e-3 * largest(whole.B, -2), whole.B, 0)
        C = np.where(np.abs(whole.C) > _NOISE * 1e-3 * largest(whole.C, -1), whole.C, 0)
        infinite = replace(
            finite,
            A=whole.E[:, k:, k:].copy(),
            B=B[:, k:].copy(),
            C=C[:, :, k:].copy(),
            K=None if whole.K is None else whole.K[:, k:].copy(),
            transformation=whole.transformation[:, k:],
            order=np.full(len(rows), n - k, np.int32),
        )
        return ProbedResponse(source, eigenvalues(finite)).verify(work(finite, infinite))

    return in_parts(form, split, np.arange(len(model)))


def polynomial(infinite: StateSpace) -> Array:
    """The descending coefficients, (rows, k, p, m), of D + C (sN - I)^-1 B."""
    coefficients: list[Array] = []
    B, sizes = infinite.B, largest(infinite.B, -2)
    while not coefficients or B.any():
        term = -infinite.C @ B
        coefficients.append(np.where(np.abs(term) > _NOISE * largest(infinite.C, -1) * sizes, term, 0))
        B, sizes = infinite.A @ B, sizes * largest(infinite.A)
    coefficients[0] += infinite.D
    return np.stack(coefficients[::-1], axis=1) + 0


def proper_part(finite: StateSpace, infinite: StateSpace) -> StateSpace:
    """The standard model with the same response, where there is one."""
    direct = polynomial(infinite)
    standard = replace(finite, D=direct[:, -1].copy(), status=finite.status.copy())
    return mark(standard, direct[:, :-1].any(axis=(1, 2, 3)), Status.IMPROPER)


def standard(model: StateSpace) -> StateSpace:
    """A uniform part without E; states that E ties to the others and to the input are dropped."""
    if model.E is None:
        return model
    return through_parts(model, lambda finite, infinite: replace(proper_part(finite, infinite), transformation=None))


def rejoined(finite: StateSpace, infinite: StateSpace) -> StateSpace:
    """The descriptor model with these two parts on its diagonal. Either may be padded."""
    count, k, _ = finite.A.shape
    rest = infinite.A.shape[1]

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
