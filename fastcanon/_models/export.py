"""One system's arrays as SciPy and python-control systems. Those libraries load slowly, so on use."""

from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import Any

from fastcanon._extras import require
from fastcanon._models.batch import Array, B, has_values, trim
from fastcanon._models.status import Status, StatusError, explain


def each(model: B, convert: Callable[[B], Any]) -> Any:
    if model.shape:
        return [each(member, convert) for member in model]
    if not has_values(model):
        raise StatusError(explain(Status(int(model.status)), 1, 1, []))
    return convert(trim(model))


def require_one_channel(channels: tuple[int, ...]) -> None:
    if channels not in ((), (1, 1)):
        raise ValueError('SciPy has no transfer matrices: convert with realize(sys, "modal") first')


def _time(dt: float) -> dict[str, float]:
    return {"dt": dt} if dt else {}


def scipy_matrices(matrices: tuple[Array, ...], dt: float) -> Any:
    return import_module("scipy.signal").StateSpace(*(matrix.copy() for matrix in matrices), **_time(dt))


def scipy_factors(zeros: Array, poles: Array, gain: complex, dt: float) -> Any:
    return import_module("scipy.signal").ZerosPolesGain(zeros, poles, gain, **_time(dt))


def scipy_polynomials(num: Array, den: Array, dt: float) -> Any:
    # SciPy's constructor would drop leading coefficients below 1e-14, whatever their scale.
    system = import_module("scipy.signal").TransferFunction([1.0], [1.0], **_time(dt))
    system.num = num.ravel() / den.flat[0]
    system.den = den.ravel() / den.flat[0]
    return system


def control_for(is_real: bool) -> ModuleType:
    """python-control, if it can hold the system."""
    control = require("control", "control")
    if not is_real:
        raise ValueError("python-control drops imaginary parts: take the modal form, or use to_scipy()")
    return control
