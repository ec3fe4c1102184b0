"""The response of real block-diagonal models to sampled inputs, from rest.

Between samples the input is held or linear, so each interval is crossed exactly: simple modes in
closed form, larger blocks by their transition matrix in twice the precision.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import taxicab
from fastcanon._kernels.probes import OFFSET
from fastcanon._kernels.response.error_estimates import (
    AS_GIVEN,
    FROM_MATRICES,
    FROM_POLES,
    ROUNDING,
    block_error,
    life_of,
    unplaced_error,
)
from fastcanon._kernels.response.flow import RUNGS, Flow, augment, build_ladder, transition
from fastcanon._kernels.response.modes import mode_input, mode_output, propagate, simple_pole
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES
from fastcanon._simd.tiles import bits, load, real_tile, splat, store


@kernel
def _drive_mode(
    pole: complex, b: Array, c: Array, gaps: Array, discrete: bool, linear: bool, u: Array, y: Array, steps: Array
) -> tuple[float, float]:
    """Returns the largest state, and a running bound on its rounding in units of ROUNDING."""
    state, now = 0j, 0j
    for source in range(b.size):
        now += b[source] * u[0, source]
    largest = rounding = worst = kept = 0.0
    for k in range(len(u) - 1):
        lane = k % LANES
        if lane == 0 and (k == 0 or bits(load(gaps, k) != load(gaps, k - LANES))):
            h = load(gaps, k)
            free, step, ramp = propagate(pole, h, discrete)
            store(steps[0], 0, free)
            store(steps[1], 0, step)
            store(steps[2], 0, ramp / h if linear else splat(0j))
            store(steps[3], 0, abs(free) + 1j * (1.0 + h * (1.0 if discrete else abs(pole))))
        following = 0j
        for source in range(b.size):
            following += b[source] * u[k + 1, source]
        held, slope = steps[1, lane] * now, steps[2, lane] * (following - now)
        kept = taxicab(state) * steps[3, lane].imag
        rounding = steps[3, lane].real * (rounding + kept) + taxicab(held) + taxicab(slope)
        state, now = steps[0, lane] * state + (held + slope), following
        largest, worst = max(largest, taxicab(state)), max(worst, rounding)
        for output in range(c.size):
            y[k + 1, output] += c[output].real * state.real - c[output].imag * state.imag
    return largest, worst


@kernel
def _drive_block(
    flow: Flow, C: Array, first: int, size: int, gaps: Array, u: Array, y: Array, work: Array, state: Array
) -> float:
    """Returns the largest sum of the sizes of an output's terms."""
    k, m, matrix, largest = len(flow.M), u.shape[1], flow.ladder[RUNGS], 0.0
    for i in range(k):
        state[0, i] = state[1, i] = 0.0
    for sample in range(len(u) - 1):
        if sample == 0 or gaps[sample] != gaps[sample - 1]:
            transition(flow, gaps[sample], real_tile(work, 0), real_tile(work, 2 * k))
        for i in range(size, k):
            source = (i - size) % m
            slope = (u[sample + 1, source] - u[sample, source]) / gaps[sample]
            state[0, i] = u[sample, source] if i < size + m else slope
        for i in range(size):
            total = twofold.widen(0.0)
            for j in range(k):
                total = twofold.add(
                    total, twofold.multiply((state[0, j], state[1, j]), (matrix[0, i, j], matrix[1, i, j]))
                )
            state[2, i], state[3, i] = twofold.normalise(total)
        for i in range(size):
            state[0, i], state[1, i] = state[2, i], state[3, i]
        for output in range(len(C)):
            total, terms = twofold.widen(0.0), 0.0
            for i in range(size):
                term = twofold.multiply((state[0, i], state[1, i]), C[output, first + i])
                total, terms = twofold.add(total, term), terms + abs(term[0])
            y[sample + 1, output] += twofold.narrow(total)
            largest = max(largest, terms)
    return largest


