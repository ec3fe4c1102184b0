"""The quick path for poles and modes: ordinary real models, one a lane."""

from typing import NamedTuple

import numpy as np

from fastcanon._kernels.matrix.fast_modal import ordinary_modal_form
from fastcanon._models.batch import Array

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


def in_tiles(
    A: Array,
    B: Array,
    C: Array,
    D: Array,
    centre: float,
    bound: float = np.inf,
    max_cond: float = np.inf,
    in_c: bool = True,
) -> Ordinary:
    """Columns of B beyond D's are carried along. With no inputs, only the poles are found."""
    count, n, _ = A.shape
    forms = count if D.shape[2] else 0
    found = Ordinary(
        poles=np.zeros((count, n), complex),
        A=np.zeros((forms, n, n)),
        B=np.zeros(B.shape),
        C=np.zeros(C.shape),
        blocks=np.zeros((forms, n), np.int32),
        error=np.full(count, np.nan if n else 0.0),
        cancellation=np.zeros(count),
    )
    if count and 0 < n <= _LARGEST_TILED_ORDER and not np.iscomplexobj(A):
        A, B, C, direct = (np.ascontiguousarray(M).reshape(count, M[0].size) for M in (A, B, C, D))
        ordinary_modal_form(A, B, C, D, direct, centre, float(bound), float(max_cond), in_c, *found)
    return found
