"""What a change of time domain must keep: the response at the probes of both sides, the DC gain and stability."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.codes import FEW_ROUNDINGS, MARGIN
from fastcanon._kernels.probes import probe_capacity, probe_rows
from fastcanon._methods.analysis.sampling.gains import GAIN_TOLERANCE, same_gains
from fastcanon._methods.analysis.sampling.maps import WEIGHTS, Change, Images, discrete_points
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.stability import at_centre, not_decaying
from fastcanon._methods.checks.verdicts import judge, mark_overflow
from fastcanon._methods.conversion.kinds import factors_of, zeros_of
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._models.batch import Array, has_values, mark
from fastcanon._models.kinds import Model
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status

MAGNIFIED = 1024.0  # a rounding error is scaled by this, so that a double can hold it and its effect stays linear
_SMALL_GAIN = 1e-8  # of a channel's peak: a DC gain below this may be a rounded zero
_BELOW_POLES = 1e-3  # of the slowest pole's frequency: where an integrator is looked for
_GROWTH = 10.0  # over a channel's peak: a response this large down there shows the integrator
# A pole is found again in the result if its damping ratio, or its distance from the unit circle, is below these.
_LIGHT_DAMPING = 1e-5
_NARROW_MARGIN = 1e-9
_FAR = 1e3  # rounding that splits up to four infinite zeros leaves them further out than this, relatively


def probes_of(poles: Array, discrete: bool) -> Array:
    """Each row's probes in whole tiles, after one point for the DC gain.

    That is the centre, or a point far below the other poles if the centre is a pole.
    """
    count, n = poles.shape
    poles = np.where(np.isfinite(poles), poles, float(discrete))
    probes = np.empty((count, probe_capacity(n + 1)), complex)
    probe_rows(poles, np.full(count, n, np.int32), np.full(count, discrete), probes)
    centred = at_centre(poles, discrete)
    slowest = np.abs(poles - discrete).min(axis=1, where=~centred, initial=1.0)
    lowest = discrete + 1j * _BELOW_POLES * slowest * centred.any(axis=1)
    # A tile that the shift would leave with one probe, a repeated one, is not worth starting.
    shifted = np.hstack([lowest[:, None], probes[:, :-1]])
    shifted[:, 2:][np.isnan(probes[:, 2:]) & (probes[:, 1:-1] == probes[:, :-2])] = np.nan
    return shifted


def discrete_probes(poles: Images, method: str) -> list[Array]:
    """The probes of both sides, as sets of points z. Under exp the two sets are one."""
    own = probes_of(poles.z.high, True)
    return [own, discrete_points(probes_of(poles.x, False), method).high] if method in WEIGHTS else [own]


class Comparison(NamedTuple):
    error: Array
    gain_in_doubt: Array


def compare(response: Array, miss: Array, points: Array) -> Comparison:
    """From a response at `probes_of`, shaped (rows, channels, points), and its error there."""
    used = ~np.isnan(points.real[:, None, 1:])
    sizes, misses = np.abs(response), np.abs(miss)
    peaks = sizes[..., 1:].max(axis=2, where=used, initial=0.0)
    worst = misses[..., 1:].max(axis=(1, 2), where=used, initial=0.0)
    gain, gain_miss = sizes[..., 0], misses[..., 0]
    kept = (gain_miss <= GAIN_TOLERANCE / 4 * gain) & (gain >= _SMALL_GAIN * peaks)
    sound = np.where(points.imag[:, :1] == 0, kept, gain >= _GROWTH * peaks)
    return Comparison(np.where(worst == 0, 0.0, MARGIN * worst / peaks.max(axis=1)), ~sound.all(axis=1))


def compare_at(sets: list[Array], responses: Callable[[Array], tuple[Array, Array]]) -> Comparison:
    """The worst over sets of probes, each against its own peak. `responses` gives a response and its error."""
    errors, doubts = zip(*(compare(*responses(points), points) for points in sets), strict=True)
    return Comparison(np.max(errors, axis=0), np.any(doubts, axis=0))


def compare_nudged(model: Model, nudged: Model, sets: list[Array]) -> Comparison:
    """The effect of a model's errors, which `nudged` has MAGNIFIED."""

    def responses(points: Array) -> tuple[Array, Array]:
        response = evaluate(model, points)
        return response, (evaluate(nudged, points) - response) / MAGNIFIED

    return compare_at(sets, responses)


