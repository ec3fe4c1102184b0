"""The Jordan structure of one matrix, by Kublanovskaya's staircase on clusters of its Schur form.

A cluster of eigenvalues is one repeated eigenvalue if its block, less their mean, is nilpotent
within `tol` of the terms that make it. Otherwise it is split at its widest gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.cluster import hierarchy

from fastcanon._kernels.matrix.fast_modal import HIDDEN
from fastcanon._kernels.matrix.modes import PIVOT_SHARE
from fastcanon._methods.matrices import adjoint
from fastcanon._models.batch import Array

_CLEAR_MARGIN = 100.0  # a singular value that is kept, but within this of the tolerance, leaves the structure open


class Chain(NamedTuple):
    """A Jordan block of B's length, with its rows of B and columns of C."""

    pole: complex
    B: Array
    C: Array
    decided: bool


def _nilpotent_basis(N: Array, noise: float) -> tuple[list[Array], bool] | None:
    """The chains of a nilpotent matrix, longest first, and whether its ranks were clear; None if it is not one."""
    k, starts, decided = len(N), [0], True
    V, N = np.eye(k, dtype=complex), N.copy()
    while (done := starts[-1]) < k:
        _, values, rows = np.linalg.svd(N[done:, done:])
        nullity = min(int((values <= noise).sum()), done - starts[-2] if done else k)
        if not nullity:
            return None
        decided &= not (values[: len(values) - nullity] <= _CLEAR_MARGIN * noise).any()
        turn = adjoint(rows[::-1])
        N[:, done:], V[:, done:] = N[:, done:] @ turn, V[:, done:] @ turn
        N[done:] = adjoint(turn) @ N[done:]
        N[done:, done : done + nullity] = 0
        starts.append(done + nullity)
    chains: list[list[Array]] = []
    for first, stop in zip(starts[-2::-1], starts[:0:-1], strict=True):
        for chain in chains:
            chain.append(N @ chain[-1])
        taken = np.array([chain[-1][first:stop] for chain in chains]).reshape(len(chains), stop - first)
        for head in np.linalg.qr(taken.T, mode="complete")[0].T[len(chains) :]:
            chains.append([np.concatenate([np.zeros(first), head, np.zeros(k - stop)])])
    return [V @ np.array(chain[::-1]).T for chain in chains], decided


def _invariant_bases(T: Array, Z: Array, members: list[int]) -> tuple[Array, Array, Array]:
    """The triangular block of some eigenvalues, and its right and left bases."""
    k = len(members)
    T, Z, *_ = linalg.lapack.ztrsen(np.isin(np.arange(len(T)), members), T, Z, job="N")
    left = adjoint(Z[:, :k])
    if k < len(T):
        R, scale, _ = linalg.lapack.ztrsyl(T[:k, :k], T[k:, k:], T[:k, k:], isgn=-1)
        left = left + (R / scale) @ adjoint(Z[:, k:])
    return T[:k, :k], Z[:, :k], left


def _normalised(B: Array, C: Array, inputs: int, noise: float) -> tuple[Array, Array]:
    """Of the bases that keep a Jordan block, the one in which an input is the last unit vector."""
    last = np.abs(B[-1, :inputs])
    if not last.max() > noise:
        return B, C
    pivot = int(np.argmax(last >= PIVOT_SHARE * last.max()))
    commuting = np.triu(linalg.toeplitz(B[::-1, pivot], B[::-1, pivot]))
    B = linalg.solve_triangular(commuting, B, check_finite=False)
    B[:, pivot] = np.eye(len(B))[-1]
    return B, C @ commuting


def _clusters(A: Array, tol: float) -> Iterator[tuple[complex, Array, list[Array], Array, bool]]:
    """Each eigenvalue with its right basis, chains, left basis and verdict. Of a real A, only one of each pair."""
    real = not np.iscomplexobj(A)
    if real:
        T, Z = linalg.schur(A, check_finite=False)
        paired = np.flatnonzero(np.diag(T, -1))
        T, Z = linalg.rsf2csf(T, Z, check_finite=False)
        values = np.diag(T).real.astype(complex)
        values[paired] = np.diag(T)[paired]
        values[paired + 1] = values[paired].conj()
    else:
        T, Z = linalg.schur(A, "complex", check_finite=False)
        values = np.diag(T)
    gaps = np.abs(values[:, None] - values)[np.triu_indices(len(A), 1)]
    pending = [hierarchy.to_tree(hierarchy.linkage(gaps, "single")) if len(A) > 1 else hierarchy.ClusterNode(0)]
    size = np.abs(A).sum(axis=1).max()
    while pending:
        members = (node := pending.pop()).pre_order()
        own = values[members]
        if real and (own.imag < 0).all():
            continue
        mean = own[0] + (own - own[0]).mean()
        straddles = real and not (own.imag > 0).all()
        closed = not straddles or np.array_equal(np.sort_complex(own), np.sort_complex(own.conj()))
        # Rounding scatters a repeated eigenvalue, but hardly changes this moment.
        if node.is_leaf() or (closed and abs((((own - mean) / (size or 1)) ** 2).sum()) <= 1e4 * tol):
            mean = complex(mean.real) if straddles else mean
            block, right, left = _invariant_bases(T, Z, members)
            terms = np.abs(left) @ np.abs(A) @ np.abs(right)
            noise = np.inf if node.is_leaf() else tol * min(terms.max(), 1e3 * size)
            if (found := _nilpotent_basis(block - mean * np.eye(len(own)), noise)) is not None:
                yield mean, right, found[0], left, found[1]
                continue
        pending += [node.left, node.right]


def jordan_chains(A: Array, B: Array, C: Array, inputs: int, in_c: bool, tol: float) -> list[Chain]:
    """All Jordan blocks of a balanced A, in no order."""
    real, chains = not np.iscomplexobj(A), []
    for pole, right, bases, left, decided in _clusters(A, tol):
        rows = np.split(np.linalg.solve(np.hstack(bases), left), np.cumsum([b.shape[1] for b in bases])[:-1])
        for basis, Y in zip(bases, rows, strict=True):
            X = right @ basis
            b, c = np.hstack([Y @ B[:, :inputs], Y @ B[:, inputs:]]), C @ X
            if in_c:
                b, c = _normalised(b, c, inputs, HIDDEN * np.abs(Y[-1]).max() * np.abs(B[:, :inputs]).max())
            else:  # the dual, with the states reversed
                c, b = _normalised(c.T[::-1], b[::-1].T, len(C), HIDDEN * np.abs(X[:, 0]).max() * np.abs(C).max())
                b, c = b.T[::-1], c[::-1].T
            if real and pole.imag:
                chains.append(Chain(pole.conjugate(), b.conj(), c.conj(), decided))
            elif real and len(bases) == 1 and all(np.abs(x.imag).max() <= 1e-9 * np.abs(x).max() for x in (b, c)):
                b, c = b.real, c.real
            chains.append(Chain(pole, b, c, decided))
    return chains
