"""Models as SciPy and python-control systems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fastcanon._extras import require
from fastcanon._models.batch import has_values, reshape, trim
from fastcanon._models.conjugates import real_rows
from fastcanon._models.kinds import Model, StateSpace, TransferFunction, ZerosPolesGain
from fastcanon._models.rewrite import as_polynomials
from fastcanon._models.status import Status, StatusError, explain


def each(model: Model, convert: Callable[[Model], Any]) -> Any:
    if model.shape:
        return [each(member, convert) for member in model]
    if not has_values(model):
        raise StatusError(explain(Status(int(model.status)), 1, 1, []))
    if isinstance(model, StateSpace) and model.E is not None and not np.array_equal(model.E, np.eye(len(model.E))):
        raise ValueError("SciPy and python-control have no descriptor models: convert with to_tf() first")
    return convert(trim(model))


def _polynomials(model: Model) -> TransferFunction:
    return as_polynomials(reshape(model, (1,)))[0]


def to_scipy(model: Model) -> Any:
    from scipy import signal

    time = {"dt": model.dt} if model.dt else {}
    if isinstance(model, StateSpace):
        return signal.StateSpace(*(matrix.copy() for matrix in (model.A, model.B, model.C, model.D)), **time)
    if model._channels not in ((), (1, 1)):
        raise ValueError('SciPy has no transfer matrices: convert with realize(sys, "modal") first')
    if isinstance(model, ZerosPolesGain):
        return signal.ZerosPolesGain(model.zeros.flatten(), model.poles.flatten(), model.gain.item(), **time)
    ratio = _polynomials(model)
    # SciPy's constructor would drop leading coefficients below 1e-14, whatever their scale.
    system = signal.TransferFunction([1.0], [1.0], **time)
    system.num, system.den = ratio.num.ravel() / ratio.den.flat[0], ratio.den.ravel() / ratio.den.flat[0]
    return system


def to_control(model: Model) -> Any:
    control = require("control", "control")
    if not real_rows(reshape(model, (1,)))[0]:
        raise ValueError("python-control drops imaginary parts: take the modal form, or use to_scipy()")
    if isinstance(model, StateSpace):
        return control.ss(model.A.real, model.B.real, model.C.real, model.D.real, model.dt)
    ratio = _polynomials(model)
    return control.tf(ratio.num.real.tolist(), ratio.den.real.tolist(), model.dt)
