"""Every declared operation, by name."""

import inspect
from functools import partial
from typing import Any

from fastcanon._api import analysis, connections, conversion, forms, fractions, margins, modes, responses, sampling
from fastcanon._api.declaration import Operation, Step

_SUBJECTS = (
    fractions,
    forms,
    conversion,
    connections,
    analysis,
    modes,
    margins,
    sampling,
    responses,
)  # fmt: skip
OPERATIONS = {
    member.name: member for subject in _SUBJECTS for member in vars(subject).values() if isinstance(member, Operation)
}
# A job also answers to the names of the functions.
_BINDERS = {name: declared.bind for name, declared in OPERATIONS.items()} | {
    f"to_{kind}": partial(OPERATIONS["convert"].bind, kind) for kind in ("tf", "zpk")
}


def step_for(operation: str, options: dict[str, Any]) -> Step:
    """A wrong operation or option raises here."""
    bind = _BINDERS.get(operation.replace("-", "_")) if isinstance(operation, str) else None
    if bind is None:
        raise ValueError(f"the operation must be one of {', '.join(_BINDERS)}, not {operation!r}")
    signature = inspect.signature(bind)
    try:
        signature.bind(**options)
    except TypeError as cause:
        own = ", ".join(signature.parameters) or "none"
        raise TypeError(f"{operation}: {cause}; its own options are {own}") from None
    return bind(**options)
