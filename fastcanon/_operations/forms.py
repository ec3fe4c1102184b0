"""The names of the canonical forms."""

from typing import NamedTuple

from fastcanon._kernels.codes import COMPANION, CONTROLLABLE, CONTROLLER, ERROR_BOUND
from fastcanon._operations.arguments import choice, number


class Layout(NamedTuple):
    """A coefficient form: one of three patterns, or its dual."""

    pattern: int
    dual: bool


MAX_COND = 1e4
REFUSE_COMPLEX = 'a system with complex coefficients has no real modal form: take the form "jordan"'


class Request(NamedTuple):
    """What to realize."""

    form: str
    in_c: bool = True  # where the residues go
    max_cond: float = MAX_COND
    transformation: bool = False
    bound: float = ERROR_BOUND  # the error for the modal form to aim at


LAYOUTS = {
    "controllable": Layout(CONTROLLABLE, False),
    "observable": Layout(CONTROLLABLE, True),
    "controller": Layout(CONTROLLER, False),
    "observer": Layout(CONTROLLER, True),
    "controllable-companion": Layout(COMPANION, False),
    "observable-companion": Layout(COMPANION, True),
}
FORMS = (*LAYOUTS, "modal", "jordan")
_ALIASES = {"phase-variable": "controllable", "normal": "jordan", "diagonal": "jordan"}


def form_named(name: object) -> str:
    """The main name of a form."""
    spelled = name.strip().lower().replace("_", "-").replace(" ", "-") if isinstance(name, str) else ""
    if spelled == "companion":
        raise ValueError(
            '"companion" means two forms: say "controllable-companion" for MATLAB\'s compreal (or its dual, '
            '"observable-companion"), or "controllable" for the phase-variable form of many courses'
        )
    if (form := _ALIASES.get(spelled, spelled)) not in FORMS:
        raise ValueError(f"form must be one of {', '.join(FORMS)}, not {name!r}")
    return form


def request_for(form: str, residues: str, max_cond: float, transformation: bool) -> Request:
    choice("residues", residues, ("C", "B"))
    return Request(form_named(form), residues == "C", number("max_cond", max_cond, 1.0), bool(transformation))
