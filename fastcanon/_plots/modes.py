"""Frequency and damping along a sweep: Campbell, flutter and stabilisation diagrams."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from fastcanon._api.mode_arguments import as_modes
from fastcanon._api.modes import track_modes
from fastcanon._batching.call import System
from fastcanon._batching.options import thread_count
from fastcanon._jobs.inputs import find_inputs
from fastcanon._jobs.paths import Place, errors_naming
from fastcanon._methods.analysis.modes.result import Modes
from fastcanon._models import validation
from fastcanon._models.batch import Array, has_values, map_rows
from fastcanon._models.status import Status
from fastcanon._plots.sample import new_axes
from fastcanon._tables.buffers import from_numpy
from fastcanon._tables.modes import as_batch, mode_rows
from fastcanon._tables.sources import Reading

SIZE = (7.0, 6.4)
_MOST_SYSTEMS = 5_000  # several for each pixel
_STABLE_FREQUENCY = 0.02  # a mode that changes less than this from one model order to the next is the same
_FEWEST_ORDERS = 3
_LASTING = 0.2  # of the orders: a shorter track is taken for noise, and drawn in grey
_OUTLIERS = 5  # percent at each end, which may not stretch the view
_MOST_MARKED = 150  # steps; beyond that, markers would hide the lines
_COLOURS = "012345689"  # of matplotlib's cycle, all but its grey
_FREQUENCY = "natural frequency (rad/s)"


def plot_modes(modes: Modes | System, x: ArrayLike | None = None, *, ax: Any = None, threads: int | None = None) -> Any:
    """Draw frequency and damping against x with the tracks joined, and return the matplotlib figure.

    Modes that are not matched or tracked yet are tracked here. Where the model order changes with each x, the
    picture is a stabilisation diagram, with the frequency across and x upwards. `ax` is a pair of axes.

    Parameters
    ----------
    x : one value for each step along a batch axis, or for each row; by default the row's number, or its order
    """
    found = as_modes(modes, threads)
    return draw_modes(found, x, getattr(x, "name", None), lambda: new_axes(2, SIZE) if ax is None else ax, threads)


def draw_file(source: str, column: str | None, reading: Reading, axes: Any, threads: int | None) -> None:
    """Of a table of models or of modes. A long one gives evenly spaced rows."""
    place = Place.of(source)
    files, _ = find_inputs(place, reading)
    total = sum(file.rows for file in files)
    stride, passed = max(1, -(-total // _MOST_SYSTEMS)), 0
    rows, x = [], []
    for file in files:
        for batch in file.batches():
            with errors_naming(file.place):
                some = batch.take(from_numpy(np.arange(-passed % stride, batch.num_rows, stride)))
                x += [] if column is None else _numbers_in(some, column, file.relative)
                rows += mode_rows(some, file.reading, thread_count(threads))
            passed += batch.num_rows
    with errors_naming(place):
        draw_modes(as_batch(rows), None if column is None else np.array(x, float), column, lambda: axes, threads, total)


def _numbers_in(batch: pa.RecordBatch, column: str, path: str) -> list[float | None]:
    """Of a column, or of the partition of that name in the file's path."""
    partitions = dict(part.split("=", 1) for part in path.split("/")[:-1] if "=" in part)
    if column not in (*batch.schema.names, *partitions):
        raise ValueError(f"it has no column {column!r} for --x: its columns are {', '.join(batch.schema.names)}")
    values = batch[column] if column in batch.schema.names else pa.array([partitions[column]] * batch.num_rows)
    try:
        return list(values.cast(pa.float64(), safe=False).to_pylist())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        raise ValueError(f"--x needs one number a row, and its column {column!r} holds {values.type}") from None


