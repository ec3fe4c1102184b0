"""The Jordan form and the partial fractions of standard state-space models."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.checks.verdicts import HARMLESS, ProbedResponse, verified
from fastcanon._methods.forms import MAX_COND
from fastcanon._methods.matrices import balanced, eigenvalues
from fastcanon._methods.statespace.from_modal import RANK_TOLERANCE, jordan_from_modal, with_real_chains
from fastcanon._methods.statespace.modal import modal_form
from fastcanon._models.batch import Array, has_values, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import PartialFractions, StateSpace
from fastcanon._models.status import Status
from fastcanon._models.terms import as_complex

# Rank tolerances: first what rounding explains, then none, then what only merging can represent.
_TOLERANCES = (RANK_TOLERANCE, 1e-15, 1e-9)


def _by_structure(model: StateSpace, in_c: bool, strict: bool, tol: float, rows: Array) -> StateSpace:
    from fastcanon._methods.statespace.chains import jordan_chains

    part = balanced(take(model, rows))
    A, B, C = (np.zeros(matrix.shape, complex) for matrix in (part.A, part.B, part.C))
    blocks, found = np.zeros(A.shape[:2], np.int32), verdict(part)
    for row in range(len(part) if A.size else 0):
        try:
            chains = jordan_chains(part.A[row], part.B[row], part.C[row], part.D.shape[2], in_c, tol)
        except (np.linalg.LinAlgError, ValueError):
            found["status"][row] = Status.NO_CONVERGENCE
            continue
        poles = np.array([[chain.pole for chain in chains]], complex)
        sort_rows(poles, False)
        chains.sort(key=lambda chain: np.argmax(poles[0] == chain.pole))
        sizes = [len(chain.B) for chain in chains]
        ones = np.concatenate([np.arange(size) > 0 for size in sizes])[1:]
        A[row] = np.diag(np.repeat([chain.pole for chain in chains], sizes)) + np.diag(ones, 1)
        B[row], C[row] = np.vstack([chain.B for chain in chains]), np.hstack([chain.C for chain in chains])
        blocks[row, : len(sizes)] = sizes
        if strict and not all(chain.decided for chain in chains):
            found["status"][row] = Status.INACCURATE
    return replace(part, A=A + 0, B=B + 0, C=C + 0, D=as_complex(part.D), blocks=blocks, **found)


def jordan_form(model: StateSpace, in_c: bool = True, strict: bool = True, bound: float = ERROR_BOUND) -> StateSpace:
    """The Jordan form of a uniform part. `strict` flags the rows whose block sizes rounding leaves open."""
    if is_complex(model):
        out, hard = None, np.arange(len(model))
    else:
        modal = modal_form(model, in_c, MAX_COND, bound)
        out, plain = jordan_from_modal(modal, in_c)
        if len(rows := np.flatnonzero(~plain & has_values(modal))):
            part, (chained, plain[rows]) = (
                take(model, rows),
                jordan_from_modal(with_real_chains(take(modal, rows), in_c), in_c),
            )
            chained = verified(chained, part, eigenvalues(part))
            out = overwrite(out, rows, chained)
            plain[rows] &= chained.error - part.error <= HARMLESS
        if not len(hard := np.flatnonzero(~plain)):
            return out
    part = take(model, hard)
    routes = (partial(_by_structure, part, in_c, strict, tol) for tol in _TOLERANCES)
    careful = ProbedResponse(part, eigenvalues(part)).first_within(ERROR_BOUND, *routes)
    return careful if out is None else overwrite(out, hard, careful)


def partial_fractions(model: StateSpace, bound: float = ERROR_BOUND) -> PartialFractions:
    """The residue matrices of a uniform part. Every state keeps its term, be its residue zero."""
    jordan = jordan_form(model, strict=False, bound=bound)
    poles, links = np.diagonal(jordan.A, 0, 1, 2).copy(), np.diagonal(jordan.A, 1, 1, 2)
    count, n = poles.shape
    powers = np.ones((count, n), np.int32)
    for k in range(1, n):
        powers[:, k] += powers[:, k - 1] * (poles[:, k] == poles[:, k - 1])
    B, C = jordan.B[:, :, None, :], jordan.C.swapaxes(1, 2)[..., None]
    residues = np.ascontiguousarray(C * B)
    if len(rows := np.flatnonzero((powers > 1).any(axis=1))):
        # The residue of power j is C N^(j-1) B, summed over all the states of a pole.
        own, B = np.zeros_like(residues[rows]), B[rows]
        for power in range(powers.max()):
            target = np.minimum(np.arange(n) - powers[rows] + 1 + power, n - 1)
            np.add.at(own, (np.arange(len(rows))[:, None], target), C[rows] * B)
            B = np.concatenate([links[rows, :, None, None] * B[:, 1:], np.zeros_like(B[:, :1])], axis=1)
        residues[rows] = own
    if not is_complex(model):
        residues.imag[poles.imag == 0] = 0
    direct = model.D[:, None][:, : int(model.D.any())].copy()
    residues, direct = (a.reshape(*a.shape[:2], *model._channels) for a in (residues + 0, direct))
    return PartialFractions(residues=residues, poles=poles, powers=powers, direct=direct, **verdict(jordan))
