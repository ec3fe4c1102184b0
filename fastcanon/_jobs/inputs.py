"""The files of a job's input, and their rows in batches of bounded size."""

import posixpath
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from fastcanon._jobs.paths import Place, errors_naming, named
from fastcanon._tables.sources import Reading

SUFFIXES = {
    **dict.fromkeys((".parquet", ".parq", ".pq"), "parquet"),
    **dict.fromkeys((".arrow", ".arrows", ".feather", ".ipc"), "arrow"),
    **dict.fromkeys((".csv", ".tsv", ".csv.gz", ".tsv.gz"), "csv"),
}
_MAGIC = {b"PAR1": "parquet", b"ARROW1": "arrow", b"\xff\xff\xff\xff": "stream"}
_BATCH_BYTES = 4 * 2**20
_FIRST_ROWS = 256
_LEFTOVERS = (".tmp", ".bak", ".part", ".partial", ".old", ".orig", "~")
_DATE_TEXT = re.compile(r"\d{4}[-/]\d\d?([-/ T].*)?")
_DATE = re.compile(r"(19|20)\d{2}[01]\d[0-3]\d(\d\d)?")


def format_by_name(name: str) -> str | None:
    return next((kind for suffix, kind in SUFFIXES.items() if name.lower().endswith(suffix)), None)


def is_hidden(relative: str) -> bool:
    """As for Spark and Arrow: markers, checksums and drafts are not data."""
    return (
        any(part[0] in "._" and "=" not in part for part in relative.split("/"))
        or posixpath.basename(relative)[0] == "."
    )


def format_by_content(place: Place) -> str | None:
    with errors_naming(place), place.system.open_input_stream(place.path, compression=None) as stream:
        head = stream.read(8)
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), None)


class InputFile:
    """A file whose schema has been read. It holds nothing open, so it can go to a worker."""

    def __init__(self, place: Place, reading: Reading, relative: str = "") -> None:
        self.place, self.relative, self.groups, self.csv = place, relative, 1, None
        self.format = format_by_content(place) or format_by_name(place.base) or "csv"
        with errors_naming(place):
            self.reading = _with_partition_dt(reading, relative)
            if self.format == "csv":
                from fastcanon._jobs.csv_file import CsvFile

                self.csv = CsvFile(place, self.reading.columns | ({} if self.reading.dt is None else {"dt": ()}))
                self.schema, self.rows = self.csv.schema, self.csv.rows
                return
            with place.system.open_input_file(place.path) as handle:
                if self.format == "parquet":
                    file = _open_parquet(handle)
                    self.schema, self.rows, self.groups = (
                        file.schema_arrow,
                        file.metadata.num_rows,
                        file.num_row_groups,
                    )
                else:
                    self.schema = self._open_ipc(handle).schema
                    handle.seek(0)
                    self.rows = sum(batch.num_rows for batch in self._ipc_batches(handle, fields=[0]))

    def _open_ipc(self, handle: Any, fields: list[int] | None = None) -> Any:
        options = pa.ipc.IpcReadOptions(included_fields=fields)
        return (pa.ipc.open_stream if self.format == "stream" else pa.ipc.open_file)(handle, options=options)

    def _ipc_batches(self, handle: Any, fields: list[int] | None = None) -> Iterator[pa.RecordBatch]:
        reader = self._open_ipc(handle, fields)
        return iter(reader) if self.format == "stream" else map(reader.get_batch, range(reader.num_record_batches))

    def batches(
        self, groups: Sequence[int] | None = None, columns: list[str] | None = None, whole: bool = False
    ) -> Iterator[pa.RecordBatch]:
        """All rows in order. Parquet can give some `groups` and `columns` alone, and Arrow its batches `whole`."""
        with errors_naming(self.place):
            if self.csv is not None:
                yield from self.csv.batches()
                return
            with self.place.system.open_input_file(self.place.path) as handle:
                if self.format == "parquet":
                    yield from _parquet_batches(handle, groups, columns)
                    return
                for batch in self._ipc_batches(handle):
                    batch.validate(full=True)  # unlike Parquet's, these offsets are used as they come
                    yield from [batch] if whole else sliced(batch)


