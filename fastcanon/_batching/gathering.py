"""One flat result from the pieces that threads hand in."""

import threading
from dataclasses import replace
from typing import Any, Generic

from fastcanon._batching.memory import allocate
from fastcanon._models.batch import B, merge, row_arrays


def _layout(piece: B) -> dict[str, Any]:
    arrays = row_arrays(piece)
    return {"dt": piece.dt} | {name: (array.shape[1:], array.dtype) for name, array in arrays.items()}


class Gathering(Generic[B]):
    """Pieces that between them hold every row.

    Those shaped like the first are copied into place at once. Their memory then serves the next piece,
    where keeping them all would take twice the fresh pages. The others are merged at the end.
    """

    def __init__(self, count: int) -> None:
        self._count = count
        self._lock = threading.Lock()
        self._result: B | None = None
        self._unlike: list[tuple[slice, B]] = []

    def add(self, rows: slice, piece: B) -> None:
        if len(piece) == self._count:
            self._result = piece
            return
        arrays = row_arrays(piece)
        with self._lock:
            if self._result is None:
                room = {name: ((self._count, *array.shape[1:]), array.dtype) for name, array in arrays.items()}
                self._result = replace(piece, **allocate(**room))
        if _layout(piece) != _layout(self._result):
            self._unlike.append((rows, piece))
            return
        for name, array in arrays.items():
            getattr(self._result, name)[rows] = array

    def result(self) -> B:
        assert self._result is not None
        return merge([(slice(None), self._result), *self._unlike], self._count) if self._unlike else self._result
