"""The integrators of a deflated model as exact Jordan chains, and what each channel shows of them.

With R the resolvent, a change dA of the input changes the response by C R dA R B. So the Laurent
series of C R and R B at the centre say how far rounding can move each coefficient of the response.
One that lies within that vanishes: a hidden integrator for a negative power, else a zero at the centre.
"""

from typing import NamedTuple

import numpy as np

from fastcanon._methods.matrices.blocks import Split
from fastcanon._methods.matrices.centre import Deflated
from fastcanon._methods.matrices.stacks import block_inverse, entrywise_inverse, inverse, largest
from fastcanon._methods.statespace.chains import Ports, chain_basis, normalised
from fastcanon._models.batch import Array

_MOST_ZEROS = 12  # at the centre, in one channel; only a channel that is zero altogether has more
_ROOM = 4.0  # on the noise: B and C are often the result of longer sums than A
_SMALL_SHARE = 1e-8  # of what its vectors could give: only an entry below it is blamed for a vanishing residue


class Expansion(NamedTuple):
    """The response about the centre. The last two axes of each array are the outputs and the inputs."""

    hidden: Array  # for each power of 1 / (s - centre) from the first, whether it vanishes
    flat: Array  # for each power of s - centre from 0, whether it vanishes with all lower ones
    gain: Array  # at the centre; NaN where an integrator shows
    gain_noise: Array


class Separated(NamedTuple):
    """A model [J coupling; 0 A] whose Jordan matrix J has the chains. B and C carry the basis, as in `chains`."""

    coupling: Array
    chain_b: Array
    chain_c: Array
    A: Array
    B: Array
    C: Array
    noise: Array  # of A
    input_sizes: Array  # the largest entry of each true column of B
    output_sizes: Array


def separate(part: Deflated, n: int, ports: Ports, centre: float) -> tuple[Separated, list[slice], Expansion]:
    """Also returns the states of each chain."""
    d = sum(part.levels)
    chained, rest, system = slice(0, d), slice(d, n), part.system
    N = system[:, chained, chained] - centre * np.eye(d)
    expansion = _expand(part, n, ports, N, system[:, rest, rest] - centre * np.eye(n - d))
    basis, chains = chain_basis(N, part.levels)
    back = inverse(basis)
    separated = Separated(
        coupling=back @ system[:, chained, rest],
        chain_b=back @ system[:, chained, n:],
        chain_c=system[:, n:, chained] @ basis,
        A=system[:, rest, rest].copy(),
        B=system[:, rest, n:].copy(),
        C=system[:, n:, rest].copy(),
        noise=part.noise[:, rest, rest].copy(),
        input_sizes=largest(system[:, :n, n : n + ports.inputs], -2),
        output_sizes=largest(system[:, n : n + ports.outputs, :n], -1),
    )
    return separated, chains, expansion


def _divided(rows: Array, M: Array, G: Array) -> Array:
    """rows @ G for the inverse G of M, refined so that it is exact for an M within rounding."""
    rough = rows @ G
    return rough + (rows - rough @ M) @ G


def _decoupling(N: Array, coupling: Array, M: Array, G: Array, longest: int) -> Array:
    """The Z for which the columns of [Z; I] span the rest, whose matrix less the centre is M, with the inverse G."""
    Z = np.zeros_like(coupling)
    for _ in range(longest):
        Z = _divided(coupling + N @ Z, M, G)
    return Z


def rest_of(parts: Separated, ports: Ports) -> tuple[Array, Array, Array]:
    """The A, B and C that are to be split into blocks. The chains watch them like further outputs."""
    return parts.A, parts.B[:, :, : ports.inputs].copy(), np.hstack([parts.C[:, : ports.outputs], parts.coupling])


def joined(
    parts: Separated, rest: Split, chains: list[slice], hidden: Array, ports: Ports, sizes: Array, centre: float
) -> tuple[Array, Array, Array]:
    """The block diagonal A, B and C: the chains in their normal form, then the blocks of the rest.

    The two are decoupled only now, mode by mode, so that no fast mode gets the rounding of a slow one.
    `sizes` is as for `normalised`.
    """
    count, d, regular = parts.coupling.shape
    A = np.zeros((count, d + regular, d + regular), rest.T.dtype)
    A[:, d:, d:] = rest.T
    for own in chains:
        A[:, own, own] = np.eye(own.stop - own.start, k=1)
    B = np.concatenate([rest.B, rest.W @ parts.B[:, :, ports.inputs :]], axis=2)
    C = np.concatenate([rest.C[:, : ports.outputs], parts.C[:, ports.outputs :] @ rest.V], axis=1)
    if not chains:
        return A, B, C
    M, longest = rest.T - centre * np.eye(regular), chains[0].stop
    Z = _decoupling(A[:, :d, :d], rest.C[:, ports.outputs :], M, block_inverse(M), longest)
    A[:, :d, :d] += centre * np.eye(d)
    B, C = np.hstack([parts.chain_b - Z @ B, B]), np.concatenate([parts.chain_c, C + parts.chain_c @ Z], axis=2)
    for own in chains:
        _clear_hidden(B[:, own], C[:, :, own], hidden, parts)
        B[:, own], C[:, :, own] = normalised(B[:, own], C[:, :, own], ports, sizes)
        _clear_hidden(B[:, own], C[:, :, own], hidden, parts)
    return A, B, C


