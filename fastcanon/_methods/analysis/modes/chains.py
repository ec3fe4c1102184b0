"""Any model as Jordan chains, which hold the shape of a mode even where no input excites it."""

from dataclasses import dataclass, replace
from typing import ClassVar, TypeVar

import numpy as np

from fastcanon._batching.parts import discrete_rows, take
from fastcanon._kernels.codes import INACCURATE, OK
from fastcanon._kernels.modes.chains import separate_shapes
from fastcanon._methods.checks.verdicts import READING_BOUND
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._methods.conversion.realization import realization
from fastcanon._methods.forms import Request
from fastcanon._methods.statespace.descriptor import Parts, through_parts
from fastcanon._methods.statespace.jordan import jordan_form
from fastcanon._models.batch import COMPLEX_NAN, Array, Batch, has_values, overwrite, verdict
from fastcanon._models.kinds import Model, PartialFractions, StateSpace
from fastcanon._models.status import Status
from fastcanon._models.terms import RESIDUE_NOISE, as_complex

# Merging poles a relative distance d apart costs about d^2, so a smaller error has moved none by READING_BOUND.
_UNMERGED = READING_BOUND**2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chains(Batch):
    """Jordan forms, as `_kernels.modes.chains` describes them."""

    poles: Array
    powers: Array
    B: Array
    C: Array
    D: Array
    improper: Array  # whether a polynomial in s or z is left out

    _nan_padded: ClassVar = ("poles",)


Terms = TypeVar("Terms", Chains, PartialFractions)


def has_plain_fractions(model: Model) -> bool:
    """Whether the fractions say all there is to say of the modes."""
    return not isinstance(model, StateSpace) and not model._channels


def chains_of(model: Model) -> Chains:
    """Of a uniform part."""
    if has_plain_fractions(model):
        return _of_fractions(fractions_of(model))
    if not isinstance(model, StateSpace):
        return _of_transfer_matrix(model)
    model = replace(model, K=None)
    return _of_form(jordan_form(model, strict=False)) if model.E is None else through_parts(model, _of_parts)


def _of_parts(parts: Parts) -> Chains:
    return replace(_of_form(jordan_form(parts.finite, strict=False)), improper=parts.improper)


def _of_transfer_matrix(model: Model) -> Chains:
    chains = _of_form(realization(model, Request("jordan")))
    if len(rows := np.flatnonzero(chains.status == Status.IMPROPER)):
        terms = fractions_of(take(model, rows))
        proper = realization(replace(terms, direct=terms.direct[:, -1:].copy()), Request("jordan"))
        chains = overwrite(chains, rows, replace(_of_form(proper), improper=np.ones(len(rows), bool)))
    return chains


def _of_form(form: StateSpace) -> Chains:
    poles, links = np.diagonal(form.A, 0, 1, 2).astype(complex, order="C"), np.diagonal(form.A, 1, 1, 2) != 0
    powers = np.ones(poles.shape, np.int32)
    for k in np.flatnonzero(links.any(axis=0)) if links.any() else ():
        powers[:, k + 1] += powers[:, k] * links[:, k]
    if ((order := form.order * has_values(form)) < poles.shape[1]).any():
        padding = np.arange(poles.shape[1]) >= order[:, None]
        poles[padding], powers[padding] = COMPLEX_NAN, 0
    B, C = as_complex(form.B), as_complex(form.C.swapaxes(1, 2))
    if ((poles[:, 1:] == poles[:, :-1]) & ~links).any():
        separate_shapes(poles, powers, B, C, RESIDUE_NOISE)
    return Chains(poles=poles, powers=powers, B=B, C=C, D=form.D, improper=np.zeros(len(form), bool), **verdict(form))


def _of_fractions(terms: PartialFractions) -> Chains:
    """The input drives the last state of each chain, and the residues run backwards along it."""
    count, n = terms.poles.shape
    powers = terms.powers * has_values(terms)[:, None]
    ahead = np.zeros((count, n), int)  # how many states of its chain follow each
    for k in range(n - 2, -1, -1):
        ahead[:, k] = (ahead[:, k + 1] + 1) * (powers[:, k + 1] > 1)
    mirrored = np.arange(n) + ahead - np.maximum(powers - 1, 0)
    return Chains(
        poles=terms.poles,
        powers=powers,
        B=as_complex(ahead == 0)[..., None],
        C=np.take_along_axis(terms.residues, mirrored, axis=1)[..., None],
        D=terms.direct[:, -1:].sum(axis=1).reshape(count, 1, 1),
        improper=terms.direct[:, :-1].any(axis=1),
        **verdict(terms),
    )


def with_true_poles(terms: Terms, model: Model, threads: int = 1) -> Terms:
    """The terms of a flat batch, freed of what a cluster of poles does to their sum.

    Parting a cluster leaves terms that cancel, and merging it moves its poles, though neither harms the other
    modes. So such a row takes the poles that are found alone, and is ok if its modal form is, which leaves a
    cluster in one block.
    """
    doubtful = (terms.status == INACCURATE) & (model.status == OK)
    if terms.powers.max(initial=0) > 1:
        rows = np.flatnonzero((terms.error - model.error > _UNMERGED) & has_values(terms))
        poles = terms.poles[rows]
        exact = (poles == 0) | (poles == discrete_rows(terms)[rows, None])
        doubtful[rows] |= ((terms.powers[rows] > 1) & ~exact).any(axis=1)
    if not len(rows := np.flatnonzero(doubtful)):
        return terms
    part, poles, status, error = take(model, rows), terms.poles.copy(), terms.status.copy(), terms.error.copy()
    found = poles_of(part, threads)
    usable = (found.status == part.status) & (found.order == terms.order[rows])
    poles[rows[usable]] = _nearest_in_turn(poles[rows[usable]], found.values[usable])
    status[rows[~usable]] = INACCURATE
    if len(rows := rows[usable & (status[rows] != part.status)]):
        modal = realization(take(model, rows), Request("modal"), threads)
        cleared = modal.status == OK
        status[rows[cleared]], error[rows[cleared]] = OK, modal.error[cleared]
    return replace(terms, poles=poles, status=status, error=error)


def _nearest_in_turn(poles: Array, others: Array) -> Array:
    """Each pole in turn takes the nearest of the others that is left. Both are padded with NaN."""
    rows, result, left = np.arange(len(poles)), poles.copy(), others.copy()
    for k in range(min(poles.shape[1], others.shape[1])):
        nearest = np.nan_to_num(np.abs(left - poles[:, k, None]), nan=np.inf).argmin(axis=1)
        result[:, k] = left[rows, nearest]
        left[rows, nearest] = COMPLEX_NAN
    return result
