"""The padding and the degrees of coefficient arrays, whose last axis runs over the powers."""

import numpy as np

from fastcanon._models.batch import Array

DELAY = "z^-1"  # the variable of coefficients that ascend in 1/z
_CLEAR_VIEW = 4.0  # without its first coefficient, a cluster of roots seems up to this much nearer than their sum


def degrees(descending: Array) -> Array:
    """The degree of each polynomial; -1 for a zero one."""
    width = descending.shape[-1]
    result = np.empty(descending.shape[:-1], np.int32)
    result.fill(width - 1)
    if width and np.count_nonzero(padded := descending[..., 0] == 0):
        used = descending[padded] != 0
        result[padded] = np.where(used.any(axis=-1), width - 1 - used.argmax(axis=-1), -1)
    return result


def fit_front(descending: Array, width: int) -> Array:
    """Add or drop leading columns to reach `width`."""
    missing = width - descending.shape[-1]
    if missing <= 0:
        return np.ascontiguousarray(descending[..., -missing:])
    return np.concatenate([np.zeros((*descending.shape[:-1], missing), descending.dtype), descending], axis=-1)


def may_hide_a_root(coefficients: Array, noise: Array) -> Array:
    """Whether one more leading coefficient, of up to `noise`, could add a root among those of these descending rows."""
    sizes = np.abs(coefficients)
    first = (sizes != 0).argmax(axis=1)[:, None]
    lead, steps = np.take_along_axis(sizes, first, axis=1), np.arange(sizes.shape[1]) - first
    reach = ((sizes / lead) ** (1 / np.maximum(steps, 1)) * (steps > 0)).max(axis=1)  # about that of the roots
    return lead[:, 0] < _CLEAR_VIEW * noise * reach


def strip_front(descending: Array, least: int = 1) -> Array:
    """Drop the leading columns that are zero throughout."""
    return fit_front(descending, max(least, int(degrees(descending).max(initial=-1)) + 1))


def strip_back(ascending: Array, least: int = 1) -> Array:
    return np.ascontiguousarray(strip_front(ascending[..., ::-1], least)[..., ::-1])


def shift_back(coefficients: Array, places: Array) -> Array:
    """Move each row towards its end (or its start, for negative `places`), filling with zeros."""
    if not places.any():
        return coefficients
    width = coefficients.shape[-1]
    source = np.arange(width) - places[..., None]
    moved = np.take_along_axis(coefficients, source.clip(0, width - 1), axis=-1)
    return np.where((source >= 0) & (source < width), moved, 0)


def from_delays(num: Array, den: Array) -> tuple[Array, Array]:
    """Turn ascending powers of 1/z into descending powers of z."""
    width = max(num.shape[-1], den.shape[-1])
    num, den = (np.ascontiguousarray(fit_front(c[..., ::-1], width)[..., ::-1]) for c in (num, den))
    shared_padding = width - 1 - np.maximum(degrees(num[..., ::-1]), degrees(den[..., ::-1]))
    return shift_back(num, shared_padding), shift_back(den, shared_padding)
