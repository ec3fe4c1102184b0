"""One operation bound to one input schema: the output's schema, and record batches from record batches."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from fastcanon._models.batch import Array, Batch, has_values
from fastcanon._models.kinds import DELAY
from fastcanon._operations.parts import take
from fastcanon._tables.buffers import from_numpy
from fastcanon._tables.catalogue import Step
from fastcanon._tables.decode import Rows, groups_of, size_class
from fastcanon._tables.encode import encode, result_fields
from fastcanon._tables.fields import ROLES, columns_of
from fastcanon._tables.metadata import stamped
from fastcanon._tables.sources import Reading, find_source

CHUNK_BYTES = 12 * 2**20  # of output: a decent row group, and a few in flight stay small


class Plan:
    def __init__(self, schema: pa.Schema, operation: str, step: Step, reading: Reading, keep_input: bool) -> None:
        self.step, self.source = step, find_source(schema, reading)
        given, names = self.source.content, self.source.names
        timed = "dt" in names or reading.dt is not None or given.variable in ("z", DELAY)
        if step.needs_discrete and not ("dt" in names or reading.dt or given.variable in ("z", DELAY)):
            raise ValueError(
                f"{operation} needs discrete models, and it has no dt: give --dt, "
                "and --variable z^-1 if the coefficients ascend in 1/z"
            )
        content = step.content(given)
        self.columns = columns_of(content)
        # A numeric column named dt is the user's own for as long as it stays true.
        dt_stays = names.get("dt") == ("dt",) and step.new_dt is None
        self.writes_dt = step.new_dt is not None or (timed and not dt_stays and not reading.dt_in_path)
        fields = result_fields(self.columns, self.writes_dt)

        needed = self.written = {field.name for field in fields}
        inputs = {name for role, columns in names.items() for name in columns if role not in ("status", "error")}
        dropped = (self.source.own & needed) - inputs | (
            set() if keep_input else inputs - {"dt"} if dt_stays else inputs
        )
        self.passing = [index for index, name in enumerate(schema.names) if name not in dropped]
        kept, taken = {}, {*needed, *schema.names}
        for name in (schema.names[index] for index in self.passing):
            kept[name] = name
            while name in needed and kept[name] in taken:
                kept[name] += "_in"
            taken.add(kept[name])
        self.renamed = {old: new for old, new in kept.items() if old != new}

        if content.kind in ROLES:
            model = {role: [role] for role in sum(ROLES[content.kind], ()) if role in needed}
        else:  # the table still holds its model only if that was kept
            roles = sum(ROLES[given.kind], ()) if keep_input else ()
            model = {role: [kept[name] for name in names[role]] for role in roles if role in names}
        delays = (content if content.kind in ROLES else given).variable == DELAY
        discrete = (
            bool(step.new_dt)
            if step.new_dt is not None
            else None
            if "dt" in names
            else bool(reading.dt) or (timed and reading.dt is None)
        )
        metadata = stamped(
            schema.metadata,
            kept,
            operation=operation,
            options=step.options,
            dt=reading.dt,
            variable=DELAY if delays else None if discrete is None else "z" if discrete else "s",
            model=model,
            columns=sorted(needed | {name for name in self.source.own if kept.get(name) == name}),
        )
        passing = [schema.field(index).with_name(kept[schema.names[index]]) for index in self.passing]
        self.schema = pa.schema([*passing, *fields], metadata)

    def pieces(self, batch: pa.RecordBatch) -> Iterator[tuple[pa.RecordBatch, Rows, slice]]:
        """The arguments of `apply` for runs of rows whose output is about CHUNK_BYTES each."""
        rows = Rows(batch, self.source)
        orders = np.where(rows.status == 0, np.minimum(rows.orders(), 1000), 0)
        if "A" in rows.cells:
            channels = rows.sizes("B") * rows.sizes("C") // np.maximum(orders, 1) ** 2
        else:
            channels = np.maximum.reduce([cells.outer[:, -2:].prod(axis=1) for cells in rows.cells.values()])
        ends = np.cumsum(8 * self.step.numbers(orders + 1) * np.maximum(channels * (rows.status == 0), 1))
        count = int(-(-ends[-1] // CHUNK_BYTES)) if len(ends) else 0
        bounds = np.unique(
            [0, *np.searchsorted(ends, np.arange(1, count) * (ends[-1:] // max(count, 1)), "right"), len(ends)]
        )
        for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
            yield batch, rows, slice(start, stop)

    def apply(self, batch: pa.RecordBatch, rows: Rows, window: slice, threads: int) -> tuple[pa.RecordBatch, Array]:
        """The output for a window of rows, and their status codes."""
        parts: list[tuple[Array, Batch]] = []
        for places, model in rows.models(window):
            usable = has_values(model)
            rows.status[places[~usable]] = model.status[~usable]
            for chosen in groups_of([size_class(model.order)], usable):
                with np.errstate(all="ignore"):
                    result = self.step.work(model if len(chosen) == len(model) else take(model, chosen), threads)
                parts.append((places[chosen] - window.start, result))
        arrays, status = encode(parts, rows.status[window], self.columns)
        if self.writes_dt:
            given = rows.dt[window] if np.ndim(rows.dt) else 1.0 if rows.dt is None else rows.dt
            arrays.append(
                from_numpy(np.full(len(status), given if self.step.new_dt is None else self.step.new_dt, float))
            )
        passing = [batch.column(index)[window] for index in self.passing]
        return pa.RecordBatch.from_arrays([*passing, *arrays], schema=self.schema), status