def _along_sweep(modes: Modes, x: ArrayLike | None) -> tuple[Modes, Array]:
    """The modes and x, shaped (steps, sweeps) and ascending in x. The sweep is along the axis in which x varies."""
    modes = modes if modes.shape else modes[None]
    shape, axis = modes.shape, 0
    values = validation.numbers(np.arange(shape[0]) if x is None else x, "x")
    if values.ndim == 1 and len(values) in shape:
        values = values.reshape(-1, *[1] * (len(shape) - 1 - shape.index(len(values))))
    try:
        values = np.broadcast_to(values, shape).astype(float, casting="safe")
    except (ValueError, TypeError):
        raise ValueError(
            f"x must be real, with one value a step of a batch of shape {shape}, not {values.shape}"
        ) from None
    axis = next((k for k in range(len(shape)) if (np.abs(np.diff(values, axis=k)) > 0).any()), axis)
    rows = np.moveaxis(np.arange(values.size).reshape(shape), axis, 0).reshape(shape[axis], -1)
    rows = np.take_along_axis(rows, np.argsort(values.ravel()[rows], axis=0, kind="stable"), axis=0)
    rows = rows[:: -(-len(rows) // _MOST_SYSTEMS)]
    rows = rows[:, :: -(-rows.size // _MOST_SYSTEMS)]
    return map_rows(modes, lambda a: a.reshape(values.size, *a.shape[len(shape) :])[rows]), values.ravel()[rows]


def _caption(modes: Modes, total: int) -> str:
    count = modes.status.size
    words = [f"{count:,} evenly spaced of " * (count < total) + f"{total:,} system{'s' * (total != 1)}"]
    for code, number in zip(*np.unique(modes.status[modes.status > 0], return_counts=True), strict=True):
        words.append(f"{number:,} {Status(code).name.lower()}{' left out' * int(code > Status.INACCURATE)}")
    return "; ".join(words)


def draw_modes(given: Modes, x: Any, name: Any, make_axes: Any, threads: int | None, total: int = 0) -> Any:
    if not has_values(given).any():
        causes = ", ".join(Status(code).name.lower() for code in np.unique(given.status))
        raise ValueError(f"there is no system to draw: {f'all are {causes}' if causes else 'the batch is empty'}")
    modes, steps = _along_sweep(given, x)
    usable = has_values(modes)
    by_order = len(np.unique(modes.order[usable])) >= max(_FEWEST_ORDERS, len(np.unique(steps[usable])) / 2)
    if by_order and x is None:
        modes, steps = _along_sweep(modes, np.where(usable, modes.order, np.nan))
    if modes.index is None:
        modes = track_modes(modes, 0, _STABLE_FREQUENCY if by_order else None, threads=threads, errors="ignore")

    upper, lower = make_axes()
    _draw_tracks(upper, lower, modes, steps, by_order)
    if by_order:
        is_order = np.array_equal(steps[has_values(modes)], modes.order[has_values(modes)])
        upper.set(ylabel=name or ("model order" if is_order else "x"))
        upper.yaxis.get_major_locator().set_params(integer=is_order)
        lower.set(xlabel=_FREQUENCY, ylabel="damping")
    else:
        upper.set(ylabel=_FREQUENCY)
        lower.set(xlabel=name or ("row" if x is None else "x"), ylabel="damping")
    if (modes.damping < 0).any():
        lower.axhline(0, color="#c0392b", linewidth=1, linestyle="--")
    for axes in (upper, lower):
        axes.grid(alpha=0.3)
    upper.set_title(f"Modes of {_caption(modes, total or given.status.size)}", fontsize="medium")
    return upper.figure


def _draw_tracks(upper: Any, lower: Any, modes: Modes, steps: Array, by_order: bool) -> None:
    def curves(values: Array) -> Array:
        """One for each column, with NaN between the sweeps."""
        ends = [(0, 0), (0, 0), (0, 1)]
        whole = np.pad(np.broadcast_to(values, shown.shape).T, ends, constant_values=np.nan)
        return whole.reshape(len(whole), steps.size + steps.shape[1])[:, :-1]

    shown = np.isfinite(modes.natural_frequency)
    x = curves(steps[..., None])
    frequency, damping = (curves(np.where(shown, part, np.nan)) for part in (modes.natural_frequency, modes.damping))
    lasting = shown.sum(axis=0).max(axis=0) >= (max(_FEWEST_ORDERS, _LASTING * len(steps)) if by_order else 1)
    panels = ((frequency, x), (frequency, damping)) if by_order else ((x, frequency), (x, damping))
    marker = "." if len(steps) <= _MOST_MARKED or (np.abs(np.diff(shown, axis=0)).sum(axis=0) > 2).any() else None
    for axes, (across, up) in zip((upper, lower), panels, strict=True):
        if not lasting.all():
            there = ~lasting[:, None] & ~np.isnan(frequency)
            axes.plot(across[there], up[there], ".", color="0.7", markersize=3)
        for colour, track in enumerate(np.flatnonzero(lasting)):
            style = {
                "color": f"C{_COLOURS[colour % len(_COLOURS)]}",
                "marker": marker,
                "markersize": 4,
                "linewidth": 1.2,
            }
            axes.plot(across[track], up[track], label=f"mode {track}", **style)
    if by_order and lasting.any():  # the damping of noise poles, up to 1, would flatten that of the modes
        least, most = np.nanpercentile(damping[lasting], [_OUTLIERS, 100 - _OUTLIERS])
        margin = 0.5 * max(most - least, abs(most)) or 1.0
        lower.set_ylim(min(least, 0) - 0.2 * margin, max(most, 0) + margin)
    if 1 < lasting.sum() <= len(_COLOURS) and not by_order:
        upper.legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
