"""What all models and results share: arrays whose leading axes are the batch, and a verdict a row."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any, ClassVar, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastcanon._kernels import codes
from fastcanon._models.status import Status

Array: TypeAlias = NDArray[Any]
VERDICT = ("status", "error", "order", "dt")
COMPLEX_NAN = complex(np.nan, np.nan)
_NUMPY_VALUES = (np.ndarray, np.generic)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch:
    """A batch of systems or of their results.

    Attributes
    ----------
    status : uint8 array of `Status`
    error : the response error of each row
    order : the number of states or poles of each row
    dt : the sample time, one number or one a row; 0 is continuous time
    """

    status: Array
    error: Array
    order: Array
    dt: Any

    _shared: ClassVar[tuple[str, ...]] = ()  # arrays that belong to no row
    _nan_padded: ClassVar[tuple[str, ...]] = ()

    @property
    def shape(self) -> tuple[int, ...]:
        """The batch shape; () for a single system."""
        return self.status.shape

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single system has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator[Self]:
        return (self[row] for row in range(len(self)))

    def __getitem__(self, index: Any) -> Self:
        index = index if isinstance(index, tuple) else (index,)
        self.status[index]  # a bad index is best reported against the batch shape
        depth = len(self.shape)
        return trim(map_rows(self, lambda a: a[(*index, *[slice(None)] * (a.ndim - depth))]))

    def __repr__(self) -> str:
        orders = np.asarray(self.order)
        low, high = (orders.min(), orders.max()) if orders.size else (0, 0)
        time = "dt per row" if np.ndim(self.dt) else f"dt={self.dt:g}" if self.dt else "continuous"
        facts = [f"order={low}" if low == high else f"order={low}..{high}", time]
        if self.shape:
            counts = zip(*np.unique(self.status, return_counts=True), strict=True)
            facts = [f"shape={self.shape}", *facts, *(f"{n:,} {Status(s).name.lower()}" for s, n in counts)]
            return f"{type(self).__name__}({', '.join(facts)})"
        facts.append(Status(int(self.status)).name.lower())
        lines = [f"{type(self).__name__}({', '.join(facts)})"]
        for name, array in values(self).items():
            label = f"  {name} = "
            lines.append(label + np.array2string(np.asarray(array), prefix=label, precision=6, threshold=200))
        return "\n".join(lines)

    def _front_padded_axis(self, name: str) -> int | None:
        """The axis of this array, if any, whose padding comes first."""
        return None

    def _unpadded(self) -> dict[str, Array]:
        """The arrays of a single system that change when its padding goes."""
        return {}


B = TypeVar("B", bound=Batch)


def row_arrays(batch: Batch) -> dict[str, Any]:
    """Every array that has the batch axes."""
    return {n: a for n, a in vars(batch).items() if isinstance(a, _NUMPY_VALUES) and n not in batch._shared}


def values(batch: Batch) -> dict[str, Any]:
    """The row arrays apart from the verdict."""
    return {name: array for name, array in row_arrays(batch).items() if name not in VERDICT}


def verdict(batch: Batch) -> dict[str, Any]:
    """Copies of status, error, order and dt, to start a result from."""
    copies = {name: getattr(batch, name).copy() for name in ("status", "error", "order")}
    return {**copies, "dt": batch.dt}


def _with_fields(batch: B, fields: dict[str, Any]) -> B:
    """`dataclasses.replace` in a fifth of its time, which counts in a call on one system."""
    changed = object.__new__(type(batch))
    changed.__dict__.update(vars(batch), **fields)
    return changed


def _with_rows(batch: B, arrays: dict[str, Any]) -> B:
    """One system holds a plain number for dt."""
    if "dt" in arrays and not arrays["dt"].ndim:
        arrays["dt"] = float(arrays["dt"])
    return _with_fields(batch, arrays)


def map_rows(batch: B, change: Callable[[Array], Any]) -> B:
    """Apply `change` to every row array; the results are made contiguous, or NumPy scalars if they have no axes."""
    return _with_rows(batch, {name: np.asarray(change(a), order="C")[()] for name, a in row_arrays(batch).items()})


def reshape(batch: B, shape: tuple[int, ...]) -> B:
    given = batch.shape
    if shape == given:
        return batch
    if not given and shape == (1,):
        return _with_fields(batch, {name: a[None] for name, a in row_arrays(batch).items()})
    if not shape and given == (1,):
        return _with_rows(batch, {name: a[0] for name, a in row_arrays(batch).items()})
    return map_rows(batch, lambda a: a.reshape(shape + a.shape[len(given) :]))


def broadcast(batch: B, shape: tuple[int, ...]) -> B:
    depth = len(batch.shape)
    if shape == batch.shape:
        return batch
    return map_rows(batch, lambda a: np.broadcast_to(a, shape + a.shape[depth:]))


def trim(batch: B) -> B:
    """A single system without its padding; a batch as it is."""
    if batch.shape or not (unpadded := batch._unpadded()):
        return batch
    return _with_fields(batch, {name: array.copy() for name, array in unpadded.items()})


def all_ok(batch: Batch) -> bool:
    return not np.count_nonzero(batch.status)


def has_values(batch: Batch) -> Array:
    return batch.status <= codes.INACCURATE  # with an enum, NumPy would first widen every status


def carries_error(error: Array) -> bool:
    """`error.any()`, several times quicker."""
    return bool(error.view(np.uint64).max(initial=0))


def mark(batch: B, rows: Any, status: Any) -> B:
    """Give a status to those of `rows` (a mask) that have not failed already."""
    if not np.count_nonzero(rows):
        return batch
    chosen = np.where(rows & has_values(batch), status, batch.status)
    return dataclasses.replace(batch, status=chosen.astype(np.uint8))


def blank_failures(batch: B, inputs: Sequence[Batch]) -> B:
    """Write NaN over the failed rows of a flat result, but never into an array of its `inputs`."""
    if all_ok(batch) or batch.status.max() <= codes.INACCURATE:
        return batch
    failed, blanked = np.flatnonzero(~has_values(batch)), {}
    given = [array for other in inputs for array in row_arrays(other).values()]
    for name, array in {"error": batch.error, "order": batch.order, **values(batch)}.items():
        shared = not array.flags.writeable or any(np.may_share_memory(array, other) for other in given)
        blanked[name] = array.copy() if shared else array
        blanked[name][failed] = {"f": np.nan, "c": COMPLEX_NAN}.get(array.dtype.kind, 0)
    return dataclasses.replace(batch, **blanked)


def merge(parts: Sequence[tuple[Any, B]], count: int) -> B:
    """One flat batch from (rows, batch) parts of one type, padded alike. Later parts overwrite."""
    first = parts[0][1]
    fields: dict[str, Any] = {}
    for name in row_arrays(first).keys() - {"dt"}:
        arrays = [getattr(part, name) for _, part in parts]
        extent = tuple(map(max, zip(*(array.shape[1:] for array in arrays), strict=True)))
        dtype = np.result_type(*{array.dtype for array in arrays})
        padding = (COMPLEX_NAN if dtype.kind == "c" else np.nan) if name in first._nan_padded else 0
        whole = fields[name] = np.full((count, *extent), padding, dtype)
        front = first._front_padded_axis(name)
        for (rows, _), array in zip(parts, arrays, strict=True):
            window = [slice(length) for length in array.shape]
            if front is not None:
                window[front] = slice(whole.shape[front] - array.shape[front], None)
            if array.shape[1:] != extent:
                whole[rows] = padding
            whole[(rows, *window[1:])] = array
    if any(np.ndim(part.dt) or part.dt != first.dt for _, part in parts):
        fields["dt"] = np.zeros(count)
        for rows, part in parts:
            fields["dt"][rows] = part.dt
    return dataclasses.replace(first, **fields)


def overwrite(batch: B, rows: Array, part: B) -> B:
    """A flat batch with some rows replaced."""
    return merge([(slice(None), batch), (rows, part)], len(batch))
