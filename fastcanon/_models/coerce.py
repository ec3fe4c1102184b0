"""Whatever users hold, as a model: tuples, SciPy and python-control systems, and lists of them."""

import sys
from typing import Any, cast

import numpy as np

from fastcanon._models.batch import reshape
from fastcanon._models.constructors import ss, tf, tf_matrix, zpk
from fastcanon._models.kinds import Model

_BY_LENGTH: dict[int, Any] = {2: tf, 3: zpk, 4: ss}


def as_model(system: Any) -> Model | None:
    """One model or batch; None for anything else, such as a list of systems."""
    if isinstance(system, Model):
        return system
    if isinstance(system, tuple) and len(system) in _BY_LENGTH:
        others = [part for part in system if not isinstance(part, (np.ndarray, list))]
        is_list = any(isinstance(part, Model) or _foreign(part) is not None for part in others)
        return None if is_list else _BY_LENGTH[len(system)](*system)
    return _foreign(system)


def _foreign(system: Any) -> Model | None:
    # A library that was never imported cannot have made the object, so none is imported here.
    signal, control = sys.modules.get("scipy.signal"), cast(Any, sys.modules.get("control"))
    if signal and isinstance(system, signal.lti | signal.dlti):
        if isinstance(system, signal.ZerosPolesGain):
            return zpk(system.zeros, system.poles, system.gain, system.dt)
        if isinstance(system, signal.StateSpace):
            return ss(system.A, system.B, system.C, system.D, dt=system.dt)
        if system.num.ndim == 2:  # one row an output
            return tf_matrix(system.num[:, None], system.den, system.dt)
        return tf(system.num, system.den, system.dt)
    if hasattr(control, "StateSpace") and isinstance(system, control.StateSpace):
        return ss(system.A, system.B, system.C, system.D, dt=system.dt)
    if hasattr(control, "TransferFunction") and isinstance(system, control.TransferFunction):
        if system.issiso():
            return tf(system.num[0][0], system.den[0][0], system.dt)
        return tf_matrix(system.num, system.den, system.dt)
    return None


def as_models(systems: Any) -> tuple[list[Model], tuple[int, ...]]:
    """The members of a (nested) list as flat batches, and the batch shape of the whole."""
    if (model := as_model(systems)) is not None:
        return [reshape(model, (model.status.size,))], model.shape
    if not isinstance(systems, list | tuple) and not (isinstance(systems, np.ndarray) and systems.dtype == object):
        raise TypeError(
            "expected a model, a (num, den), (zeros, poles, gain) or (A, B, C, D) tuple, a SciPy or "
            f"python-control system, or a list of those, but found {type(systems).__name__}"
        )
    if not len(systems):
        return [tf(np.empty((0, 1)), np.empty((0, 1)))], (0,)
    members = [as_models(system) for system in systems]
    if len(shapes := {shape for _, shape in members}) > 1:
        raise ValueError(f"the systems of a list must have one batch shape, not {sorted(shapes)}")
    return [model for models, _ in members for model in models], (len(members), *members[0][1])
