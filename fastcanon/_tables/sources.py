"""Finding the model in a table's schema."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from fastcanon._models import validation
from fastcanon._models.content import Content
from fastcanon._models.kinds import MODEL_TYPES
from fastcanon._models.polynomials import DELAY
from fastcanon._tables.cells import describe, is_text
from fastcanon._tables.fields import COLUMN_NAMES, ROLES
from fastcanon._tables.metadata import Noted, noted_models, recorded

Names = dict[str, tuple[str, ...]]  # for each role, its column, or one column for each of its numbers

_ALL_ROLES = (*dict.fromkeys(role for groups in ROLES.values() for group in groups for role in group), "dt")
# How deeply each role may nest for one channel, and how deeply for several.
_DEPTHS = {
    **dict.fromkeys(("num", "den", "zeros", "poles", "residues", "direct"), ((0, 1), 3)),
    **dict.fromkeys("ABCDEK", ((0, 1, 2), None)),
    "gain": ((0,), 2),
    "powers": ((0, 1), None),
    "dt": ((0,), None),
}
_ALWAYS_COMPLEX = ("zeros", "poles", "residues")
_NAMES_SHOWN = 12
_ORDER_OF_NUMBERS = {
    "tf": " (the highest power first)",
    "ss": " (each matrix row by row: reorder the names if it was flattened by columns, as MATLAB and R do)",
}


@dataclass(frozen=True)
class Reading:
    """What the user says about the input."""

    columns: Names
    dt: float | None = None
    variable: str | None = None
    dt_in_path: bool = False  # as a partition, which the output keeps
    name: str | None = None  # of a variable in a MATLAB file
    header: bool = True
    encoding: str | None = None

    @property
    def chosen(self) -> Names:
        """The columns, of which none is the sample time if that is given."""
        return self.columns | ({} if self.dt is None else {"dt": ()})

    def of_files(self) -> dict[str, Any]:
        """The options that only some kinds of file have, where they were given."""
        given = {"name": self.name, "header": None if self.header else False, "encoding": self.encoding}
        return {option: value for option, value in given.items() if value is not None}


@dataclass(frozen=True)
class Source:
    """Where a table keeps its model."""

    content: Content
    names: Names  # with "dt", and with the status, error, blocks and T of an earlier job
    dt: float | None  # for all rows, in place of a column
    own: frozenset[str]  # the columns that an earlier job wrote
    others: list[Noted]  # further models that earlier jobs kept


def reading_from(
    columns: str | Mapping[str, Any] | None,
    dt: float | None,
    variable: str | None,
    name: str | None = None,
    header: bool = True,
    encoding: str | None = None,
) -> Reading:
    if np.ndim(time := validation.sample_time(dt, variable)):
        raise ValueError("dt must be one number here: put a sample time for each row in a column named dt")
    if not isinstance(name, str | None):
        raise TypeError(f"name must be that of a variable in a MATLAB file, not {name!r}")
    if not isinstance(header, bool | np.bool_):
        raise TypeError(f"header must be True or False, not {header!r}: title rows above a header are found unaided")
    if encoding is not None:
        try:
            "".encode(encoding)
        except (LookupError, TypeError):
            raise ValueError(f"encoding must name a text encoding, such as cp1252 or utf-8, not {encoding!r}") from None
    dt = None if dt is None else time
    return Reading(_parse_columns(columns), dt, variable, name=name, header=bool(header), encoding=encoding)


def _parse_columns(spec: str | Mapping[str, Any] | None) -> Names:
    """From "num=b1+b0,den=a" or {"num": ["b1", "b0"], "den": "a"}. An empty name says that there is no such column."""
    if isinstance(spec, str):
        pairs = [part.partition("=") for part in spec.split(",") if part.strip()]
        if not all(equals for _, equals, _ in pairs):
            raise ValueError(f"columns must read like num=b,den=a or num=b1+b0,den=a2+a1+a0, not {spec!r}")
        spec = {role.strip(): names for role, _, names in pairs}
    found = {}
    for role, names in (spec or {}).items():
        if (known := next((r for r in _ALL_ROLES if r.lower() == str(role).lower()), None)) is None:
            raise ValueError(f"columns names the part {role!r}, but the parts are {', '.join(_ALL_ROLES)}")
        listed = str(names).split("+") if isinstance(names, str | int) else names or ()
        found[known] = tuple(filter(None, (str(name).strip() for name in listed)))
    return found


def _match(wanted: str, names: Sequence[str], exact: bool = False) -> str | None:
    found = [name for name in names if name == wanted]
    if not found and not exact:
        found = [name for name in names if name.strip().lower() == wanted.lower()]
    if len(found) > 1:
        raise ValueError(
            f"the columns {' and '.join(map(repr, found))} could each be {wanted}: rename one, or choose with --columns"
        )
    return found[0] if found else None


def listing(names: Sequence[str]) -> str:
    shown = ", ".join(repr(name[:40]) for name in names[:_NAMES_SHOWN]) or "no columns"
    return shown + (f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else "")


def _noted_for(given: Names, names: Sequence[str], models: Sequence[Noted]) -> Noted | None:
    """The newest recorded model that is still there, and that the user's choice does not contradict."""
    for model in models:
        required, optional = next((roles for roles in ROLES.values() if roles[0][0] in model.columns), ((), ()))
        present = {role: all(name in names for name in model.columns.get(role, ("",))) for role in required}
        fits = (
            given[role] == model.columns.get(role) or not here if role in given else here
            for role, here in present.items()
        )
        if required and given.keys() <= {*required, *optional, "dt"} and all(fits):
            return model
    return None


