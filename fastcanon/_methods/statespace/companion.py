"""Coefficients from state-space models, through controller-Hessenberg form.

The controllability matrix is never formed in the given coordinates. From the Hessenberg form, La
Budde's recurrence gives the characteristic polynomial and each state's numerator without a division.
"""

from dataclasses import replace

import numpy as np

from fastcanon._kernels.codes import COMPANION, CONTROLLABLE
from fastcanon._methods.forms import Layout
from fastcanon._methods.matrices import balanced, dual_of
from fastcanon._methods.statespace.staircase import staircase
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.status import Status

_UNREACHED = 1e-10  # of the terms that cancel: room for the growth of rounding along the staircase


def hessenberg(model: StateSpace, source: int, tol: float) -> tuple[StateSpace, Array, Array]:
    """The staircase from one input, which becomes B's first column; the terms that make C; and
    whether that input reaches every state."""
    columns = [source, *(j for j in range(model.B.shape[2]) if j != source)]
    single = balanced(replace(model, B=model.B[:, :, columns], D=model.D[:, :, source, None]))
    form, Q, reached = staircase(single, tol)
    return form, np.abs(single.C) @ np.abs(Q), np.asarray(reached.all(axis=1))


def gains(form: StateSpace) -> Array:
    """The leading coefficient of each state's numerator."""
    return np.cumprod(np.concatenate([form.B[:, :1, 0], np.diagonal(form.A, -1, 1, 2)], axis=1), axis=1)


def polynomials(form: StateSpace) -> tuple[Array, Array]:
    """The monic denominator, and the upper triangular X whose rows are the states' numerators over it."""
    H = form.A
    count, n, _ = H.shape
    below = np.diagonal(H, -1, 1, 2)
    trailing = np.zeros((count, n + 1, n + 1), H.dtype)  # row k is the characteristic polynomial of H[k:, k:]
    trailing[:, n, n] = 1
    for k in range(n - 1, -1, -1):
        weights = H[:, k, k:].copy()
        weights[:, 1:] *= np.cumprod(below[:, k:], axis=1)
        trailing[:, k, :-1] = trailing[:, k + 1, 1:]
        trailing[:, k] -= (weights[:, None] @ trailing[:, k + 1 :])[:, 0]
    return trailing[:, 0].copy(), gains(form)[:, :, None] * trailing[:, 1:, 1:]


def _back_substitute(X: Array, B: Array) -> Array:
    B = B.astype(np.result_type(X, B))
    for k in range(X.shape[1] - 1, -1, -1):
        B[:, k] /= X[:, k, k, None]
        B[:, :k] -= X[:, :k, k, None] * B[:, None, k]
    return B


def _controllable_form(model: StateSpace, pattern: int, failure: Status) -> StateSpace:
    form, _, reached = hessenberg(model, 0, _UNREACHED)
    den, X = polynomials(form)
    count, n, _ = X.shape
    A = np.eye(n, k=-1, dtype=X.dtype)[None].repeat(count, axis=0)
    if pattern == COMPANION:
        A[:, :, -1:] = -den[:, :0:-1, None]
        for k in range(n):
            X[:, :, k] = (form.A @ X[:, :, k - 1, None])[..., 0] if k else form.B[:, :, 0]
    else:
        A[:, :1] = -den[:, None, 1:]
    B, C = _back_substitute(X, form.B), form.C @ X
    B[:, :, 0] = np.arange(n) == 0
    if pattern == CONTROLLABLE:
        A, B, C = A[:, ::-1, ::-1], B[:, ::-1], C[:, :, ::-1]
    A, B, C = (np.ascontiguousarray(matrix) + 0 for matrix in (A, B, C))
    return mark(replace(model, A=A, B=B, C=C, D=model.D.copy(), **verdict(model)), ~reached, failure)


def coefficient_form(model: StateSpace, layout: Layout) -> StateSpace:
    """One of the six forms of a uniform part, not yet verified. Columns of B beyond D's are carried along."""
    if not layout.dual:
        return _controllable_form(model, layout.pattern, Status.UNCONTROLLABLE)
    form = _controllable_form(dual_of(model), layout.pattern, Status.UNOBSERVABLE)
    return dual_of(form)
