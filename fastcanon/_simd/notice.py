"""Telling the user, once, why a first call is slow."""

import contextlib
import logging
import sys
from collections.abc import Iterator

_MESSAGE = (
    "fastcanon: compiling kernels for this machine. That is done once for each operation and can take half a minute; "
    "`fastcanon compile` does it for all of them."
)

_log = logging.getLogger("fastcanon.compile")
_wanted: bool | None = None  # None leaves it to whether a person is watching
_said = False


def _is_watched() -> bool:
    in_notebook = "ipykernel" in sys.modules or "marimo" in sys.modules
    return in_notebook or (hasattr(sys.stderr, "isatty") and sys.stderr.isatty())


def compiling(name: str) -> None:
    global _said
    _log.info("compiling %s", name)
    with contextlib.suppress(OSError, ValueError):  # a closed stream is no reason to fail
        if not _said and (_is_watched() if _wanted is None else _wanted):
            _said = True
            print(_MESSAGE, file=sys.stderr, flush=True)


@contextlib.contextmanager
def shown(wanted: bool) -> Iterator[None]:
    """Give or withhold the notice, wherever standard error leads."""
    global _wanted
    earlier = _wanted
    _wanted = wanted
    try:
        yield
    finally:
        _wanted = earlier
