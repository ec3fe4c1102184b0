"""Block-diagonal realizations from chains (see `chains`): pure placement, exact in every entry.

With the residues in C, each chain must run from its last state to its first.
"""

import numpy as np

from fastcanon._kernels.rational.chains import chain_end
from fastcanon._kernels.runtime.jit import Array, entry, kernel


@kernel
def _clear(array: Array) -> None:
    for k in range(array.size):
        array[k] = 0


@entry
def assemble_jordan(
    poles: Array,
    terms: Array,
    powers: Array,
    order: Array,
    in_c: bool,
    A: Array,
    B: Array,
    C: Array,
    blocks: Array,
) -> None:
    """Complex bidiagonal blocks. A is (rows, n * n); B, C and blocks are (rows, n)."""
    width = poles.shape[1]
    units, numbers = (B, C) if in_c else (C, B)
    for row in range(len(poles)):
        _clear(A[row])
        for k in range(width):
            B[row, k], C[row, k], blocks[row, k] = 0.0, 0.0, 0
        first = count = 0
        while first < order[row]:
            stop = chain_end(powers[row], first)
            for j in range(first, stop):
                state = first + stop - 1 - j if in_c else j
                A[row, state * (width + 1)], numbers[row, state] = poles[row, j], terms[row, j]
                if state + 1 < stop:
                    A[row, state * (width + 1) + 1] = 1.0
            units[row, stop - 1 if in_c else first], blocks[row, count] = 1.0, stop - first
            first, count = stop, count + 1


@kernel
def _place_rotations(poles: Array, terms: Array, at: int, in_c: bool, A: Array, numbers: Array) -> None:
    """A chain above the real axis and its mirror image, as 2-by-2 rotations joined by identities."""
    width, k = numbers.size, poles.size
    for j in range(k):
        state = at + 2 * (k - 1 - j if in_c else j)
        corner, pole, term = state * (width + 1), poles[j], terms[j]
        A[corner], A[corner + 1] = pole.real, pole.imag
        A[corner + width], A[corner + width + 1] = -pole.imag, pole.real
        if state + 2 < at + 2 * k:
            A[corner + 2] = A[corner + width + 3] = 1.0
        numbers[state + in_c], numbers[state + 1 - in_c] = 2 * term.real + 0.0, 0.0 - 2 * term.imag


@kernel
def _place_chain(poles: Array, terms: Array, at: int, in_c: bool, A: Array, numbers: Array) -> None:
    """A chain that is its own conjugate. A pair in it, sigma +- j omega, is [[sigma, 1], [-omega^2, sigma]]."""
    width, k, open_pair = numbers.size, poles.size, False
    for place in range(k):
        j, corner = k - 1 - place if in_c else place, (at + place) * (width + 1)
        A[corner], numbers[at + place] = poles[j].real, terms[j].real + 0.0
        if place + 1 < k:
            A[corner + 1] = 1.0
        if open_pair:
            A[corner - 1] = -poles[j].imag * poles[j].imag
        open_pair = poles[j].imag != 0 and not open_pair


@entry
def assemble_modal(
    poles: Array,
    terms: Array,
    powers: Array,
    order: Array,
    in_c: bool,
    A: Array,
    B: Array,
    C: Array,
    blocks: Array,
) -> None:
    """Real blocks of real systems. A is (rows, n * n); B, C and blocks are (rows, n)."""
    units, numbers = (B, C) if in_c else (C, B)
    _assemble_modal(poles, terms, powers, order, in_c, A, units, numbers, blocks)


@kernel
def _assemble_modal(
    poles: Array, terms: Array, powers: Array, order: Array, in_c: bool, A: Array, units: Array, numbers: Array,
    blocks: Array,
) -> None:  # fmt: skip
    for row in range(len(poles)):
        _clear(A[row])
        for k in range(poles.shape[1]):
            units[row, k], numbers[row, k], blocks[row, k] = 0.0, 0.0, 0
        first = count = np.int64(0)
        while first < order[row]:
            stop, below = chain_end(powers[row], first), True
            for j in range(first, stop):
                below &= poles[row, j].imag < 0
            end = 2 * stop - first if below else stop
            if end > order[row]:  # not a real system after all: the caller marks it
                break
            if below:
                _place_rotations(
                    poles[row, stop:end], terms[row, stop:end], first, in_c, A[row], numbers[row]
                )
            else:
                _place_chain(poles[row, first:end], terms[row, first:end], first, in_c, A[row], numbers[row])
            units[row, end - 1 if in_c else first], blocks[row, count] = 1.0, end - first
            first, count = end, count + 1
