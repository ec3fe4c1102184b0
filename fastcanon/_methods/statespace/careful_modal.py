"""The block diagonal form of any balanced model, real or complex, a stack at a time.

The integrators are split off exactly, and the rest goes into Schur blocks. Rows whose poles, response
or structure are not right in working precision are refined. The one fallback is to split less.
"""

from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.states import rank_rows
from fastcanon._kernels.rational.grouping import NEIGHBOURHOOD
from fastcanon._methods.matrices.blocks import Split, is_simple, is_sparse, on_boundary, poles_in, refined, split
from fastcanon._methods.matrices.centre import deflations, tolerance_of
from fastcanon._methods.matrices.stacks import (
    groups_by_size,
    identities,
    largest,
    put,
    select,
    submatrices,
    true_inputs,
)
from fastcanon._methods.statespace.chains import Ports, normalised
from fastcanon._methods.statespace.integrators import Expansion, Separated, joined, rest_of, separate
from fastcanon._methods.statespace.modal_error import measured_beyond, motion_of, probes_of, residual_bound
from fastcanon._methods.statespace.moments import CORRECTION_LIMIT, correct_residues, leeway_of, relative_degrees
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace

GENTLE_COND = 3.0  # for the fallback: steps this small let no residues cancel


class Modes(NamedTuple):
    """Sorted block diagonal forms. B and C carry the basis, as in `chains`."""

    A: Array
    B: Array
    C: Array
    labels: Array  # of each state, the first state of its block
    poles: Array
    error: Array  # NaN if the row has no values
    held: Array  # as in `Corrected`
    lost: Array


class _Task(NamedTuple):
    """What the rows of one deflated stack share."""

    ports: Ports
    centre: float
    max_cond: float
    chains: list[slice]


def port_sizes(model: StateSpace, in_c: bool) -> Array:
    """The `sizes` of `normalised`."""
    return largest(true_inputs(model) if in_c else model.C)[:, 0, 0]


def is_better(error: Array, lost: Array, old_error: Array, old_lost: Array) -> Array:
    """Whether a second try is worth taking: it keeps the structure that the first has lost, or halves its error."""
    restores = old_lost & ~lost & (error <= ERROR_BOUND)
    return np.isnan(old_error) | restores | ((error < 0.5 * old_error) & (old_lost | ~lost | (old_error > ERROR_BOUND)))


def careful_modes(model: StateSpace, in_c: bool, max_cond: float, bound: float) -> Modes:
    """Of a balanced uniform part with at least one state."""
    modes = _modes_within(model, in_c, max_cond, bound)
    if len(rows := np.flatnonzero(modes.lost | ~(modes.error <= bound))) and max_cond > GENTLE_COND:
        other = _modes_within(take(model, rows), in_c, GENTLE_COND, bound)
        better = is_better(other.error, other.lost, modes.error[rows], modes.lost[rows])
        put(modes, rows[better], select(other, better))
    return modes


def _modes_within(model: StateSpace, in_c: bool, max_cond: float, bound: float) -> Modes:
    (count, n, _), (_, outputs, inputs) = model.A.shape, model.D.shape
    ports, centre, identity = Ports(inputs, outputs, in_c), float(is_discrete(model)), identities(count, n)
    system = np.zeros((count, 2 * n + outputs, 2 * n + inputs), model.A.dtype)
    system[:, : n + outputs, : n + inputs] = np.block([[model.A, true_inputs(model)], [model.C, model.D]])
    system[:, :n, -n:] = system[:, -n:, :n] = identity
    found = []
    for part in deflations(system, n, tolerance_of(model.A), centre):
        source = take(model, part.rows)
        parts, chains, expansion = separate(part, n, ports, centre)
        task = _Task(ports, centre, max_cond, chains)
        rest = rest_of(parts, ports)
        first = split(*rest, centre, max_cond)
        modes, settled = _assemble(source, parts, expansion, first, task, precise=False)
        if len(rows := np.flatnonzero(~(settled & modes.held & (modes.error <= bound)))):
            better = refined(tuple(matrix[rows] for matrix in rest), select(first, rows), centre, max_cond)
            given = take(source, rows), select(parts, rows), select(expansion, rows)
            put(modes, rows, _assemble(*given, better, task, precise=True)[0])
        found.append((part.rows, modes))
    order = np.argsort(np.concatenate([rows for rows, _ in found]))
    modes = select(Modes(*map(np.concatenate, zip(*(own for _, own in found), strict=True))), order)
    return modes._replace(error=measured_beyond(bound, modes.error, model, (*modes[:3], model.D), modes.poles))


