"""Deciding which systems are real."""

from typing import Any

import numpy as np

from fastcanon._models.batch import Array, values
from fastcanon._models.door import any_in_row
from fastcanon._models.kinds import Model, PartialFractions, ZerosPolesGain


def pair_up(roots: Array, powers: Array | None = None, residues: Array | None = None) -> Array:
    """Whether each list of roots (with their residues) is its own conjugate.

    Lists that are so within rounding are made so exactly, in place.
    """
    from fastcanon._kernels.rational.conjugates import snap_to_conjugates

    *shape, width = roots.shape
    count = int(np.prod(shape, dtype=int))
    symmetric = np.ones(count, bool)
    if roots.size:
        powers = np.ones(roots.shape, np.int32) if powers is None else powers
        residues = np.empty((count, width, 0), complex) if residues is None else residues
        terms = residues.reshape(count, width, residues.size // roots.size)
        snap_to_conjugates(roots.reshape(count, width), powers.reshape(count, width), terms, symmetric)
    return symmetric.reshape(shape)


def is_complex(model: Model) -> bool:
    """Whether the model's dtypes allow for complex systems."""
    witness: Any = getattr(model, "gain", getattr(model, "direct", None))
    return any(map(np.iscomplexobj, values(model).values() if witness is None else [witness]))


def real_rows(model: Model) -> Array:
    """Which systems of a flat batch have real coefficients."""
    if not is_complex(model):
        return np.ones(model.shape, bool)
    if isinstance(model, ZerosPolesGain):
        faults = [model.gain.imag != 0, ~pair_up(model.zeros.copy()), ~pair_up(model.poles.copy())]
    elif isinstance(model, PartialFractions):
        faults = [model.direct.imag != 0, ~pair_up(model.poles.copy(), model.powers, model.residues.copy())]
    else:
        faults = [array.imag != 0 for array in values(model).values()]
    return ~np.any([any_in_row(fault, model.shape) for fault in faults], axis=0)
