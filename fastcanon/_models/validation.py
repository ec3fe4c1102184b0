"""Users' numbers into contiguous arrays, with a verdict on each row."""

from typing import Any

import numpy as np

from fastcanon._kernels.codes import MAX_ORDER
from fastcanon._models.batch import Array
from fastcanon._models.polynomials import DELAY
from fastcanon._models.status import Status

_DOUBLE = np.dtype(float)
_RUN = 2**16
_VARIABLES = (None, "s", "z", DELAY)


def numbers(value: Any, name: str) -> Array:
    """A float64 or complex128 array; None and masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype == _DOUBLE and value.flags.c_contiguous and value.flags.aligned:
        return value
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, numbers(value.data, name))
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    if array.dtype.kind == "O" and not any(isinstance(item, str | bytes) for item in array.flat):
        try:
            array = np.where(np.equal(array, np.array(None)), np.nan, array).astype(complex)
        except (TypeError, ValueError):
            raise TypeError(f"{name} must hold numbers") from None
        return array if array.imag.any() else array.real.copy()
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {'text' if array.dtype.kind in 'OSU' else array.dtype}")
    return np.require(array, complex if array.dtype.kind == "c" else float, ["C", "A", "E"])


def padded(value: Any, name: str, padding: float = 0.0, front: bool = False) -> Array:
    """Like `numbers`, for lists whose innermost rows may differ in length."""
    try:
        array = numbers(value, name)
        return array if array.ndim else array[None]
    except (ValueError, TypeError):
        if not np.iterable(value) or isinstance(value, str | bytes | dict) or not any(map(np.iterable, value)):
            raise
    rows = [padded(row, name, padding, front) for row in value]
    if len({row.shape[:-1] for row in rows}) > 1:
        raise ValueError(f"{name} has rows that are nested unequally")
    width = max(row.shape[-1] for row in rows)
    whole = np.full((len(rows), *rows[0].shape[:-1], width), padding, np.result_type(*{r.dtype for r in rows}))
    for target, row in zip(whole, rows, strict=True):
        target[..., slice(width - row.shape[-1], None) if front else slice(row.shape[-1])] = row
    return whole


def sample_time(dt: Any, variable: str | None = None) -> Any:
    """A float or an array. Powers of z imply a sample time of 1 where none is given."""
    if variable not in _VARIABLES:
        raise ValueError(f'variable must be "s", "z" or "{DELAY}", not {variable!r}')
    discrete = variable in ("z", DELAY)
    if dt is None:
        return float(discrete)
    if isinstance(dt, list | tuple):
        dt = [0.0 if item is None else item for item in dt]
    times = numbers(dt, "dt")
    if times.dtype.kind == "c" or (not times.ndim and not 0 <= times < np.inf):
        raise ValueError(f"dt must be a positive sample time, or None or 0 for continuous time, not {dt!r}")
    if not times.ndim and variable and discrete != bool(times):
        raise ValueError(f'variable "{variable}" contradicts dt={dt!r}: s is continuous time, z discrete')
    return times if times.ndim else float(times)


def common_batch(dt: Any, **arrays: tuple[Array, int]) -> tuple[tuple[int, ...], Any, list[Array]]:
    """Broadcast (array, number of its own axes) pairs and dt over one batch shape."""
    shapes = {name: a.shape[: a.ndim - own] for name, (a, own) in arrays.items()}
    per_row = isinstance(dt, np.ndarray)
    if per_row:
        shapes["dt"] = dt.shape
    distinct = set(shapes.values())
    try:
        shape = distinct.pop() if len(distinct) == 1 else np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise ValueError(f"the batch shapes do not broadcast: {listed}") from None
    spread = [spread_to(a, shape + a.shape[a.ndim - own :]) for a, own in arrays.values()]
    return shape, np.broadcast_to(dt, shape).copy() if per_row else dt, spread


def spread_to(array: Array, shape: tuple[int, ...]) -> Array:
    """A contiguous read-only view, or copy where it must be, so that a model cannot change its input."""
    view = np.asarray(array if array.shape == shape else np.broadcast_to(array, shape), order="C").view()
    view.setflags(write=False)
    return view


def any_in_row(flags: Array, shape: tuple[int, ...]) -> Array:
    """Whether each row has a true flag. Quick when few have: reducing along short rows is slow."""
    rows = np.zeros(shape, bool)
    if np.count_nonzero(flags):
        rows.reshape(-1)[np.flatnonzero(flags) // (flags.size // rows.size)] = True
    return rows


def _all_finite(flat: Array) -> bool:
    """In runs, since a temporary of full size would cost its fresh pages."""
    if flat.size > _RUN:
        return all(_all_finite(flat[start : start + _RUN]) for start in range(0, flat.size, _RUN))
    return np.count_nonzero(np.isfinite(flat)) == flat.size


def not_finite(shape: tuple[int, ...], *arrays: Array) -> Array:
    rows = np.zeros(shape, bool)
    for array in arrays:
        if not _all_finite(array.ravel()):
            rows |= any_in_row(~np.isfinite(array), shape)
    return rows


def first_verdict(order: Array, dt: Any, faults: dict[Status, Any], variable: str | None = None) -> dict[str, Any]:
    """The verdict of a new model. Of a row's faults, the first listed counts."""
    checks = [*faults.items(), (Status.TOO_LARGE, order > MAX_ORDER)]
    if isinstance(dt, np.ndarray):
        contradiction = variable is not None and (dt > 0) == (variable == "s")
        checks += [(Status.NON_FINITE, ~np.isfinite(dt)), (Status.MALFORMED, (dt < 0) | contradiction)]
    status = np.zeros(order.shape, np.uint8)
    error = np.zeros(order.shape)
    for code, rows in reversed(checks):
        if np.count_nonzero(rows) if order.shape else rows:
            status[rows] = code
            error[rows] = np.nan
    return {"status": status[()], "error": error[()], "order": np.asarray(order, np.int32)[()], "dt": dt}
