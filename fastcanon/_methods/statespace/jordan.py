"""The Jordan form and the partial fractions of standard state-space models."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._methods.checks.stability import not_decaying
from fastcanon._methods.checks.verdicts import HARMLESS
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balanced
from fastcanon._methods.matrices.blocks import is_simple
from fastcanon._methods.matrices.ordinary import Ordinary
from fastcanon._methods.matrices.stacks import put, select
from fastcanon._methods.statespace.careful_modal import GENTLE_COND, Modes, careful_modes, is_better, port_sizes
from fastcanon._methods.statespace.chains import Ports
from fastcanon._methods.statespace.from_modal import Chains, Rules, chains_of, split_rotations
from fastcanon._methods.statespace.modal import block_sizes, judged, quick_modes, true_ports
from fastcanon._methods.statespace.modal_error import distance_between, measured_beyond, motion_of, probes_of
from fastcanon._methods.statespace.moments import CORRECTION_LIMIT, correct_residues, leeway_of, relative_degrees
from fastcanon._methods.statespace.residues import correct_channels, jordan_matrix, make_conjugate, residues_of
from fastcanon._models.batch import Array, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import PartialFractions, StateSpace
from fastcanon._models.terms import as_complex, flat_channels

# Rank tolerances: first what rounding explains, then none, then what only merging can represent.
_TOLERANCES = (1e-12, 1e-20, 1e-9)


class _Found(NamedTuple):
    """The verdict on the chains of each row. `held` and `lost` are as in `Corrected`."""

    error: Array
    held: Array
    lost: Array


def _jordan_chains(model: StateSpace, in_c: bool, bound: float, quick: Ordinary | None) -> tuple[Chains, _Found]:
    quick, count = quick or quick_modes(model, in_c, MAX_COND, bound), len(model)
    links = np.zeros(quick.poles.shape, bool)
    links[:, :-1] = quick.poles[:, :-1] == quick.poles[:, 1:]
    B, C = split_rotations(quick.B, quick.C, quick.poles.imag < 0, in_c)
    chains = Chains(quick.poles, links, B, C, np.ones(count, bool))
    found = _Found(quick.error, np.ones(count, bool), np.zeros(count, bool))
    if len(rows := np.flatnonzero(np.isnan(quick.error))):
        even = balanced(take(model, rows))
        careful, verdicts = _careful_chains(even, in_c, bound)
        B, C = true_ports(even, careful.B, careful.C)
        put(chains, rows, careful._replace(B=B, C=C))
        put(found, rows, verdicts)
    return chains, found


def _careful_chains(model: StateSpace, in_c: bool, bound: float) -> tuple[Chains, _Found]:
    modes = careful_modes(model, in_c, MAX_COND, bound)
    chains, found = _with_tolerance(model, modes, in_c, _TOLERANCES[0])
    # A poor basis may have parted the chains of one pole, and then its rounding blurs their ranks.
    centre = float(is_discrete(model))
    in_blocks = ~is_simple(modes.A, modes.labels) & (modes.poles != centre)
    clustered = (in_blocks | (chains.links & (chains.poles != centre))).any(axis=1)
    if len(rows := np.flatnonzero(clustered & ~(chains.decided & (found.error <= HARMLESS)))):
        part = take(model, rows)
        gentle = careful_modes(part, in_c, GENTLE_COND, bound)
        better = _improve(chains, found, rows, *_with_tolerance(part, gentle, in_c, _TOLERANCES[0]))
        put(modes, rows[better], select(gentle, better))
    attainable = np.maximum(ERROR_BOUND, 2 * modes.error)  # no tolerance brings a row nearer than its modes are
    for tol in _TOLERANCES[1:]:
        if len(rows := np.flatnonzero(found.lost | ~(found.error <= attainable))):
            _improve(chains, found, rows, *_with_tolerance(take(model, rows), select(modes, rows), in_c, tol))
    return chains, found._replace(lost=found.lost | modes.lost)


def _improve(chains: Chains, found: _Found, rows: Array, other: Chains, verdicts: _Found) -> Array:
    """Take over those of a second try at these rows that are better, and return which they are."""
    better = is_better(verdicts.error, verdicts.lost, found.error[rows], found.lost[rows])
    put(chains, rows[better], select(other, better))
    put(found, rows[better], select(verdicts, better))
    return better


def _with_tolerance(model: StateSpace, modes: Modes, in_c: bool, tol: float) -> tuple[Chains, _Found]:
    discrete, real = is_discrete(model), not is_complex(model)
    ports = Ports(model.D.shape[2], model.D.shape[1], in_c)
    chains = chains_of(modes, model.A, Rules(ports, port_sizes(model, in_c), float(discrete), real, tol))
    points = probes_of(modes.poles, float(discrete))
    form = jordan_matrix(chains.poles, chains.links), chains.B, chains.C, model.D
    held, lost = modes.held.copy(), np.zeros(len(model), bool)
    # Simple modes and the chains at the centre are only copied, and keep their moments.
    rebuilt = ~is_simple(modes.A, modes.labels) & (modes.poles != discrete)
    rebuilt[:, 1:] |= (chains.poles[:, 1:] == chains.poles[:, :-1]) & (chains.poles[:, 1:] != discrete)
    if len(rows := np.flatnonzero(rebuilt.any(axis=1))):
        part = form[0][rows], chains.B[rows], chains.C[rows], model.D[rows]
        leeway = leeway_of(part, motion_of(part, points[rows]), ports, float(discrete))
        limit = np.full(len(rows), CORRECTION_LIMIT)
        _, held[rows], lost[rows] = correct_residues(part, ports, relative_degrees(take(model, rows)), leeway, limit)
        _, chains.B[rows], chains.C[rows], _ = part
    if real:
        make_conjugate(chains.poles, chains.B, chains.C.swapaxes(1, 2))
    error = modes.error + distance_between((modes.A, modes.B, modes.C, model.D), form, points)
    error = measured_beyond(ERROR_BOUND, error, model, form, modes.poles)
    before, after = (not_decaying(poles, discrete).any(axis=1) for poles in (modes.poles, chains.poles))
    return chains, _Found(error, held, lost | (before != after))


def jordan_form(
    model: StateSpace, in_c: bool = True, strict: bool = True, bound: float = ERROR_BOUND, quick: Ordinary | None = None
) -> StateSpace:
    """The Jordan form of a uniform part. `strict` flags the rows whose block sizes rounding leaves open."""
    chains, found = _jordan_chains(model, in_c, bound, quick)
    starts = np.ones(chains.links.shape, bool)
    starts[:, 1:] = ~chains.links[:, :-1]
    A, D, blocks = jordan_matrix(chains.poles, chains.links), as_complex(model.D), block_sizes(starts)
    form = replace(model, A=A, B=chains.B, C=chains.C, D=D, blocks=blocks, **verdict(model))
    return judged(form, found.error, found.lost | (strict & ~chains.decided))


def partial_fractions(model: StateSpace, bound: float = ERROR_BOUND, quick: Ordinary | None = None) -> PartialFractions:
    """The residue matrices of a uniform part. Every state keeps its term, be its residue zero."""
    chains, found = _jordan_chains(model, True, bound, quick)
    poles, centre, real = chains.poles, float(is_discrete(model)), not is_complex(model)
    residues, powers = residues_of(chains, centre, real)
    if len(rows := np.flatnonzero(~found.held & ~found.lost)):
        own = residues[rows]
        corrected = correct_channels(own, poles[rows], powers[rows], relative_degrees(take(model, rows)), centre)
        if real:
            make_conjugate(poles[rows], flat_channels(own))
        residues[rows], found.lost[rows] = own + 0, ~corrected.held
        found.error[rows] += corrected.error
    direct = model.D[:, None][:, : int(model.D.any())].copy()
    residues, direct = (a.reshape(*a.shape[:2], *model._channels) for a in (residues, direct))
    fractions = PartialFractions(residues=residues, poles=poles, powers=powers, direct=direct, **verdict(model))
    return judged(fractions, found.error, found.lost)
