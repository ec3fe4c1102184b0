"""Modal parameters, DC gain and stability.

Poles and zeros come with their structure exact, so what follows from them here needs no threshold.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fastcanon._batching.channels import split_channels
from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._kernels.codes import OK
from fastcanon._kernels.probes import OFFSET
from fastcanon._methods.analysis.grids import continuous_poles
from fastcanon._methods.checks.evaluation import evaluate, whole_tiles
from fastcanon._methods.checks.stability import at_centre, not_decaying
from fastcanon._methods.checks.verdicts import READING_BOUND
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.conversion.kinds import factors_of, zeros_of
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._methods.rational.expansion import Ratio
from fastcanon._methods.rational.static_gain import static_gain, sum_at_centre, undecided_at_one
from fastcanon._models.batch import Array, mark, overwrite, verdict
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, StateSpace
from fastcanon._models.results import Analysis, Plain, Roots
from fastcanon._models.status import Status
from fastcanon._models.terms import RESIDUE_NOISE, stacked

# A gain this far below the response nearby may be a zero at the centre, which only the structure can tell.
_MAY_VANISH = 1e-6


def analysis_of(model: Model, threads: int) -> Analysis:
    return in_parts(model, _analyze, threads=threads, row_cost=3e3)


def _analyze(model: Model) -> Analysis:
    poles, zeros, gain = _of_one_channel(model) if model._channels in ((), (1, 1)) else _of_several_channels(model)
    frequency, damping = frequency_and_damping(poles.values, model.dt)
    result = Analysis(
        poles=poles.values,
        zeros=zeros.values,
        natural_frequency=frequency,
        damping=damping,
        dc_gain=gain.values.reshape(len(model), *model._channels),
        stable=not_decaying(poles.values, is_discrete(model)).sum(axis=1) == 0,
        **verdict(poles),
    )
    for other in (zeros, gain):
        result = replace(mark(result, other.status > OK, other.status), error=np.fmax(result.error, other.error))
    return _with_hidden_poles(result, model) if model._channels and isinstance(model, Ratio) else result


def _with_hidden_poles(result: Analysis, model: Model) -> Analysis:
    """A transfer matrix lists no pole that every channel cancels. If such a pole does not decay, the row is flagged."""
    discrete = is_discrete(model)
    in_channels = not_decaying(poles_of(split_channels(model)).values, discrete).sum(axis=1)
    most = in_channels.reshape(len(model), math.prod(model._channels)).max(axis=1)
    hidden = most > not_decaying(result.poles, discrete).sum(axis=1)
    return mark(replace(result, stable=result.stable & ~hidden), hidden, Status.INACCURATE)


def frequency_and_damping(poles: Array, dt: Any) -> tuple[Array, Array]:
    """Those of log(z) / dt for a discrete pole. An integrator has no damping, and a pole at z = 0 has 1."""
    poles = continuous_poles(poles, dt) if np.count_nonzero(dt) else poles
    frequency = np.abs(poles)
    return frequency, np.where(np.isinf(frequency), 1.0, 0.0 - poles.real / np.where(frequency == 0, 1, frequency))


def _of_one_channel(model: Model) -> tuple[Roots, Roots, Plain]:
    factors = factors_of(model)
    poles = Roots(values=stacked(factors.poles), **verdict(factors))
    zeros = replace(poles, values=stacked(factors.zeros))
    if not isinstance(model, StateSpace):
        return poles, zeros, _of_rational(model)
    if len(rows := np.flatnonzero(factors.gain == 0)):  # the system matrix can still lose rank
        zeros = overwrite(zeros, rows, zeros_of(take(model, rows)))
    return poles, zeros, Plain(values=static_gain(factors), **verdict(model))


def _of_several_channels(model: Model) -> tuple[Roots, Roots, Plain]:
    poles = poles_of(model)
    return (
        poles,
        zeros_of(model),
        _of_matrices(model, poles.values) if isinstance(model, StateSpace) else _of_rational(model),
    )


def _of_rational(model: Model) -> Plain:
    return mark(Plain(values=static_gain(model), **verdict(model)), undecided_at_one(model), Status.INACCURATE)


def _near_centre(model: Model, frequency: Array) -> tuple[Array, Array]:
    """The response at s = 0 or z = 1, and at the probe of a frequency for each row."""
    points = np.stack([np.zeros(len(model)), frequency * (OFFSET + 1j)], axis=1)
    response = evaluate(model, whole_tiles(np.exp(points) if is_discrete(model) else points))
    return response[:, :, 0] if is_complex(model) else response[:, :, 0].real + 0, response[:, :, 1]


def _of_matrices(model: StateSpace, poles: Array) -> Plain:
    """Ordinary rows need one solve. Fractions serve where a pole or a zero may lie at the centre."""
    discrete = is_discrete(model)
    slowest = np.fmin.reduce(np.abs(poles - discrete), axis=1, initial=np.inf)
    gain, nearby = _near_centre(model, np.where(np.isfinite(slowest), slowest, 1.0))
    result = Plain(values=gain, **verdict(model))
    doubtful = at_centre(poles, discrete).any(axis=1) | ~(np.abs(gain) >= _MAY_VANISH * np.abs(nearby)).all(axis=1)
    if len(rows := np.flatnonzero(doubtful)):
        part = take(model, rows)
        terms = fractions_of(part)
        result = overwrite(result, rows, Plain(values=dc_gain(part, terms), **verdict(terms)))
    return result


def dc_gain(model: Model, terms: PartialFractions) -> Array:
    """(rows, channels) for a uniform part with these fractions: the limit, where a pole lies at the point itself."""
    if not isinstance(model, StateSpace):
        return static_gain(model)
    gain, size = sum_at_centre(terms)
    gain = gain if is_complex(model) else gain.real + 0
    uncertainty = size * (terms.error - model.error + RESIDUE_NOISE)[:, None]
    vague = (uncertainty > 0.1 * READING_BOUND * np.abs(gain)) & (gain != 0)
    if len(rows := np.flatnonzero(vague.any(axis=1) & ~at_centre(terms.poles, is_discrete(model)).any(axis=1))):
        solved, _ = _near_centre(take(model, rows), np.zeros(len(rows)))
        gain[rows] = np.where(vague[rows] & np.isfinite(solved), solved, gain[rows])
    return gain