def _optional(role: str, free: Sequence[str], capitals: bool, depth_of: Callable[[str], int]) -> str | None:
    """Beside A, B and C, a number called d, e or k is the user's own; so is e or k beside a, b and c."""
    name = _match(role, free)
    is_parameter = name != role and len(role) == 1 and (capitals or role != "D")
    return None if name is None or (is_parameter and not depth_of(name)) else name


def find_names(
    names: Sequence[str], chosen: Names, models: Sequence[Noted] = (), depth_of: Callable[[str], int] = lambda name: 0
) -> tuple[str, Names, Noted | None]:
    """The kind of model, the columns of its parts, and what an earlier job noted of it."""
    given: Names = {}
    for role, columns in chosen.items():
        matched = [_match(column, names) for column in columns]
        if None in matched:
            absent = columns[matched.index(None)]
            raise ValueError(f"it has no column {absent!r} for {role}, only {listing(names)}: correct --columns")
        given[role] = tuple(filter(None, matched))
    if noted := _noted_for(given, names, models):
        given = {role: columns for role, columns in noted.columns.items() if set(columns) <= set(names)} | given
    free = [name for name in names if not any(name in columns for columns in given.values())]

    candidates = {}
    for kind, (required, optional) in ROLES.items():
        if given.keys() - {"dt"} <= {*required, *optional}:
            found = {role: _match(role, free) for role in required if role not in given}
            for role in {*(() if noted else optional), "dt"} - given.keys():
                found[role] = _optional(role, free, "A" in names, depth_of)
            both = {role: (name,) for role, name in found.items() if name} | given
            candidates[kind] = {role: both[role] for role in (*required, *optional, "dt") if both.get(role)}
    complete = [kind for kind, found in candidates.items() if found.keys() >= set(ROLES[kind][0])]
    if len(complete) > 1:
        options = " or ".join(
            f"--columns {ROLES[kind][0][0]}={candidates[kind][ROLES[kind][0][0]][0]}" for kind in complete
        )
        raise ValueError(f"it holds more than one model ({' and '.join(complete)}): choose with {options}")
    if not complete:
        raise ValueError(_absence(free, candidates, bool(given)))
    return complete[0], candidates[complete[0]], noted


def _numbered(role: str, names: Sequence[str]) -> list[str]:
    """Columns such as num_1 and num_2, which MATLAB and R make of a vector: as they stand, unless shuffled."""
    pattern = re.compile(rf"{role}[_. ]?[(\[]?(\d+)[)\]]?", re.IGNORECASE if len(role) > 1 else re.NOFLAG)
    numbers = {name: int(match[1]) for name in names if (match := pattern.fullmatch(name.strip()))}
    ascending = sorted(numbers, key=lambda name: numbers[name])
    return list(numbers) if list(numbers) == ascending[::-1] else ascending


