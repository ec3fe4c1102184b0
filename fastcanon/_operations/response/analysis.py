"""Modal parameters, DC gain and stability."""

from dataclasses import replace

import numpy as np

from fastcanon._kernels.runtime.lanes import LANES
from fastcanon._models.batch import Array, has_values, overwrite
from fastcanon._models.conjugates import is_complex
from fastcanon._models.kinds import Model, PartialFractions, StateSpace
from fastcanon._models.rewrite import flat_channels
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.convert import zeros_of
from fastcanon._operations.evaluation import evaluate
from fastcanon._operations.parts import in_parts, is_discrete, take
from fastcanon._operations.residue import fractions_of
from fastcanon._operations.response.grids import continuous_poles
from fastcanon._operations.results import Analysis

_ROUNDING = 1e-13  # a pole this close to the stability boundary, relatively, may lie on it
_NEAR = 1e-8  # a pole this close to it is found again, to full accuracy


def analyze(sys: System, *, threads: int | None = None, errors: Errors = "warn") -> Analysis:
    """`poles`, `zeros`, `natural_frequency`, `damping`, `dc_gain` and `stable` for each system.

    A discrete pole z has the frequency and damping of log(z) / dt. A pole at s = 0 has damping 0.

    Examples
    --------
    >>> found = fc.analyze(([50], [1, 6, 25]))
    >>> found.natural_frequency, found.damping, float(found.dc_gain), bool(found.stable)
    (array([5., 5.]), array([0.6, 0.6]), 2.0, True)
    """
    call = Call(sys, threads, errors)
    return call.finish(call.apply(lambda model: analysis_of(model, call.threads)))


def analysis_of(model: Model, threads: int) -> Analysis:
    return in_parts(model, _analyze, threads=threads, row_cost=6e3)


def margins(model: Model, poles: Array) -> tuple[Array, Array]:
    """How far each pole of a uniform part lies inside the stability boundary, and the size to judge that by."""
    if is_discrete(model):
        return 1 - np.abs(poles), np.ones(poles.shape)
    sizes = np.abs(poles)
    # A matrix leaves the same rounding in all its eigenvalues.
    return -poles.real, np.fmax.reduce(sizes, axis=1, keepdims=True, initial=0) if isinstance(
        model, StateSpace
    ) else sizes


def settled_fractions(model: Model) -> tuple[PartialFractions, Array]:
    """The fractions of a uniform part, and which of its poles are not clearly stable."""
    terms = fractions_of(model)
    margin, size = margins(model, terms.poles)
    if len(rows := np.flatnonzero(((np.abs(margin) < _NEAR * size) & (terms.poles != 0)).any(axis=1))):
        terms = overwrite(terms, rows, fractions_of(take(model, rows), bound=_ROUNDING / 10))
        margin, size = margins(model, terms.poles)
    return terms, margin <= _ROUNDING * size


def dc_gain(model: Model, terms: PartialFractions) -> Array:
    """(rows, channels) for a uniform part with these fractions: the limit, where a pole lies at the point itself."""
    centre = float(is_discrete(model))
    point = np.full((1, LANES), centre, complex)
    gain = evaluate(model, point)[:, :, 0]
    at_centre = np.abs(terms.poles - centre) <= _ROUNDING * margins(model, terms.poles)[1]
    if len(rows := np.flatnonzero((at_centre.any(axis=1) | ~np.isfinite(gain).all(axis=1)) & has_values(terms))):
        own, residues = take(terms, rows), flat_channels(terms.residues[rows])
        gain[rows] = evaluate(replace(own, powers=own.powers * ~at_centre[rows]), point)[:, :, 0]
        noise = _ROUNDING * np.abs(residues).max(axis=(1, 2), keepdims=True, initial=0) * isinstance(model, StateSpace)
        for k in range(residues.shape[1]):  # the highest power comes last, and decides the sign
            felt = at_centre[rows, k, None] & (np.abs(residues[:, k]) > noise[:, 0])
            gain[rows] = np.where(felt, np.copysign(np.inf, residues[:, k].real), gain[rows])
    return gain if is_complex(model) else gain.real + 0


def _analyze(model: Model) -> Analysis:
    terms, doubtful = settled_fractions(model)
    zeros = zeros_of(model)
    poles = continuous_poles(terms.poles, model.dt)
    frequency = np.abs(poles)
    return Analysis(
        poles=terms.poles,
        zeros=zeros.values,
        natural_frequency=frequency,
        damping=np.where(np.isinf(frequency), 1.0, 0.0 - poles.real / np.where(frequency == 0, 1, frequency)),
        dc_gain=dc_gain(model, terms).reshape(len(model), *model._channels),
        stable=doubtful.sum(axis=1) == 0,
        status=np.where(has_values(terms), zeros.status, terms.status),
        error=zeros.error,
        order=terms.order,
        dt=model.dt,
    )