def _expand(part: Deflated, n: int, ports: Ports, N: Array, M: Array) -> Expansion:
    d, longest = sum(part.levels), len(part.levels)
    G = entrywise_inverse(M)
    Z = _decoupling(N, part.system[:, :d, d:n], M, G, longest)
    states, inputs, outputs = slice(0, n), slice(n, n + ports.inputs), slice(n, n + ports.outputs)
    blocks = (states, states), (states, inputs), (outputs, states), (outputs, inputs)
    _, B, C, D = (part.system[:, down, across] for down, across in blocks)
    noise_a, noise_b, noise_c, noise_d = (part.noise[:, down, across] for down, across in blocks)

    right, left = {}, {}  # the coefficients of R B and of C R, by power
    driven, seen = B[:, :d] - Z @ B[:, d:], C[:, :, :d]
    for power in range(-1, -longest - 1, -1):
        right[power] = np.concatenate([driven, np.zeros_like(B[:, d:])], axis=1)
        left[power] = np.concatenate([seen, -seen @ Z], axis=2)
        driven, seen = N @ driven, seen @ N
    driven, seen = -B[:, d:], -(C[:, :, d:] + C[:, :, :d] @ Z)

    def coefficient(power: int) -> tuple[Array, Array]:
        """Its value and its noise."""
        nonlocal driven, seen
        while len(right) <= power + 2 * longest:
            driven = _divided(*(factor.swapaxes(1, 2) for factor in (driven, M, G))).swapaxes(1, 2)
            seen, new = _divided(seen, M, G), len(right) - longest
            right[new] = np.concatenate([Z @ driven, driven], axis=1)
            left[new] = np.concatenate([np.zeros_like(C[:, :, :d]), seen], axis=2)
        noise = noise_c @ np.abs(right[power]) + np.abs(left[power]) @ noise_b + noise_d * (power == 0)
        for own in range(-longest, power + longest + 1):
            noise += np.abs(left[own]) @ noise_a @ np.abs(right[power - own])
        return C @ right[power] + D * (power == 0), noise

    def vanishes(power: int) -> Array:
        value, noise = coefficient(power)
        return (np.abs(value) <= _ROOM * noise) & (noise < np.inf)

    hidden = np.empty((len(D), longest, *D.shape[1:]), bool)
    for power in range(longest):
        hidden[:, power] = vanishes(-1 - power)
    finite = hidden.all(axis=1)
    flat = [finite & vanishes(0)]
    while flat[-1].any() and len(flat) < min(n - d, _MOST_ZEROS):
        flat.append(flat[-1] & vanishes(len(flat)))
    gain, gain_noise = coefficient(0)
    return Expansion(hidden, np.stack(flat, axis=1), np.where(finite, gain, np.nan), _ROOM * gain_noise)


def _clear_hidden(B: Array, C: Array, hidden: Array, parts: Separated) -> None:
    """In one chain, clear the entries of B and C that are the rounding in a residue that vanishes."""
    k, inputs, outputs = B.shape[1], parts.input_sizes.shape[2], parts.output_sizes.shape[1]
    b, c = B[:, :, :inputs], C[:, :outputs]
    shares_b = np.abs(b) / (largest(B[:, :, inputs:], -1) * parts.input_sizes)
    shares_c = np.abs(c) / (largest(C[:, outputs:], -2) * parts.output_sizes)
    for power in range(min(k, hidden.shape[1])):  # its terms are c[a] b[a + power], by output, a and input
        of_c, of_b = shares_c[:, :, : k - power, None], shares_b[:, None, power:]
        blamed = hidden[:, power, :, None, :] & (np.minimum(of_b, of_c) < _SMALL_SHARE)
        c[:, :, : k - power][(blamed & (of_c <= of_b)).any(axis=3)] = 0
        b[:, power:][(blamed & (of_b < of_c)).any(axis=1)] = 0