def _absence(names: Sequence[str], candidates: dict[str, Names], besides: bool) -> str:
    if not candidates:
        return "--columns names parts of different kinds of model: keep those of one"
    present = {kind: sum(role in found for role in ROLES[kind][0]) for kind, found in candidates.items()}
    numbered = {role: _numbered(role, names) for role in _ALL_ROLES}
    kind = max(present, key=lambda kind: present[kind] + sum(bool(numbered[role]) for role in ROLES[kind][0]))
    lacking = [role for role in ROLES[kind][0] if role not in candidates[kind]]
    what = (
        f"column {' or '.join(lacking)}"
        if present[kind]
        else "model (num and den; zeros, poles and gain; A, B and C; or residues, poles and powers)"
    )
    offered = [*lacking, *(role for role in ROLES[kind][1] if numbered[role] and role not in candidates[kind])]
    pattern = ",".join(f"{role}={'+'.join(numbered[role]) or 'NAME'}" for role in offered)
    if any(numbered[role] for role in lacking):
        pattern += _ORDER_OF_NUMBERS.get(kind, "")
    what += " apart from those chosen" * besides
    return f"it has no {what}, only {listing(names)}: name the columns with --columns {pattern}"


def _check_type(role: str, field: pa.Field, one_of_several: bool) -> tuple[bool, bool]:
    """Whether a column is nested by channel, and whether it is complex."""
    if is_text(field.type):
        return False, False
    single, several = ((0,), None) if one_of_several else _DEPTHS[role]
    depth, is_complex = describe(field.type) or (-1, False)
    if depth not in (*single, several) or (is_complex and role in ("dt", "powers")):
        wanted = "numbers" if single == (0,) else "lists of rows of numbers" if 2 in single else "lists of numbers"
        remedy = (
            "choose another with --columns, or none with --columns dt="
            if role == "dt"
            else "convert it, or choose another with --columns"
        )
        raise ValueError(f"the column {field.name!r} holds {field.type}, but {role} needs {wanted}: {remedy}")
    return depth == several, is_complex and role not in _ALWAYS_COMPLEX


def find_source(schema: pa.Schema, reading: Reading) -> Source:
    record = recorded(schema)
    models = noted_models(record)

    def depth_of(name: str) -> int:
        kind = schema.field(name).type
        return is_text(kind) or (describe(kind) or (0,))[0]

    overrides = reading.dt is not None and not reading.dt_in_path
    kind, names, noted = find_names(schema.names, reading.columns | ({"dt": ()} if overrides else {}), models, depth_of)
    traits = {
        role: [_check_type(role, schema.field(name), len(columns) > 1) for name in columns]
        for role, columns in names.items()
    }
    nested = {
        role: found[0][0]
        for role, found in traits.items()
        if _DEPTHS[role][1] and (kind, role) != ("fractions", "poles")
    }
    shareable = {"tf": "den", "zpk": "poles"}.get(kind)  # one for all channels
    is_nested = any(value for role, value in nested.items() if role != shareable)
    if any(value != is_nested and (value or role != shareable) for role, value in nested.items()):
        raise ValueError(
            f"of the columns {', '.join(nested)}, only some are nested by output and input: nest them alike"
        )

    own = frozenset(record.get("columns", ())) & frozenset(schema.names)
    variable, dt = reading.variable, reading.dt
    if reading.dt_in_path and ("dt" in names or (noted and "dt" in noted.columns)):
        dt = None  # the file knows better than its folder
    if noted:
        if noted is models[0]:  # the verdict, blocks and T are the newest model's
            names |= {name: (name,) for name in ("status", "error", *(("blocks", "T") * (kind == "ss"))) if name in own}
        if variable and (variable == DELAY) != (noted.variable == DELAY):
            raise ValueError(f"its metadata says that it is in {noted.variable}, not {variable}: leave out --variable")
        variable = variable or (DELAY if noted.variable == DELAY else None)
        if dt is None and "dt" not in names and "dt" not in reading.columns:
            dt, column = noted.dt, noted.columns.get("dt")
            if dt is None and column:
                raise ValueError(f"its sample times were in the column {column[0]!r}, now gone: give --dt")
    if dt is None and "dt" not in names and variable in ("z", DELAY):
        dt = 1.0
    if variable == DELAY and kind not in ("tf", "fractions"):
        raise ValueError(
            f"only polynomials and fractions can be in {DELAY}, and it holds a {kind} model: give --dt instead"
        )
    is_complex = any(value for found in traits.values() for _, value in found)
    extras = frozenset(name for name in ("E", "K", "blocks", "transformation") if COLUMN_NAMES.get(name, name) in names)
    return Source(
        Content(MODEL_TYPES[kind], is_nested or kind == "ss", is_complex, variable, extras),
        names,
        dt,
        own,
        [model for model in models if model is not noted],
    )
