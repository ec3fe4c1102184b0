"""From block diagonal forms to Jordan chains, a stack at a time.

A block, with any others that rounding could have split from it, is one repeated pole if it is
nilpotent about its mean, within `tol` of the terms that make it. Otherwise it is split by larger
Sylvester steps, and each part is tried again. Of a real model only the upper poles are worked on.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.matrix.states import rank_rows, turn_rotations
from fastcanon._methods.matrices.blocks import split
from fastcanon._methods.matrices.stacks import (
    adjoint,
    connected,
    groups_by_size,
    identities,
    inverse,
    largest,
    select,
    submatrices,
)
from fastcanon._methods.statespace.careful_modal import Modes
from fastcanon._methods.statespace.chains import Ports, chain_basis, normalised, staircases
from fastcanon._models.batch import Array

_STEPS = (1e4, 1e7, 1e10, 1e14)  # the bounds on the Sylvester steps of each further try; after the last, poles merge
_WIDEST_SCATTER = 1e-2  # of its size: how far rounding is taken to throw a repeated pole


class Chains(NamedTuple):
    """Jordan forms: state k is driven by the next where `links[k]`."""

    poles: Array
    links: Array
    B: Array
    C: Array
    decided: Array  # whether rounding leaves no doubt of the links


class Rules(NamedTuple):
    ports: Ports
    sizes: Array  # for `normalised`, by row
    centre: float
    real: bool
    tol: float


class _Clusters(NamedTuple):
    """Triangular blocks of one size, from these `rows`. B and C carry the basis, as in `chains`."""

    rows: Array
    A: Array
    B: Array
    C: Array
    terms: Array  # the size of the terms that make A's entries, in an orthonormal basis


def split_rotations(B: Array, C: Array, first: Array, in_c: bool) -> tuple[Array, Array]:
    """The complex B and C of modal forms whose rotations begin at the states `first`, (rows, n), lower pole first."""
    out_b, out_c = B.astype(complex), C.astype(complex)
    if first.any():
        turn_rotations(first, in_c, out_b, out_c)
    return out_b, out_c


def chains_of(modes: Modes, given: Array, rules: Rules) -> Chains:
    """The sorted Jordan forms of modes whose models have the matrices `given` for their A. NaN where none is found."""
    count, n = modes.labels.shape
    states, (inputs, outputs, in_c) = np.arange(n), rules.ports
    A, labels = modes.A.astype(complex), modes.labels.copy()
    above, below = (np.pad(np.diagonal(modes.A, offset, 1, 2), ((0, 0), (0, 1))) for offset in (1, -1))
    turning = (below != 0) & (below == -above) & ((labels[:, :, None] == labels[:, None]).sum(axis=2) == 2)
    B, C = split_rotations(modes.B, modes.C, turning, in_c)
    rows, first = np.nonzero(turning)
    for state, sign in ((first, -1j), (first + 1, 1j)):
        A[rows, state, state] += sign * above[turning]
        labels[rows, state] = state
    A[rows, first, first + 1] = A[rows, first + 1, first] = 0
    poles = np.where((labels[:, :, None] == labels[:, None]).sum(axis=2) > 1, modes.poles, A[:, states, states])

    W, V = np.abs(B[:, :, inputs:]), np.abs(C[:, outputs:])
    terms = (W @ np.abs(given) @ V) / (np.linalg.norm(W, axis=2)[:, :, None] * np.linalg.norm(V, axis=1)[:, None, :])
    found = [
        piece
        for clusters in _gathered(np.arange(count), A, B, C, labels, poles, terms, rules, -1)
        for piece in _resolved(clusters, rules, 0)
    ]
    return _by_row(found, Chains(poles, turning, B, C, np.ones(count, bool)))


def _gathered(
    rows: Array, A: Array, B: Array, C: Array, labels: Array, poles: Array, terms: Array, rules: Rules, depth: int
) -> Iterator[_Clusters]:
    """The blocks of A, joined where rounding could have parted their poles.

    After the bolder _STEPS, from `depth` 1 on, blocks stay apart unless their poles agree to `tol`.
    """
    same = labels[:, :, None] == labels[:, None, :]
    reach = rules.tol * np.diagonal(terms, 0, 1, 2)
    if depth < 1:
        reach *= np.linalg.norm(B[:, :, rules.ports.inputs :], axis=2) * np.linalg.norm(
            C[:, rules.ports.outputs :], axis=1
        )
        lengths = same.sum(axis=2)
        reach = np.maximum(
            reach, (lengths > 1) * np.abs(poles) * np.minimum(rules.tol ** (1 / lengths), _WIDEST_SCATTER)
        )
    exact = poles == rules.centre
    near = np.abs(poles[:, :, None] - poles[:, None, :]) <= reach[:, :, None] + reach[:, None, :]
    for own, states in groups_by_size(connected(same | (near & ~exact[:, :, None] & ~exact[:, None, :]))):
        block = _triangular(submatrices(A, states, states, own))
        size = largest(submatrices(terms, states, states, own))[:, 0, 0]
        b, c = B[own, states], np.ascontiguousarray(C.swapaxes(1, 2)[own, states].swapaxes(1, 2))
        yield _Clusters(rows[own[:, 0]], block.A, adjoint(block.turn) @ b, c @ block.turn, size)


class _Triangular(NamedTuple):
    A: Array
    turn: Array


def _triangular(A: Array) -> _Triangular:
    """Rotate the standard 2-by-2 blocks of real Schur forms away, and keep their poles exactly conjugate."""
    count, k, _ = A.shape
    items, first = np.nonzero(np.diagonal(A, -1, 1, 2))
    above, below = A[items, first, first + 1].real, A[items, first + 1, first].real
    frequency = np.sqrt(np.abs(above)) * np.sqrt(np.abs(below))
    turn, poles = identities(count, k, complex), np.diagonal(A, 0, 1, 2).copy()
    for state, other, sign in ((first, first + 1, 1j), (first + 1, first, -1j)):
        turn[items, state, state] = above / np.hypot(above, frequency)
        turn[items, state, other] = 1j * frequency / np.hypot(above, frequency)
        poles[items, state] += sign * frequency
    return _Triangular(np.triu(adjoint(turn) @ A @ turn, 1) + poles[:, :, None] * np.eye(k), turn)


def _resolved(clusters: _Clusters, rules: Rules, depth: int) -> Iterator[tuple[Array, Chains]]:
    """The chains of each cluster, with their rows."""
    k, (inputs, outputs, _) = clusters.A.shape[1], rules.ports
    poles = np.diagonal(clusters.A, 0, 1, 2)
    exact = (poles == rules.centre).all(axis=1)  # a chain at the centre is in its final form
    if exact.any():
        part = select(clusters, exact)
        yield (
            part.rows,
            Chains(poles[exact], np.tile(np.arange(k) < k - 1, (len(part.A), 1)), part.B, part.C, exact[exact]),
        )
    finite = np.all([np.isfinite(matrix).all(axis=(1, 2)) for matrix in clusters[1:4]], axis=0)
    wanted = finite & ~exact & ~(rules.real & (poles.imag < 0).all(axis=1))
    if not wanted.any():
        return
    clusters, poles = select(clusters, wanted), poles[wanted]
    mean = poles[:, 0] + (poles - poles[:, :1]).mean(axis=1)
    straddles = rules.real & ~(poles.imag > 0).all(axis=1)
    mean = np.where(straddles, mean.real, mean)
    closed = ~straddles | (np.sign(poles.imag).sum(axis=1) == 0)

    R = np.asarray(np.linalg.qr(clusters.C[:, outputs:], mode="r")) if k > 1 else identities(len(mean), 1)
    back = inverse(R)
    N, B, C = (
        np.nan_to_num(R @ (clusters.A - mean[:, None, None] * np.eye(k)) @ back),
        R @ clusters.B,
        clusters.C @ back,
    )
    condition = np.linalg.norm(B[:, :, inputs:], axis=2).max(axis=1)
    noise = rules.tol * np.maximum(clusters.terms * condition, largest(N)[:, 0, 0])
    if depth == len(_STEPS):
        noise = np.maximum(noise, 2 * k * np.abs(poles - mean[:, None]).max(axis=1))
    still_open = np.ones(len(mean), bool)
    for items, nilpotent, turn, levels, decided in staircases(N, np.where(closed, noise, -1.0)):
        still_open[items] = False
        basis, chains = chain_basis(nilpotent, levels)
        b, c = inverse(basis) @ adjoint(turn) @ B[items], C[items] @ turn @ basis
        rows, links = clusters.rows[items], np.ones((len(items), k), bool)
        for own in chains:
            b[:, own], c[:, :, own] = normalised(b[:, own], c[:, :, own], rules.ports, rules.sizes[rows])
            links[:, own.stop - 1] = False
        found = Chains(mean[items, None].repeat(k, axis=1), links, b, c, decided & (depth < len(_STEPS)))
        yield rows, found
        if (upper := rules.real & ~straddles[items]).any():
            yield (
                rows[upper],
                Chains(*map(np.conj, select(found, upper)))._replace(links=links[upper], decided=found.decided[upper]),
            )
    if still_open.any() and depth < len(_STEPS):
        rows, A, B, C, terms = select(clusters, still_open)
        parts = split(A, B, C, rules.centre, _STEPS[depth])
        poles, terms = np.diagonal(parts.T, 0, 1, 2), np.broadcast_to(terms[:, None, None], A.shape)
        for smaller in _gathered(rows, parts.T, parts.B, parts.C, parts.labels, poles, terms, rules, depth):
            yield from _resolved(smaller, rules, depth + 1)


def _by_row(found: list[tuple[Array, Chains]], like: Chains) -> Chains:
    """Put the pieces of each row together, sorted, in arrays shaped `like` these."""
    count, n = like.poles.shape
    out = Chains(
        np.full_like(like.poles, np.nan), np.zeros_like(like.links), like.B * np.nan, like.C * np.nan, like.decided
    )
    if not found:
        return out
    rows = np.concatenate([own.repeat(piece.poles.shape[1]) for own, piece in found])
    complete = np.flatnonzero(np.bincount(rows, minlength=count) == n)
    order = np.argsort(rows, kind="stable")
    order = order[np.isin(rows[order], complete)].reshape(-1, n)
    states = [(piece.poles, piece.links, piece.B, piece.C.swapaxes(1, 2)) for _, piece in found]
    poles, links, B, C = (
        np.concatenate([a.reshape(-1, *a.shape[2:]) for a in arrays]) for arrays in zip(*states, strict=True)
    )
    ranking = np.empty(order.shape, np.int64)
    rank_rows(poles[order] + 0, ranking)
    order = np.take_along_axis(order, ranking, axis=1)
    out.poles[complete], out.links[complete] = poles[order] + 0, links[order]
    out.B[complete], out.C[complete] = B[order], C[order].swapaxes(1, 2)
    for own, piece in found:
        out.decided[own[~piece.decided]] = False
    return out
