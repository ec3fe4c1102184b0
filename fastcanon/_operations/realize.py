"""The canonical forms."""

from dataclasses import replace

import numpy as np

from fastcanon._models.batch import has_values, mark, overwrite
from fastcanon._models.conjugates import is_complex, real_rows
from fastcanon._models.kinds import Model, StateSpace, TransferFunction
from fastcanon._models.rewrite import descending
from fastcanon._models.status import Status
from fastcanon._operations.call import Call, Errors, System
from fastcanon._operations.convert import polynomials_of
from fastcanon._operations.forms import LAYOUTS, MAX_COND, REFUSE_COMPLEX, Request, request_for
from fastcanon._operations.parts import in_parts, take
from fastcanon._operations.rational.block_forms import block_form
from fastcanon._operations.rational.coefficient_forms import coefficient_form
from fastcanon._operations.rational.expansion import is_ratio
from fastcanon._operations.residue import fractions_of


def realize(
    sys: System,
    form: str,
    residues: str = "C",
    max_cond: float = MAX_COND,
    transformation: bool = False,
    *,
    threads: int | None = None,
    errors: Errors = "warn",
) -> StateSpace:
    """A state-space batch in a canonical form.

    Parameters
    ----------
    form : "modal", "jordan", "controllable", "observable", "controller", "observer",
        "controllable-companion" or "observable-companion"
    residues : "C" or "B", the matrix of "modal" and "jordan" that holds the residues
    max_cond : "modal" keeps close poles in one block rather than part them by a worse transformation
    transformation : also give the T of `x_new = T x`. For a transfer function, x is the state of
        the "controller" form.

    Examples
    --------
    >>> modal = fc.realize(([6, 6], [1, 4, 13]), "modal")
    >>> modal.A, modal.C
    (array([[-2.,  3.], [-3., -2.]]), array([[-2.,  6.]]))
    """
    request = request_for(form, residues, max_cond, transformation)
    call = Call(sys, threads, errors)
    if request.form == "modal" and any(is_complex(model) for _, model in call.groups):
        real = np.concatenate([real_rows(model)[has_values(model)] for _, model in call.groups])
        if real.size and not real.any():
            raise ValueError(REFUSE_COMPLEX)
    return call.finish(call.apply(lambda model: realization(model, request, call.threads)))


def realization(model: Model, request: Request, threads: int = 1) -> StateSpace:
    if request.form == "modal" and is_complex(model):
        model = mark(model, ~real_rows(model), Status.NOT_REAL)
    if isinstance(model, StateSpace) or model._channels:
        from fastcanon._operations.statespace.dispatch import realize_part

        source = reference_states(model, threads) if request.transformation else model
        return in_parts(source, lambda part: realize_part(part, request), threads=threads, row_cost=3e3)
    result = _single_channel(model, request, threads)
    observed = LAYOUTS[request.form].dual if request.form in LAYOUTS else not request.in_c
    return _mark_hidden(result, model) if request.transformation and observed else result


def _mark_hidden(result: StateSpace, model: Model) -> StateSpace:
    """A pole that a zero cancels is unobservable in the controller form, so no T leads to an observable one."""
    from fastcanon._operations.cancellation import cancel
    from fastcanon._operations.statespace.matrices import solvable

    assert result.transformation is not None
    rows = np.flatnonzero(has_values(result))
    hidden = np.zeros(len(result), bool)
    for order in np.unique(result.order[rows]):
        own = rows[result.order[rows] == order]
        hidden[own] = ~solvable(result.transformation[own, :order, :order])[0]
    if len(rows := np.flatnonzero(hidden)):  # T may also be merely ill-conditioned
        hidden[rows] = cancel(take(model, rows), None).order < result.order[rows]
    return mark(result, hidden, Status.UNOBSERVABLE)


def _single_channel(model: Model, request: Request, threads: int) -> StateSpace:
    modal = request.form == "modal"
    if request.form in LAYOUTS:
        ratio = model if isinstance(model, TransferFunction) else polynomials_of(model, threads)
        return coefficient_form(descending(ratio), LAYOUTS[request.form], request.transformation, threads)
    terms = model if is_ratio(model) else fractions_of(model, threads=threads)
    max_cond = request.max_cond if modal else None
    return block_form(terms, modal, request.in_c, max_cond, request.transformation, threads, request.bound)


def reference_states(model: Model, threads: int = 1) -> StateSpace:
    """The model in the coordinates that T, x0 and returned states refer to.

    For a transfer function they are the controller form's; for a transfer matrix that has no
    accurate one, they are those of its modal (if complex, its Jordan) form.
    """
    if isinstance(model, StateSpace):
        return model
    result = realization(model, Request("controller"), threads)
    if model._channels and len(rows := np.flatnonzero(result.status != model.status)):
        form = Request("jordan" if is_complex(model) else "modal")
        result = overwrite(result, rows, replace(realization(take(model, rows), form, threads), blocks=None))
    return result


def into_one_kind(call: Call) -> None:
    """Make state-space models of a list of several kinds, for operations that keep a model's kind."""
    if len(call.groups) > 1 and not all(isinstance(model, TransferFunction) for _, model in call.groups):
        for k, (rows, model) in enumerate(call.groups):
            if not isinstance(model, StateSpace):
                call.groups[k] = (
                    rows,
                    realization(model, Request("jordan" if is_complex(model) else "modal"), call.threads),
                )
