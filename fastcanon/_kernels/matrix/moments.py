"""Keeping the sums that vanish in a model vanishing in its modal form.

A relative degree, a zero at s = 0 or z = 1 and a hidden integrator each make some sum c v vanish,
where c is a row of the modal C. Rounding leaves a little of it, which would read as a zero far away
or a small gain. So c gets the least relative change that removes it. The sums are nearly dependent:
the worst is taken first, by Gram-Schmidt, and none that is within rounding already.
"""

import math

import numpy as np

from fastcanon._kernels.arithmetic import conj, norm, taxicab
from fastcanon._kernels.codes import EPS, FEW_ROUNDINGS
from fastcanon._simd.jit import Array, entry, kernel

MOST_MOMENTS = 32  # no modal form can show a higher relative degree: its moments all cancel to rounding
_VANISHED = 4e-15  # of its terms: far enough below RESIDUE_NOISE to survive a change of form
_DEPENDENT = 1e-26  # the squared length that is left of a unit vector in the span of the others
# A refined residue is right to EPS of itself plus EPS^2 of the response. So the faintest take the
# corrections, but within this factor, beyond which the other residues would drop out of the sums.
_MOST_DOUBT = 1e6
_ROUNDS = 4  # each can shrink a residue that is all error by the precision


@kernel
def _advance(A: Array, v: Array, out: Array) -> None:
    """out = A v for a quasi-triangular A."""
    for i in range(len(A)):
        total = 0 * v[i]
        for j in range(max(i - 1, 0), len(A)):
            total += A[i, j] * v[j]
        out[i] = total


@kernel
def _count_vanishing(A: Array, b: Array, C: Array, d: Array, counts: Array, powers: Array, sizes: Array) -> None:
    """For each output, how many of D, C b, C A b and so on vanish within the rounding of their terms."""
    n = len(A)
    for i in range(n):
        powers[0, i], sizes[0, i] = b[i], taxicab(b[i])
    for i in range(len(C)):
        counts[i] = d[i] == 0
    for k in range(min(n, MOST_MOMENTS)):
        power, size, still_open = powers[k & 1], sizes[k & 1], False
        for i in range(len(C)):
            value, terms = 0 * power[0], 0.0
            for j in range(n):
                value, terms = value + C[i, j] * power[j], terms + taxicab(C[i, j]) * size[j]
            if counts[i] == k + 1 and taxicab(value) <= (k + 2) * FEW_ROUNDINGS * terms < np.inf:
                counts[i], still_open = k + 2, True
        if not still_open:
            return
        for i in range(n):
            value, terms = 0 * power[0], 0.0
            for j in range(n):
                value, terms = value + A[i, j] * power[j], terms + taxicab(A[i, j]) * size[j]
            powers[~k & 1, i], sizes[~k & 1, i] = value, terms


@entry
def count_vanishing_moments(A: Array, B: Array, C: Array, D: Array, counts: Array) -> None:
    """`counts`, (rows, inputs, outputs), gets each channel's relative degree, or MOST_MOMENTS + 1 if that is less."""
    powers, sizes = np.empty((2, A.shape[1]), A.dtype), np.empty((2, A.shape[1]))
    for row in range(len(A)):
        for j in range(D.shape[2]):
            _count_vanishing(A[row], B[row, :, j], C[row], D[row, :, j], counts[row, j], powers, sizes)


@kernel
def _worst(c: Array, sums: Array, hopeless: Array) -> tuple[int, complex]:
    """The sum that is furthest from vanishing, or -1, and its value. The last entry of each is a constant."""
    worst, excess, miss = -1, _VANISHED, 0 * c[0]
    for k in range(len(sums)):
        value, terms = sums[k, c.size], taxicab(sums[k, c.size])
        for a in range(c.size):
            value, terms = value + c[a] * sums[k, a], terms + taxicab(c[a] * sums[k, a])
        if taxicab(value) > excess * terms and not hopeless[k]:
            worst, excess, miss = k, taxicab(value) / terms, value
    return worst, miss


