"""Percentile bands about a median, and the part of them that is in view."""

from typing import Any, NamedTuple

import numpy as np

from fastcanon._models.batch import Array
from fastcanon._plots.sample import COLOUR

_MARGIN = 0.04  # of the view, at each edge
_FAR = 100  # views: a curve is cut off this far outside, since the renderer overflows on huge coordinates


class Span(NamedTuple):
    low: float
    high: float

    @classmethod
    def of(cls, *values: Any) -> "Span":
        """Of those that are finite; of 0 if none is."""
        joined = np.concatenate([np.ravel(part) for part in values])
        finite = joined[np.isfinite(joined)]
        return cls(float(finite.min()), float(finite.max())) if finite.size else cls(0.0, 0.0)

    @property
    def length(self) -> float:
        return self.high - self.low or abs(self.high) or 1.0

    def widened(self, share: float) -> "Span":
        return Span(self.low - share * self.length, self.high + share * self.length)

    def towards(self, whole: "Span", reach: float, otherwise: float) -> "Span":
        """On each side as far as `whole`, if that is within `reach` lengths, and else `otherwise` lengths further."""
        limit, short = self.widened(reach), self.widened(otherwise)
        return Span(
            min(self.low, whole.low) if whole.low >= limit.low else short.low,
            max(self.high, whole.high) if whole.high <= limit.high else short.high,
        )


class Extremes:
    """The least and the greatest value at each point, of all the curves that were added."""

    def __init__(self, points: int) -> None:
        self.low = np.full(points, np.nan)
        self.high = np.full(points, np.nan)
        self.count = 0

    def add(self, curves: Array) -> None:
        self.low = np.fmin(self.low, np.fmin.reduce(curves, axis=0, initial=np.nan))
        self.high = np.fmax(self.high, np.fmax.reduce(curves, axis=0, initial=np.nan))
        self.count += len(curves)

    def add_extremes(self, other: "Extremes", offset: float = 0.0) -> None:
        self.low = np.fmin(self.low, other.low + offset)
        self.high = np.fmax(self.high, other.high + offset)
        self.count += other.count

    @property
    def span(self) -> Span:
        return Span.of(self.low, self.high)


def levels(pieces: list[Array], points: int) -> dict[int, Array]:
    """The inner percentiles of some curves at each point, by the nearest rank."""
    ordered = np.concatenate([*pieces, np.full((1, points), np.nan)])
    ordered.sort(axis=0)
    last = np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    return {
        percent: ordered[np.rint(last * percent / 100).astype(int), np.arange(points)]
        for percent in (5, 25, 50, 75, 95)
    }


def near(curve: Array, view: Span) -> Array:
    return np.clip(curve, *view.widened(_FAR))


def draw_bands(ax: Any, x: Array, inner: dict[int, Array], extremes: Extremes, view: Span, steps: bool = False) -> bool:
    """Draw them, and tell whether anything lies beyond the view."""
    view = view.widened(_MARGIN)
    bands = (
        (extremes.low, extremes.high, 0.14, "0 to 100%"),
        (inner[5], inner[95], 0.25, "5 to 95%"),
        (inner[25], inner[75], 0.4, "25 to 75%"),
    )
    for low, high, opacity, label in bands if extremes.count > 1 else ():
        edges = near(low, view), near(high, view)
        ax.fill_between(
            x, *edges, color=COLOUR, alpha=opacity, linewidth=0, label=label, step="post" if steps else None
        )
    style = "steps-post" if steps else "default"
    ax.plot(x, near(inner[50], view), color="#0b2d55", label="median", drawstyle=style)
    ax.set_ylim(view)
    ax.margins(x=0)
    ax.grid(alpha=0.3)
    return bool((extremes.low < view.low).any() or (extremes.high > view.high).any())
