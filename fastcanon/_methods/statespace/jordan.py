"""The Jordan form and the partial fractions of standard state-space models."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.states import rank_rows
from fastcanon._methods.checks.stability import not_decaying
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balanced, largest
from fastcanon._methods.matrices.stacks import put, select
from fastcanon._methods.statespace.careful_modal import CORRECTION_LIMIT, Modes, careful_modes, port_sizes
from fastcanon._methods.statespace.chains import Ports
from fastcanon._methods.statespace.from_modal import Chains, Rules, chains_of, split_rotations
from fastcanon._methods.statespace.modal import block_sizes, judged, quick_modes, true_ports
from fastcanon._methods.statespace.modal_error import (
    distance_between,
    influence_of,
    measured_beyond,
    motion_of,
    probes_of,
)
from fastcanon._methods.statespace.moments import correct_residues, relative_degrees
from fastcanon._models.batch import Array, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import PartialFractions, StateSpace
from fastcanon._models.terms import RESIDUE_NOISE, as_complex

# Rank tolerances: first what rounding explains, then none, then what only merging can represent.
_TOLERANCES = (1e-12, 1e-15, 1e-9)
_NEARLY_REAL = 1e-9  # of the largest entry: what the complex steps on a real chain leave of imaginary parts


def _matrix(chains: Chains) -> Array:
    count, n = chains.poles.shape
    A = np.zeros((count, n, n), complex)
    entries = A.reshape(count, n * n)
    entries[:, :: n + 1], entries[:, 1 :: n + 1] = chains.poles, chains.links[:, :-1]
    return A


def _jordan_chains(model: StateSpace, in_c: bool, bound: float) -> tuple[Chains, Array, Array]:
    """The chains of a uniform part, their error, and where they have lost structure."""
    quick = quick_modes(model, in_c, MAX_COND, bound)
    links = np.zeros(quick.poles.shape, bool)
    links[:, :-1] = quick.poles[:, :-1] == quick.poles[:, 1:]
    B, C = split_rotations(quick.B, quick.C, quick.poles.imag < 0, in_c)
    chains, doubtful = Chains(quick.poles, links, B, C, np.ones(len(model), bool)), np.zeros(len(model), bool)
    if len(rows := np.flatnonzero(np.isnan(quick.error))):
        even = balanced(take(model, rows))
        found, quick.error[rows], doubtful[rows] = _careful_chains(even, in_c, bound)
        B, C = true_ports(even, found.B, found.C)
        put(chains, rows, found._replace(B=B, C=C))
    return chains, quick.error, doubtful


def _careful_chains(model: StateSpace, in_c: bool, bound: float) -> tuple[Chains, Array, Array]:
    modes = careful_modes(model, in_c, MAX_COND, bound)
    chains, error, doubtful = _with_tolerance(model, modes, in_c, _TOLERANCES[0])
    for tol in _TOLERANCES[1:]:
        # No tolerance brings a row nearer than its modes are.
        if len(rows := np.flatnonzero(doubtful | ~(error <= np.maximum(ERROR_BOUND, 2 * modes.error)))):
            other, other_error, other_doubtful = _with_tolerance(take(model, rows), select(modes, rows), in_c, tol)
            better = np.where(
                doubtful[rows] == other_doubtful,
                other_error < error[rows],
                (other_error <= ERROR_BOUND) & doubtful[rows],
            )
            better |= np.isnan(error[rows])
            put(chains, rows[better], select(other, better))
            error[rows[better]], doubtful[rows[better]] = other_error[better], other_doubtful[better]
    return chains, error, doubtful | (~modes.held & (not model._channels))


def _with_tolerance(model: StateSpace, modes: Modes, in_c: bool, tol: float) -> tuple[Chains, Array, Array]:
    """The chains, their error, and where merging has changed the stability or cost a relative degree."""
    discrete, real = is_discrete(model), not is_complex(model)
    ports = Ports(model.D.shape[2], model.D.shape[1], in_c)
    chains = chains_of(modes, model.A, Rules(ports, port_sizes(model, in_c), float(discrete), real, tol))
    points = probes_of(modes.poles, float(discrete))
    form = _matrix(chains), chains.B, chains.C, model.D
    influence, limit = influence_of(form, motion_of(form, points), in_c), np.full(len(model), CORRECTION_LIMIT)
    held = correct_residues(form, ports, relative_degrees(model), influence, limit).held
    if real:
        _make_conjugate(chains)
    error = modes.error + distance_between((modes.A, modes.B, modes.C, model.D), form, points)
    before, after = (not_decaying(poles, discrete).any(axis=1) for poles in (modes.poles, chains.poles))
    doubtful = (before != after) | (~held & (not model._channels))
    return chains, measured_beyond(ERROR_BOUND, error, model, form, modes.poles), doubtful


def _make_conjugate(chains: Chains) -> None:
    """Take out of a real model's chains, in place, what rounding has left between the two halves of the plane."""
    mirror, paired = np.empty(chains.poles.shape, np.int64), chains.poles.imag[..., None] != 0
    rank_rows(chains.poles.conj() + 0, mirror)
    for states in (chains.B, chains.C.swapaxes(1, 2)):
        states[...] = np.where(
            paired, 0.5 * (states + np.take_along_axis(states, mirror[..., None], axis=1).conj()), states
        )
        states.imag[~paired & (np.abs(states.imag) <= _NEARLY_REAL * largest(states, -1))] = 0


