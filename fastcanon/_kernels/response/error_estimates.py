"""Estimating the error of a time response from the sizes of its modes.

The modes' data carry rounding, and the modal form its own response error. From a transfer function
that error stays with each mode. From state space it is known only against the peak of the frequency
response, and not at all for the slowest poles, so it may sit in any mode.
"""

import math
from typing import NamedTuple

from fastcanon._kernels.codes import EPS
from fastcanon._kernels.probes import NOISE_FLOOR, OFFSET
from fastcanon._simd.jit import Array, kernel

# Where a form came from: blocks of a transfer function, or modes of a state-space model; or it is the
# model itself, whose error shows only when it is run again with its rounding made worse.
FROM_POLES, FROM_MATRICES, AS_GIVEN, ROUGHENED = range(4)
ROUNDING = 4 * EPS
_SCHUR_ROUNDING = 1e3 * EPS  # of the fastest pole, in a pole that no probe checks


class Life(NamedTuple):
    """How a mode behaves between two times."""

    speed: float  # the distance of its pole from s = 0 or z = 1
    decay: float
    lasts: float
    size: float  # the largest |exp(p t)|
    drift: float  # by how many roundings one in the pole changes it


@kernel
def life_of(pole: complex, discrete: bool, start: float, stop: float) -> Life:
    growth = math.log(max(abs(pole), 1e-3)) if discrete else pole.real
    lasts = min(stop, start - 1 / growth) if growth < 0 else stop
    size = math.exp(growth * (start if growth < 0 else stop))
    return Life(abs(pole - discrete), abs(growth), lasts, size, lasts * (1.0 if discrete else abs(pole)))


@kernel
def block_error(A: Array, first: int, size: int, discrete: bool, start: float, stop: float, error: float) -> float:
    """The relative error of a chain's terms: its poles' rounding, and what merging them may have cost."""
    drift = swing = 0.0
    for i in range(first, first + size):
        turn = 0.0
        for j in range(max(first, i - 1), min(first + size, i + 2)):
            turn += abs(A[i, j] * A[j, i]) if j != i else 0.0
        life = life_of(complex(A[i, i], math.sqrt(turn)), discrete, start, stop)
        drift, swing = max(drift, life.drift), max(swing, OFFSET * life.speed * life.lasts)
    return ROUNDING * (1 + drift) + (error * max(1.0, swing) ** size if error else 0.0)


@kernel
def unplaced_error(poles: Array, sizes: Array, discrete: bool, stop: float, error: float, integrated: bool) -> float:
    """The absolute error that the modes of a state-space model may hide, for a unit step or impulse.

    `sizes` are the modes' largest residues.
    """
    fastest = 0.0
    for k in range(poles.size):
        fastest = max(fastest, abs(poles[k]))
    floor = NOISE_FLOOR * (math.pi if discrete else fastest)
    peak, spread, unchecked = 0.0, 1.0, 0.0
    for k in range(poles.size):
        life = life_of(poles[k], discrete, 0.0, stop)
        peak += sizes[k].real / max(min(life.decay, life.speed) + OFFSET * life.speed, 0.5 * floor, 1e-300)
        spread = max(spread, life.size * (1 + OFFSET * life.speed * life.lasts))
        if life.speed <= floor:
            unchecked += sizes[k].real * life.size * life.lasts * (life.lasts if integrated else 1.0)
    return error * peak * spread * (1.0 if integrated else fastest) + _SCHUR_ROUNDING * fastest * unchecked
