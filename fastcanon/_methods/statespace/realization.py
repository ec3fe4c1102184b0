"""The canonical forms of standard and descriptor models."""

from dataclasses import replace
from functools import partial

import numpy as np

from fastcanon._methods.checks.verdicts import verified
from fastcanon._methods.forms import LAYOUTS, Request
from fastcanon._methods.matrices import carrying, eigenvalues, unloaded
from fastcanon._methods.statespace.companion import coefficient_form
from fastcanon._methods.statespace.descriptor import proper_part, rejoined, through_parts
from fastcanon._methods.statespace.jordan import jordan_form
from fastcanon._methods.statespace.modal import modal_form
from fastcanon._models.batch import mark
from fastcanon._models.kinds import StateSpace
from fastcanon._models.status import Status


def _standard_form(model: StateSpace, request: Request) -> StateSpace:
    loaded = carrying(model, request.transformation)
    if request.form == "modal":
        result = modal_form(loaded, request.in_c, request.max_cond, request.bound)
    elif request.form == "jordan":
        result = jordan_form(loaded, request.in_c)
    else:
        result = verified(coefficient_form(loaded, LAYOUTS[request.form]), loaded, eigenvalues(model))
    return unloaded(result, model, request.transformation)


def _descriptor_form(request: Request, finite: StateSpace, infinite: StateSpace) -> StateSpace:
    keeps_e = request.form not in LAYOUTS
    result = _standard_form(finite if keeps_e else proper_part(finite, infinite), request)
    if result.transformation is not None:
        result = replace(result, transformation=result.transformation @ finite.transformation)
    if keeps_e:
        return rejoined(result, infinite)
    if result.transformation is not None and infinite.A.shape[1]:  # no T can drop states
        result = replace(result, transformation=result.A.copy())
        return mark(result, np.ones(len(result), bool), Status.SINGULAR)
    return result


def realize_state_space(model: StateSpace, request: Request) -> StateSpace:
    """Of a uniform part."""
    if model.E is None:
        return _standard_form(model, request)
    return through_parts(model, partial(_descriptor_form, request))
