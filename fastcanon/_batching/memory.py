"""Memory for results."""

import contextlib
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

_CACHE_LINE = 64
_FEW_PAGES = 2**17  # the allocator has so much at hand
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


def allocate(**layouts: tuple[tuple[int, ...], DTypeLike]) -> dict[str, Any]:
    """Empty arrays of these shapes and dtypes, and unless they are small in one block, each starting on a cache line.

    One block gets huge pages sooner, and the allocator keeps it for the next call where it would
    hand several back; fresh pages cost as much as the work at low orders.
    """
    sizes = [math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in layouts.values()]
    if sum(sizes) < _FEW_PAGES:
        return {name: np.empty(shape, dtype) for name, (shape, dtype) in layouts.items()}
    block = np.empty(sum(sizes) + _CACHE_LINE * len(sizes), np.uint8)
    arrays, start, address = {}, 0, block.__array_interface__["data"][0]
    for (name, (shape, dtype)), size in zip(layouts.items(), sizes, strict=True):
        start += -(address + start) % _CACHE_LINE
        arrays[name], start = block[start : start + size].view(dtype).reshape(shape), start + size
    return arrays
