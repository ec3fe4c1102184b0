"""The real modal form of standard state-space models. Columns of B beyond D's are carried along."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np

from fastcanon._batching.parts import discrete_rows, is_discrete, take
from fastcanon._kernels.codes import ERROR_BOUND
from fastcanon._kernels.matrix.fast_modal import ordinary_modal_form
from fastcanon._methods.checks.verdicts import ProbedResponse, judge
from fastcanon._methods.matrices import balanced, eigenvalues
from fastcanon._methods.statespace.precondition import preconditioned
from fastcanon._models.batch import Array, row_arrays, verdict
from fastcanon._models.kinds import StateSpace

_LARGEST_TILED_ORDER = 128  # beyond it a tile outgrows the caches, and LAPACK is faster


def _blank(model: StateSpace) -> StateSpace:
    return replace(
        model,
        A=np.zeros(model.A.shape),
        B=np.empty(model.B.shape),
        C=np.empty(model.C.shape),
        D=model.D.copy(),
        blocks=np.zeros(model.A.shape[:2], np.int32),
        **verdict(model),
    )


def _careful(
    model: StateSpace, in_c: bool, max_cond: float, prepare: Callable[[StateSpace], StateSpace], rows: Array
) -> StateSpace:
    from fastcanon._kernels.matrix.block_diagonal import block_diagonalise

    part = prepare(take(model, rows))
    out = _blank(part)
    assert out.blocks is not None
    options = part.D.shape[2], float(is_discrete(part)), max_cond, in_c
    block_diagonalise(part.A, part.B, part.C, *options, out.A, out.B, out.C, out.blocks, out.status)
    return out


def ordinary_modes(model: StateSpace, in_c: bool, max_cond: float, bound: float) -> StateSpace:
    """The quick path alone: `error` is its own bound, and NaN in the rows that it does not serve."""
    n = model.A.shape[1]
    out = replace(_blank(model), error=np.full(len(model), np.nan if n else 0.0))
    if 0 < n <= _LARGEST_TILED_ORDER:
        A, B, C = (M.reshape(len(M), M.shape[1] * M.shape[2]) for M in (model.A, model.B, model.C))
        found = out.A, out.B, out.C, cast(Array, out.blocks), out.error
        ordinary_modal_form(A, B, C, model.D, discrete_rows(model), bound, max_cond, in_c, *found)
    return out


def modal_form(model: StateSpace, in_c: bool, max_cond: float, bound: float = ERROR_BOUND) -> StateSpace:
    """The modal form of a uniform real part, with an error within `bound` wherever that can be had."""
    out = ordinary_modes(model, in_c, max_cond, bound)
    rows = np.flatnonzero(np.isnan(out.error))
    out = judge(replace(out, error=model.error), np.nan_to_num(out.error))
    if len(rows):
        part = take(model, rows)
        # Where splitting costs too much accuracy, split less; then suspect the coordinates, and the scaling.
        tries = (
            (max_cond, balanced),
            (min(max_cond, 30.0), balanced),
            (max_cond, preconditioned),
            (max_cond, partial(balanced, rescale=False)),
            (1.0, balanced),
            (0.0, balanced),
        )
        routes = (partial(_careful, part, in_c, limit, prepare) for limit, prepare in tries)
        for name, array in row_arrays(ProbedResponse(part, eigenvalues(part)).first_within(bound, *routes)).items():
            if name not in ("dt", "order"):
                getattr(out, name)[rows] = array
    return out
