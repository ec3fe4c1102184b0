"""Modal parameters, DC gain and stability."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.channels import split_channels
from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._methods.analysis.grids import continuous_poles
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._methods.conversion.fractions import fractions_of
from fastcanon._methods.conversion.kinds import zeros_of
from fastcanon._methods.conversion.poles import (
    ROUNDING,
    not_clearly_stable,
    sizes_of,
    stability_margins,
    unmerged,
    within_rounding,
)
from fastcanon._models.batch import Array, has_values, overwrite
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.results import Analysis
from fastcanon._models.terms import flat_channels
from fastcanon._simd.lanes import LANES

_NEAR = 1e-8  # a pole this close to the stability boundary, relatively, is found again, to full accuracy


def analysis_of(model: Model, threads: int) -> Analysis:
    return in_parts(model, _analyze, threads=threads, row_cost=6e3)


def settled_fractions(model: Model) -> PartialFractions:
    """The fractions of a uniform part, to full accuracy where that decides on stability."""
    terms = fractions_of(model)
    near = np.abs(stability_margins(model, terms.poles)) < _NEAR * sizes_of(model, terms.poles)
    if len(rows := np.flatnonzero((near & (terms.poles != 0)).any(axis=1))):
        terms = overwrite(terms, rows, fractions_of(take(model, rows), bound=ROUNDING / 10))
    return terms


def dc_gain(model: Model, terms: PartialFractions) -> Array:
    """(rows, channels) for a uniform part with these fractions: the limit, where a pole lies at the point itself."""
    if model._channels and isinstance(model, TransferFunction | ZerosPolesGain):
        channels = split_channels(model)
        return dc_gain(channels, settled_fractions(channels)).reshape(len(model), int(np.prod(model._channels)))
    centre = float(is_discrete(model))
    point = np.full((1, LANES), centre, complex)
    gain = evaluate(model, point)[:, :, 0]
    at_centre = within_rounding(model, terms.poles, centre)
    if len(rows := np.flatnonzero((at_centre.any(axis=1) | ~np.isfinite(gain).all(axis=1)) & has_values(terms))):
        own, at_centre = take(terms, rows), at_centre[rows]
        rest = evaluate(replace(own, powers=own.powers * ~at_centre), point)[:, :, 0]
        drift = _drift(own, at_centre, centre, ROUNDING * isinstance(model, StateSpace))
        gain[rows] = np.where(drift != 0, np.copysign(np.inf, drift.real), rest)
    return gain if is_complex(model) else gain.real + 0


def _drift(terms: PartialFractions, at_centre: Array, centre: float, noise: float) -> Array:
    """Each channel's coefficient of the highest power of 1 / (s - centre), which rounding may have split."""
    residues, offsets = flat_channels(terms.residues), np.where(at_centre, terms.poles - centre, 0)
    others = np.abs(residues * ~at_centre[..., None]).max(axis=(1, 2), initial=0)
    drift, weights = np.zeros(residues.shape[::2], complex), np.zeros(offsets.shape, complex)
    for power in range(1, at_centre.sum(axis=1).max(initial=0) + 1):
        steps = np.maximum(power - terms.powers, 1)
        weights = np.where(terms.powers == power, at_centre, weights * offsets * (power - 1) / steps)
        shares = residues * weights[..., None]
        size = np.maximum(np.abs(shares).sum(axis=1).max(axis=1), others)
        felt = (np.abs(shares.sum(axis=1)) > noise * size[:, None]) & (power <= at_centre.sum(axis=1))[:, None]
        drift = np.where(felt, shares.sum(axis=1), drift)
    return drift


def _analyze(model: Model) -> Analysis:
    terms = settled_fractions(model)
    own, zeros = unmerged(model, terms).values, zeros_of(model)
    poles = continuous_poles(own, model.dt)
    frequency = np.abs(poles)
    return Analysis(
        poles=own,
        zeros=zeros.values,
        natural_frequency=frequency,
        damping=np.where(np.isinf(frequency), 1.0, 0.0 - poles.real / np.where(frequency == 0, 1, frequency)),
        dc_gain=dc_gain(model, terms).reshape(len(model), *model._channels),
        stable=not_clearly_stable(model, own).sum(axis=1) == 0,
        status=np.where(has_values(terms), zeros.status, terms.status),
        error=zeros.error,
        order=terms.order,
        dt=model.dt,
    )
