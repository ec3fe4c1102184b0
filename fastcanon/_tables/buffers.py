"""Arrow arrays to NumPy and back through their buffers.

`pyarrow.array` would import pandas, which takes longer than most jobs.
"""

import numpy as np
import pyarrow as pa

from fastcanon._models.batch import Array

COMPLEX = pa.struct([("re", pa.float64()), ("im", pa.float64())])
_DTYPES = {pa.float64(): np.float64, pa.int32(): np.int32, pa.int64(): np.int64}


def _bits(buffer: pa.Buffer, offset: int, count: int) -> Array:
    first, skipped = divmod(offset, 8)
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8)[first:], count=skipped + count, bitorder="little")
    return bits[skipped:].view(bool)


def is_null(array: pa.Array) -> Array:
    if not array.null_count or pa.types.is_null(array.type):
        return np.full(len(array), bool(array.null_count))
    return ~_bits(array.buffers()[0], array.offset, len(array))


def is_true(array: pa.Array) -> Array:
    """An array of truth values, in which null is false."""
    return _bits(array.buffers()[1], array.offset, len(array)) & ~is_null(array) if len(array) else np.zeros(0, bool)


def to_numpy(array: pa.Array, null: float = np.nan) -> Array:
    """A float64, int32 or int64 array; a view unless it has nulls."""
    dtype = np.dtype(_DTYPES[array.type])
    if not len(array):
        return np.zeros(0, dtype)
    view = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)
    return np.where(is_null(array), dtype.type(null), view) if array.null_count else view


def from_numpy(values: Array, valid: Array | None = None) -> pa.Array:
    """A flat array of numbers, truth values or complex numbers."""
    if values.dtype.kind == "c":
        return pa.StructArray.from_arrays([from_numpy(values.real), from_numpy(values.imag)], fields=list(COMPLEX))
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    validity = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, pa.py_buffer(data)])


def offsets_of(lengths: Array, dtype: type = np.int64) -> Array:
    offsets: Array = np.zeros(len(lengths) + 1, dtype)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def lists(offsets: Array, items: pa.Array) -> pa.Array:
    return pa.Array.from_buffers(
        pa.list_(items.type), len(offsets) - 1, [None, pa.py_buffer(offsets)], children=[items]
    )


def strings(texts: list[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = offsets_of(np.array([len(text) for text in encoded], int), np.int32)
    return pa.Array.from_buffers(
        pa.string(), len(texts), [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    )
