"""The median and the percentile bands of a sweep's responses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastcanon._api.arguments import finite_grid, time_grid
from fastcanon._batching.call import System
from fastcanon._methods.analysis.frequency import frequency_response
from fastcanon._methods.analysis.grids import default_frequencies, default_times
from fastcanon._methods.analysis.time import to_each_input
from fastcanon._models.batch import Array, has_values
from fastcanon._plots.sample import COLOUR, Sample, draw_sample, new_axes

MOST_SYSTEMS = 5_000  # which place the 5th percentile within a percent
STEP_SIZE, BODE_SIZE = (7.0, 4.2), (7.0, 6.0)
_FREQUENCIES = 500
_BANDS = ((0, 100, 0.12, "0 to 100%"), (5, 95, 0.25, "5 to 95%"), (25, 75, 0.4, "25 to 75%"))


def plot_step(
    sys: System,
    t: ArrayLike | None = None,
    *,
    channel: tuple[int, int] = (0, 0),
    ax: Any = None,
    threads: int | None = None,
) -> Any:
    """Draw the envelope of the step responses of one (output, input), and return the matplotlib figure.

    Above 5,000 systems a random sample is shown, and the title says so.
    """
    sample = draw_sample(sys, MOST_SYSTEMS, threads)
    return draw_step(sample, new_axes(1, STEP_SIZE) if ax is None else ax, t, channel)


def plot_bode(
    sys: System,
    w: ArrayLike | None = None,
    *,
    channel: tuple[int, int] = (0, 0),
    ax: Any = None,
    threads: int | None = None,
) -> Any:
    """Draw the envelopes of magnitude and phase, as `plot_step` does. `ax` is a pair of axes."""
    sample = draw_sample(sys, MOST_SYSTEMS, threads)
    return draw_bode(sample, new_axes(2, BODE_SIZE) if ax is None else ax, w, channel)


def _one_channel(values: Array, sample: Sample, channel: tuple[int, int]) -> tuple[Array, str]:
    counts = sample.call.channels or (1, 1)
    if not all(0 <= index < count for index, count in zip(channel, counts, strict=True)):
        raise ValueError(
            f"there is no output {channel[0]} and input {channel[1]}: the systems have {counts}, counted from 0"
        )
    if not sample.call.channels:
        return values, ""
    return values[:, :, *channel], f"\nfrom input {channel[1]} to output {channel[0]}"


def _draw_bands(ax: Any, x: Array, curves: Array, steps: bool = False) -> None:
    """The view follows the inner bands, so that unstable systems do not flatten the rest."""
    ordered = np.sort(curves, axis=0)
    known = np.maximum((~np.isnan(curves)).sum(axis=0) - 1, 0)

    def level(percent: float) -> Array:
        return ordered[np.rint(known * percent / 100).astype(int), np.arange(len(x))]

    def extent(percent: float) -> Array:
        values = np.append(level(percent), level(100 - percent))
        return values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)

    middle = extent(25)
    inner = np.clip(extent(5), middle.min() - np.ptp(middle), middle.max() + np.ptp(middle))
    span = np.ptp(inner) or 1.0
    reach = inner.min() - 0.5 * span, inner.max() + 0.5 * span
    for low, high, opacity, label in _BANDS if len(curves) > 1 else ():
        edges = (np.clip(level(percent), reach[0] - span, reach[1] + span) for percent in (low, high))
        ax.fill_between(
            x, *edges, color=COLOUR, alpha=opacity, linewidth=0, label=label, step="post" if steps else None
        )
    ax.plot(x, level(50), color="#0b2d55", label="median", drawstyle="steps-post" if steps else "default")
    visible = np.append(np.clip(np.append(level(0), level(100)), *reach), inner)
    ax.set_ylim(np.nanmin(visible) - 0.04 * span, np.nanmax(visible) + 0.04 * span)
    ax.margins(x=0)
    ax.grid(alpha=0.3)


def draw_step(sample: Sample, ax: Any, t: ArrayLike | None, channel: tuple[int, int]) -> Any:
    call = sample.call
    times = default_times(call.models) if t is None else time_grid(t)
    found = call.apply(lambda model: to_each_input(model, "step", times, False, call.threads))
    caption = sample.caption(found)
    curves, which = _one_channel(found.y[has_values(found)], sample, channel)
    _draw_bands(ax, times, curves.real, steps=bool(np.all(found.dt)))
    ax.set(xlabel="time (s)", ylabel="real part of the output" if np.iscomplexobj(curves) else "output")
    ax.set_title(f"Step responses of {caption}{which}", fontsize="medium")
    ax.legend(fontsize="small")
    return ax.figure


def draw_bode(sample: Sample, axes: Any, w: ArrayLike | None, channel: tuple[int, int]) -> Any:
    call, (upper, lower) = sample.call, axes
    frequencies = default_frequencies(call.models, _FREQUENCIES) if w is None else np.sort(finite_grid(w, "w"))
    if not len(frequencies := frequencies[frequencies > 0]):
        raise ValueError("a Bode plot needs frequencies above 0")
    found = call.apply(lambda model: frequency_response(model, frequencies, call.threads))
    caption = sample.caption(found)
    curves, which = _one_channel(found.y[has_values(found)], sample, channel)
    phase = np.unwrap(np.nan_to_num(np.angle(curves)), axis=1)
    # Start all on the branch of the typical one, or those near 180 degrees would lie a turn apart.
    typical = np.angle(np.exp(1j * (phase[:, 0] + np.pi / 4)).sum()) - np.pi / 4
    phase -= 2 * np.pi * np.round((phase[:, :1] - typical) / (2 * np.pi))
    with np.errstate(divide="ignore"):
        _draw_bands(upper, frequencies, 20 * np.log10(np.abs(curves)))
    _draw_bands(lower, frequencies, np.where(np.isnan(curves), np.nan, np.degrees(phase)))
    upper.set(xscale="log", ylabel="magnitude (dB)")
    lower.set(xscale="log", xlabel="frequency (rad/s)", ylabel="phase (degrees)")
    upper.set_title(f"Frequency responses of {caption}{which}", fontsize="medium")
    upper.legend(fontsize="small")
    return upper.figure
