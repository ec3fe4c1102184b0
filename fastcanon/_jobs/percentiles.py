"""Exact percentiles of a stream of numbers in bounded memory, by reading it more than once.

A pass counts the numbers in bins of their leading bits, and drops more bits whenever the bins become too many. The
next pass looks only into the bins that hold the wanted ranks. A short stream takes one pass, and a million numbers two.
"""

import math
from collections.abc import Sequence

import numpy as np

from fastcanon._models.batch import Array

_MOST_BINS = 2**13


def _in_order(bits: Array) -> Array:
    """The bits of doubles as integers that sort as the doubles do. It is its own inverse."""
    return np.asarray(bits ^ ((bits >> 63) & np.iinfo(np.int64).max))


class Percentiles:
    """`add` all numbers and call `end_pass`, for as long as `values` is None."""

    def __init__(self, percents: Sequence[float]) -> None:
        self.values: list[float] | None = None
        self._percents = np.array(percents)
        self._total = 0
        self._ranks = np.zeros(0, int)  # below and above each percentile, among the numbers in the open bins
        self._open: Array | None = None  # the bins of the last pass that hold a rank
        self._open_shift = 0
        self._start_pass()

    def _start_pass(self) -> None:
        self._bins = np.zeros(0, np.int64)
        self._counts = np.zeros(0, np.int64)
        self._shift = 0

    def add(self, numbers: Array) -> None:
        """Infinities take their place in the order, and NaN has none."""
        keys = _in_order((numbers[~np.isnan(numbers)] + 0.0).view(np.int64))
        if self._open is not None:
            keys = keys[np.isin(keys >> self._open_shift, self._open)]
        if not keys.size:
            return
        bins, counts = np.unique(keys >> self._shift, return_counts=True)
        bins, counts = np.append(self._bins, bins), np.append(self._counts, counts)
        order = np.argsort(bins, kind="stable")
        bins, counts = bins[order], counts[order]
        while np.count_nonzero(changes := bins[1:] != bins[:-1]) >= _MOST_BINS:
            bins >>= 1
            self._shift += 1
        starts = np.flatnonzero(np.append(True, changes))
        self._bins, self._counts = bins[starts], np.add.reduceat(counts, starts)

    def end_pass(self) -> None:
        if self._open is None:
            self._total = int(self._counts.sum())
            self._ranks = np.array([np.floor(self._places()), np.ceil(self._places())], int)
        if not self._total:
            self.values = [math.nan] * len(self._percents)
            return
        ends = np.cumsum(self._counts)
        holding = np.searchsorted(ends, self._ranks, "right")
        if not self._shift:
            below, above = _in_order(self._bins[holding]).view(float).tolist()
            self.values = list(map(_between, below, above, (self._places() % 1).tolist()))
            return
        closed = self._counts.copy()
        closed[holding] = 0
        self._ranks = self._ranks - np.cumsum(closed)[holding]
        self._open, self._open_shift = np.unique(self._bins[holding]), self._shift
        self._start_pass()

    def _places(self) -> Array:
        return (self._total - 1) * self._percents / 100


def _between(below: float, above: float, share: float) -> float:
    """As NumPy interpolates; next to an infinity, the nearer of the two."""
    if math.isfinite(above - below):
        return below + share * (above - below)
    return below if share < 0.5 else above
