"""Rise time, settling time, overshoot and peak of stable real systems, from their partial fractions.

The response is sampled LANES times at once, 16 to a radian of the fastest mode that still matters,
and only as far as the modes' envelope leaves a question open. Each event is then narrowed down. A
swing that passes a threshold of the rise by under 0.05% of its height can slip between two samples.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.arithmetic import floor, maximum, minimum, where
from fastcanon._kernels.probes import natural_frequency
from fastcanon._kernels.response.modes import propagate
from fastcanon._simd.jit import Array, entry, kernel
from fastcanon._simd.lanes import LANES, Lanes
from fastcanon._simd.tiles import bits, lane_max, lane_numbers, splat

RISE_TIME, SETTLING_TIME, OVERSHOOT, PEAK, PEAK_TIME, TERMS = range(6)  # the columns of the result
_RISE_FROM, _RISE_TO, _BAND = 0.1, 0.9, 0.02
_NEGLIGIBLE = 1e-9  # of the final value
_SAMPLES_A_RADIAN = 16
_MOST_TILES = 2**17
_NARROWINGS = 5

Summit = tuple[float, float, float]  # a height, its time, and the spacing of the samples around it


class Transient(NamedTuple):
    """y / unit - final is the real part of sum(terms t^j / j! exp(poles t)), with j in `degrees`."""

    poles: Array
    terms: Array
    degrees: Array
    rates: Array  # of each term: its decay, its frequency and its size
    discrete: bool


@kernel
def _value(transient: Transient, t: Lanes) -> Lanes:
    total, free, weight = splat(0.0), splat(0j), splat(1.0)
    for k in range(transient.poles.size):
        j = transient.degrees[k]
        if not j or transient.discrete:
            free = propagate(transient.poles[k], maximum(t - j, 0.0), transient.discrete)[0]
        weight = weight * (t - (j - 1) * transient.discrete) * (1.0 / j) if j else splat(1.0)
        total += (free * transient.terms[k]).real * weight
    return total


@kernel
def _outlook(transient: Transient, t: float) -> tuple[float, float]:
    """A bound on the transient from t on, and the spacing of samples that it needs."""
    bound, fastest, slowest = 0.0, 0.0, np.inf
    for k in range(transient.poles.size):
        j, decay, frequency = transient.degrees[k], transient.rates[k, 0], transient.rates[k, 1]
        crest = max(t, j / decay)
        size = transient.rates[k, 2] * math.exp(-decay * (crest - j * transient.discrete))
        for factor in range(1, j + 1):
            size *= crest / factor
        bound, slowest = bound + size, min(slowest, frequency)
        fastest = max(fastest, frequency) if size > 1e3 * _NEGLIGIBLE else fastest
    spacing = 1 / (_SAMPLES_A_RADIAN * fastest) if fastest else 1 / slowest
    return bound, max(1.0, floor(spacing)) if transient.discrete else spacing


@kernel
def _between(low: float, high: float, discrete: bool) -> Lanes:
    t = minimum(low + lane_numbers() * ((high - low) / (LANES - 1)), high)
    return floor(t + 0.5) if discrete else t


@kernel
def _crossing(transient: Transient, low: float, high: float, level: float) -> float:
    """When, between two times, the transient first reaches `level`, or for a positive one last leaves that band."""
    for _ in range(_NARROWINGS + 8 * transient.discrete):
        if high - low <= transient.discrete:
            break
        t = _between(low, high, transient.discrete)
        value = _value(transient, t)
        if level > 0:
            low = max(low, lane_max(where(abs(value) > level, t, low)))
            high = -lane_max(where(t > low, -t, -high))
        else:
            high = -lane_max(where(value >= level, -t, -high))
            low = lane_max(where(t < high, t, low))
    return high if transient.discrete else 0.5 * (low + high)


@kernel
def _crest(transient: Transient, sign: float, at: float, spacing: float) -> tuple[float, float]:
    """The largest sign * transient within a spacing of a time, and when it comes."""
    best = -np.inf
    for _ in range(_NARROWINGS + 1):
        t = _between(max(at - spacing, 0.0), at + spacing, transient.discrete)
        value = sign * _value(transient, t)
        best, spacing = lane_max(value), spacing * (2 / (LANES - 1)) + 0.5 * transient.discrete
        at = -lane_max(where(value == best, -t, -np.inf))
    return best, at


@kernel
def _higher(transient: Transient, sign: float, best: Summit, t: Lanes, value: Lanes, spacing: float) -> Summit:
    """The higher of the best crest so far and a tile's. Where the samples cannot tell, both are narrowed down."""
    height = lane_max(sign * value)
    at = -lane_max(where(sign * value == height, -t, -np.inf))
    if abs(height - best[0]) < 1e-3 * height and height > _NEGLIGIBLE and at - best[1] > 2 * spacing:
        height, at = _crest(transient, sign, at, spacing)
        earlier, when = _crest(transient, sign, best[1], best[2])
        best = earlier, when, best[2]
    return (height, at, spacing) if height > best[0] else best


