"""Small record batches into larger ones."""

from collections.abc import Iterable, Iterator

import pyarrow as pa


def gathered(reads: Iterable[pa.RecordBatch], size: int) -> Iterator[pa.RecordBatch]:
    """Batches joined while they take at most `size` bytes."""
    waiting: list[pa.RecordBatch] = []
    held = 0
    for batch in reads:
        added = batch.get_total_buffer_size()
        if waiting and held + added > size:
            yield waiting[0] if len(waiting) == 1 else pa.concat_batches(waiting)
            waiting, held = [], 0
        waiting.append(batch)
        held += added
    if waiting:
        yield waiting[0] if len(waiting) == 1 else pa.concat_batches(waiting)
