"""What a list of poles says about stability.

Whether rounding could have put a pole on the boundary is decided once, where the poles are found, and
such a pole is put there. So nothing here looks at the model, or compares one pole with another.
"""

import numpy as np

from fastcanon._kernels.codes import FEW_ROUNDINGS
from fastcanon._models.batch import Array


def at_centre(roots: Array, discrete: bool) -> Array:
    """Which roots lie at s = 0 or z = 1."""
    return np.abs(roots - 1) <= FEW_ROUNDINGS if discrete else roots == 0


def not_decaying(poles: Array, discrete: bool) -> Array:
    """Which poles lie on the stability boundary, within their own rounding, or beyond it. Padding does not."""
    return np.abs(poles) >= 1 - FEW_ROUNDINGS if discrete else poles.real >= -FEW_ROUNDINGS * np.abs(poles.imag)


def same_structure(poles: Array, others: Array, discrete: bool) -> Array:
    """The rows whose two lists agree in their counts: of all poles, of integrators, and of those that do not decay."""

    def counts(roots: Array) -> Array:
        return np.sum([~np.isnan(roots), at_centre(roots, discrete), not_decaying(roots, discrete)], axis=-1)

    return (counts(poles) == counts(others)).all(axis=0)
