"""The modal form of some of a model's modes.

The whole model is put in modal form with the chosen modes first, and measured against the input in that form.
Cutting it off after them is then exact.
"""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.modes.placement import place_modes
from fastcanon._methods.analysis.modes.chains import Chains, chains_of, with_true_poles
from fastcanon._methods.analysis.modes.listing import Listing, as_factors, list_chains
from fastcanon._methods.analysis.modes.result import Modes
from fastcanon._methods.checks.stability import at_centre
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse, mark_overflow
from fastcanon._methods.conversion.realization import realization
from fastcanon._methods.forms import Request
from fastcanon._methods.matrices.stacks import inverse
from fastcanon._methods.statespace.descriptor import standard
from fastcanon._models.batch import Array, has_values, mark, merge, overwrite, verdict
from fastcanon._models.conjugates import real_rows
from fastcanon._models.kinds import Model, StateSpace, first_states
from fastcanon._models.results import Plain
from fastcanon._models.status import Status


def kept_modes(model: Model, mask: Array, match_dc: bool, threads: int) -> StateSpace:
    """Of a flat batch. `mask` is (rows, k), and with one column it stands for all modes."""
    model = mark(model, ~real_rows(model), Status.NOT_REAL)
    return in_parts(model, lambda part, own: _kept(part, own, match_dc), mask, threads=threads, row_cost=1e4)


def _kept(model: Model, mask: Array, match_dc: bool) -> StateSpace:
    model = replace(model, K=None) if isinstance(model, StateSpace) else model
    chains = chains_of(model)
    listing = list_chains(with_true_poles(chains, model), model, with_states=True)
    if factored := as_factors(model, chains, listing.modes):
        rows, rest = factored.rows, np.delete(np.arange(len(model)), factored.rows)
        parts = [(rows, kept_modes(factored.model, mask[rows], match_dc, 1))]
        return merge([*parts, (rest, _kept(take(model, rest), mask[rest], match_dc))], len(model))
    modes, chosen = listing.modes, _for_each_mode(mask, listing.modes)
    parted, kept = _from_chains(chains, listing, chosen)

    def in_blocks(rows: Array) -> StateSpace:
        return _from_blocks(take(model, rows), take(modes, rows), chosen[rows], kept[rows])

    probed = ProbedResponse(model, chains.poles)
    whole = probed.first_within(HARMLESS, lambda rows: take(parted, rows), in_blocks)
    # Chains that are flagged may have lost zeros or a gain of the model, which a result keeps in these two cases.
    doubtful = (chains.status != model.status) & has_values(whole) & (match_dc | (kept == chains.order))
    if len(rows := np.flatnonzero(doubtful)):
        other = probed.verify(in_blocks(rows), rows)
        served = other.status == Status.OK
        whole = overwrite(mark(whole, doubtful, Status.INACCURATE), rows[served], take(other, served))
    if match_dc:
        drifts = ~chosen & (modes.natural_frequency == 0) & (modes.dominance > 0)
        whole = mark(whole, drifts.any(axis=1), Status.SINGULAR)
        whole = mark_overflow(replace(whole, D=whole.D + in_parts(whole, _static_gain_beyond, kept).values))
    return _cut(whole, kept * has_values(whole))


def _for_each_mode(mask: Array, modes: Modes) -> Array:
    width = modes.poles.shape[1]
    if 1 != mask.shape[1] < width:
        raise ValueError(f"mask needs an entry for each mode, but has {mask.shape[1]} where a system has {width}")
    return np.ascontiguousarray(mask[:, :width] & (np.arange(width) < modes.count[:, None]))


def _from_chains(chains: Chains, listing: Listing, chosen: Array) -> tuple[StateSpace, Array]:
    """The form with one block a chain, and the number of chosen states. `chosen` grows to whole chains."""
    (rows, n, inputs), outputs = chains.B.shape, chains.C.shape[2]
    A, B, C = np.zeros((rows, n, n)), np.zeros((rows, n, inputs)), np.zeros((rows, outputs, n))
    blocks, kept = np.zeros((rows, n), np.int32), np.empty(rows, np.int32)
    given = chains.poles, chains.powers, chains.B, chains.C, listing.states, listing.modes.count
    place_modes(*given, chosen, A, B, C, blocks, kept)
    form = StateSpace(A=A, B=B, C=C, D=chains.D.real.copy(), blocks=blocks, **verdict(listing.modes))
    return mark(form, chains.improper, Status.IMPROPER), kept


