"""Models at their smallest order."""

from dataclasses import replace
from functools import partial
from typing import Any

from fastcanon._models.batch import has_values
from fastcanon._models.kinds import Model, PartialFractions, StateSpace, first_states
from fastcanon._operations.accuracy import HARMLESS, verified
from fastcanon._operations.arguments import tolerance
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.cancellation import cancel
from fastcanon._operations.channels import join_channels, split_channels
from fastcanon._operations.convert import in_kind_of
from fastcanon._operations.parts import in_parts
from fastcanon._operations.realize import into_one_kind


def minimal(sys: System, tol: float | None = None, *, threads: int | None = None, errors: Errors = "warn") -> Any:
    """The same kind of model at the smallest order. One that is minimal already comes back as it is.

    Parameters
    ----------
    tol : the relative distance within which a zero cancels a pole, or the relative size below which
        a state counts as unreached. By default, only what changes the response by under 1e-10 goes.

    Examples
    --------
    >>> fc.minimal(([1, 3, 3, 1], [1, 5, 9, 7, 2])).den
    array([1., 2.])
    """
    call, limit = Call(sys, threads, errors), tolerance(tol)
    into_one_kind(call)
    return call.finish(call.apply(lambda model: smallest(model, limit, call.threads)))


def smallest(model: Model, tol: float | None, threads: int = 1) -> Model:
    if not isinstance(model, StateSpace):
        return in_parts(model, partial(_smallest_part, tol), threads=threads, row_cost=1e4)
    from fastcanon._operations.statespace.dispatch import minimal_part

    result = in_parts(model, lambda part: minimal_part(part, tol), threads=threads, row_cost=5e4)
    return replace(result, **first_states(result, int(result.order[has_values(result)].max(initial=0))))


def _smallest_part(tol: float | None, model: Model) -> Model:
    if model._channels and isinstance(model, PartialFractions):
        from fastcanon._operations.statespace.dispatch import expand_part

        result = in_kind_of(model, expand_part(model, HARMLESS))
        return verified(result, model, model.poles)
    if model._channels:
        return join_channels(cancel(split_channels(model), tol), model)
    return cancel(model, tol)
