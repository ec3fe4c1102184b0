"""Working on a flat batch in uniform parts, which spares an algorithm the padding and the bad rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fastcanon._batching.threads import over_rows
from fastcanon._models.batch import Array, B, Batch, has_values, map_rows, merge, values
from fastcanon._models.conjugates import is_complex, real_rows
from fastcanon._models.kinds import (
    Model,
    PartialFractions,
    StateSpace,
    TransferFunction,
    ZerosPolesGain,
    first_states,
    without_nan_columns,
)
from fastcanon._models.polynomials import DELAY, strip_back, strip_front
from fastcanon._models.rewrite import M


def is_discrete(model: Model) -> bool:
    """Whether a uniform part is in discrete time."""
    return bool(np.count_nonzero(model.dt))


def discrete_rows(model: Batch) -> Array:
    if isinstance(model.dt, np.ndarray):
        return np.asarray(model.dt > 0)
    return np.ones(model.shape, bool) if model.dt > 0 else np.zeros(model.shape, bool)


def take(batch: B, rows: Any) -> B:
    return map_rows(batch, lambda array: array[rows])


def in_parts(model: M, work: Callable[..., B], *per_row: Array, threads: int = 1, row_cost: float = 2e4) -> B:
    """Merge `work(part, *its rows of per_row)` over uniform parts of the batch.

    The rows of a part have values, one order and no padding of states or poles; they are all
    continuous or all discrete; and its dtype is complex only if none of them is real. `work` must
    accept a part with no rows, which gives the shapes of the result when every row has failed.
    """
    count = len(model)
    keys = np.where(has_values(model), 4 * model.order + 2 * real_rows(model) + discrete_rows(model), -1)
    results: list[tuple[Any, B]] = []

    def run(start: int, stop: int, rows: Array | None, key: int) -> None:
        chosen = slice(start, stop) if rows is None else rows[start:stop]
        with np.errstate(all="ignore"):
            results.append((chosen, work(_uniform(take(model, chosen), key), *(a[chosen] for a in per_row))))

    uniform = count and keys[0] >= 0 and (keys == keys[0]).all()
    for key in map(int, keys[:1] if uniform else np.unique(keys[keys >= 0])):
        rows = None if uniform else np.flatnonzero(keys == key)
        cost = row_cost * max(1.0, key // 4 / 8) ** 2
        over_rows(run, count if rows is None else len(rows), rows, key, threads=threads, row_cost=cost)
    if uniform and len(results) == 1:
        return results[0][1]
    if not results:
        run(0, 0, None, 2)
    merged = merge(results, count)
    if not uniform:
        failed = keys < 0
        merged.status[failed], merged.order[failed] = model.status[failed], 0
        if np.ndim(merged.dt) and np.ndim(model.dt):
            merged.dt[failed] = model.dt[failed]
    return merged


def _uniform(model: M, key: int) -> M:
    order, real = key // 4, key & 2
    changes: dict[str, Any] = {}
    if isinstance(model, StateSpace):
        changes = first_states(model, order) | {"blocks": None, "transformation": None}
    elif isinstance(model, ZerosPolesGain):
        changes = {"zeros": without_nan_columns(model.zeros), "poles": model.poles[..., :order]}
    elif isinstance(model, PartialFractions):
        changes = {name: getattr(model, name)[:, :order] for name in ("residues", "poles", "powers")}
    elif isinstance(model, TransferFunction):
        strip = strip_back if model.variable == DELAY else strip_front
        changes = {"num": strip(model.num), "den": strip(model.den)}
    if real and is_complex(model):
        arrays = values(model) | changes
        changes |= {name: arrays[name].real for name in model._coefficients if arrays.get(name) is not None}
    changes = {name: a if a is None else np.ascontiguousarray(a) for name, a in changes.items()}
    return replace(model, **changes)
