"""Where the poles of a sweep lie."""

from typing import Any

import numpy as np

from fastcanon._batching.call import System
from fastcanon._batching.parts import discrete_rows
from fastcanon._methods.analysis.grids import continuous_poles
from fastcanon._methods.conversion.poles import poles_of
from fastcanon._models.batch import Array, has_values
from fastcanon._plots.sample import COLOUR, Sample, draw_sample, new_axes

MOST_SYSTEMS = 1_000_000
SIZE = (7.0, 5.6)
_MOST_MARKERS = 500  # beyond that, a density
_BINS = 241
_OUTLIERS = 0.1  # percent at each edge, which may not stretch the view
_ON_BOUNDARY = 1e-10


def plot_poles(sys: System, *, ax: Any = None, threads: int | None = None) -> Any:
    """Draw the density of the poles with the stability boundary, and return the matplotlib figure.

    Above a million systems a random sample is shown, and the title says so.
    """
    sample = draw_sample(sys, MOST_SYSTEMS, threads)
    return draw_poles(sample, new_axes(1, SIZE) if ax is None else ax)


def _view(values: Array, landmarks: tuple[float, ...], least_span: float) -> tuple[float, float]:
    low, high = np.percentile(values, [_OUTLIERS, 100 - _OUTLIERS]) if values.size > _MOST_MARKERS else (0, 0)
    span = high - low or np.inf
    inside = np.append(values[(values >= low - span / 4) & (values <= high + span / 4)], landmarks)
    margin = 0.05 * max(np.ptp(inside), least_span) or 1.0
    return inside.min() - margin, inside.max() + margin


def draw_poles(sample: Sample, ax: Any) -> Any:
    found = sample.call.apply(lambda model: poles_of(model, sample.call.threads))
    caption, shown = sample.caption(found), has_values(found)
    in_z = bool(discrete_rows(found)[shown].all())
    rows = (found.values if in_z else continuous_poles(found.values, found.dt))[shown]
    outside = np.abs(rows) >= 1 - _ON_BOUNDARY if in_z else rows.real >= -_ON_BOUNDARY * np.nan_to_num(np.abs(rows))
    poles = rows[np.isfinite(rows)]
    across = _view(poles.real, (-1, 1) if in_z else (0,), 0)
    up = _view(poles.imag, (-1, 1) if in_z else (0,), 0 if poles.imag.any() else across[1] - across[0])
    counts = _density(poles, across, up)
    if poles.size <= _MOST_MARKERS:
        ax.plot(poles.real, poles.imag, "x", color=COLOUR)
    else:
        image = ax.imshow(
            np.ma.masked_equal(counts.T, 0),
            origin="lower",
            extent=(*across, *up),
            norm="log",
            aspect="auto",
            interpolation="nearest",
        )
        ax.figure.colorbar(image, ax=ax, label="poles in a cell", shrink=0.8)
    boundary = np.exp(1j * np.linspace(0, 2 * np.pi, 361)) if in_z else 1j * np.array(up)
    ax.plot(boundary.real, boundary.imag, color="#c0392b", linewidth=1, linestyle="--", label="stability boundary")
    notes = [f"{outside.any(axis=1).sum():,} not stable ({outside.any(axis=1).mean():.1%})"]
    if beyond := poles.size - int(counts.sum()):
        notes.append(f"{beyond:,} poles beyond the view")
    unit = "z" if in_z else "s (rad/s)"
    ax.set(xlim=across, ylim=up, xlabel=f"Re {unit}", ylabel=f"Im {unit}", aspect="equal" if in_z else "auto")
    ax.set_title(f"Poles of {caption}\n{'; '.join(notes)}", fontsize="medium")
    ax.legend(loc="upper left", fontsize="small")
    return ax.figure


def _density(poles: Array, across: tuple[float, float], up: tuple[float, float]) -> Array:
    """Counts on an even grid, several times quicker than NumPy's search among its edges."""
    x, y = ((part - low) * (_BINS / (high - low)) for part, (low, high) in ((poles.real, across), (poles.imag, up)))
    inside = (x >= 0) & (x < _BINS) & (y >= 0) & (y < _BINS)
    cells = x[inside].astype(int) * _BINS + y[inside].astype(int)
    return np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
