"""Giving modal and Jordan forms the relative degrees, zeros at the centre and hidden integrators of their models."""

from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.moments import count_vanishing_moments, hold_moments
from fastcanon._methods.matrices.stacks import block_inverse
from fastcanon._methods.statespace.chains import Ports
from fastcanon._methods.statespace.integrators import Expansion
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace
from fastcanon._models.terms import RESIDUE_NOISE

CORRECTION_LIMIT = ERROR_BOUND / 10  # the response error that structure is worth
_GAIN_ACCURACY = 2e-7  # a fifth of what a user is promised
_MOST_CHANNELS = 64  # more have far more moments than a modal form has entries


class Corrected(NamedTuple):
    error: Array  # what the correction has added
    held: Array  # whether the form now has all the structure of its model
    lost: Array  # whether it has lost a gain or, with one channel, anything else: several have too many moments to keep


def relative_degrees(model: StateSpace) -> Array:
    """Of each channel within rounding, (rows, inputs, outputs); 0 if there are too many channels to keep them."""
    degrees = np.zeros((len(model), *model.D.shape[:0:-1]), np.int64)
    if degrees.shape[1] * degrees.shape[2] <= _MOST_CHANNELS:
        matrices = model.A, model.B, model.C, model.D
        count_vanishing_moments(*(np.ascontiguousarray(matrix, model.A.dtype) for matrix in matrices), degrees)
    return degrees


def correct_residues(
    form: tuple[Array, Array, Array, Array], ports: Ports, degrees: Array, influence: Array, limit: Array,
    centre: float = 0.0, expansion: Expansion | None = None,
) -> Corrected:  # fmt: skip
    """Correct, in place, whichever of B and C holds the residues of these forms. See `hold_moments`."""
    A, B, C, D = form
    B, C = B[:, :, : ports.inputs], C[:, : ports.outputs]
    if not ports.in_c:  # the dual, with the states reversed
        A, B, C = A[:, ::-1, ::-1].swapaxes(1, 2), C.swapaxes(1, 2)[:, ::-1], B[:, ::-1].swapaxes(1, 2)
        D, degrees, influence = D.swapaxes(1, 2), degrees.swapaxes(1, 2), influence[:, ::-1]
        expansion = expansion and Expansion(*(array.swapaxes(-1, -2) for array in expansion))
    count, n, inputs = B.shape
    others, vanish = np.empty((count, 0, inputs, n), A.dtype), np.empty((count, 0, inputs, C.shape[1]), A.dtype)
    if expansion:
        others, vanish = _sums_at_centre(A, B, D, centre, expansion)
    corrected, added, held = np.ascontiguousarray(C), np.empty(count), np.empty(count, bool)
    A, B, degrees, influence = map(np.ascontiguousarray, (A, B, degrees, influence))
    hold_moments(A, B, corrected, degrees, others, vanish, influence, limit, added, held)
    C[...] = corrected
    lost = ~held & (D.shape[1:] == (1, 1))
    if expansion:
        settling = others[:, expansion.hidden.shape[1]].swapaxes(1, 2)
        gain = D - corrected @ settling
        allowed = _GAIN_ACCURACY * np.abs(expansion.gain) + expansion.gain_noise
        allowed += expansion.flat[:, 0] * RESIDUE_NOISE * (np.abs(corrected) @ np.abs(settling))
        lost |= (np.abs(gain - expansion.gain) > allowed).any(axis=(1, 2))
    return Corrected(added, held & ~lost, lost)


def _sums_at_centre(A: Array, B: Array, D: Array, centre: float, expansion: Expansion) -> tuple[Array, Array]:
    """The `others` and `vanish` of `hold_moments`: first for the hidden powers, then for the zeros."""
    M = A - centre * np.eye(A.shape[1])
    chained = ~np.tril(M).any(axis=2, keepdims=True) & ~np.tril(M).any(axis=1)[..., None]
    G = block_inverse(np.where(chained, np.eye(A.shape[1]), M))
    vectors, falling, rising = [], B * chained, B * ~chained
    for _ in range(expansion.hidden.shape[1]):
        vectors.append(falling)
        falling = M @ falling
    for _ in range(expansion.flat.shape[1]):
        rising = G @ rising
        vectors.append(rising)
    vanish = np.where(np.concatenate([expansion.hidden, expansion.flat], axis=1), 0, np.nan).astype(A.dtype)
    vanish[:, expansion.hidden.shape[1]] -= D
    return np.ascontiguousarray(np.stack(vectors, axis=1).swapaxes(2, 3)), np.ascontiguousarray(vanish.swapaxes(2, 3))
