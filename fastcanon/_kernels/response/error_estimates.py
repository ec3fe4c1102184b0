"""Estimating the error of a time response from the sizes of its modes.

The modes' data carry rounding, and the fractions or blocks their own response error. From a transfer
function that error stays with each mode. From state space it is known only against the peak of the
frequency response, so it may sit in any mode.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.arithmetic import maximum, minimum, modulus, taxicab
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.probes import OFFSET
from fastcanon._simd.jit import Array, kernel

# Where a form came from: poles that were given, the roots of a polynomial, or the modes of a state-space model;
# or it is the model itself, whose error shows only when it is run again with its rounding made worse.
GIVEN_POLES, FROM_POLES, FROM_MATRICES, AS_GIVEN, ROUGHENED = range(5)
STEP, IMPULSE, FREE, FORCED = range(4)  # what drives the model
ROUNDING = 4 * EPS
_DEAD_BEAT = 1e-3  # a discrete pole that is smaller still lasts no shorter


class Fractions(NamedTuple):
    """Of one system: `residues` is (n, channels), and `direct` (k, channels)."""

    poles: Array
    residues: Array
    powers: Array
    direct: Array


class Life(NamedTuple):
    """How a mode behaves between two times."""

    speed: float  # the distance of its pole from s = 0 or z = 1
    decay: float
    lasts: float
    size: float  # the largest |exp(p t)|


@kernel
def life_of(pole: complex, discrete: bool, start: float, stop: float) -> Life:
    growth = math.log(maximum(modulus(pole), _DEAD_BEAT)) if discrete else pole.real
    if growth < 0:
        size = math.exp(growth * start) if start else 1.0
        return Life(modulus(pole - discrete), -growth, minimum(stop, start - 1 / growth), size)
    return Life(modulus(pole - discrete), growth, stop, math.exp(growth * stop))


@kernel
def chain_error(speed: float, lasts: float, length: int, discrete: bool, origin: int, error: float) -> float:
    """The relative error of a chain's terms: its poles' rounding, and what the response `error` may hide.

    The probes stand OFFSET * speed from the pole, so they blur what takes longer than the inverse to show.
    """
    drift = lasts * (1.0 if discrete and speed and origin != GIVEN_POLES else speed)
    own_error = error * (1.0 + OFFSET * speed * lasts) ** length if error and origin != FROM_MATRICES else 0.0
    return ROUNDING * (1.0 + drift) + own_error


@kernel
def block_error(A: Array, first: int, size: int, discrete: bool, start: float, stop: float, error: float) -> float:
    """`chain_error` for a diagonal block of a transfer function's real form."""
    worst = 0.0
    for i in range(first, first + size):
        turn = 0.0
        for j in range(max(first, i - 1), min(first + size, i + 2)):
            turn += abs(A[i, j] * A[j, i]) if j != i else 0.0
        life = life_of(complex(A[i, i], math.sqrt(turn)), discrete, start, stop)
        worst = maximum(worst, chain_error(life.speed, life.lasts, size, discrete, FROM_POLES, error))
    return worst


@kernel
def unplaced_error(system: Fractions, discrete: bool, start: float, stop: float, drive: int) -> float:
    """The absolute error that a response error of 1 may hide in fractions, for a drive of size 1.

    A probe at a distance d from a pole lets its residue be off by d times the peak of the frequency
    response, and the pole by what changes the response there as much. The nearest probe to an integrator
    is the lowest of the other poles. The modes' errors are taken as independent.
    """
    poles, residues, powers, direct = system
    lowest = np.inf
    for k in range(poles.size):
        speed = modulus(poles[k] - discrete)
        lowest = minimum(lowest, 0.5 * speed) if speed else lowest
    lowest = lowest if lowest < np.inf else 0.5
    peak = squares = 0.0
    for channel in range(direct.shape[1] if len(direct) else 0):
        peak = maximum(peak, abs(direct[len(direct) - 1, channel]))
    for k in range(poles.size):
        strongest = 0.0
        for channel in range(residues.shape[1]):
            strongest = maximum(strongest, taxicab(residues[k, channel]))
        if poles[k].imag < 0 or (not strongest and (powers[k] > 1 or poles[k] == discrete)):
            continue
        life = life_of(poles[k], discrete, start if drive != STEP else 0.0, stop)
        distance = minimum(life.decay, life.speed) + OFFSET * life.speed if life.speed else lowest
        peak += strongest / distance ** powers[k]
        swing = distance * life.lasts
        hidden = distance * life.size * (1.0 + swing) ** (powers[k] - (life.speed == 0))
        if drive == STEP:
            hidden *= minimum(stop, 2 / life.speed)
        elif drive == FORCED:
            hidden *= life.lasts
        squares += hidden * hidden
    return peak * math.sqrt(squares) if peak else 0.0
