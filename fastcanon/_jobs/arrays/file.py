"""A file of named arrays as a table. Such a file is read whole."""

import math
import zipfile
import zlib
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from fastcanon._jobs.paths import Place
from fastcanon._jobs.reader import Reader
from fastcanon._models.batch import Array
from fastcanon._tables.arrays import column_of
from fastcanon._tables.sources import Names, Reading, find_names
from fastcanon._tables.stacks import Stacks, batch_first


def _load_npz(place: Place, chosen: Names) -> Stacks:
    arrays: dict[str, Array] = {}
    pickled = []
    try:
        with place.system.open_input_file(place.path) as handle, zipfile.ZipFile(handle) as archive:
            for member in archive.namelist():
                name = member.removesuffix(".npy")
                with archive.open(member) as stream:
                    try:
                        arrays[name] = np.lib.format.read_array(stream, allow_pickle=False)
                    except ValueError as cause:
                        if "allow_pickle" not in str(cause):
                            raise
                        arrays[name] = np.zeros((0, 0), object)
                        pickled.append(name)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError) as cause:
        raise OSError(f"it is no sound .npz file: {cause}") from None
    roles = find_names(list(arrays), chosen, depth_of=lambda name: arrays[name].ndim > 1)[1]
    if needed := [name for names in roles.values() for name in names if name in pickled]:
        raise ValueError(
            f"its array {needed[0]!r} holds pickled Python objects, which are never loaded, since they can run code: "
            "save plain numbers, with polynomials padded by leading zeros and roots by NaN"
        )
    return batch_first(arrays, chosen)


def _row_bytes(array: Array) -> float:
    if array.dtype == object and len(array):
        return sum(cell.nbytes for cell in array.flat) / len(array)
    return math.prod(array.shape[1:]) * array.itemsize


class ArrayFile(Reader):
    """`keep` allows it to hold the arrays, which it otherwise loads again for their rows."""

    def __init__(self, place: Place, kind: str, reading: Reading, keep: bool) -> None:
        self.place = place
        self.kind = kind
        self.reading = reading
        stacks, self.notices = self._load()
        self.kept = stacks.columns if keep else None
        self.rows = len(next(iter(stacks.columns.values())))
        self.schema = pa.schema([(name, column_of(array[:1]).type) for name, array in stacks.columns.items()])
        self.passed_over = stacks.passed_over

    def _load(self) -> tuple[Stacks, list[str]]:
        chosen = self.reading.chosen
        if self.kind == "npz":
            return _load_npz(self.place, chosen), []
        from fastcanon._jobs.arrays.mat import load_mat

        return load_mat(self.place, chosen, self.reading.name)

    def batches(
        self, size: int, groups: Sequence[int] | None = None, columns: list[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        arrays = list((self.kept or self._load()[0].columns).values())
        step = max(1, int(size / max(1, sum(map(_row_bytes, arrays)))))
        for start in range(0, self.rows, step):
            yield pa.RecordBatch.from_arrays([column_of(a[start : start + step]) for a in arrays], schema=self.schema)
