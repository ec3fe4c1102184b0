"""MATLAB's variables, with the batch last, as the columns of a table.

They are laid out as `ssdata`, `tfdata` and `zpkdata` give them. Every array has at least two axes,
a cell array has the dtype object, and several batch axes run in MATLAB's order, the first fastest.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fastcanon._models.batch import Array
from fastcanon._tables.decode import MATRICES
from fastcanon._tables.sources import Names, find_names
from fastcanon._tables.stacks import SCALARS, Stacks, count_rows, roles_by_name

Variables = Mapping[str, Array]

_SHORT_NAMES = {"z": "zeros", "p": "poles", "k": "gain"}
_DELAYS = ("inputdelay", "outputdelay", "iodelay", "iodelaymatrix", "internaldelay")
_UNSPECIFIED_TS = -1
_IN_CELLS = ("num", "den", "zeros", "poles")


def delay_refusal(name: str) -> ValueError:
    return ValueError(
        f"its model has a time delay ({name}), which no table of coefficients holds: "
        "replace it in MATLAB with pade(sys, order), or in discrete time with absorbDelay(sys)"
    )


def _cell(items: Sequence[Any]) -> Array:
    cells = np.empty(len(items), object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def _in_order(array: Array, own_axes: int) -> Array:
    """With all batch axes as one, and that one first."""
    count = int(np.prod(array.shape[own_axes:], dtype=int))
    return np.moveaxis(array.reshape((*array.shape[:own_axes], count), order="F"), -1, 0)


def roles_in(variables: Variables, chosen: Names) -> tuple[dict[str, Array], Names]:
    """The variables under the names that a table has, and the roles among them. Raises if they hold no model."""
    taken = {name for names in chosen.values() for name in names}
    renamed = {}
    if not chosen.keys() - {"dt"} and _SHORT_NAMES.keys() <= variables.keys():
        others = {name.lower() for name in variables}
        renamed = {} if {"den", "poles"} & others or {"a", "b", "c"} <= others else dict(_SHORT_NAMES)
    if "dt" not in chosen and "dt" not in variables:
        renamed |= {name: "dt" for name in variables if name.lower() == "ts" and name not in taken}
    found = {renamed.get(name, name): array for name, array in variables.items()}
    A = found.get("A", found.get("a"))

    def is_matrix(name: str) -> bool:
        """Whether a variable d, e or k is one of the model's, and not a parameter with a value for each system."""
        array = found[name]
        if A is None or array.dtype == object or array.shape == A.shape:
            return True
        return array.shape != A.shape[2:] and (array.ndim > 2 or min(array.shape) > 1)

    return found, find_names(list(found), chosen, depth_of=is_matrix)[1]


def from_systems(systems: Sequence[Variables], chosen: Names) -> dict[str, Array]:
    """The variables of a batch from those of each system, as an array of structs or of objects has them."""
    names = [name for name in systems[0] if all(name in system for system in systems)]
    renamed, roles = roles_in({name: systems[0][name] for name in names}, chosen)
    role_of = roles_by_name(roles)
    variables = {}
    for name, new_name in zip(names, renamed, strict=True):
        items = [system[name] for system in systems]
        if (role := role_of.get(new_name)) in (*_IN_CELLS, "gain"):
            items = [item if item.dtype == object or role == "gain" else _cell([item])[:, None] for item in items]
            if len({item.shape for item in items}) > 1:
                raise ValueError(
                    "its systems differ in (outputs, inputs): save those of each size in a file of their own"
                )
            variables[name] = np.stack(items, axis=-1)
        else:
            variables[name] = _cell(items)[None]
    return variables


def _numeric(name: str, array: Array, as_vectors: bool) -> Array:
    """Doubles, or cells of doubles that all have one dtype."""
    items = list(array.ravel()) if array.dtype == object else [array]
    if not all(isinstance(item, np.ndarray) and item.dtype.kind in "biufc" for item in items):
        raise ValueError(f"its variable {name!r} does not hold numbers: choose another with --columns")
    dtype = complex if any(map(np.iscomplexobj, items)) else float
    if array.dtype != object:
        return array.astype(dtype, copy=False)
    if not all(item.size in (0, max(item.shape, default=1)) if as_vectors else item.ndim == 2 for item in items):
        raise ValueError(f"each cell of its variable {name!r} must hold one {'vector' if as_vectors else 'matrix'}")
    return _cell([(item.ravel() if as_vectors else item).astype(dtype) for item in items]).reshape(array.shape)


def _scalars(name: str, array: Array, empty: float) -> Array:
    if array.dtype != object:
        return array if array.size else np.array([[empty]])
    if any(item.size > 1 for item in array.flat):
        raise ValueError(f"each cell of its variable {name!r} must hold one number")
    return np.array([item.item() if item.size else empty for item in array.ravel()]).reshape(array.shape)


