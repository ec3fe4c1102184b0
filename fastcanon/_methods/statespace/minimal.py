"""Standard state-space models at their smallest order."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse
from fastcanon._methods.matrices import balanced, eigenvalues
from fastcanon._methods.statespace.staircase import TOLERANCES, reduced
from fastcanon._models.batch import overwrite
from fastcanon._models.kinds import StateSpace


def minimal_part(model: StateSpace, tol: float | None) -> StateSpace:
    model, even = replace(model, transformation=None), balanced(replace(model, transformation=None))
    routes = (lambda rows, t=t: reduced(take(even, rows), t) for t in (TOLERANCES if tol is None else (tol,)))
    result = ProbedResponse(model, eigenvalues(model)).first_within(HARMLESS, *routes)
    # A model that is minimal already, or that no reduction serves, keeps its coordinates.
    whole = np.flatnonzero((result.order == model.order) | ((result.status != model.status) & (tol is None)))
    return overwrite(result, whole, take(model, whole))
