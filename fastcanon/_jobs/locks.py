"""One job at a time for each target.

The lock is the system's own on a hidden file, so it dies with its process. filelock offers the
same, but importing it takes a fifth of a small job's time.
"""

import contextlib
import os
import sys
from collections.abc import Iterator

from fastcanon._jobs.paths import UNWRITABLE, Place, errors_naming, named


def _open(path: str) -> int:
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)  # NFS locks only what is open to write
    except PermissionError:
        if not os.path.exists(path):
            raise
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW)  # another user's


def _is_at(handle: int, path: str) -> bool:
    try:
        return os.path.samestat(os.fstat(handle), os.stat(path))
    except FileNotFoundError:
        return False


def _take(handle: int) -> bool:
    """Raises BlockingIOError if another job has the lock, and gives False where the file system has none."""
    import fcntl

    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


@contextlib.contextmanager
def locked(lock: Place) -> Iterator[bool]:
    """Hold a lock file, or raise if another job does. Gives False where the file system has no locks."""
    if not lock.is_local or sys.platform == "win32":
        yield False
        return
    handles: list[int] = []
    try:
        with errors_naming(lock, UNWRITABLE):
            # A holder removes the file before it lets go, so a lock on a file that has lost its name is void.
            while not handles or not _is_at(handles[-1], lock.path):
                handles.append(_open(lock.path))
                try:
                    is_held = _take(handles[-1])
                except BlockingIOError:
                    message = f"{lock.name}: another job is writing it: wait for that one, or stop it"
                    raise named(OSError(message)) from None
        yield is_held
    finally:
        with contextlib.suppress(OSError):
            handles = handles or [_open(lock.path)]  # an interrupt may have come as it was opened
            _take(handles[-1])  # the file of another job must stay
            if _is_at(handles[-1], lock.path):
                os.unlink(lock.path)
        for handle in handles:
            os.close(handle)
