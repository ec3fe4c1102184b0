"""The canonical forms of standard state-space models."""

from fastcanon._methods.forms import Request
from fastcanon._methods.matrices import carrying, unloaded
from fastcanon._methods.matrices.ordinary import Ordinary
from fastcanon._methods.statespace.companion import coefficient_form
from fastcanon._methods.statespace.jordan import jordan_form
from fastcanon._methods.statespace.modal import modal_form
from fastcanon._models.kinds import StateSpace


def realize_state_space(model: StateSpace, request: Request, quick: Ordinary | None = None) -> StateSpace:
    """Of a uniform part, whose `quick_modes` for this request may be known."""
    loaded = carrying(model, request.transformation)
    if request.form == "modal":
        result = modal_form(loaded, request.in_c, request.max_cond, request.bound, quick)
    elif request.form == "jordan":
        result = jordan_form(loaded, request.in_c, quick=quick)
    else:
        result = coefficient_form(loaded, request.form)
    return unloaded(result, model, request.transformation)
