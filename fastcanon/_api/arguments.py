"""Checks of the grids and systems that operations are given. A wrong call raises before any work."""

from typing import Any

import numpy as np

from fastcanon._batching.call import Call, System
from fastcanon._batching.parts import discrete_rows
from fastcanon._methods.conversion.realization import as_state_space
from fastcanon._models import validation
from fastcanon._models.batch import Array, has_values
from fastcanon._models.coerce import as_model
from fastcanon._models.conjugates import is_complex, real_rows
from fastcanon._models.constructors import tf
from fastcanon._models.kinds import TransferFunction
from fastcanon._models.polynomials import DELAY

_MOST_POINTS = 10**7


def finite_grid(values: Any, name: str) -> Array:
    grid = np.atleast_1d(validation.numbers(values, name))
    if grid.ndim != 1 or not grid.size or grid.dtype.kind == "c":
        raise ValueError(f"{name} must be a list of at least one real number, not {grid.dtype} of shape {grid.shape}")
    if len(bad := np.flatnonzero(~np.isfinite(grid))):
        raise ValueError(f"{name} must be finite, but {name}[{bad[0]}] is {grid[bad[0]]}")
    return grid.copy()


def time_grid(values: Any, from_zero: bool = True) -> Array:
    t = finite_grid(values, "t")
    if len(bad := np.flatnonzero(np.diff(t) <= 0)):
        k = bad[0]
        raise ValueError(f"t must be increasing, but t[{k}] is {t[k]:g} and t[{k + 1}] is {t[k + 1]:g}")
    if from_zero and t[0] < 0:
        raise ValueError(f"t must not be negative, since the response starts at 0, but t[0] is {t[0]:g}")
    return t


def grid_from(text: str) -> Array:
    """The points of START:STOP:COUNT, with :log after it for even ratios."""
    try:
        start, stop, count, *scale = text.split(":")
        if (
            scale not in ([], ["log"])
            or not 1 <= int(count) <= _MOST_POINTS
            or (scale and float(start) * float(stop) <= 0)
        ):
            raise ValueError(text)
        with np.errstate(all="ignore"):
            return (np.geomspace if scale else np.linspace)(float(start), float(stop), int(count))
    except ValueError:
        raise ValueError(
            f"grid must read START:STOP:COUNT, or START:STOP:COUNT:log above 0, with 1 to {_MOST_POINTS:,} points, "
            f"not {text!r}"
        ) from None


def require_time(call: Call, discrete: bool, message: str) -> None:
    """Refuse a call in which no system has the right kind of time. Single wrong rows get a status."""
    fits = np.concatenate([(discrete_rows(model) == discrete)[has_values(model)] for _, model in call.groups])
    if fits.size and not fits.any():
        raise ValueError(message)


def into_one_kind(call: Call) -> None:
    """Make state-space models of a list of several kinds, for operations that keep a model's kind."""
    if len(call.groups) > 1 and not all(isinstance(model, TransferFunction) for _, model in call.groups):
        call.groups = [(rows, as_state_space(model, call.threads)) for rows, model in call.groups]


def read_in_delays(system: System) -> System:
    """Take each (b, a) tuple as SciPy does, ascending in 1/z."""
    if isinstance(system, list):
        return [read_in_delays(member) for member in system]
    if isinstance(system, tuple) and len(system) == 2 and as_model(system) is not None:
        return tf(*system, variable=DELAY)
    return system


def refuse_complex(call: Call, message: str) -> None:
    """Refuse a call in which no system is real. Single complex rows get a status."""
    if any(is_complex(model) for _, model in call.groups):
        real = np.concatenate([real_rows(model)[has_values(model)] for _, model in call.groups])
        if real.size and not real.any():
            raise ValueError(message)
