"""Whole batches from tables and back."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from fastcanon._batching.call import join
from fastcanon._batching.channels import split_channels
from fastcanon._batching.parts import take
from fastcanon._models.batch import Array, Batch, blank_failures, has_values, values
from fastcanon._models.constructors import fractions, ss, tf, zpk
from fastcanon._models.content import Content, Element
from fastcanon._models.kinds import Model
from fastcanon._tables.buffers import from_numpy
from fastcanon._tables.decode import Rows
from fastcanon._tables.encode import encode, result_fields
from fastcanon._tables.fields import ROLES, columns_of
from fastcanon._tables.metadata import Noted, stamped
from fastcanon._tables.plan import CHUNK_BYTES
from fastcanon._tables.sources import Source


def _no_rows(content: Content) -> Model:
    none, variable = np.zeros((0, 1)), content.variable
    if content.kind in ("tf", "fractions"):
        return tf(none, none, None, variable) if content.kind == "tf" else fractions(none, none, variable=variable)
    return zpk(none, none, none[:, 0]) if content.kind == "zpk" else ss(none[..., None], 1, 1, 0)


def collect(batches: Iterable[tuple[pa.RecordBatch, Source]]) -> Model:
    """One flat batch from the rows of all. There must be a first, if empty, record batch."""
    parts: list[tuple[Array, Model]] = []
    statuses, times, count = [], [], 0
    for batch, source in batches:
        rows = Rows(batch, source)
        for places, model in rows.models():
            usable = has_values(model)
            rows.status[places[~usable]] = model.status[~usable]
            if usable.any():  # lists nested for one channel come back as one channel
                model = split_channels(model) if model._channels == (1, 1) else model
                parts.append((places[usable] + count, model if usable.all() else take(model, usable)))
        statuses.append(rows.status)
        times.append(np.broadcast_to(0.0 if rows.dt is None else rows.dt, rows.status.shape))
        count += batch.num_rows
    if len(shapes := {model._channels or (1, 1) for _, model in parts}) > 1:
        raise ValueError(
            f"its systems differ in (outputs, inputs), {sorted(shapes)}, so no one batch can hold them: use a Job"
        )
    whole = join(parts or [(np.arange(0), _no_rows(source.content))], count)
    status, each = np.concatenate(statuses), np.concatenate(times)
    dt = whole.dt if not count else float(each[0]) if (each == each[0]).all() and each[0] >= 0 else each
    return blank_failures(replace(whole, status=np.maximum(status, whole.status), dt=dt), [])


def _content_of(result: Batch) -> Content:
    if getattr(result, "x", None) is not None:
        raise ValueError("a table has no column for the states of a response: write one without them")
    content = Content(type(result), variable=getattr(result, "variable", None), extras=frozenset(values(result)))
    fields = [(getattr(result, name), field) for name, field in content.fields().items()]
    nested = any("c" in field.axes and array.ndim > len(field.axes) for array, field in fields)
    numbers = [array for array, field in fields if field.element == Element.NUMBER]
    return replace(content, nested=nested, complex=any(map(np.iscomplexobj, numbers)))


def tabulate(result: Batch) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    """A flat batch as a schema and its record batches."""
    content, timed = _content_of(result), bool(np.any(result.dt))
    columns = columns_of(content)
    fields = result_fields(columns, timed)
    names = [field.name for field in fields]
    variable = content.variable or ("z" if np.all(result.dt) else None if timed else "s")
    roles = {role: (role,) for role in (*sum(ROLES.get(content.kind, ()), ()), "dt") if role in names}
    models = [Noted(roles, variable)._asdict()] if content.kind in ROLES else []
    record = stamped(None, {}, operation="write", options={}, variable=variable, models=models, columns=sorted(names))
    schema = pa.schema(fields, record)
    step = max(
        1, CHUNK_BYTES * len(result) // max(1, sum(array.nbytes for array in values(result).values()), 8 * len(result))
    )

    def batches() -> Iterator[pa.RecordBatch]:
        for start in range(0, len(result), step):
            part = take(result, slice(start, start + step))
            arrays, _ = encode([(np.arange(len(part)), part)], part.status, columns)
            yield pa.RecordBatch.from_arrays(
                arrays + [from_numpy(np.full(len(part), part.dt, float))] * timed, schema=schema
            )

    return schema, batches()
