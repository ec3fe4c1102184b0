"""Models at their smallest order."""

from dataclasses import replace
from functools import partial

from fastcanon._batching.channels import join_channels, split_channels
from fastcanon._batching.parts import in_parts
from fastcanon._methods.checks.verdicts import HARMLESS, verified
from fastcanon._methods.conversion.kinds import factors_of, in_kind_of
from fastcanon._methods.conversion.transfer_matrix import expand_transfer_matrix
from fastcanon._methods.rational.cancellation import cancel
from fastcanon._methods.statespace.descriptor_forms import minimal_descriptor
from fastcanon._methods.statespace.minimal import minimal_part
from fastcanon._models.batch import has_values
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, first_states


def smallest(model: Model, tol: float | None, threads: int = 1) -> Model:
    if not isinstance(model, StateSpace):
        return in_parts(model, partial(_smallest_part, tol), threads=threads, row_cost=1e4)
    reduce = minimal_part if model.E is None else minimal_descriptor
    result = in_parts(model, lambda part: reduce(part, tol), threads=threads, row_cost=5e4)
    return replace(result, **first_states(result, int(result.order[has_values(result)].max(initial=0))))


def _smallest_part(tol: float | None, model: Model) -> Model:
    if model._channels and isinstance(model, PartialFractions):
        result = in_kind_of(model, expand_transfer_matrix(model, HARMLESS))
        return verified(result, model, model.poles)
    if model._channels:
        return join_channels(cancel(split_channels(model), tol), model)
    return cancel(model, tol, factors_of)
