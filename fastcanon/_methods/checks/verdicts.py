"""Measuring a result against its source, and the verdict that follows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fastcanon._batching.parts import discrete_rows, take
from fastcanon._kernels.codes import ERROR_BOUND, OK
from fastcanon._kernels.probes import probe_capacity, probe_rows
from fastcanon._kernels.response_error import measure_distance
from fastcanon._methods.checks.evaluation import evaluate
from fastcanon._models.batch import Array, B, has_values, mark, overwrite, values
from fastcanon._models.kinds import Model
from fastcanon._models.rewrite import M
from fastcanon._models.status import Status
from fastcanon._models.terms import as_complex
from fastcanon._models.validation import any_in_row, not_finite

READING_BOUND = 1e-6  # the relative error of a number that a user reads, such as a pole or a gain
HARMLESS = 1e-10  # a simplification that adds no more error than this has removed only rounding


def judge(result: B, measured: Array, bound: float = ERROR_BOUND) -> B:
    """Add a step's error to what the rows carry. One that could not be measured counts as infinite."""
    error = result.error + np.where(np.isnan(measured), np.inf, measured)
    beyond = (error > bound) & (result.status == OK)
    return mark(replace(result, error=error), beyond, Status.INACCURATE)


def mark_overflow(result: B) -> B:
    """Fail the rows that hold an infinity, or NaN other than as padding."""
    arrays = {name: array for name, array in values(result).items() if array.dtype.kind in "fc"}
    overflown = not_finite(result.shape, *(array for name, array in arrays.items() if name not in result._nan_padded))
    for name in result._nan_padded:
        overflown |= any_in_row(np.isinf(arrays[name]), result.shape)
    return mark(result, overflown, Status.NON_FINITE)


class ProbedResponse:
    """A flat batch's response at its probes, to hold results against."""

    def __init__(self, source: Model, poles: Array) -> None:
        poles = as_complex(poles.reshape(len(poles), int(np.prod(poles.shape[1:]))))
        unused = ~np.isfinite(poles)
        if unused.any():
            poles = np.take_along_axis(poles, np.argsort(unused, axis=1, kind="stable"), axis=1)
        self.points = np.empty((len(source), probe_capacity(poles.shape[1])), complex)
        counts = (~unused).sum(axis=1, dtype=np.int32)
        probe_rows(poles, counts, discrete_rows(source), self.points)
        self.source = source
        self.response = evaluate(source, self.points)

    def distance(self, response: Array, rows: Array | slice = slice(None)) -> Array:
        """The response error of values at the probes of `rows`."""
        distance = np.empty(len(response))
        measure_distance(as_complex(response), as_complex(self.response[rows]), as_complex(self.points[rows]), distance)
        return distance

    def verify(self, result: M, rows: Array | slice = slice(None)) -> M:
        """The result for `rows`, judged by its distance from the source alone."""
        result = replace(mark_overflow(result), error=self.source.error[rows])
        points = self.points[rows]
        if not (usable := has_values(result)).all():
            points = np.where(usable[:, None], points, np.nan)
        return judge(result, self.distance(evaluate(result, points), rows))

    def first_within(self, bound: float, *routes: Callable[[Array], M]) -> M:
        """For each row, the result of the first route that adds at most `bound`, or else the best.

        A route takes the indices of the rows that are still open.
        """
        best = self.verify(routes[0](np.arange(len(self.source))))
        for route in routes[1:]:
            added = np.where(has_values(best), best.error - self.source.error, np.inf)
            if not len(rows := np.flatnonzero(added > bound)):
                break
            other = self.verify(route(rows), rows)
            better = has_values(other) & ~(has_values(best)[rows] & (best.error[rows] <= other.error))
            best = overwrite(best, rows[better], take(other, better))
        return best


def verified(result: M, source: Model, poles: Array) -> M:
    """The result, judged by its measured distance from the source, which has these poles."""
    return ProbedResponse(source, poles).verify(result)