def _from_blocks(model: Model, modes: Modes, chosen: Array, kept: Array) -> StateSpace:
    """The form that leaves each cluster in one block. It has no values where the choice would part one."""
    form = realization(standard(model) if isinstance(model, StateSpace) else model, Request("modal"))
    assert form.blocks is not None
    (rows, n), width = form.blocks.shape, chosen.shape[1]
    if not n or not width:
        return mark(form, np.ones(rows, bool), Status.SINGULAR)
    used = np.arange(n) < form.order[:, None]
    nearest = np.nan_to_num(np.abs(_upper_poles(form.A)[:, :, None] - modes.poles[:, None]), nan=np.inf).argmin(axis=2)
    wanted = np.take_along_axis(chosen, nearest, axis=1) & used
    starts = np.cumsum(form.blocks, axis=1) - form.blocks
    block_of = (starts[:, None, :] <= np.arange(n)[:, None]).sum(axis=2) - 1
    together = (block_of[:, :, None] == block_of[:, None, :]) & used[:, None, :]
    parted = (together & (wanted[:, :, None] != wanted[:, None, :]) & used[:, :, None]).any(axis=(1, 2))

    # A block goes where its slowest mode does, and the chosen ones come first.
    rank = np.where(together, nearest[:, None, :], width).min(axis=2) + width * ~wanted
    block_rank = np.where(form.blocks > 0, np.take_along_axis(rank, np.minimum(starts, n - 1), axis=1), 2 * width)
    states, line = np.argsort(rank, axis=1, kind="stable"), np.arange(rows)[:, None]
    form = replace(
        form,
        A=form.A[line[..., None], states[:, :, None], states[:, None, :]],
        B=form.B[line, states],
        C=np.take_along_axis(form.C, states[:, None, :], axis=2),
        blocks=form.blocks[line, np.argsort(block_rank, axis=1, kind="stable")],
    )
    return mark(form, parted | (wanted.sum(axis=1) != kept), Status.SINGULAR)


def _upper_poles(A: Array) -> Array:
    """The pole of each state of a modal form, in which a pair is a 2-by-2 block with equal diagonal entries."""
    swing = np.sqrt(np.abs(np.diagonal(A, 1, 1, 2))) * np.sqrt(np.abs(np.diagonal(A, -1, 1, 2)))
    return np.diagonal(A, 0, 1, 2) + 1j * (np.pad(swing, ((0, 0), (0, 1))) + np.pad(swing, ((0, 0), (1, 0))))


def _static_gain_beyond(form: StateSpace, kept: Array) -> Plain:
    """Of the states of a uniform part after the first `kept`, but for integrators."""
    discrete, n = is_discrete(form), form.A.shape[1]
    on_its_own = at_centre(_upper_poles(form.A), discrete) if n else False
    counted = (np.arange(n) >= kept[:, None]) & ~np.asarray(on_its_own)
    pencil = np.where(counted[:, :, None] & counted[:, None, :], discrete * np.eye(n) - form.A, np.eye(n))
    return Plain(values=form.C @ (inverse(pencil) @ (form.B * counted[:, :, None])), **verdict(form))


def _cut(form: StateSpace, order: Array) -> StateSpace:
    form = replace(form, **first_states(form, int(order.max(initial=0))), order=order.astype(np.int32))
    assert form.blocks is not None
    used = np.arange(form.A.shape[1]) < order[:, None]
    return replace(
        form,
        A=np.where(used[:, :, None] & used[:, None, :], form.A + 0, 0),
        B=np.where(used[:, :, None], form.B, 0),
        C=np.where(used[:, None, :], form.C, 0),
        blocks=form.blocks * (np.cumsum(form.blocks, axis=1) <= order[:, None]),
    )
