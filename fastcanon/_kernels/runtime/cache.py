"""Compiled kernels on disk, under names that change whenever the code would.

Numba's own cache watches one source file, so it serves stale code after a callee in another file
changes, and processes that fill one index at once can mix up its entries. Here each signature has
a file of its own, named by a digest of everything that shapes the code, and written atomically.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, serialize
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(r"^from (fastcanon\._kernels[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def directory() -> Path:
    """Where compiled code is kept. Never beside the package, which may be read-only."""
    if chosen := os.environ.get("FASTCANON_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    return Path(base or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")) / "fastcanon"


@functools.cache
def _source(module: str) -> str:
    path = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def dependencies(module: str) -> list[str]:
    """The module and every kernel module that it imports, however indirectly."""
    found = [module]
    for name in found:
        for parent, members in _IMPORT.findall(_source(name)):
            candidates = [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
            found += [other for other in candidates if other not in found and _source(other)]
    return found


def location(function: Callable[..., Any], signature: object) -> Path:
    """The file for one signature of a kernel, on this processor and toolchain."""
    ingredients = (
        [_source(name) for name in dependencies(function.__module__)],
        function.__module__,
        str(signature),
        cpu_target.target_context.codegen().magic_tuple(),
        (sys.version, numba.__version__, llvmlite.__version__, np.__version__),
        (str(numba.config.OPT), numba.config.BOUNDSCHECK),
    )
    digest = hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32]
    return directory() / f"{function.__name__}-{digest}.kernel"


def load(path: Path) -> Any:
    """Numba's compile result from `path`, or None if it is absent or damaged."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        return None
    context = cpu_target.target_context
    rtsys.initialize(context)
    return compiler.CompileResult._rebuild(context, *pickle.loads(payload))


def save(path: Path, compiled: Any) -> None:
    """Keep a compile result. A cache that cannot be written costs time only, so that is no error."""
    if compiled.library.has_dynamic_globals:  # it holds addresses of this process
        return
    payload = serialize.dumps(compiled._reduce())
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder, path.name)
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(path)
