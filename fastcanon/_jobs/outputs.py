"""Writing a file so that it appears whole or not at all."""

import contextlib
import os
import re
import secrets
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from fastcanon._jobs.inputs import format_by_name
from fastcanon._jobs.paths import Place, errors_naming, named

UNWRITABLE = "cannot be written"
DRAFT = re.compile(r"(?:^|/)\.([^/]*)\.[0-9a-f]{12}\.draft$")
_OTHER_FORMATS = (".json", ".jsonl", ".txt", ".xls", ".xlsx", ".orc", ".avro", ".npy", ".npz", ".mat", ".h5", ".png")
_STEM = 150  # characters of the target's name that a draft's keeps, within any file system's limit


def output_format(target: Place, chosen: str | None) -> str:
    kind = chosen or format_by_name(target.base) or "parquet"
    if kind == "csv" or target.base.lower().endswith(_OTHER_FORMATS):
        raise named(ValueError(f"{target.name}: results are written as Parquet or Arrow: name it .parquet or .arrow"))
    return kind


def check_target(target: Place, overwrite: bool) -> None:
    """Refuse a file that is in the way."""
    if target.is_folder() or target.name.endswith("/"):
        raise named(IsADirectoryError(f"{target.name}: it is a folder, and the input is one file: name a file"))
    if target.is_local and os.path.exists(target.path) and not os.path.isfile(target.path):
        raise named(OSError(f"{target.name}: it is not a regular file, so it cannot be replaced whole: name a file"))
    if target.exists() and not overwrite:
        raise named(FileExistsError(f"{target.name}: it exists already: pass --overwrite to replace it"))


def draft_for(target: Place) -> Place:
    return target.sibling(f".{target.base[:_STEM]}.{secrets.token_hex(6)}.draft")


def sync(place: Place) -> None:
    """Without this, a power cut could leave the new name on an empty file."""
    if place.is_local and os.name == "posix":
        handle = os.open(place.path, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


@contextlib.contextmanager
def atomic_file(target: Place) -> Iterator[Any]:
    """A stream to a hidden draft, which takes the target's name only if all goes well."""
    draft, stream = draft_for(target), None
    try:  # from before the draft exists: an interrupt may come while it is opened
        with errors_naming(target, UNWRITABLE):
            stream = target.system.open_output_stream(draft.path, compression=None)
        yield stream
        with errors_naming(target, UNWRITABLE):
            stream.close()
            sync(draft)
            target.system.move(draft.path, target.path)
    except BaseException:
        with contextlib.suppress(OSError):
            if stream is not None:
                stream.close()
        with contextlib.suppress(OSError):
            target.system.delete_file(draft.path)
        raise


def remove_drafts(target: Place) -> None:
    """Clear away what killed jobs left of this target."""
    with contextlib.suppress(OSError):
        for info in target.system.get_file_info(fs.FileSelector(target.sibling("").path)):
            if (match := DRAFT.search(info.base_name)) and match[1] == target.base[:_STEM]:
                (target.system.delete_file if info.is_file else target.system.delete_dir)(info.path)


def _leaves(path: str, kind: pa.DataType) -> Iterator[tuple[str, pa.DataType]]:
    if pa.types.is_struct(kind):
        for field in kind:
            yield from _leaves(f"{path}.{field.name}", field.type)
    elif isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType):
        yield from _leaves(f"{path}.list.element", kind.value_type)
    else:
        yield path, kind


def _parquet_writer(stream: Any, schema: pa.Schema) -> Any:
    # On lists of floats, dictionaries and statistics double the time and gain nothing, though a grid repeats.
    # Compression pays only for matrices, with their zeros.
    leaves = [(field.name, *leaf) for field in schema for leaf in _leaves(field.name, field.type)]
    floats = {path for name, path, kind in leaves if pa.types.is_floating(kind) and name not in ("t", "w", "dt")}
    return pq.ParquetWriter(
        stream,
        schema,
        use_dictionary=[path for _, path, _ in leaves if path not in floats],
        write_statistics=[path for name, path, _ in leaves if path == name],
        compression={
            path: "none" if path in floats and path.count(".list.") == 1 else "snappy" for _, path, _ in leaves
        },
    )


class _IpcWriter:
    """An Arrow file has one dictionary a column, so each batch is encoded again with the whole one."""

    def __init__(self, stream: Any, schema: pa.Schema, dictionaries: Mapping[str, pa.Array]) -> None:
        self.writer, self.dictionaries = pa.ipc.new_file(stream, schema), dictionaries

    def write_batch(self, batch: pa.RecordBatch) -> None:
        columns = batch.columns
        for k, name in enumerate(batch.schema.names):
            if name in self.dictionaries:
                columns[k] = pa.chunked_array([self.dictionaries[name], columns[k]]).unify_dictionaries().chunk(1)
        self.writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=batch.schema))

    def close(self) -> None:
        self.writer.close()


@contextlib.contextmanager
def table_file(
    target: Place, kind: str, schema: pa.Schema, dictionaries: Mapping[str, pa.Array] | None = None
) -> Iterator[Callable[[pa.RecordBatch], None]]:
    """A function that adds record batches to a "parquet", "arrow" or "stream" file."""
    writers = {"parquet": _parquet_writer, "stream": pa.ipc.new_stream}
    with atomic_file(target) as stream:
        with errors_naming(target, UNWRITABLE):
            writer: Any = (
                writers[kind](stream, schema) if kind in writers else _IpcWriter(stream, schema, dictionaries or {})
            )

        def write(batch: pa.RecordBatch) -> None:
            with errors_naming(target, UNWRITABLE):
                writer.write_batch(batch)

        try:
            yield write
            with errors_naming(target, UNWRITABLE):
                writer.close()
        except BaseException:
            with contextlib.suppress(OSError, pa.ArrowException):
                writer.close()
            writer.is_open = False  # or a Parquet writer tries once more when it is collected
            raise