def _rows_of(name: str, role: str, array: Array, channels: tuple[int, ...]) -> Array:
    """With the batch first. It has one row where all systems share it."""
    array = _numeric(name, array, as_vectors=role not in MATRICES)
    if role in SCALARS:
        array = _scalars(name, array, 0.0 if role == "dt" else np.nan)
        if role == "dt":
            return _in_order(np.where(array == _UNSPECIFIED_TS, 1.0, array), 0)
        return _in_order(array, len(channels))
    if role in MATRICES:
        return _in_order(array, 0 if array.dtype == object else 2)
    if array.dtype == object:
        return _in_order(array, 0 if array.shape[:2] == (1, 1) else 2)
    if array.ndim > 2:  # as in (1, k, batch), or (outputs, inputs, k, batch)
        if array.ndim == 3 and 1 not in array.shape[:2]:
            raise ValueError(f"its variable {name!r} has the size {array.shape}: give it as cells, as tfdata does")
        rows = _in_order(array, min(3, array.ndim - 1))
        return rows.reshape(len(rows), -1) if array.ndim == 3 else rows
    return array.T if min(array.shape) > 1 else array.reshape(1, -1)


def _with_identities(E: Array, A: Array) -> Array:
    """An empty E stands for the identity, in some cells as for all."""
    orders = [len(matrix) for matrix in A] * (len(E) if len(A) == 1 else 1)
    return _cell(
        [matrix if matrix.size else np.eye(n, dtype=matrix.dtype) for matrix, n in zip(E, orders, strict=True)]
    )


def _own(array: Array, count: int) -> Array | None:
    """A variable of the user's with the batch first; None if it has no value for each system."""
    if array.dtype == object:
        items = list(array.ravel())
        if not items or not all(isinstance(item, np.ndarray) and item.size == 1 for item in items):
            return None
        if len({item.dtype.kind in "UT" for item in items}) > 1:
            return None
        array = np.array([item.item() for item in items]).reshape(array.shape)
    if array.dtype.kind not in "biufcUT" or not array.size:
        return None
    if array.dtype.kind in "iu" and array.itemsize < 8:  # MATLAB saves whole doubles in the smallest type
        array = array.astype(float)
    if array.size in (1, count):
        return np.broadcast_to(_in_order(array, 0), count)
    return np.moveaxis(array, -1, 0) if array.shape[-1] == count > 1 else None


def _has_delay(array: Any) -> bool:
    if not isinstance(array, np.ndarray):
        return False
    return (
        any(map(_has_delay, array.flat)) if array.dtype == object else array.dtype.kind in "iuf" and bool(array.any())
    )


def batch_last(variables: Variables, chosen: Names) -> tuple[Stacks, list[str]]:
    """The columns, and notices."""
    for name, array in variables.items():
        if name.lower() in _DELAYS and _has_delay(array):
            raise delay_refusal(name)
    found, roles = roles_in(variables, chosen)
    role_of = roles_by_name(roles)
    cells = [found[name] for name, role in role_of.items() if role in _IN_CELLS]
    shapes = [array.shape[:2] for array in cells if array.dtype == object or array.ndim > 3]
    channels = next((shape for shape in shapes if shape != (1, 1)), ())

    rows = {}
    for name, role in role_of.items():
        array = found[name]
        is_empty = not (any(map(np.size, array.flat)) if array.dtype == object else array.size)
        if is_empty and role in ("D", "E", "K"):
            del found[name]
        else:
            rows[name] = _rows_of(name, role, array, channels)
    count = count_rows({name: array for name, array in rows.items() if len(array) != 1}, "last")
    for name, array in rows.items():
        role = role_of[name]
        is_list = role not in (*MATRICES, *SCALARS, "den") and found[name].dtype != object
        if is_list and count > 1 and found[name].shape == (1, count):  # one coefficient or root for each system
            rows[name] = array.T
        if role == "E" and array.dtype == object:
            rows[name] = _with_identities(array, rows[roles["A"][0]])

    stacks = Stacks({}, [])
    for name, array in found.items():
        if name in rows:
            stacks.columns[name] = np.broadcast_to(rows[name], (count, *rows[name].shape[1:]))
        elif (column := _own(array, count)) is not None:
            stacks.columns[name] = column
        else:
            stacks.passed_over.append(name)
    notices = []
    if count == 1 and 1 in channels:
        notices.append(
            f"its {channels[0]} by {channels[1]} cells were read as the outputs and inputs of one system, as tfdata "
            "and zpkdata mean them; for a batch, save them as 1 by 1 by N, with reshape(cells, 1, 1, [])"
        )
    return stacks, notices
