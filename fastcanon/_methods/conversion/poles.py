"""The poles of any model, with their structure exact."""

import numpy as np

from fastcanon._batching.parts import discrete_rows, in_parts
from fastcanon._methods.rational.centre import given_roots
from fastcanon._methods.rational.expansion import Ratio, is_ratio, largest_order
from fastcanon._methods.rational.roots import Polynomials, find_roots
from fastcanon._models.batch import has_values, verdict
from fastcanon._models.conjugates import real_rows
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, ZerosPolesGain
from fastcanon._models.results import Roots
from fastcanon._models.rewrite import descending, without_delays


def poles_of(model: Model, threads: int = 1) -> Roots:
    if is_ratio(model):
        return _poles_of_ratio(model, threads)
    return in_parts(model, _poles_of_part, threads=threads, row_cost=2e3)


def _poles_of_part(model: Model) -> Roots:
    # The matrix kernels are imported on use: work on transfer functions starts sooner without them.
    if isinstance(model, PartialFractions):
        terms = without_delays(model)
        return Roots(values=terms.poles, **verdict(terms))
    if not isinstance(model, StateSpace):
        from fastcanon._methods.conversion.transfer_matrix import matrix_poles

        return matrix_poles(model)
    if model.E is not None:
        from fastcanon._methods.statespace.descriptor_forms import descriptor_poles

        return descriptor_poles(model)
    from fastcanon._methods.matrices import spectrum

    return spectrum(model)


def _poles_of_ratio(model: Ratio, threads: int) -> Roots:
    width, discrete, result = largest_order(model), discrete_rows(model), verdict(model)
    if isinstance(model, ZerosPolesGain):
        return Roots(values=given_roots(model.poles[:, :width], discrete), **result)
    denominators = Polynomials(descending(model).den, model.order * has_values(model), real_rows(model), discrete)
    values, status = find_roots(denominators, width, threads=threads)
    np.maximum(result["status"], status, out=result["status"])
    return Roots(values=values, **result)