def jordan_form(model: StateSpace, in_c: bool = True, strict: bool = True, bound: float = ERROR_BOUND) -> StateSpace:
    """The Jordan form of a uniform part. `strict` flags the rows whose block sizes rounding leaves open."""
    chains, error, doubtful = _jordan_chains(model, in_c, bound)
    starts = np.ones(chains.links.shape, bool)
    starts[:, 1:] = ~chains.links[:, :-1]
    form = replace(
        model,
        A=_matrix(chains),
        B=chains.B,
        C=chains.C,
        D=as_complex(model.D),
        blocks=block_sizes(starts),
        **verdict(model),
    )
    return judged(form, error, doubtful | (strict & ~chains.decided))


def partial_fractions(model: StateSpace, bound: float = ERROR_BOUND) -> PartialFractions:
    """The residue matrices of a uniform part. Every state keeps its term, be its residue zero."""
    chains, error, doubtful = _jordan_chains(model, True, bound)
    poles, powers = chains.poles, np.ones(chains.poles.shape, np.int32)
    residues = np.ascontiguousarray(chains.C.swapaxes(1, 2)[..., None] * chains.B[:, :, None, :])
    repeated = poles[:, 1:] == poles[:, :-1]
    if repeated.any():
        for k in np.flatnonzero(repeated.any(axis=0)):
            powers[:, k + 1] += powers[:, k] * repeated[:, k]
        _sum_chains(chains, powers, residues, float(is_discrete(model)))
    if not is_complex(model):
        residues.imag[poles.imag == 0] = 0
    residues += 0
    direct = model.D[:, None][:, : int(model.D.any())].copy()
    residues, direct = (a.reshape(*a.shape[:2], *model._channels) for a in (residues, direct))
    return judged(
        PartialFractions(residues=residues, poles=poles, powers=powers, direct=direct, **verdict(model)),
        error,
        doubtful,
    )


def _sum_chains(chains: Chains, powers: Array, residues: Array, centre: float) -> None:
    """Write the residues of the repeated poles: that of power j is C N^(j-1) B over all the states of a pole."""
    last = np.ones(powers.shape, bool)
    last[:, :-1] = powers[:, 1:] == 1
    rows, stops = np.nonzero(last & (powers > 1))
    lengths = powers[rows, stops]
    for k in np.unique(lengths):
        own = rows[lengths == k, None]
        states = stops[lengths == k, None] + np.arange(1 - k, 1)
        B, C, links = chains.B[own, states], chains.C.swapaxes(1, 2)[own, states], chains.links[own, states]
        at_centre = (chains.poles[own, states[:, :1]] == centre)[..., None]
        for power in range(k):
            total, terms = np.zeros_like(residues[own[:, 0], 0]), 0.0
            for state in range(k - power):
                term = C[:, state, :, None] * B[:, state, None, :]
                total, terms = total + term, terms + np.abs(term)
            residues[own[:, 0], states[:, power]] = np.where(
                at_centre & (np.abs(total) <= RESIDUE_NOISE * terms), 0, total
            )
            B = links[:, : k - power - 1, None] * B[:, 1:]
