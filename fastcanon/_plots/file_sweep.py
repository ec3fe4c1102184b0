"""The sweep in a file or a folder, which is never in memory as a whole."""

from collections.abc import Iterator

from fastcanon._batching.options import thread_count
from fastcanon._jobs.batch_files import sample_of
from fastcanon._jobs.inputs import InputFile, find_inputs
from fastcanon._jobs.paths import Place, errors_naming
from fastcanon._models.status import Status
from fastcanon._plots.sample import MOST_SYSTEMS, Group, Sweep
from fastcanon._tables.decode import Rows
from fastcanon._tables.sources import Reading, find_source


def sweep_in(place: Place, reading: Reading, threads: int | None) -> Sweep:
    files, _ = find_inputs(place, reading)
    sample, total = sample_of(place, files, MOST_SYSTEMS)
    return Sweep([sample], total, lambda: _groups(files), thread_count(threads))


def _groups(files: list[InputFile]) -> Iterator[Group]:
    for file in files:
        with errors_naming(file.place):
            source = find_source(file.schema, file.reading)
        for batch in file.batches():
            rows = Rows(batch, source)
            models = [model for _, model in rows.models()]
            yield Group(models, rows.status[rows.status != Status.OK])
        file.check_unchanged()
