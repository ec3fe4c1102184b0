"""Checks of the arguments that operations share. A wrong call raises before any work."""

import numbers
from typing import Any

import numpy as np

from fastcanon._kernels.runtime.threads import available_threads
from fastcanon._models import door
from fastcanon._models.batch import Array

_MOST_POINTS = 10**7
ERROR_MODES = ("warn", "raise", "ignore")
METHODS = ("zoh", "tustin", "bilinear")


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")


def number(name: str, value: Any, least: float, below: float = np.inf) -> float:
    if not isinstance(value, numbers.Real) or not (least <= float(value) < below or value == below == np.inf):
        upper = f" and below {below:g}" if below < np.inf else ""
        raise ValueError(f"{name} must be a number of at least {least:g}{upper}, not {value!r}")
    return float(value)


def thread_count(threads: Any) -> int:
    if threads is None:
        return available_threads()
    if not isinstance(threads, numbers.Integral) or threads < 1:
        raise ValueError(f"threads must be a whole number of at least 1, or None for all cores, not {threads!r}")
    return int(threads)


def tolerance(tol: Any) -> float | None:
    return None if tol is None else number("tol", tol, 0.0, 1.0)


def finite_grid(values: Any, name: str) -> Array:
    grid = np.atleast_1d(door.numbers(values, name))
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
