"""The invariant zeros of standard state-space models with several inputs or outputs.

The system matrix is reduced by orthogonal steps until D is square and regular (Emami-Naeini and
Van Dooren). Rows that make the same rank decisions go through each step as one stack.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.matrices import adjoint, balanced, binade, largest
from fastcanon._models.batch import COMPLEX_NAN, Array
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import StateSpace

# Singular values below the first share of the scaled system matrix are rounding. Rounding can grow
# along the steps and hide the zeros of a system that is not square, so the others are tried on those.
_RANK, *_LOOSER = 1e-12, 1e-9, 1e-6

Stack = tuple[Array, Array, int]  # the rows, their system matrices [A B; C D], and the number of states


def _by_rank(values: Array, tol: float) -> Iterator[tuple[int, Array]]:
    ranks = (values > tol).sum(axis=1)
    return ((int(rank), ranks == rank) for rank in np.unique(ranks))


def _full_row_rank(stack: Stack, tol: float) -> Iterator[Stack]:
    """Systems with the same zeros whose D has independent rows."""
    pending = [stack]
    while pending:
        rows, S, n = pending.pop()
        U, values, _ = np.linalg.svd(S[:, n:, n:])
        S[:, n:] = adjoint(U) @ S[:, n:]
        for rank, chosen in _by_rank(values, tol):
            # The other outputs pin states to zero; those states' equations become outputs.
            _, values, V = np.linalg.svd(S[chosen, n + rank :, :n])
            for pinned, among in _by_rank(values, tol):
                rest, turn = S[chosen][among, : n + rank], adjoint(V[among, ::-1])
                if not pinned:
                    yield rows[chosen][among], rest, n
                    continue
                rest[:, :, :n] = rest[:, :, :n] @ turn
                rest[:, :n] = adjoint(turn) @ rest[:, :n]
                pending.append((rows[chosen][among], np.delete(rest, slice(n - pinned, n), axis=2), n - pinned))


def invariant_zeros(model: StateSpace) -> Array:
    """The sorted zeros of a uniform part, padded with NaN."""
    model = balanced(model)
    order = model.A.shape[1]
    unit = binade(largest(model.A))
    S = np.block([[model.A / unit, model.B / unit], [model.C, model.D]])
    S[:, :, order:] /= binade(largest(S[:, :order, order:], -2))
    S[:, order:] /= binade(largest(S[:, order:], -1))
    S[:, :, order:] /= binade(largest(S[:, :, order:], -2))
    zeros = _zeros(S, order, _RANK)
    for tol in _LOOSER if S.shape[1] != S.shape[2] else ():
        more = _zeros(S, order, tol)
        for row in np.flatnonzero(np.isnan(more).sum(axis=1) < np.isnan(zeros).sum(axis=1)):
            if _lose_rank(S[row], order, more[row]):
                zeros[row] = more[row]
    zeros *= unit[:, 0]
    sort_rows(zeros, not is_complex(model))
    return zeros


def _zeros(S: Array, order: int, tol: float) -> Array:
    zeros = np.full((len(S), order), COMPLEX_NAN)
    for some, wide, states in _full_row_rank((np.arange(len(S)), S.copy(), order), tol):
        for rows, square, n in _full_row_rank((some, wide.swapaxes(1, 2).copy(), states), tol):
            held = adjoint(np.linalg.svd(square[:, n:])[2][:, ::-1][:, :n])  # where the outputs vanish
            for row, A, E in zip(rows, square[:, :n] @ held, held[:, :n], strict=True) if n else ():
                values = linalg.eigvals(A, E, check_finite=False)
                values = values[np.isfinite(values)]
                zeros[row, : len(values)] = values
    return zeros


def _lose_rank(S: Array, order: int, zeros: Array) -> bool:
    """Whether the system matrix has a lower rank at each of the zeros than at a point beside it."""
    zeros, states = zeros[~np.isnan(zeros), None, None], np.eye(*S.shape) * (np.arange(S.shape[1]) < order)
    at, beside = (np.linalg.svd(S - s * states, compute_uv=False) for s in (zeros, zeros * (1.1 + 0.1j) + 1e-3))
    return bool((at <= np.minimum(1e3 * _RANK, 1e-4 * beside)).any(axis=1).all())
