"""One simple mode of a real system, written as a real block in coordinates that any basis shares."""

from fastcanon._kernels.arithmetic import norm, quotient
from fastcanon._simd.jit import Array, kernel

# The first channel whose share of a mode is at least this, of the largest, fixes the mode's scale.
PIVOT_SHARE = 1e-3


@kernel
def _pivot(entries: Array, noise: float) -> int:
    """The entry to normalise, or -1 if the mode is hidden from all of them."""
    largest = 0.0
    for k in range(entries.size):
        largest = max(largest, norm(entries[k]))
    for k in range(entries.size if largest > noise * noise else 0):
        if norm(entries[k]) >= PIVOT_SHARE**2 * largest:
            return k
    return -1


@kernel
def place_mode(
    pole: complex, b: Array, c: Array, inputs: int, in_c: bool, noise: float, at: int, A: Array, B: Array, C: Array
) -> int:
    """Write the mode x' = pole x + b u, y = c x (and its conjugate) at state `at`. Returns its size.

    One entry among the first `inputs` of b, or of c, becomes exactly 1, unless all are within `noise`.
    """
    pair = pole.imag != 0
    pivot = _pivot(b[:inputs] if in_c else c, noise)
    unit = -0.5j if pair and not in_c else 1.0 + 0j
    into_c = 1.0 + 0j if pivot < 0 else b[pivot] if in_c else quotient(unit, c[pivot])
    into_b = quotient(1.0, into_c)
    for j in range(b.size):
        value = unit if in_c and j == pivot else b[j] * into_b
        B[at, j] = value.imag + 0.0
        B[at + pair, j] = value.real + 0.0
    for i in range(c.size):
        value = unit if not in_c and i == pivot else c[i] * into_c
        C[i, at] = 0.0 - 2 * value.imag
        C[i, at + pair] = (1 + pair) * value.real + 0.0
    A[at, at] = A[at + pair, at + pair] = pole.real + 0.0
    if pair:
        A[at, at + 1], A[at + 1, at] = pole.imag, -pole.imag
    return 1 + pair
