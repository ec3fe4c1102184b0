"""Step, impulse and free responses of real block-diagonal models, with lanes over time.

Simple modes come in closed form and larger blocks from `flow`. On an even grid each tile of times
follows from the one before by one product.
"""

import numpy as np

from fastcanon._kernels import twofold
from fastcanon._kernels.arithmetic import floor, maximum, minimum, taxicab, where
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
from fastcanon._kernels.response.flow import RUNGS, Flow, advance, apply, augment, build_ladder, transition
from fastcanon._kernels.response.modes import mode_input, mode_output, propagate, simple_pole
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES
from fastcanon._simd.tiles import lane_max, load, real_tile, splat, store

STEP, IMPULSE, FREE = range(3)
# A time counts as the next sample if it is below it by at most this share, as float32 leaves it, and this many samples.
SINGLE_ROUNDING, MOST_SLACK = 2.5e-7, 1e-2


@kernel
def _add_mode(
    pole: complex, residues: Array, times: Array, spacing: float, discrete: bool, integrated: bool, sums: Array
) -> None:
    leap, climb, _ = propagate(pole, splat(LANES * spacing), discrete)
    for channel in range(residues.size):
        residue, total = residues[channel], sums[channel]
        state, push = splat(0j), climb * residue if integrated else splat(0j)
        for first in range(0, times.size if residue != 0 else 0, LANES):
            if first > LANES * discrete and spacing:  # a discrete impulse's first tile starts before 0
                state = leap * state + push
            else:
                free, step, _ = propagate(pole, maximum(load(times, first), 0.0), discrete)
                state = (step if integrated else free) * residue
            store(total, first, load(total, first) + state.real)


@kernel
def _add_block(
    flow: Flow, B: Array, C: Array, first: int, size: int, times: Array, spacing: float, sums: Array, work: Array
) -> float:
    """Returns the largest sum of the sizes of an output's terms."""
    k, inputs = len(flow.M), B.shape[1]
    x, spare, largest = real_tile(work, 0), real_tile(work, 2 * k), splat(0.0)
    if spacing and times.size > LANES:
        transition(flow, LANES * spacing, x, spare)
    for source in range(inputs):
        for start in range(0, times.size, LANES):
            if start > LANES * flow.discrete and spacing:
                apply(flow.ladder[RUNGS], k, splat(True), x, spare)
            else:
                for i in range(k):
                    x[2 * i], x[2 * i + 1] = ((i == size + source) * 1.0 if k > size else B[first + i, source], 0.0)
                advance(flow, maximum(load(times, start), 0.0), x, spare)
            for output in range(len(C)):
                total, terms = twofold.widen(splat(0.0)), splat(0.0)
                for i in range(size):
                    term = twofold.multiply((x[2 * i], x[2 * i + 1]), C[output, first + i])
                    total, terms = twofold.add(total, term), terms + abs(term[0])
                line = sums[output * inputs + source]
                store(line, start, load(line, start) + twofold.narrow(total))
                largest = maximum(largest, where(load(times, start) >= 0.0, terms, 0.0))
    return lane_max(largest)


@kernel
def _sum_blocks(
    system: tuple[Array, ...],
    error: float,
    origin: int,
    kind: int,
    discrete: bool,
    times: Array,
    count: int,
    spacing: float,
    scratch: tuple[Array, ...],
) -> float:
    """Add every block's response to the sums. Returns the estimate of their absolute error."""
    (A, B, C, blocks), (sums, numbers, M, ladder, work) = system, scratch
    inputs, integrated = B.shape[1], kind == STEP
    residues, start, stop = numbers[0, : len(C) * inputs], max(times[0], 0.0), times[count - 1]
    span = max(times[times.size - 1], LANES * spacing)
    absolute_error, first, modes = 0.0, 0, 0
    for size in blocks:
        simple, pole = simple_pole(A, first, size) if size else (False, 0j)
        if simple and origin < AS_GIVEN:
            strongest = 0.0
            for channel in range(residues.size):
                residues[channel] = mode_output(C, first, size, channel // inputs) * mode_input(
                    B, first, size, channel % inputs
                )
                strongest = max(strongest, taxicab(residues[channel]))
            _add_mode(pole, residues, times, spacing, discrete, integrated, sums)
            life = life_of(pole, discrete, 0.0 if integrated else start, stop)
            reach = strongest * life.size * (min(stop, 2 / life.speed) if integrated else 1.0) if strongest else 0.0
            leaps = life.lasts / (LANES * spacing) if spacing else 0.0
            absolute_error += reach * (
                ROUNDING * (2 + life.drift + 0.4 * leaps) + error * (1 + OFFSET * life.speed * life.lasts)
            )
            numbers[1, modes], numbers[2, modes], modes = pole, strongest, modes + 1
        elif size and origin == FROM_MATRICES:
            return np.inf  # nothing bounds such a block's error in time: the model itself serves better
        elif size:
            k = size + integrated * inputs
            augment(A, B, first, size, 1 * integrated, discrete, M)
            plan = build_ladder(
                M[:k, :k], size, origin, discrete, span, ladder, real_tile(work, 0), real_tile(work, 2 * k)
            )
            terms = _add_block(Flow(M[:k, :k], ladder, discrete, *plan), B, C, first, size, times, spacing, sums, work)
            relative = block_error(A, first, size, discrete, start, stop, error) if origin == FROM_POLES else 0.0
            absolute_error += terms * relative
        first += size
    if origin == FROM_MATRICES:
        absolute_error += unplaced_error(numbers[1, :modes], numbers[2], discrete, stop, error, integrated)
    return absolute_error


