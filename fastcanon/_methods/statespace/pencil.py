"""The Weierstrass form of descriptor models: A = diag(F, I) and E = diag(I, N), with N nilpotent.

Infinite eigenvalues are deflated by rank decisions on E (Van Dooren's staircase): the QZ algorithm
would return those of a higher index as large finite ones.
"""

from dataclasses import replace

import numpy as np

from fastcanon._methods.matrices import adjoint, binade, identities, largest
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.status import Status

_RANK = 1e-13  # singular values below this share of the largest are rounding
_SWEEPS = 4


def _equilibrate(A: Array, E: Array) -> tuple[Array, Array]:
    """Powers of two for the equations and the states that bring every row and column near 1."""
    down, across = np.ones(A.shape[:2])[:, :, None], np.ones(A.shape[:2])[:, None]
    for _ in range(_SWEEPS):
        for axis, scale in ((-1, down), (-2, across)):
            a, e = (np.abs(matrix) * down * across for matrix in (A, E))
            a, e = largest(a / binade(largest(a)), axis), largest(e / binade(largest(e)), axis)
            scale /= binade(np.maximum(e, a))
    return down, across


def _deflate(A: Array, E: Array) -> tuple[Array, Array, int] | None:
    """Left and right bases for the Weierstrass form of one pencil, and its number of finite
    eigenvalues; None if the pencil is singular."""
    n, done, index = len(A), 0, 0
    size_a, size_e = np.linalg.norm(A), np.linalg.norm(E)
    left, right = np.eye(n, dtype=A.dtype), np.eye(n, dtype=A.dtype)
    while done < n:
        _, values, V = np.linalg.svd(left[done:] @ E @ right[:, done:])
        if not (nullity := int((values <= _RANK * (1 + 10 * index) * size_e).sum())):
            break
        right[:, done:] = right[:, done:] @ adjoint(V[::-1])
        U, values, _ = np.linalg.svd(left[done:] @ A @ right[:, done : done + nullity])
        if values[-1] <= _RANK * (1 + 10 * index) * size_a:
            return None
        left[done:] = adjoint(U) @ left[done:]
        done, index = done + nullity, index + 1
    left[:done] = np.linalg.solve(left[:done] @ A @ right[:, :done], left[:done])
    left[done:] = np.linalg.solve(left[done:] @ E @ right[:, done:], left[done:])
    A, E = left @ A @ right, left @ E @ right
    # The coupling of the two parts is a Sylvester equation whose series ends, as N is nilpotent.
    R = L = np.zeros_like(A[:done, done:])
    for _ in range(index):
        R = (E[:done, :done] @ R + E[:done, done:]) @ A[done:, done:] - A[:done, done:]
        L = -E[:done, :done] @ R - E[:done, done:]
    left[:done] += L @ left[done:]
    right[:, done:] += right[:, :done] @ R
    return np.roll(left, -done, axis=0), np.roll(right, -done, axis=1), n - done


def weierstrass(model: StateSpace) -> StateSpace:
    """The form of a uniform part, with the transformation, and as `order` the number of finite eigenvalues."""
    assert model.E is not None
    count, n, _ = model.A.shape
    down, across = _equilibrate(model.A, model.E)
    A, E = model.A * down * across, model.E * down * across
    values = np.linalg.svd(E, compute_uv=False)
    regular = (values > _RANK * np.linalg.norm(values, axis=1, keepdims=True)).all(axis=1)
    left, right = np.linalg.inv(np.where(regular[:, None, None], E, np.eye(n))), identities(count, n, A.dtype)
    finite, singular = np.full(count, n, np.int32), np.zeros(count, bool)
    for row in np.flatnonzero(~regular):
        if (found := _deflate(A[row], E[row])) is None:
            singular[row] = True
        else:
            left[row], right[row], finite[row] = found
    slow = np.arange(n) < finite[:, None]
    upper, lower = slow[:, :, None] & slow[:, None], ~slow[:, :, None] & ~slow[:, None]
    N = np.triu(left @ E @ right, 1)
    N = np.where(lower & (np.abs(N) > _RANK * largest(left * ~slow[:, :, None]) * largest(E)), N, 0)
    F = np.where(upper, left @ A @ right, 0)
    left = left * down.swapaxes(1, 2)
    result = replace(
        model,
        A=F + np.eye(n) * lower,
        E=N + np.eye(n) * upper,
        B=left @ model.B,
        C=(model.C * across) @ right,
        K=None if model.K is None else left @ model.K,
        transformation=np.linalg.inv(right) / across,
        **verdict(model) | {"order": finite},
    )
    return mark(result, singular, Status.SINGULAR)