def sliced(batch: pa.RecordBatch) -> Iterator[pa.RecordBatch]:
    step = max(1, _BATCH_BYTES * batch.num_rows // max(1, batch.get_total_buffer_size()))
    return (batch.slice(start, step) for start in range(0, batch.num_rows, step))


def _open_parquet(handle: Any) -> pq.ParquetFile:
    # Without a buffer, or with pre-buffering, Arrow holds a whole row group in memory. Spark's timestamps
    # overflow in Arrow's default of nanoseconds.
    return pq.ParquetFile(handle, buffer_size=2**20, pre_buffer=False, coerce_int96_timestamp_unit="us")


def _parquet_batches(handle: Any, groups: Sequence[int] | None, columns: list[str] | None) -> Iterator[pa.RecordBatch]:
    file = _open_parquet(handle)
    has_text = any(file.schema.column(k).physical_type == "BYTE_ARRAY" for k in range(len(file.schema)))
    runs: list[tuple[int, list[int]]] = []  # row groups whose rows are about as wide share their batches
    for index in range(file.num_row_groups) if groups is None else groups:
        group = file.metadata.row_group(index)
        size = max(group.total_byte_size, 8 * sum(group.column(k).num_values for k in range(group.num_columns)), 1)
        if has_text and group.num_rows > _FIRST_ROWS:  # repeated text is far larger than its encoding
            first = next(file.iter_batches(_FIRST_ROWS, row_groups=[index], columns=columns, use_threads=False))
            size = max(size, first.nbytes * group.num_rows // first.num_rows)
        rows = max(1, _BATCH_BYTES * group.num_rows // size)
        if not runs or not rows / 2 <= runs[-1][0] <= 2 * rows:
            runs.append((rows, []))
        runs[-1][1].append(index)
    # Arrow cannot join the dictionaries of nested columns across row groups.
    nested_dictionary = any(field.type.num_fields and "dictionary<" in str(field.type) for field in file.schema_arrow)
    for rows, indices in runs:
        for run in ([index] for index in indices) if nested_dictionary else [indices]:
            yield from file.iter_batches(rows, row_groups=run, columns=columns, use_threads=False)


def partitions(relative: str) -> dict[str, str]:
    return {
        unquote(key): unquote(value)
        for key, _, value in (part.partition("=") for part in relative.split("/")[:-1] if "=" in part)
    }


def _with_partition_dt(reading: Reading, relative: str) -> Reading:
    """A dataset partitioned by its sample time has that in the path alone."""
    keys = reading.columns.get("dt", ("dt",)) if reading.dt is None else ()
    for key, value in partitions(relative).items():
        if key.lower() in map(str.lower, keys):
            if _DATE.fullmatch(value):
                raise ValueError(
                    f"its partition {key}={value} may be a date or a sample time: give --dt, or --columns dt= for none"
                )
            try:
                dt = 0.0 if value == "__HIVE_DEFAULT_PARTITION__" else float(value)
            except ValueError:
                if _DATE_TEXT.fullmatch(value):
                    break
                dt = -1.0
            if not 0 <= dt < float("inf"):
                raise ValueError(f"its partition {key}={value} is no sample time: give --dt, or --columns dt= for none")
            return replace(reading, dt=dt, dt_in_path=True)
    return reading


def find_inputs(source: Place, reading: Reading) -> tuple[list[InputFile], list[str]]:
    """The files of a source, checked, and the names of those in a folder that hold no table."""
    if not source.exists():
        raise named(FileNotFoundError(f"{source.name}: there is no such file or folder: check the path"))
    if not source.is_folder():
        return [InputFile(source, reading)], []
    files, others = [], []
    for relative in (name for name in source.files() if not is_hidden(name)):
        if format_by_name(relative) or (
            not relative.endswith(_LEFTOVERS) and format_by_content(source.child(relative))
        ):
            files.append(InputFile(source.child(relative), reading, relative))
        else:
            others.append(relative)
    if not files:
        raise named(FileNotFoundError(f"{source.name}: the folder holds no Parquet, Arrow or CSV file: check the path"))
    if spreadsheets := [file.csv for file in files if file.csv]:
        from fastcanon._jobs.csv_file import agree_on_types

        agree_on_types(spreadsheets)
        for file in files:
            file.schema = file.csv.schema if file.csv else file.schema
    return files, others


def dictionaries_of(file: InputFile) -> dict[str, pa.Array]:
    """For each dictionary column, one row whose dictionary has the values of all its batches."""
    names = [field.name for field in file.schema if pa.types.is_dictionary(field.type)]
    found: dict[str, pa.Array] = {}
    with errors_naming(file.place, "has categories that no one Arrow file can hold"):
        for batch in file.batches(columns=names) if names else ():
            for name in names:
                row = batch[name][:1]
                found[name] = pa.chunked_array([found.get(name, row), row]).unify_dictionaries().chunk(0)
    return found
