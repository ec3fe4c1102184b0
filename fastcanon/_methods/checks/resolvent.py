"""The response of state-space models at given points."""

from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import take
from fastcanon._kernels.matrix.resolvent import evaluate_resolvent
from fastcanon._methods.matrices import balanced, binade, largest, true_inputs
from fastcanon._models.batch import Array, has_values
from fastcanon._models.kinds import StateSpace, first_states


def evaluate_state_space(model: StateSpace, points: Array, out: Array) -> None:
    """Fill the rows of `out` that have values; see `evaluation.evaluate`."""
    model = replace(model, B=true_inputs(model), K=None, blocks=None, transformation=None)
    orders = np.where(has_values(model), model.order, -1)
    for order in np.unique(orders[orders >= 0]):
        rows = slice(None) if (orders == order).all() else np.flatnonzero(orders == order)
        part = take(model, rows)
        part = replace(part, **first_states(part, order))
        if part.E is not None:  # the equations of a descriptor model have scales of their own
            weight = binade(
                largest(part.A, -1) / binade(largest(part.A)) + largest(part.E, -1) / binade(largest(part.E))
            )
            part = replace(part, A=part.A / weight, B=part.B / weight, E=part.E / weight)
        part = balanced(part)
        matrices = part.A, part.A[:0] if part.E is None else part.E, part.B, part.C, part.D
        dtype, values = np.result_type(*matrices), out[rows]
        A, E, B, C, D = (np.ascontiguousarray(matrix, dtype) for matrix in matrices)
        evaluate_resolvent(A, E, B, C, D, points[rows] if len(points) > 1 else points, values)
        out[rows] = values
