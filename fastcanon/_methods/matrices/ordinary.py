"""The quick path for poles and modes: ordinary real models, one a lane."""

from typing import NamedTuple

import numpy as np

from fastcanon._batching.parts import is_discrete
from fastcanon._kernels.matrix.fast_modal import ordinary_modal_form
from fastcanon._kernels.matrix.fast_poles import ordinary_poles
from fastcanon._models.batch import Array
from fastcanon._models.kinds import StateSpace

_LARGEST_TILED_ORDER = 48  # beyond it a tile outgrows the caches, and one model alone is better left to LAPACK


class Ordinary(NamedTuple):
    """Sorted poles and modal forms. `error` is NaN in the rows that are not served."""

    poles: Array
    A: Array
    B: Array
    C: Array
    blocks: Array
    error: Array
    cancellation: Array  # a bound on the terms of the response, over its peak


def _fit_tiles(A: Array) -> bool:
    return len(A) > 0 and 0 < A.shape[1] <= _LARGEST_TILED_ORDER and not np.iscomplexobj(A)


def _flat(matrices: Array) -> Array:
    return np.ascontiguousarray(matrices).reshape(len(matrices), matrices[0].size)


def poles_in_tiles(A: Array, centre: float) -> tuple[Array, Array]:
    """The sorted poles, and which rows are served."""
    poles, served = np.zeros(A.shape[:2], complex), np.full(len(A), A.shape[1] == 0)
    if _fit_tiles(A):
        ordinary_poles(_flat(A), centre, poles, served)
    return poles, served


def modes_in_tiles(model: StateSpace, in_c: bool, max_cond: float, bound: float) -> Ordinary:
    """Of a uniform part. Columns of B beyond D's are carried along."""
    count, n, _ = model.A.shape
    found = Ordinary(
        poles=np.zeros((count, n), complex),
        A=np.zeros(model.A.shape),
        B=np.zeros(model.B.shape),
        C=np.zeros(model.C.shape),
        blocks=np.zeros((count, n), np.int32),
        error=np.full(count, np.nan if n else 0.0),
        cancellation=np.zeros(count),
    )
    if _fit_tiles(model.A):
        A, B, C, direct = map(_flat, (model.A, model.B, model.C, model.D))
        options = float(is_discrete(model)), float(bound), float(max_cond), in_c
        ordinary_modal_form(A, B, C, model.D, direct, *options, *found)
    return found
