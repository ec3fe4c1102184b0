"""A folder of outputs, built under a hidden name beside its target and then put in its place."""

import contextlib
import ctypes
import json
import os
import posixpath
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fastcanon._jobs.inputs import SUFFIXES, InputFile, format_by_content, format_by_name, is_hidden
from fastcanon._jobs.outputs import DRAFT, UNWRITABLE, atomic_file
from fastcanon._jobs.paths import Place, errors_naming, named

_MANIFEST = "_job.json"
# What other writers leave beside their parts, and nobody would miss.
_MARKER = re.compile(r"(^|/)(_SUCCESS|_(common_)?metadata|_(committed|started)_\d+|\.DS_Store|\..*\.crc)$")
_CURRENT_FOLDER, _EXCHANGE = -100, 2  # AT_FDCWD and RENAME_EXCHANGE


def output_name(file: InputFile, kind: str, renamed: Mapping[str, str]) -> str:
    """The input's relative path, with the suffix of the output format and its `renamed` partitions."""
    *folders, base = file.relative.split("/")
    for k, (key, equals, value) in enumerate(folder.partition("=") for folder in folders):
        folders[k] = renamed.get(key, key) + equals + value if equals else key
    if (format_by_name(base) or {"stream": "arrow"}.get(file.format, file.format)) != kind:
        suffix = next((suffix for suffix in SUFFIXES if base.lower().endswith(suffix)), "")
        base = f"{base[: len(base) - len(suffix)]}.{kind}"
    return "/".join([*folders, base])


class Staging:
    """The working folder, with a manifest of what is being made from what."""

    def __init__(self, target: Place, files: Sequence[InputFile], settings: dict[str, Any]) -> None:
        self.target = target
        self.folder = target.sibling(f".{target.base}.partial")
        self.parts, self.replaced = (target.sibling(f"{self.folder.base}/{name}") for name in ("parts", "replaced"))
        infos = {file.relative: file.place.info() for file in files}
        inputs = {name: [info.size, info.mtime_ns] for name, info in infos.items()}
        self.manifest = json.loads(json.dumps({"settings": settings, "inputs": inputs}))

    def is_started(self) -> bool:
        with errors_naming(self.target, UNWRITABLE):
            if self.replaced.exists() and not self.target.exists():  # killed between the two renames
                self.target.system.move(self.replaced.path, self.target.path)
        return self.folder.child(_MANIFEST).exists() and self.parts.exists()

    def check_unchanged(self) -> bool:
        """Returns whether the job was begun with leave to replace its target."""
        with (
            errors_naming(self.target),
            self.target.system.open_input_stream(self.folder.child(_MANIFEST).path) as stream,
        ):
            earlier = json.loads(stream.read())
        for part, what in (("settings", "the option"), ("inputs", "the input")):
            then, now = earlier[part], self.manifest[part]
            if changed := sorted(key for key in then.keys() | now.keys() if then.get(key) != now.get(key)):
                raise refusal(self.target, f"{what} {changed[0]} has changed since the job began")
        return bool(earlier["may_replace"])

    def check_replaceable(self, overwrite: bool) -> None:
        target = self.target
        present = [name for name in target.files() if not _MARKER.search(name)] if target.is_folder() else []
        if (present or (target.exists() and not target.is_folder())) and not overwrite:
            raise named(FileExistsError(f"{target.name}: it exists already: pass --overwrite to replace it"))
        for name in present:
            known = format_by_name(name) in ("parquet", "arrow") or format_by_content(target.child(name))
            if is_hidden(name) or not known:
                cause = f"replacing it would delete {name}, which is no output"
                raise named(FileExistsError(f"{target.name}: {cause}: move that, or name another folder"))

    @contextlib.contextmanager
    def alone(self) -> Iterator[None]:
        """Keep other jobs on this machine away from the target. A lock dies with its process."""
        if not (self.target.is_local and sys.platform != "win32"):
            yield
            return
        import fcntl

        with errors_naming(self.target, UNWRITABLE):
            Path(self.folder.path).mkdir(exist_ok=True)
            handle = os.open(self.folder.path, os.O_RDONLY)
        try:
            try:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                message = f"{self.target.name}: another job is writing it: wait for that one, or stop it"
                raise named(OSError(message)) from None
            except OSError:
                pass  # a file system without locks
            try:
                yield
            finally:
                with contextlib.suppress(OSError):
                    os.rmdir(self.folder.path)  # only if nothing was begun
        finally:
            os.close(handle)

    def start(self, may_replace: bool) -> None:
        with errors_naming(self.target, UNWRITABLE):
            if self.folder.exists():
                self.target.system.delete_dir_contents(self.folder.path)
            self.target.system.create_dir(self.parts.path)
            with atomic_file(self.folder.child(_MANIFEST)) as stream:
                stream.write(json.dumps({**self.manifest, "may_replace": may_replace}).encode())

    def commit(self) -> None:
        system, target = self.target.system, self.target
        with errors_naming(target, UNWRITABLE):
            finished = self.parts.files()
            for name in filter(DRAFT.search, list(finished)):
                system.delete_file(finished.pop(name).path)
            if not target.is_local:  # an object store renames no folders
                for name, info in finished.items():
                    system.create_dir(posixpath.dirname(target.child(name).path))
                    system.move(info.path, target.child(name).path)
                for name, info in target.files().items():
                    if name not in finished:
                        system.delete_file(info.path)
            elif not target.exists():
                os.rename(self.parts.path, target.path)
            else:
                # The old output must never be taken for finished parts.
                system.delete_file(self.folder.child(_MANIFEST).path)
                if not _exchange(self.parts.path, target.path):
                    os.rename(target.path, self.replaced.path)
                    os.rename(self.parts.path, target.path)
        with contextlib.suppress(OSError):
            system.delete_dir(self.folder.path)


def refusal(target: Place, reason: str, finished: bool = False) -> Exception:
    remedy = "pass --overwrite to replace it" if finished else "run again without --resume to start over"
    return named(ValueError(f"{target.name}: cannot resume, since {reason}: {remedy}"))


def _exchange(first: str, second: str) -> bool:
    """Swap two paths in one step, where the system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return (
        rename is not None
        and rename(_CURRENT_FOLDER, os.fsencode(first), _CURRENT_FOLDER, os.fsencode(second), _EXCHANGE) == 0
    )