@kernel
def _orthonormalise(directions: Array, k: int) -> float:
    """Make row k a unit vector at right angles to those before it. Returns the squared length that was left."""
    new, length = directions[k], 0.0
    for other in range(2 * k):  # twice is enough
        old, overlap = directions[other % k], 0 * new[0]
        for a in range(new.size):
            overlap += conj(old[a]) * new[a]
        for a in range(new.size):
            new[a] -= overlap * old[a]
    for a in range(new.size):
        length += norm(new[a])
    factor = 1 / math.sqrt(length)
    for a in range(new.size):
        new[a] *= factor
    return length


@kernel
def _correct(
    A: Array, c: Array, sums: Array, influence: Array, limit: float, scratch: tuple[Array, ...]
) -> float:  # fmt: skip
    """One round of corrections, with the sizes that c has now. Returns the error that they add, at most `limit`."""
    doubts, weights, directions, hopeless = scratch
    n, added, taken = c.size, 0.0, 0
    for a in range(n):
        partner = a - 1 if a and A[a, a - 1] != 0 else a + 1 if a + 1 < n and A[a + 1, a] != 0 else a
        doubts[a] = min(1 + EPS / influence[a], _MOST_DOUBT)
        weights[a] = doubts[a] * max(taxicab(c[a]), taxicab(c[partner]))
    for _ in range(len(sums)):
        worst, miss = _worst(c, sums, hopeless)
        if worst < 0 or taken == n:
            break
        direction, largest, slope, effect = directions[taken], 0.0, 0 * miss, 0.0
        for a in range(n):
            largest = max(largest, weights[a] * taxicab(sums[worst, a]))
        for a in range(n):
            direction[a] = conj(sums[worst, a]) * (weights[a] * (1 / largest))
        independent = _orthonormalise(directions, taken) > _DEPENDENT
        for a in range(n):
            slope += sums[worst, a] * weights[a] * direction[a]
            effect += influence[a] * doubts[a] * taxicab(direction[a])
        step = miss * (1 / slope.real)
        if not (independent and added + effect * taxicab(step) <= limit):
            hopeless[worst] = True
            continue
        added, taken = added + effect * taxicab(step), taken + 1
        for a in range(n):
            changed = c[a] - step * direction[a] * weights[a]
            c[a] = changed if taxicab(changed) > _VANISHED * taxicab(c[a]) else 0.0
    for k in range(len(sums)):
        hopeless[k] = False
    return added


@entry
def hold_moments(
    A: Array, B: Array, C: Array, degrees: Array, others: Array, vanish: Array, influence: Array, limit: Array,
    added: Array, held: Array,
) -> None:  # fmt: skip
    """Correct the C of modal forms, in place, for channels of these relative `degrees`, (rows, inputs, outputs).

    `others`, (rows, k, inputs, states), holds further vectors v, and `vanish`, (rows, k, inputs, outputs),
    the constant that c v + constant vanishes with, or NaN. `influence` is the response error that a
    relative change of each state's residue makes. A row takes corrections up to its `limit`; `added`
    gets the error that they make, and `held` whether all its sums vanish.
    """
    n, (_, inputs, outputs) = A.shape[1], degrees.shape
    sums = np.empty((inputs * (min(n, MOST_MOMENTS) + others.shape[1]), n + 1), A.dtype)
    hopeless = np.zeros(len(sums), np.bool_)
    scratch = np.empty(n), np.empty(n), np.empty((n, n), A.dtype), hopeless
    for row in range(len(A)):
        added[row], held[row] = 0.0, True
        for i in range(outputs):
            count = 0
            for j in range(inputs):
                degree = degrees[row, j, i]
                for k in range(degree - 1 if degree <= min(n, MOST_MOMENTS) else 0):
                    if k:
                        _advance(A[row], sums[count - 1], sums[count])
                    for a in range(0 if k else n):
                        sums[count, a] = B[row, a, j]
                    sums[count, n] = 0.0
                    count += 1
                for k in range(others.shape[1]):
                    if vanish[row, k, j, i] == vanish[row, k, j, i]:
                        for a in range(n):
                            sums[count, a] = others[row, k, j, a]
                        sums[count, n] = vanish[row, k, j, i]
                        count += 1
            error, rounds = 0.0, 0
            while _worst(C[row, i], sums[:count], hopeless)[0] >= 0:
                if rounds == _ROUNDS:
                    held[row] = False
                    break
                error += _correct(A[row], C[row, i], sums[:count], influence[row], limit[row] - error, scratch)
                rounds += 1
            added[row] = max(added[row], error)