def _assemble(
    model: StateSpace, parts: Separated, expansion: Expansion, rest: Split, task: _Task, precise: bool
) -> tuple[Modes, Array]:
    """Join the chains and the blocks of the rest. Also returns where the simple poles needed no refinement."""
    ports, centre, _, chains = task
    count, d, _ = parts.coupling.shape
    sizes, found = port_sizes(model, ports.in_c), poles_in(rest, parts.A, parts.noise, centre)
    settled = np.asarray((found.settled | ~is_simple(rest.T, rest.labels)).all(axis=1))
    values = on_boundary(found, centre)
    A, B, C = joined(parts, rest, chains, expansion.hidden, ports, sizes, centre)
    keys = _write_blocks(A[:, d:, d:], B[:, d:], C[:, :, d:], rest.labels, values, task, sizes)

    at_centre = np.full((count, d), centre, complex)
    labels = np.hstack([np.zeros((count, d), np.int64), d + rest.labels])
    for own in chains:
        labels[:, own] = own.start
    order, rows = np.empty_like(labels), np.arange(count)[:, None]
    rank_rows(np.hstack([at_centre, keys]), order)
    poles, labels = np.hstack([at_centre, values])[rows, order], labels[rows, order]
    labels = (labels[:, :, None] == labels[:, None, :]).argmax(axis=2)
    C = np.ascontiguousarray(np.take_along_axis(C, order[:, None], axis=2))
    form = submatrices(A, order, order), B[rows, order], C, model.D

    motion = motion_of(form, probes_of(poles, centre))
    leeway = leeway_of(form, motion, ports, centre)
    if not precise:  # refinement mends a faint residue better than a correction does
        np.maximum(leeway.influence, 1.0, out=leeway.influence)
    limit = np.full(count, CORRECTION_LIMIT)
    corrected = correct_residues(form, ports, relative_degrees(model), leeway, limit, centre, expansion)
    error = residual_bound(model, form, motion, precise | is_sparse(model.A))
    form[0][~rest.converged] = np.nan
    return Modes(*form[:3], labels, poles, error, corrected.held, corrected.lost), settled


def _write_blocks(T: Array, B: Array, C: Array, labels: Array, poles: Array, task: _Task, sizes: Array) -> Array:
    """Give the blocks their poles, in place, and simple modes their normal form. Returns each state's key for sorting.

    A larger block, or a pair that is nearly a real chain, stays in Schur form.
    """
    keys, seen, real = poles.copy(), C.swapaxes(1, 2), not np.iscomplexobj(T)
    for rows, states in groups_by_size(labels):
        k, own = states.shape[1], poles[rows, states]
        block, b, c = submatrices(T, states, states, rows), B[rows, states], seen[rows, states].swapaxes(1, 2)
        folded, order = own.real + 1j * np.abs(own.imag) if real else own, np.empty(own.shape, np.int64)
        rank_rows(folded, order)
        keys[rows, states] = key = np.take_along_axis(folded, order[:, :1], axis=1)
        mean = own[:, :1] + (own - own[:, :1]).mean(axis=1, keepdims=True)
        mean = (mean.real if real else mean)[..., None]
        if k == 1:
            block, (b, c) = mean, normalised(b, c, task.ports, sizes[rows[:, 0]])
        else:
            offsets = mean - np.diagonal(block, 0, 1, 2)[:, None]
            block = block + offsets.mean(axis=2, keepdims=True) * np.eye(k)
        if k == 2 and real:
            _write_pairs(block, b, c, key[:, 0], task, sizes[rows[:, 0]])
        T[rows[..., None], states[:, :, None], states[:, None, :]] = block
        B[rows, states], seen[rows, states] = b, c.swapaxes(1, 2)
    return keys


def _write_pairs(block: Array, B: Array, C: Array, pole: Array, task: _Task, sizes: Array) -> None:
    """Turn, in place, the standard 2-by-2 Schur blocks that hold a clear pair into rotations."""
    above, below = block[:, 0, 1], block[:, 1, 0]
    stretch = np.sign(above) * np.sqrt(np.abs(above / below))
    nearly_real = pole.imag < NEIGHBOURHOOD * np.abs(pole - task.centre)
    skewed = np.maximum(np.abs(stretch), 1 / np.abs(stretch)) > task.max_cond
    pairs = np.flatnonzero((below != 0) & (pole.imag > 0) & ~(nearly_real & skewed))
    pole, stretch = pole[pairs], stretch[pairs, None, None]
    b = B[pairs, 1:] + 1j * (B[pairs, :1] / stretch)
    c = 0.5 * (C[pairs, :, 1:] - 1j * (C[pairs, :, :1] * stretch))
    b, c = normalised(b, c, task.ports, sizes[pairs])
    if not task.ports.in_c:  # so that the output reads the first state
        b, c = b * 2j, c * -0.5j
    B[pairs], C[pairs] = np.hstack([b.imag, b.real]), np.concatenate([-2 * c.imag, 2 * c.real], axis=2)
    block[pairs] = np.stack([pole.real, pole.imag, -pole.imag, pole.real], axis=1).reshape(-1, 2, 2)
