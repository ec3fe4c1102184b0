"""The Jordan form from the modal form, a stack at a time, where no rank has to be decided."""

from dataclasses import replace

import numpy as np

from fastcanon._kernels.matrix.modes import PIVOT_SHARE
from fastcanon._methods.matrices import largest, solvable, transposed
from fastcanon._models.batch import Array, has_values
from fastcanon._models.kinds import StateSpace
from fastcanon._models.terms import as_complex

RANK_TOLERANCE = 1e-12  # what rounding may leave of a singular value, against the terms that make it
_CLEARLY = 1e-6  # a link or a share below this is left to the rank decisions of `chains`
_DISTINCT = 1e-8  # of the largest pole: closer poles may be one, split by rounding


def _from_rotations(modal: StateSpace, poles: Array, in_c: bool) -> StateSpace:
    """Split each 2-by-2 rotation of a modal form into its two complex modes."""
    B, C = modal.B.astype(complex), modal.C.astype(complex)
    rows, first = np.nonzero(poles.imag < 0)
    unit = 1.0 if in_c else -0.5j  # of C, in the real block
    b = (modal.B[rows, first + 1] + 1j * modal.B[rows, first]) * unit
    c = (modal.C[rows, :, first + 1] - 1j * modal.C[rows, :, first]) * (0.5 / unit)
    B[rows, first], B[rows, first + 1] = b.conj(), b
    C[rows, :, first], C[rows, :, first + 1] = c.conj(), c
    A = np.zeros(modal.A.shape, complex)
    np.einsum("rii->ri", A)[...] = poles
    return replace(modal, A=A, B=B + 0, C=C + 0, D=as_complex(modal.D))


def _chain_basis(N: Array, B: Array, inputs: int) -> tuple[Array, Array, Array]:
    """[N^(k-1) b, ..., b], the input that b is, and where it clearly makes N one Jordan block."""
    k, size = N.shape[1], largest(N)
    powers = [B[:, :, :inputs]]
    for _ in range(k - 1):
        powers.append(N @ powers[-1])
    reach = largest(powers[-1], -2)
    pivot = (reach >= PIVOT_SHARE * largest(reach)).argmax(axis=2, keepdims=True)
    basis = np.concatenate([np.take_along_axis(power, pivot, axis=2) for power in powers[::-1]], axis=2)
    clear = largest(basis[:, :, :1]) > _CLEARLY * size ** (k - 1) * largest(basis[:, :, -1:])
    return basis, pivot, clear[:, 0, 0]


def with_real_chains(modal: StateSpace, in_c: bool) -> StateSpace:
    """A modal form in which each block that is one real Jordan chain is written as such.

    This serves integrators and critical damping a stack at a time; `chains` serves all else, row by row.
    """
    assert modal.blocks is not None
    A, B, C = modal.A.copy(), modal.B.copy(), modal.C.copy()
    starts = np.cumsum(modal.blocks, axis=1) - modal.blocks
    for first, k in np.unique(np.stack([starts, modal.blocks], axis=2)[modal.blocks > 1], axis=0):
        rows, own = (np.flatnonzero(((starts == first) & (modal.blocks == k)).any(axis=1)), slice(first, first + k))
        block, b, c = A[rows, own, own], B[rows, own], C[rows, :, own]
        mean = block[:, :1, :1] + sum(block[:, i, None, i, None] - block[:, :1, :1] for i in range(k)) / k
        N = block - mean * np.eye(k)
        size, scale = largest(N), largest(block)
        nilpotent = largest(np.linalg.matrix_power(N, k)) <= RANK_TOLERANCE * scale * size ** (k - 1)
        basis, pivot, clear = (
            _chain_basis(N, b, modal.D.shape[2]) if in_c else _chain_basis(transposed(N), transposed(c), c.shape[1])
        )
        regular, basis = solvable(basis if in_c else transposed(basis)[:, ::-1])
        unit = np.eye(k)[:, -1:] if in_c else np.eye(k)[:, :1]
        if in_c:
            b, c = (
                np.concatenate([np.linalg.solve(basis, b[:, :, j, None]) for j in range(b.shape[2])], axis=2),
                c @ basis,
            )
            np.put_along_axis(b, pivot, unit, axis=2)
        else:
            b, c = basis @ b, transposed(np.linalg.solve(transposed(basis), transposed(c)))
            np.put_along_axis(c, pivot, unit.T, axis=1)
        found = clear & regular & (nilpotent & (size > _CLEARLY * scale))[:, 0, 0]
        A[rows[found], own, own] = (mean * np.eye(k) + np.eye(k, k=1))[found]
        B[rows[found], own], C[rows[found], :, own] = b[found], c[found]
    return replace(modal, A=A, B=B, C=C)


def jordan_from_modal(modal: StateSpace, in_c: bool) -> tuple[StateSpace, Array]:
    """The Jordan form, and the rows that it is right for: those of rotations and real chains with distinct poles."""
    assert modal.blocks is not None
    count, n, _ = modal.A.shape
    diagonal, above, below = (np.diagonal(modal.A, offset, 1, 2) for offset in (0, 1, -1))
    turns, links = np.where((above > 0) & (below == -above), above, 0), (above == 1) & (below == 0)
    poles = diagonal.astype(complex)
    poles.imag[:, :-1] -= turns
    poles.imag[:, 1:] += turns
    starts = np.hstack([np.ones((count, min(n, 1)), bool), ~links])
    chain = np.cumsum(starts, axis=1)
    near = np.abs(poles[:, :, None] - poles[:, None]) <= _DISTINCT * largest(poles, -1)[..., None]
    joined = links | (turns != 0)
    plain = (
        has_values(modal)
        & (near == (chain[:, :, None] == chain[:, None])).all(axis=(1, 2))
        & (~joined | (diagonal[:, :-1] == diagonal[:, 1:])).all(axis=1)
        & (
            (modal.A != 0).sum(axis=(1, 2))
            == (diagonal != 0).sum(axis=1) + joined.sum(axis=1) + (turns != 0).sum(axis=1)
        )
        & ((modal.blocks > 0).sum(axis=1) == n - joined.sum(axis=1))
        & ~(joined[:, 1:] & joined[:, :-1] & ~(links[:, 1:] & links[:, :-1])).any(axis=1)
    )
    result = _from_rotations(modal, poles, in_c)
    np.einsum("rii->ri", result.A[:, :-1, 1:])[...] = links
    sizes = (chain[:, :, None] == np.arange(1, n + 1)).sum(axis=1, dtype=np.int32)
    return replace(result, blocks=sizes), plain