@kernel
def _drive(
    system: tuple[Array, ...],
    error: float,
    origin: int,
    discrete: bool,
    linear: bool,
    gaps: Array,
    u: Array,
    y: Array,
    scratch: tuple[Array, ...],
) -> float:
    """Add every block's response to y. Returns the estimate of its absolute error."""
    (A, B, C, blocks), (numbers, M, ladder, work, state) = system, scratch
    b, c = numbers[4, : B.shape[1]], numbers[5, : len(C)]
    stop = span = push = 0.0
    for sample in range(len(u)):
        for source in range(b.size):
            push = max(push, abs(u[sample, source]))
    for sample in range(len(u) - 1):
        stop, span = stop + gaps[sample], max(span, gaps[sample])
    absolute_error, first, modes = 0.0, 0, 0
    for size in blocks:
        simple, pole = simple_pole(A, first, size) if size else (False, 0j)
        if simple and origin < AS_GIVEN:
            driven = seen = 0.0
            for source in range(b.size):
                b[source] = mode_input(B, first, size, source)
                driven += taxicab(b[source])
            for output in range(c.size):
                c[output] = mode_output(C, first, size, output)
                seen = max(seen, taxicab(c[output]))
            largest, rounding = _drive_mode(pole, b, c, gaps, discrete, linear, u, y, numbers)
            life = life_of(pole, discrete, 0.0, stop)
            absolute_error += seen * (
                ROUNDING * rounding + largest * (ROUNDING + error * (1 + OFFSET * life.speed * life.lasts))
            )
            numbers[6, modes], numbers[7, modes], modes = pole, seen * driven, modes + 1
        elif size and origin == FROM_MATRICES:
            return np.inf
        elif size:
            k = size + (1 + linear) * b.size
            augment(A, B, first, size, 1 + linear, discrete, M)
            plan = build_ladder(
                M[:k, :k], size, origin, discrete, span, ladder, real_tile(work, 0), real_tile(work, 2 * k)
            )
            terms = _drive_block(Flow(M[:k, :k], ladder, discrete, *plan), C, first, size, gaps, u, y, work, state)
            relative = block_error(A, first, size, discrete, 0.0, stop, error) if origin == FROM_POLES else 0.0
            absolute_error += terms * relative
        first += size
    if origin == FROM_MATRICES:
        absolute_error += push * unplaced_error(numbers[6, :modes], numbers[7], discrete, stop, error, True)
    return absolute_error


@entry
def forced_responses(
    A: Array, B: Array, C: Array, D: Array, blocks: Array, error: Array, dt: Array, origin: int, linear: bool,
    gaps: Array, u: Array, y: Array, absolute_error: Array, peak: Array,
) -> None:  # fmt: skip
    """Fill y, (rows, times, outputs), and each row's estimate of absolute error and its peak.

    `gaps` are the intervals, filled up to whole tiles, and `u` is (rows or 1, times, inputs).
    """
    n, (p, m), k = A.shape[1], D.shape[1:], 1
    for row in range(len(A)):
        for size in blocks[row]:
            k = max(k, size + 2 * m)
    numbers, own = np.empty((8, max(n, p, m, LANES)), np.complex128), np.empty(gaps.size)
    scratch = (
        numbers,
        np.empty((k, k)),
        np.empty((RUNGS + 1, 2, k, k)),
        np.empty((6 * k + 1, LANES)),
        np.empty((4, k)),
    )
    for row in range(len(A)):
        inputs, outputs = u[row if len(u) > 1 else 0], y[row]
        for sample in range(gaps.size):
            own[sample] = np.rint(gaps[sample] / dt[row]) if dt[row] > 0 else gaps[sample]
        for sample in range(len(outputs)):
            for output in range(p):
                outputs[sample, output] = 0.0
                for source in range(m):
                    outputs[sample, output] += D[row, output, source] * inputs[sample, source]
        system = A[row], B[row], C[row], blocks[row]
        absolute_error[row] = _drive(system, error[row], origin, dt[row] > 0, linear, own, inputs, outputs, scratch)
        largest = lost = 0.0
        for sample in range(len(outputs)):
            for output in range(p):
                largest, lost = max(largest, abs(outputs[sample, output])), lost + 0 * outputs[sample, output]
        peak[row] = largest + lost
