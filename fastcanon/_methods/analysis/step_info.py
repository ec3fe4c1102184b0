"""Measures of step responses."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.channels import split_channels
from fastcanon._batching.parts import in_parts, is_discrete
from fastcanon._kernels.codes import EPS
from fastcanon._kernels.response import step_info as kernel
from fastcanon._methods.analysis.parameters import dc_gain, settled_fractions
from fastcanon._methods.checks.verdicts import judge
from fastcanon._methods.conversion.poles import not_clearly_stable, unmerged
from fastcanon._models.batch import Array, has_values, mark, verdict
from fastcanon._models.conjugates import real_rows
from fastcanon._models.kinds import Model, TransferFunction
from fastcanon._models.polynomials import degrees, fit_front
from fastcanon._models.results import StepInfo
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status

_COLUMNS = {
    "rise_time": kernel.RISE_TIME,
    "settling_time": kernel.SETTLING_TIME,
    "overshoot": kernel.OVERSHOOT,
    "peak": kernel.PEAK,
    "peak_time": kernel.PEAK_TIME,
}


def measures_of(model: Model, threads: int) -> StepInfo:
    return in_parts(model, _measure, threads=threads, row_cost=3e4)


def _without_dead_time(model: Model) -> tuple[Model, Array]:
    """The model advanced by its pure delays, whose fractions would cancel badly, and their time in each channel."""
    if not (isinstance(model, TransferFunction) and is_discrete(model)):
        return model, np.zeros(1)
    model = descending(model)
    width = max(model.num.shape[-1], model.den.shape[-1])
    num, excess = fit_front(model.num, width), degrees(model.den) - degrees(model.num)
    delays = np.clip(excess, 0, (model.den[..., ::-1] != 0).argmax(axis=-1)) * num.any(axis=-1)
    num = np.take_along_axis(num, (np.arange(width) + delays[..., None]) % width, axis=-1)
    return replace(model, num=num), (delays.T * model.dt).T.ravel()


def _measure(model: Model) -> StepInfo:
    model, dead_time = _without_dead_time(model)
    terms = settled_fractions(model)
    doubtful = not_clearly_stable(model, unmerged(model, terms).values[:, : terms.poles.shape[1]])
    count, repeats = len(model), int(np.prod(model._channels))
    terms = mark(terms, ~real_rows(terms), Status.NOT_REAL)
    terms = mark(terms, terms.direct[:, :-1].any(axis=tuple(range(1, terms.direct.ndim))), Status.IMPROPER)
    channels = split_channels(terms)
    settles = ~(doubtful.repeat(repeats, axis=0) & (channels.residues != 0)).any(axis=1) & has_values(channels)
    final = np.where(settles, dc_gain(model, terms).real.ravel(), np.nan)
    found = np.full((count * repeats, kernel.TERMS + 1), np.nan)
    dt = np.broadcast_to(channels.dt, channels.shape).astype(float)
    kernel.measure_steps(channels.residues, channels.poles, channels.powers, final, dt, found)
    found[:, [kernel.SETTLING_TIME, kernel.PEAK_TIME]] += dead_time[:, None]

    shape = (count, *model._channels)
    measures = {name: found[:, column].reshape(shape).copy() for name, column in _COLUMNS.items()}
    result = StepInfo(**measures, final_value=final.reshape(shape), **verdict(terms))
    unfinished = (settles & np.isnan(found[:, kernel.TERMS])).reshape(count, repeats).any(axis=1)
    cancellation = np.nan_to_num(found[:, kernel.TERMS] / found[:, kernel.PEAK]).reshape(count, repeats)
    return mark(judge(result, EPS * cancellation.max(axis=1, initial=0)), unfinished, Status.NO_CONVERGENCE)
