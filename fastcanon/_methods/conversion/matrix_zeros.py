"""The transmission zeros of uniform tf, zpk and fractions parts with several channels.

A modal form holds a relative degree only through sums that cancel, and lowering the rank of a residue disturbs them,
which can read as zeros far away. The controller form of each column holds it exactly, but has too many states: its
zeros are the transmission zeros and the poles that it has to spare. So that form settles how many zeros there are.
"""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import in_parts, is_discrete, take
from fastcanon._methods.conversion.transfer_matrix import state_space_of
from fastcanon._methods.matrices import binade, eigenvalues, largest, spectrum
from fastcanon._methods.statespace.zeros import invariant_zeros
from fastcanon._models.batch import COMPLEX_NAN, Array, has_values, mark, overwrite, verdict
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, TransferFunction, without_nan_columns
from fastcanon._models.polynomials import degrees, fit_front, shift_back
from fastcanon._models.results import Roots
from fastcanon._models.rewrite import descending, multiplied_out
from fastcanon._models.status import Status

_CLEARLY_REGULAR = 1e-6  # the determinant of a matrix whose rows and columns are scaled to about 1
_SAME_POLE = 1e-4  # of its distance from the centre: a spare pole may be repeated, and scatter
_MOST_STATES = 200  # of a controller form: beyond it, the coefficients hold too few digits to settle anything


def transmission_zeros(model: Model) -> Roots:
    minimal = state_space_of(model)
    zeros = in_parts(minimal, invariant_zeros)
    if isinstance(model, PartialFractions):  # which hold no more than their modal form does
        return zeros
    ratio = descending(model) if isinstance(model, TransferFunction) else multiplied_out(model)
    evident = _count(zeros.values) == minimal.order - _evident_degree(ratio)
    rows = np.flatnonzero(~(evident & (zeros.status == minimal.status)) & has_values(zeros))
    if not len(rows):
        return zeros
    ratio = _with_equal_degrees(take(ratio, rows))
    by_column = (ratio.den == ratio.den[:, :1]).all(axis=(1, 2, 3))
    for shared in np.unique(by_column):
        own = rows[by_column == shared]
        form = _controller_forms(take(ratio, by_column == shared), shared)
        if form.A.shape[1] <= _MOST_STATES:
            zeros = overwrite(zeros, own, _settled(take(zeros, own), take(minimal, own), form))
    return replace(zeros, values=np.ascontiguousarray(without_nan_columns(zeros.values)))


def _count(roots: Array) -> Array:
    return np.asarray((~np.isnan(roots)).sum(axis=1))


def _evident_degree(ratio: TransferFunction) -> Array:
    """The relative degree of the determinant, where the leading terms of the rows show it; else NaN."""
    count, p, m, _ = ratio.num.shape
    if p != m:
        return np.full(count, np.nan)
    top, bottom = degrees(ratio.num), degrees(ratio.den)
    relative = np.where(top < 0, np.inf, bottom - top)
    least = relative.min(axis=2, keepdims=True)

    def leading(polynomials: Array, degree: Array) -> Array:
        return np.take_along_axis(polynomials, polynomials.shape[-1] - 1 - degree.clip(0)[..., None], axis=-1)[..., 0]

    gains = np.where(relative == least, leading(ratio.num, top) / leading(ratio.den, bottom), 0)
    for axis in (-1, -2):
        gains = gains / binade(largest(gains, axis))
    return np.where(np.abs(np.linalg.det(gains)) > _CLEARLY_REGULAR, least.sum(axis=(1, 2)), np.nan)


def _with_equal_degrees(ratio: TransferFunction) -> TransferFunction:
    """Proper channels, times powers of s / s, over monic denominators of one degree; and tall rather than wide."""
    width = ratio.den.shape[-1]
    lacking = width - 1 - degrees(ratio.den)
    num, den = (shift_back(fit_front(part, width), -lacking) for part in (ratio.num, ratio.den))
    num, den = num / den[..., :1], den / den[..., :1]
    if num.shape[1] < num.shape[2]:
        num, den = num.swapaxes(1, 2), den.swapaxes(1, 2)
    return replace(ratio, num=num, den=den)


def _controller_forms(ratio: TransferFunction, shared: bool) -> StateSpace:
    """One for each channel, or one for each column if its denominator is `shared`."""
    count, p, m, width = ratio.den.shape
    n, copies, D = width - 1, 1 if shared else p, ratio.num[..., 0].copy()
    nums = ratio.num[..., 1:] - D[..., None] * ratio.den[..., 1:]
    size = m * copies * n
    A, B, C = (np.zeros((count, *shape), nums.dtype) for shape in ((size, size), (size, m), (p, size)))
    for block, (j, i) in enumerate(np.ndindex(m, copies) if n else ()):
        states, outputs = slice(block * n, (block + 1) * n), slice(None) if shared else i
        A[:, states, states] = np.eye(n, k=-1)
        A[:, states.start, states] = -ratio.den[:, i, j, 1:]
        B[:, states.start, j] = 1
        C[:, outputs, states] = nums[:, outputs, j]
    return StateSpace(A=A, B=B, C=C, D=D, **verdict(ratio) | {"order": np.full(count, size, np.int32)})


def _settled(zeros: Roots, minimal: StateSpace, form: StateSpace) -> Roots:
    """The zeros of the minimal form, but where the controller form has another number of them or is surer."""
    centre, others = float(is_discrete(form)), in_parts(form, invariant_zeros)
    spare, all_found = _without(eigenvalues(form), in_parts(minimal, spectrum).values, centre)
    values, all_spare = _without(others.values, spare, centre)
    number = _count(others.values) - _count(spare)
    differs, usable = (number != _count(zeros.values)) & (number >= 0), all_found & all_spare & has_values(others)
    # Unless the matrix is square, a spare pole need not be a zero.
    square = form.D.shape[1] == form.D.shape[2]
    zeros = mark(zeros, differs & ~usable & square, Status.INACCURATE)
    rows = np.flatnonzero(usable & (differs | (others.status < zeros.status)))
    result = mark(Roots(values=values, **verdict(minimal)), others.status > form.status, others.status)
    return overwrite(zeros, rows, take(result, rows))


def _without(roots: Array, removed: Array, centre: float) -> tuple[Array, Array]:
    """The roots, in their order, less the nearest to each that is `removed`; and where each had one close by."""
    roots, rows = np.hstack([roots, np.full((len(roots), 1), COMPLEX_NAN)]), np.arange(len(roots))
    found = np.ones(len(roots), bool)
    for root in removed.T:
        gaps = np.nan_to_num(np.abs(roots - root[:, None]), nan=np.inf, posinf=np.inf)
        nearest, wanted = gaps.argmin(axis=1), ~np.isnan(root)
        found &= ~wanted | (gaps[rows, nearest] <= _SAME_POLE * np.abs(root - centre))
        roots[rows[wanted], nearest[wanted]] = COMPLEX_NAN
    return np.take_along_axis(roots, np.argsort(np.isnan(roots), axis=1, kind="stable"), axis=1), found
