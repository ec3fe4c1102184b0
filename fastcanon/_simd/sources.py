"""The source of the kernels as this process imported it.

A process can outlive an upgrade. Its code is then older than the files, and must not be stored
under their name. So the files are noted before any of them is imported, and compared on use.
"""

import os
import re

_ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))
_PACKAGES = ("fastcanon._kernels", "fastcanon._simd")
_IMPORT = re.compile(r"^from (fastcanon\._(?:kernels|simd)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

Stamp = tuple[int, int, int]  # inode, size and time of modification


class SourceChangedError(Exception):
    """A file is no longer what this process found when it started."""


def _stamp(status: os.stat_result) -> Stamp:
    return status.st_ino, status.st_size, status.st_mtime_ns


def _path(module: str) -> str:
    return os.path.join(_ROOT, *module.split("."))


def _stamps(package: str) -> dict[str, Stamp]:
    found = {}
    for item in os.scandir(_path(package)) if os.path.isdir(_path(package)) else ():
        if item.name.endswith(".py"):
            found[f"{package}.{item.name.removesuffix('.py')}"] = _stamp(os.stat(item))
        elif item.is_dir() and item.name != "__pycache__":
            found |= _stamps(f"{package}.{item.name}")
    return found


_AT_IMPORT = {module: stamp for package in _PACKAGES for module, stamp in _stamps(package).items()}


def _text(module: str) -> str:
    try:
        with open(f"{_path(module)}.py", encoding="utf-8") as file:
            text = file.read()
            unchanged = _stamp(os.fstat(file.fileno())) == _AT_IMPORT.get(module)
    except OSError:
        raise SourceChangedError(module) from None
    if not unchanged:
        raise SourceChangedError(module)
    return text


def with_dependencies(module: str) -> dict[str, str]:
    """The text of a module and of every kernel module that it imports, however indirectly."""
    names, texts = [module], {}
    for name in names:
        texts[name] = _text(name)
        for parent, members in _IMPORT.findall(texts[name]):
            candidates = [parent, *(f"{parent}.{member}" for member in re.findall(r"\w+", members))]
            names += [other for other in candidates if other not in names and other in _AT_IMPORT]
    return texts
