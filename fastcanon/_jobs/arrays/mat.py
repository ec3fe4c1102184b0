"""MATLAB files. SciPy reads plain arrays; mat-io reads objects and version 7.3."""

import contextlib
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import io, sparse

from fastcanon._extras import require
from fastcanon._jobs.arrays.objects import class_of, is_model_class, systems_of
from fastcanon._jobs.paths import Place
from fastcanon._tables.matlab import Variables, batch_last, from_systems, roles_in
from fastcanon._tables.sources import Names
from fastcanon._tables.stacks import Stacks

_HDF_VERSION = 2  # as SciPy numbers version 7.3
_CONTROL_TOOLBOX = b"ltipack"  # the package of the classes within its objects


@contextlib.contextmanager
def _local_path(place: Place) -> Iterator[str]:
    if place.is_local:
        yield place.path
        return
    with tempfile.TemporaryDirectory() as folder:
        with place.system.open_input_stream(place.path) as stream, open(f"{folder}/copy.mat", "wb") as copy:
            shutil.copyfileobj(stream, copy)
        yield copy.name


def _has_extra() -> bool:
    return sys.modules["matio"] is not None if "matio" in sys.modules else find_spec("matio") is not None


def _load(place: Place) -> dict[str, Any]:
    with _local_path(place) as path, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # both tell of each class that they leave unconverted
        try:
            found = None
            if io.matlab.matfile_version(path, appendmat=False)[0] != _HDF_VERSION:
                found = io.loadmat(path, appendmat=False)
                objects = found.get("__function_workspace__")
                if objects is not None and (_has_extra() or _CONTROL_TOOLBOX in objects.tobytes()):
                    found = None
            if found is None:
                found = require("matio", "mat", distribution="mat-io").load_from_mat(path)
        except (ImportError, MemoryError):
            raise
        except Exception as cause:  # a damaged file fails in any way
            raise OSError(f"it is no sound MATLAB file: {cause}") from None
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _plain(value: Any) -> Any:
    """With sparse matrices dense, also within cells."""
    if sparse.issparse(value):
        return value.toarray()
    if type(value).__name__ == "MatlabCanonicalEmpty":
        return np.zeros((0, 0))
    if type(value) is np.ndarray and value.dtype == object:
        for index in np.ndindex(value.shape):
            value[index] = _plain(value[index])
    return value


def _arrays(values: dict[str, Any]) -> Variables:
    plain = {name: _plain(value) for name, value in values.items()}
    return {name: np.atleast_2d(a) for name, a in plain.items() if type(a) is np.ndarray and not class_of(a)}


def _is_struct(value: Any) -> bool:
    return type(value) is np.ndarray and bool(value.dtype.names) and value.size > 0


def _elements(struct: Any) -> list[Variables]:
    return [_arrays({name: one[name] for name in struct.dtype.names}) for one in struct.ravel(order="F")]


def _holds_model(variables: Variables, chosen: Names) -> bool:
    try:
        roles_in(variables, chosen)
    except ValueError as cause:
        return "more than one model" in str(cause)
    return True


def _choose(values: dict[str, Any], chosen: Names) -> str | None:
    """The variable that holds the only model; None for the file's own arrays."""
    in_arrays = _holds_model(_arrays(values), chosen)
    if in_arrays and chosen.keys() - {"dt"}:
        return None
    names = [
        name
        for name, value in values.items()
        if is_model_class(class_of(value))
        or (_is_struct(value) and _holds_model(_elements(value.ravel()[:1])[0], chosen))
    ]
    if len(names) + in_arrays > 1:
        arrays = ", or its plain arrays by naming one, as in --columns A=A or num=num" if in_arrays else ""
        raise ValueError(f"it holds several models: choose one of {', '.join(names)} with --name{arrays}")
    return names[0] if names else None


def load_mat(place: Place, chosen: Names, name: str | None) -> tuple[Stacks, list[str]]:
    """The columns, and notices."""
    values = _load(place)
    name = _choose(values, chosen) if name is None else name
    if name is None:
        return batch_last(_arrays(values), chosen)
    if name not in values:
        raise ValueError(f"it has no variable {name!r}, only {', '.join(values) or 'none'}: correct --name")
    if _is_struct(values[name]):
        systems = _elements(values[name])
        return batch_last(systems[0] if len(systems) == 1 else from_systems(systems, chosen), chosen)
    objects, notices = systems_of(name, values[name])
    stacks, _ = batch_last(from_systems([_arrays(system) for system in objects], chosen), chosen)
    return stacks, notices