@kernel
def _own_times(t: Array, dt: float, delay: float, spacing: float, times: Array) -> float:
    """The times in samples, less `delay`. Returns their spacing, 0 if they are not even."""
    for first in range(0, t.size, LANES):
        samples = load(t, first) * (1.0 / dt)
        store(times, first, floor(samples * (1 + 1e-15) + minimum(samples * SINGLE_ROUNDING, MOST_SLACK)) - delay)
    for k in range(2, t.size if spacing else 0):
        if times[k] - times[k - 1] != times[1] - times[0]:
            return 0.0
    return times[1] - times[0] if spacing else 0.0


@kernel
def _write(sums: Array, D: Array, kind: int, times: Array, y: Array) -> float:
    """Copy the sums out. Returns their peak, NaN if one is not finite."""
    channels, count, peak = len(sums), y.size // len(sums), splat(0.0)
    for channel in range(channels):
        line, direct = sums[channel], D[channel // D.shape[1], channel % D.shape[1]]
        for k in range(count, line.size):
            line[k] = line[count - 1]
        for first in range(0, line.size, LANES):
            value = load(line, first)
            value = value + direct if kind == STEP else where(load(times, first) < 0.0, direct, value)
            store(line, first, value)
            peak = maximum(abs(value), peak) + 0.0 * value
        for k in range(count if channels > 1 else 0):
            y[k * channels + channel] = line[k]
        for k in range(count if channels == 1 else 0):
            y[k] = line[k]
    return lane_max(peak)


@entry
def transient_responses(
    A: Array, B: Array, C: Array, D: Array, blocks: Array, error: Array, dt: Array, origin: int, kind: int,
    t: Array, spacing: float, y: Array, absolute_error: Array, peak: Array,
) -> None:  # fmt: skip
    """Fill y, (rows, times * outputs * inputs), and each row's estimate of absolute error and its peak.

    `t` is filled up to whole tiles; `spacing` is 0 unless it is even. FREE starts from the columns of B.
    """
    n, channels, k = A.shape[1], D.shape[1] * D.shape[2], 1
    for row in range(len(A)):
        for size in blocks[row]:
            k = max(k, size + B.shape[2])
    sums, times = np.empty((channels, t.size)), np.empty(t.size)
    numbers = np.empty((3, max(n, channels)), np.complex128)
    scratch = sums, numbers, np.empty((k, k)), np.empty((RUNGS + 1, 2, k, k)), np.empty((6 * k + 1, LANES))
    for row in range(len(A)):
        for channel in range(channels):
            for first in range(0, t.size, LANES):
                store(sums[channel], first, splat(0.0))
        discrete = dt[row] > 0
        own_spacing = _own_times(t, dt[row], 1.0 * (kind == IMPULSE), spacing, times) if discrete else spacing
        own, system = times if discrete else t, (A[row], B[row], C[row], blocks[row])
        absolute_error[row] = _sum_blocks(
            system, error[row], origin, kind, discrete, own, y.shape[1] // channels, own_spacing, scratch
        )
        peak[row] = _write(sums, D[row], kind, own, y[row])
