"""Partial fractions, term by term, both ways. Each chain of powers of one pole maps to another, plus a constant."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastcanon._kernels.codes import EPS, FEW_ROUNDINGS
from fastcanon._kernels.sampling.hold import sample_newton
from fastcanon._methods.analysis.sampling.checks import (
    compare,
    judged,
    judged_by_substitution,
    probes_of,
    stability_changed,
)
from fastcanon._methods.analysis.sampling.maps import INTEGRATIONS, WEIGHTS, Change, Images, images_of, new_roots
from fastcanon._methods.analysis.sampling.moments import POLE_NOISE, restore_moments
from fastcanon._methods.analysis.sampling.newton import in_lanes, in_rows
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.checks.verdicts import mark_overflow
from fastcanon._models.batch import Array, has_values, mark
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import PartialFractions
from fastcanon._models.rewrite import tidy
from fastcanon._models.status import Status
from fastcanon._models.terms import RESIDUE_NOISE, flat_channels, pair_up


class Mapped(NamedTuple):
    """New terms, each (rows, terms, channels), with time in samples."""

    residues: Array
    constants: Array  # what each adds to the feedthrough
    errors: Array  # bounds on those of the residues


def _chains(powers: Array) -> Iterator[tuple[Array, Array]]:
    """For each length of chain, the rows and the places of its terms, highest power first."""
    last = np.ones(powers.shape, bool)
    last[:, :-1] = powers[:, 1:] == 1
    for length in np.unique(powers[last]):
        rows, ends = np.nonzero(last & (powers == length))
        yield rows[:, None], ends[:, None] - np.arange(length)


def _next_power(values: Array, powers: Array) -> Array:
    """For each term, the value at the next power of its pole, or 0."""
    following = np.zeros_like(values)
    following[:, :-1] = np.where(powers[:, 1:, None] > 1, values[:, 1:], 0)
    return following


def _held(residues: Array, powers: Array, poles: Images, change: Change) -> Mapped:
    """A chain is a Newton form whose nodes are equal; the hold's own nodes come after them."""
    extra, channels = INTEGRATIONS[change.method], residues.shape[2]
    result = Mapped(np.zeros_like(residues), np.zeros_like(residues), np.zeros(residues.shape))
    for chain in _chains(powers):
        count, length = chain[1].shape
        nodes = (
            in_lanes(np.pad(points[chain], ((0, 0), (0, extra)), constant_values=centre).repeat(channels, axis=0))
            for points, centre in ((poles.x, 0), (poles.z.high, 1), (poles.z.low, 0))
        )
        values = in_lanes(np.pad(residues[chain].swapaxes(1, 2).reshape(-1, length), ((0, 0), (0, extra))))
        bounds = EPS * np.abs(values)
        sample_newton(*nodes, not change.to_discrete, values, bounds[None])
        values, bounds = (in_rows(a, count * channels).reshape(count, channels, -1) for a in (values, bounds))
        result.residues[chain] = values[..., :length].swapaxes(1, 2)
        result.errors[chain] = bounds[..., :length].swapaxes(1, 2)
        if extra:
            result.constants[chain[0][:, 0], chain[1][:, 0]] = values[..., length]
    if extra:
        return result
    # An impulse response starts at sample 0: multiply by z = (z - p) + p.
    z = poles.z.high[..., None]
    return Mapped(
        result.residues * z + _next_power(result.residues, powers),
        result.residues * (powers == 1)[..., None],
        result.errors * np.abs(z) + _next_power(result.errors, powers),
    )


def _substituted(residues: Array, powers: Array, poles: Images, change: Change) -> Mapped:
    """1 / (old - p) = constant + slope / (new - p'), and each power follows by Horner's rule."""
    weight = WEIGHTS[change.method]
    if change.to_discrete:
        inverse = 1 / (1 - weight * poles.x[..., None])
        constant = weight * inverse
    else:
        inverse = 1 / (weight * poles.z.high[..., None] + (1 - weight))
        constant = -weight * inverse
    slope = inverse * inverse
    result = Mapped(np.zeros_like(residues), np.zeros_like(residues), np.zeros(residues.shape))
    for rows, places in _chains(powers):
        first, length = (rows, places[:, :1]), places.shape[1]
        series = np.zeros((len(rows), length + 1, residues.shape[2]), complex)  # ascending in 1 / (new - p')
        for place in places.T:
            series[:, 0] += residues[rows[:, 0], place]
            series = series * constant[first] + np.roll(series, 1, axis=1) * slope[first]
        result.constants[first], result.residues[rows, places] = series[:, :1], series[:, :0:-1]
    return result


