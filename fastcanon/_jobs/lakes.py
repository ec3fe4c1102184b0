"""Folders of Delta Lake, Iceberg and Hudi, where a log says which of the files make up the table."""

import json
import posixpath
import re

import pyarrow.parquet as pq

from fastcanon._jobs.paths import Place, errors_naming, named

_DELTA_LOG = re.compile(r"(^|/)_delta_log/(_sidecars/)?[^/.][^/]*\.(json|parquet)$")
_MARKS = {
    "a Delta table": re.compile(r"(^|/)_delta_log(/|$)"),
    "an Iceberg table": re.compile(r"(^|/)metadata/([^/]*\.metadata\.json(\.gz)?|version-hint\.text)$"),
    "a Hudi table": re.compile(r"(^|/)\.hoodie(/|$)"),
}
_LOG_FOLDERS = ("_delta_log", "metadata", ".hoodie")
_READERS = {
    "a Delta table": "deltalake.DeltaTable(path).to_pyarrow_table()",
    "an Iceberg table": "table.scan().to_arrow() from pyiceberg",
    "a Hudi table": "a query on it in Spark or another engine that reads Hudi",
}


def _logs(folder: Place, listed: list[str]) -> dict[str, Place]:
    """All that may belong to a log: in the folder, or in the table of which it is a partition."""
    found = {name: folder.child(name) for name in listed}
    found |= {name: folder.child(name) for name in _LOG_FOLDERS if folder.child(name).is_folder()}
    while "=" in folder.base or folder.base == "data":
        folder = Place(folder.system, posixpath.dirname(folder.path), folder.name)
        for log in _LOG_FOLDERS:
            try:
                found |= {f"{log}/{name}": folder.child(f"{log}/{name}") for name in folder.child(log).files()}
            except OSError:
                continue  # what lies above the input need not be open to this user
    return found


def _removes_files(log: Place) -> bool:
    with errors_naming(log), log.system.open_input_file(log.path) as handle:
        if log.base.endswith(".json"):
            return any(json.loads(line).get("remove") for line in handle.read().splitlines() if b'"remove"' in line)
        batches = pq.ParquetFile(handle).iter_batches(columns=["remove.path"])
        return any(column.null_count < len(column) for batch in batches for column in batch.columns)


def lake_notices(folder: Place, listed: list[str]) -> list[str]:
    """A notice for a table whose log is not followed. Raises where the log shows that old rows would be read."""
    logs, notices = _logs(folder, listed), []
    for kind, mark in _MARKS.items():
        if not any(map(mark.search, logs)):
            continue
        recipe = f"read it with its own library and call job(data), where data is {_READERS[kind]}"
        if any(_removes_files(log) for name, log in logs.items() if mark.search(name) and _DELTA_LOG.search(name)):
            problem = f"it is {kind} whose log removes files, so its folder holds rows that the table does not"
            raise named(ValueError(f"{folder.name}: {problem}: {recipe}"))
        notices.append(
            f"{folder.name} is {kind}, but every data file in it is read, even any that its log leaves out. "
            f"To be sure of the current rows, {recipe}"
        )
    return notices
