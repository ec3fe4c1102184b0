"""Refusing an output that cannot fit, before any work."""

import contextlib
import math
import os
from pathlib import Path

_UNCHECKED = 2**27  # smaller outputs are not worth the look


class OutputTooLargeError(MemoryError, ValueError):
    """The result would not fit in memory."""


def _available() -> float:
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, IndexError, ValueError):
        limits.append(1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def require_room(shape: tuple[int, ...], item_bytes: int) -> None:
    needed = math.prod(shape) * item_bytes
    if needed > _UNCHECKED and needed > (free := _available()):
        raise OutputTooLargeError(
            f"the result, shaped {shape}, needs {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB of memory is free: "
            "take fewer systems or points at a time, stream them with a Job, or use step_info()"
        )