@kernel
def _scan_forward(transient: Transient, final: float, found: Array) -> bool:
    """Rise time, overshoot and peak. Returns whether they were settled within the effort allowed."""
    start, before, rise_from, rise_to = 0.0, 0.0, -1.0 if final else np.nan, -1.0 if final else np.nan
    top = bottom = (-np.inf, 0.0, 0.0)
    for tile in range(_MOST_TILES + 1):
        bound, spacing = _outlook(transient, start)
        if tile and not rise_to < 0 and bound <= max(top[0], _NEGLIGIBLE, bottom[0] * (not final)):
            break
        if tile == _MOST_TILES:
            return False
        t = start + lane_numbers() * min(spacing, 1e300)
        value = _value(transient, t)
        for level in (_RISE_FROM, _RISE_TO):
            if (rise_from if level == _RISE_FROM else rise_to) < 0 and bits(value >= level - 1):
                high = -lane_max(where(value >= level - 1, -t, -np.inf))
                reached = _crossing(transient, lane_max(where(t < high, t, before)), high, level - 1)
                rise_from, rise_to = (reached, rise_to) if level == _RISE_FROM else (rise_from, reached)
        top, bottom = (
            _higher(transient, 1.0, top, t, value, spacing),
            _higher(transient, -1.0, bottom, t, value, spacing),
        )
        before = lane_max(t)
        start = before + spacing
    excess, when = _crest(transient, 1.0, top[1], top[2]) if top[0] > _NEGLIGIBLE else (0.0, np.inf)
    found[RISE_TIME], found[OVERSHOOT] = rise_to - rise_from, 100 * excess if final else np.nan
    found[PEAK], found[PEAK_TIME] = final + excess, when
    if bottom[0] - final > 0.99 * found[PEAK]:
        depth, when = _crest(transient, -1.0, bottom[1], bottom[2])
        if depth - final > found[PEAK]:
            found[PEAK], found[PEAK_TIME] = depth - final, when
    return True


@kernel
def _settling_time(transient: Transient) -> float:
    """Search back from where the envelope enters the band. NaN if that takes more than the effort allowed."""
    early, late = 0.0, _outlook(transient, 0.0)[1]
    while _outlook(transient, late)[0] > _BAND:
        early, late = late, 2 * late
    while late - early > max(LANES * _outlook(transient, late)[1], 1e-15 * late):
        middle = floor(0.5 * (early + late)) if transient.discrete else 0.5 * (early + late)
        early, late = (middle, late) if _outlook(transient, middle)[0] > _BAND else (early, middle)
    for _ in range(_MOST_TILES):
        spacing = _outlook(transient, late)[1]
        while _outlook(transient, max(late - (LANES - 1) * spacing, 0.0))[1] < spacing:
            spacing = max(1.0, floor(0.5 * spacing)) if transient.discrete else 0.5 * spacing
        t = maximum(late - lane_numbers() * spacing, 0.0)
        size = abs(_value(transient, t))
        outside, highest = size > _BAND, lane_max(size)
        if 0.999 * _BAND < highest <= _BAND:  # a swing may leave the band between two samples
            near = lane_max(where(size == highest, t, 0.0))
            height, at = _crest(transient, math.copysign(1.0, lane_max(_value(transient, splat(near)))), near, spacing)
            if height > _BAND:
                return _crossing(transient, at, at + spacing, _BAND)
        if bits(outside):
            last = lane_max(where(outside, t, 0.0))
            return _crossing(transient, last, -lane_max(where(t > last, -t, -late - spacing)), _BAND)
        late = -lane_max(-t)
        if late == 0:
            return 0.0
    return np.nan


@entry
def measure_steps(residues: Array, poles: Array, powers: Array, final: Array, dt: Array, found: Array) -> None:
    """Fill each row of `found` whose `final` value is finite; TERMS is the transient's size, NaN on failure."""
    n = poles.shape[1]
    numbers, degrees, rates = np.empty((2, n), np.complex128), np.empty(n, np.int64), np.empty((n, 3))
    for row in range(len(poles)):
        if not abs(final[row]) < np.inf:
            continue
        discrete, first, term, total = dt[row] > 0, n, 0j, 0.0
        for k in range(n - 1, -1, -1):  # the fractions of H / s, each pair as twice its upper half
            pole = poles[row, k]
            term = term if k + 1 < n and powers[row, k + 1] > 1 else 0j
            if powers[row, k] and pole.imag >= 0 and (residues[row, k] != 0 or term != 0):
                term, first = (residues[row, k] - term) / (pole - discrete), first - 1
                numbers[0, first], numbers[1, first], degrees[first] = (
                    pole,
                    term * (1 + (pole.imag > 0)),
                    powers[row, k] - 1,
                )
                rates[first, 0] = min(-math.log(abs(pole)), 5.0) if discrete else -pole.real
                rates[first, 1] = min(natural_frequency(pole, discrete), math.pi if discrete else np.inf)
                total += abs(numbers[1, first]) / rates[first, 0] ** degrees[first]
        settles_at_zero = abs(final[row]) <= 1e-13 * total
        unit, sample = (total or 1.0) if settles_at_zero else final[row], dt[row] if discrete else 1.0
        for k in range(first, n):
            numbers[1, k] /= unit
            rates[k, 2] = abs(numbers[1, k])
        transient, own = (
            Transient(numbers[0, first:], numbers[1, first:], degrees[first:], rates[first:], discrete),
            found[row],
        )
        if first == n:
            own[RISE_TIME] = own[SETTLING_TIME] = own[OVERSHOOT] = own[PEAK_TIME] = 0.0
            own[PEAK], own[TERMS] = abs(final[row]), 0.0
            continue
        complete = _scan_forward(transient, 1.0 - settles_at_zero, own)
        if complete and not settles_at_zero:
            own[SETTLING_TIME] = _settling_time(transient) * sample
            complete = own[SETTLING_TIME] >= 0
        own[RISE_TIME], own[PEAK_TIME], own[PEAK] = (
            own[RISE_TIME] * sample,
            own[PEAK_TIME] * sample,
            own[PEAK] * abs(unit),
        )
        own[TERMS] = total if complete else np.nan