def _without_rounding(residues: Array, direct: Array, powers: Array, x: Array) -> Array:
    """Continuous residues, moved within their noise so that the moments which should vanish do."""
    count, n, channels = residues.shape
    centred = x == 0
    A = np.where(centred, 1, x)[:, :, None] * np.eye(n)
    A[:, np.arange(n - 1), np.arange(1, n)] = powers[:, 1:] > 1
    noise = RESIDUE_NOISE + np.where(centred, 0, POLE_NOISE / np.abs(x))
    rows = np.arange(count).repeat(channels)
    B = residues.swapaxes(1, 2).reshape(count * channels, n)
    hidden = ~(centred[rows] & (B != 0)).any(axis=1)
    C = (powers == 1)[rows, None] + 0j
    singular = np.where(centred[:, :, None] & np.eye(n, dtype=bool), 0, A)
    B = restore_moments(singular[rows], B, C, direct.reshape(-1, 1), noise[rows], A[rows], hidden, 1.0)
    return B.reshape(count, channels, n).swapaxes(1, 2)


def _error_at(points: Array, poles: Array, powers: Array, errors: Array, shifts: Array) -> Array:
    """A bound on the response's error, from those on the residues and on the terms' movement with their poles."""
    closeness = 1 / np.abs(points[:, None] - poles[..., None])
    weights = closeness ** powers[..., None] if (powers > 1).any() else closeness
    return errors.swapaxes(1, 2) @ weights + shifts.swapaxes(1, 2) @ (weights * closeness)


def _new_terms(like: PartialFractions, poles: Array, residues: Array, direct: Array, dt: float) -> PartialFractions:
    """A tidy model. Poles that have run together, as fast ones do at z = 0, keep their number."""
    count, n = poles.shape
    residues = np.ascontiguousarray(residues).reshape(count, n, *like._channels)
    if not is_complex(like):
        pair_up(poles, like.powers, residues)
        residues.imag[poles.imag == 0] = 0
    direct = (direct if is_complex(like) else direct.real).reshape(count, 1, *like._channels) + 0
    repeats = (poles[:, :, None] == poles[:, None]).sum(axis=2, dtype=np.int32)
    terms = {
        "poles": np.hstack([poles, poles]),
        "residues": np.hstack([residues, np.zeros_like(residues)]),
        "powers": np.hstack([like.powers, repeats]),
    }
    return tidy(replace(like, **terms, direct=direct[:, : int(direct.any())], dt=dt))


def change_fractions(model: PartialFractions, step: Array, change: Change) -> PartialFractions:
    """Of a uniform tidy part in s or z, by a hold or a difference rule. Only a constant may stand beside the terms."""
    poles, powers = images_of(model.poles, step, change), model.powers
    given, polynomial = flat_channels(model.residues), flat_channels(model.direct)
    beyond = polynomial if change.method == "impulse" else polynomial[:, :-1]
    model = mark(mark(model, beyond.any(axis=(1, 2)), Status.IMPROPER), poles.lost.any(axis=1), change.failure)
    scales = (step[:, None] ** powers)[..., None]
    method = _substituted if change.method in WEIGHTS else _held
    residues, constants, errors = method(given * scales if change.to_discrete else given, powers, poles, change)

    direct = polynomial[:, -1:].sum(axis=1) + constants.sum(axis=1)
    direct_size = np.abs(constants).sum(axis=1)
    if change.to_discrete:
        # Each term keeps its value at z = 1 although its pole is rounded, and so the DC gain is kept.
        rounded = np.where(poles.x == 0, 1, 1 - poles.z.low / poles.z.offsets)
        settled = residues * (rounded**powers)[..., None]
        shifts = np.abs(poles.z.low) + 2 * EPS * np.abs(poles.z.high * poles.x)
    else:
        # A pole that was put on the boundary has moved by what its modulus lacked.
        growth = np.log1p(poles.z.offsets.real * (poles.z.offsets.real + 2) + poles.z.offsets.imag**2) / 2
        shifts = np.where(poles.x.real == 0, np.abs(growth), 0) + 2 * EPS * np.abs(poles.x)
    direct_error = FEW_ROUNDINGS * direct_size
    if not change.to_discrete or change.method == "impulse":
        noise = np.abs(direct) <= RESIDUE_NOISE * direct_size
        direct_error += noise * np.abs(direct)
        direct = np.where(noise, 0, direct)
    if not change.to_discrete:
        settled = _without_rounding(residues, direct, powers, poles.x)

    new_poles = new_roots(poles, step, change)
    result = _new_terms(model, new_poles, settled if change.to_discrete else settled / scales, direct, change.new_dt)
    result = mark(mark_overflow(result), stability_changed(new_poles, poles, change), Status.INACCURATE)
    if change.method in WEIGHTS:
        return judged_by_substitution(result, model, poles, step, change)
    points = np.where(has_values(result)[:, None], probes_of(new_poles, change.to_discrete), np.nan)
    errors += np.abs(settled - residues)
    shifts = (shifts * powers)[..., None] * np.abs(residues)
    if change.to_discrete:
        miss = _error_at(points, new_poles, powers, errors, shifts)
    else:
        miss = _error_at(points * step[:, None], poles.x, powers, errors, shifts)
    return judged(result, model, compare(evaluate(result, points), miss + direct_error[..., None], points), change)
