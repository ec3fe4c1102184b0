"""Coordinates in which an ill-conditioned model is tame, reached without loss.

Orthogonal methods lose the model's condition number, 1e10 for the companion matrix of a system that
is sampled fast. Its rough eigenvectors still make a good basis, and the change to that basis can be
made accurately by iterative refinement, whatever their own error.
"""

from dataclasses import replace

import numpy as np

from fastcanon._kernels.matrix.product import precise_product
from fastcanon._methods.matrices import balanced, identities, solvable
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace

_REFINEMENTS = 8


def _product(left: Array, right: Array) -> Array:
    out = np.empty((*left.shape[:2], right.shape[2]))
    precise_product(left, right, out)
    return out


def preconditioned(model: StateSpace) -> StateSpace:
    """A uniform real part with A nearly block diagonal; only balanced where it has no basis of eigenvectors."""
    model = balanced(model)
    count, n, m = model.B.shape
    values, vectors = np.linalg.eig(model.A)
    _, X = solvable(np.where(values.imag[:, None] < 0, vectors.imag, vectors.real))
    # The residual of X Y = [A X, B] is [A, B, -X] times [X 0; 0 I; Y].
    factors = np.concatenate([model.A, model.B, -X], axis=2)
    known = np.block([[X, np.zeros((count, n, m))], [np.zeros((count, m, n)), identities(count, m)]])
    Y = np.zeros((count, n, n + m))
    for _ in range(_REFINEMENTS):
        residual = _product(factors, np.concatenate([known, Y], axis=1))
        Y += np.concatenate(
            [np.linalg.solve(X, part) for part in np.split(residual, [n, n + model.D.shape[2]], axis=2)], axis=2
        )
    return replace(model, A=Y[:, :, :n].copy(), B=Y[:, :, n:].copy(), C=_product(model.C, X))
