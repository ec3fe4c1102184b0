"""Keeping the relative degree and the zeros at s = 0 on the way back to continuous time.

Sampled numbers hold these only within their rounding, which the logarithm magnifies. Left alone, that
would turn into far zeros, and into zeros beside the origin.
"""

from collections.abc import Iterator

import numpy as np

from fastcanon._kernels.codes import FEW_ROUNDINGS
from fastcanon._methods.analysis.sampling.precise import inverse
from fastcanon._models.batch import Array

# How far rounding z may have moved x = log z, times the few powers of it in a moment.
POLE_NOISE = 4 * FEW_ROUNDINGS


def _powers(start: Array, matrix: Array) -> Iterator[Array]:
    """start, start M, start M^2 and so on, each in a scale of its own."""
    for _ in range(matrix.shape[1]):
        yield start
        start = (start[:, None] @ matrix)[:, 0]
        size = np.abs(start).max(axis=1, keepdims=True)
        start = start / np.where(size > 0, size, 1)


class _Adjustment:
    """The least change of b, in units of its noise, that meets one linear condition after another."""

    def __init__(self, b: Array, noise: Array) -> None:
        self.b, self.noise = b, noise * np.abs(b)
        self.used: list[Array] = []  # orthonormal directions that would disturb the conditions met so far

    def annul(self, weights: Array, constant: Array | float, asked: Array, reach: Array | float) -> Array:
        """Make constant + weights . b vanish if that takes at most `reach` times the noise. Returns where it does."""
        value = constant + (weights * self.b).sum(axis=1)
        direction = weights * self.noise
        whole = np.abs(direction).sum(axis=1)
        for other in 2 * self.used:  # twice, for orthogonality
            direction = direction - other * (other.conj() * direction).sum(axis=1, keepdims=True)
        free, length = np.abs(direction).sum(axis=1), np.linalg.norm(direction, axis=1)
        moved = asked & (np.abs(value) <= reach * free) & (free > FEW_ROUNDINGS * whole)
        vanishes = np.abs(value) <= FEW_ROUNDINGS * np.abs(weights * self.b).sum(axis=1)
        if moved.any():
            self.used.append(np.where(moved[:, None], direction / length[:, None], 0))
            self.b = self.b - self.noise * self.used[-1].conj() * np.where(moved, value / length, 0)[:, None]
        return moved | (asked & vanishes)

    def annul_run(self, rows: Iterator[Array], first: Array | float, asked: Array, reach: Array | float) -> None:
        """Annul conditions until one is beyond the noise. Only the first has a constant."""
        for place, weights in enumerate(rows):
            if not asked.any():
                break
            asked = self.annul(weights, 0.0 if place else first, asked, reach)


def restore_moments(
    A: Array, b: Array, C: Array, d: Array, noise: Array, regular: Array, finite_gain: Array, reach: Array | float
) -> Array:
    """A column b of B, moved so that leading Markov parameters, and leading moments at s = 0, vanish if they nearly do.

    `noise` is b's relative uncertainty, and for the moments at 0 `reach` times that. Those are taken with
    the `regular` matrix in place of A, and only in the rows with a `finite_gain`.
    """
    adjustment, undo = _Adjustment(b, noise), inverse(regular)
    for output in range(C.shape[1]):
        adjustment.annul_run(_powers(C[:, output], A), 0.0, d[:, output] == 0, 1.0)
    for output in range(C.shape[1]):
        static = -(C[:, output, None] @ undo)[:, 0]
        adjustment.annul_run(_powers(static, undo), d[:, output], finite_gain, reach)
    return adjustment.b
