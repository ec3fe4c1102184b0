"""Standard and descriptor models at their smallest order."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.matrices import balanced, eigenvalues
from fastcanon._methods.statespace.descriptor import polynomial, rejoined, through_parts
from fastcanon._methods.statespace.staircase import TOLERANCES, reduced
from fastcanon._models.batch import Array, overwrite
from fastcanon._models.kinds import StateSpace


def _reduce(model: StateSpace, tol: float | None) -> StateSpace:
    model, even = replace(model, transformation=None), balanced(replace(model, transformation=None))
    routes = (lambda rows, t=t: reduced(take(even, rows), t) for t in (TOLERANCES if tol is None else (tol,)))
    result = ProbedResponse(model, eigenvalues(model)).first_within(HARMLESS, *routes)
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
