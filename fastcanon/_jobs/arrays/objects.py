"""The ss, tf and zpk objects of MATLAB's Control System Toolbox, as mat-io gives them."""

from typing import Any

import numpy as np

from fastcanon._tables.matlab import delay_refusal

# For each class, the properties of its data and the names that they get.
_PARTS = {
    "ss": {"a": "A", "b": "B", "c": "C", "d": "D", "e": "E"},
    "tf": {"num": "num", "den": "den"},
    "zpk": {"z": "zeros", "p": "poles", "k": "gain"},
}
_OTHER_MODELS = ("pid", "pid2", "pidstd", "pidstd2", "frd", "genss", "uss", "sparss", "mechss")
_IDENTIFIED = ("idss", "idtf", "idpoly", "idproc", "idgrey", "idfrd")


def _each(value: Any) -> list[Any]:
    return list(np.asarray(value).ravel(order="F")) if isinstance(value, np.ndarray) else [value]


def class_of(value: Any) -> str | None:
    """Of an object, or of the first in a cell array of objects."""
    if type(value) is np.ndarray and value.dtype == object and value.size:
        value = value.flat[0]
    return getattr(value, "classname", None)


def is_model_class(name: str | None) -> bool:
    return name in (*_PARTS, *_OTHER_MODELS, *_IDENTIFIED)


def _check_undelayed(delay: Any) -> None:
    for kind in getattr(getattr(delay, "dtype", None), "names", None) or ():
        for lengths in _each(delay[kind]):
            # An internal delay of zero still leaves its own inputs and outputs in the matrices.
            if isinstance(lengths, np.ndarray) and (lengths.size if kind == "Internal" else lengths.any()):
                raise delay_refusal(f"{kind}Delay")


def _grid(grid: Any, count: int) -> dict[str, list[Any]]:
    """The parameters of an array of models, from its SamplingGrid."""
    names = getattr(getattr(grid, "dtype", None), "names", None) or ()
    values = {name: _each(grid[name].flat[0]) for name in names}
    return {name: each for name, each in values.items() if len(each) == count}


def systems_of(name: str, value: Any) -> tuple[list[dict[str, Any]], list[str]]:
    """The variables of each system in an object, or in a cell array of them, and notices."""
    kind = class_of(value)
    if kind is None:
        raise ValueError(f"its variable {name!r} is no model, nor a struct of one: leave out --name for plain arrays")
    models = _each(value) if hasattr(_each(value)[0], "properties") else [value]
    if kind not in _PARTS or any(class_of(model) != kind for model in models):
        found = " and ".join(sorted({class_of(model) or "array" for model in models}))
        raise ValueError(f"its variable {name!r} is of class {found}: convert it in MATLAB with ss(), tf() or zpk()")
    systems, notices = [], []
    for model in models:
        try:
            data = [one.properties for one in _each(model.properties["Data_"])]
            own = [{new: one[old] for old, new in _PARTS[kind].items()} | {"Ts": one["Ts"]} for one in data]
            delays = [one["Delay"] for one in data]
        except (AttributeError, KeyError, TypeError):
            raise ValueError(
                f"its variable {name!r} is stored in a way that fastcanon does not know: "
                f"save the arrays that {kind}data({name}) gives"
            ) from None
        for delay in delays:
            _check_undelayed(delay)
        grid = _grid(model.properties.get("SamplingGrid_"), len(own))
        for index, system in enumerate(own):
            systems.append({key: np.array([[each[index]]]) for key, each in grid.items()} | system)
        unit = model.properties.get("TimeUnit_")
        if isinstance(unit, np.ndarray) and unit.size and str(unit.flat[0]) != "seconds":
            notices = [f"its model's unit of time is {unit.flat[0]}, so times and frequencies are in that unit too"]
    if not systems:
        raise ValueError(f"its variable {name!r} holds no system")
    return systems, notices