def judged(result: M, source: Model, comparison: Comparison, change: Change) -> M:
    """Add the error. Where the probes leave the DC gain in doubt, find that of both models."""
    result = judge(result, comparison.error)
    changed = comparison.gain_in_doubt & (result.status == Status.OK) & (change.method != "impulse")
    if len(rows := np.flatnonzero(changed)):
        changed[rows] = ~same_gains(take(source, rows), take(result, rows))
    return mark(result, changed, Status.INACCURATE)


def judged_by_substitution(result: M, source: Model, poles: Images, step: Array, change: Change) -> M:
    """Measure the result of a difference rule against its source, which has the same response at mapped points."""
    result, weight = replace(mark_overflow(result), error=source.error), WEIGHTS[change.method]
    discrete, continuous = (result, source) if change.to_discrete else (source, result)

    def responses(z: Array) -> tuple[Array, Array]:
        z = np.where(has_values(result)[:, None], z, np.nan)
        response = evaluate(continuous, (z - 1) / (weight * z + (1 - weight)) / step[:, None])
        return response, evaluate(discrete, z) - response

    return judged(result, source, compare_at(discrete_probes(poles, change.method), responses), change)


def _census(poles: Array, discrete: bool) -> Array:
    """How many poles of each row are integrators, do not decay, and grow."""
    growing = np.abs(poles) > 1 + FEW_ROUNDINGS if discrete else poles.real > FEW_ROUNDINGS * np.abs(poles.imag)
    return np.stack([at_centre(poles, discrete), not_decaying(poles, discrete), growing], axis=1).sum(axis=2)


def stability_changed(found: Array, poles: Images, change: Change) -> Array:
    """Which rows' poles, as `found` in the result, differ in kind from the images of the source's."""
    by_source = change.keeps_boundary
    discrete = not change.to_discrete if by_source else change.to_discrete
    expected = _census(poles.z.high if discrete else poles.x, discrete)
    expected[:, 0] = (poles.x == 0).sum(axis=1)
    return (_census(found, change.to_discrete) != expected).any(axis=1)


def near_boundary(poles: Images, change: Change) -> Array:
    """Which poles lie so near the result's stability boundary that the probes cannot vouch for their side."""
    if not change.to_discrete:
        return np.abs(poles.x.real) <= _LIGHT_DAMPING * np.abs(poles.x)
    margin = np.abs(np.abs(poles.z.high) - 1)
    return margin <= np.maximum(_LIGHT_DAMPING * np.abs(poles.z.high - 1), _NARROW_MARGIN)


def misplaced_poles(result: Model, asked: Array, poles: Images, change: Change) -> Array:
    """Of the rows `asked`, those whose poles, found afresh, are not of the kinds that they should be."""
    wrong = asked & has_values(result)
    if len(rows := np.flatnonzero(wrong)):
        chosen = slice(None) if len(rows) == len(result) else rows
        found = poles_of(take(result, chosen))
        wrong[rows] = stability_changed(found.values, poles.of_rows(chosen), change) | ~has_values(found)
    return wrong


def _largest(roots: Array) -> Array:
    return np.fmax.reduce(np.abs(roots), axis=tuple(range(1, roots.ndim)), initial=0.0)


def lost_cancellations(result: Model, source: Model) -> Array:
    """The continuous rows with several channels that have gained a pole, or a zero far beyond all their roots.

    Such a root is what remains of a cancellation between channels. Each channel gets its relative degree
    back, but nothing restores a cancellation that a computed source held only within its rounding.
    """
    lost = (source.error > 0) & (result.status == Status.OK)
    if len(rows := np.flatnonzero(lost)):
        part = take(result, rows)
        poles, furthest = poles_of(part), _largest(zeros_of(part).values)
        fastest = _largest(poles.values)
        far = (furthest > _FAR * fastest) & (fastest > 0)
        if far.any():
            far[far] = furthest[far] > _FAR * _largest(factors_of(take(part, far)).zeros)
        lost[rows] = far | (poles.order > poles_of(take(source, rows)).order)
    return lost
