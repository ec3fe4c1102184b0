"""The poles of standard state-space models, with their structure exact."""

import numpy as np

from fastcanon._batching.parts import discrete_rows
from fastcanon._kernels.codes import FEW_ROUNDINGS
from fastcanon._kernels.rational.ordering import sort_rows
from fastcanon._methods.matrices.blocks import (
    Poles,
    is_simple,
    on_boundary,
    poles_in,
    refined,
    split,
    split_by_eigenvectors,
)
from fastcanon._methods.matrices.centre import deflations, tolerance_of
from fastcanon._methods.matrices.ordinary import poles_in_tiles
from fastcanon._methods.matrices.stacks import connected, groups_by_size, irreducible_blocks, largest, put, select
from fastcanon._models.batch import Array, mark, verdict
from fastcanon._models.kinds import StateSpace
from fastcanon._models.results import Roots
from fastcanon._models.status import Status

_LARGE = 100  # states, from which the count of Sylvester steps tells
_BOLDEST_SPLIT = 1e4  # poles that only a larger Sylvester step could part are refined as one block
# Rounding scatters a k-fold pole over a circle, where neighbours are at most 2 pi times their radius apart.
_SCATTER = 2 * np.pi
_SECOND_MOMENT = 1e-9  # of the squared distance from the centre: such a circle has next to none


def spectrum(model: StateSpace) -> Roots:
    """The sorted poles of a uniform standard part, with their verdict.

    A pole that is within rounding of s = 0 or z = 1, of the stability boundary or of another pole is
    exactly there. Each is right to 1e-8 of its own size, or to what rounding the input does to it.
    """
    poles, found = _sorted_poles(model)

    return mark(Roots(values=poles, **verdict(model)), ~found, Status.NO_CONVERGENCE)


def eigenvalues(model: StateSpace) -> Array:
    """The poles of `spectrum`, for rows of either time domain that need not have values: those get zeros."""
    return _sorted_poles(model)[0]


def _sorted_poles(model: StateSpace) -> tuple[Array, Array]:
    discrete = discrete_rows(model)
    if discrete.all() or not discrete.any():
        return _poles_about(model.A, float(discrete.any()))
    poles, found = np.empty(model.A.shape[:2], complex), np.empty(len(model), bool)
    for rows, centre in ((~discrete, 0.0), (discrete, 1.0)):
        poles[rows], found[rows] = _poles_about(model.A[rows], centre)
    return poles, found


def _poles_about(A: Array, centre: float) -> tuple[Array, Array]:
    poles, found = poles_in_tiles(A, centre)
    rows = np.flatnonzero(~found)
    if len(rows := rows[np.isfinite(A[rows]).all(axis=(1, 2))]):
        with np.errstate(all="ignore"):
            poles[rows], found[rows] = _careful_poles(A[rows], centre)
    return poles, found


def _careful_poles(A: Array, centre: float) -> tuple[Array, Array]:
    count, n, _ = A.shape
    values, found = np.full((count, n), centre, complex), np.empty(count, bool)
    for part in deflations(irreducible_blocks(A, centre), n, tolerance_of(A), centre):
        rest = slice(sum(part.levels), n)
        regular, noise = part.system[:, rest, rest], part.noise[:, rest, rest]
        system = regular, regular[:, :, :0], regular[:, :0]
        large = regular.shape[1] > _LARGE and not np.iscomplexobj(A)
        form = (split_by_eigenvectors if large else split)(*system, centre, _BOLDEST_SPLIT)
        poles = poles_in(form, regular, noise, centre)
        # Within a larger block, the rounding of its Schur form may move the poles by any amount.
        if len(again := np.flatnonzero(~(poles.settled & is_simple(form.T, form.labels)).all(axis=1))):
            better = refined(tuple(matrix[again] for matrix in system), select(form, again), centre, _BOLDEST_SPLIT)
            put(poles, again, poles_in(better, regular[again], noise[again], centre))
            form.converged[again] = better.converged
        # The second merging joins the chains of one pole, which scatter by different amounts.
        own = on_boundary(_merged(_merged(poles, centre), centre), centre)
        if centre:  # a delay
            own[np.abs(own) <= np.minimum(poles.radius, FEW_ROUNDINGS * n * largest(regular)[:, 0])] = 0
        values[part.rows, rest], found[part.rows] = own, form.converged & np.isfinite(own).all(axis=1)
    values[~found] = 0
    sort_rows(values, not np.iscomplexobj(A))
    return values, found


def _merged(poles: Poles, centre: float) -> Poles:
    """The poles, with each set that rounding may have scattered from one point back at its mean."""
    values, radius = poles.values.copy(), poles.radius
    gaps = np.abs(values[:, :, None] - values[:, None, :])
    for rows, states in groups_by_size(
        connected(gaps <= _SCATTER * np.minimum(radius[:, :, None], radius[:, None, :]))
    ):
        own = values[rows, states]
        mean = own[:, :1] + (own - own[:, :1]).mean(axis=1, keepdims=True)
        moment = np.abs(((own - mean) ** 2).sum(axis=1, keepdims=True))
        values[rows, states] = np.where(moment <= _SECOND_MOMENT * np.abs(mean - centre) ** 2, mean, own)
    return poles._replace(values=values)
