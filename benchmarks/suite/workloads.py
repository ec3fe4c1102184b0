"""The seeded reference workloads."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

_GROUP_ROWS = 1_000_000


def sweep(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """(num, den): `order / 2` second-order factors under `order` standard normal coefficients."""
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(-1, 1, (order // 2, count, 1))
    zeta = rng.uniform(0.02, 1.4, w.shape)
    return rng.standard_normal((count, order)), _product(2 * zeta * w, w * w)


def critically_damped(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The same with a damping of 1, so that every pole is double and every row is hard."""
    rng = np.random.default_rng(seed)
    w = 10 ** rng.uniform(-1, 1, (order // 2, count, 1))
    return rng.standard_normal((count, order)), _product(2 * w, w * w)


def _product(linear: np.ndarray, constant: np.ndarray) -> np.ndarray:
    den = np.ones((linear.shape[1], 1))
    for b, c in zip(linear, constant, strict=True):
        wider = np.pad(den, ((0, 0), (0, 2)))
        wider[:, 1:-1] += b * den
        wider[:, 2:] += c * den
        den = wider
    return den


def random_state_space(count: int, order: int, seed: int = 0) -> tuple[np.ndarray, ...]:
    """Standard normal (A, B, C, D) with two inputs and two outputs."""
    rng = np.random.default_rng(seed)
    return tuple(rng.standard_normal((count, *shape)) for shape in ((order, order), (order, 2), (2, order), (2, 2)))


def as_lists(values: np.ndarray) -> pa.Array:
    flat = values.ravel()
    parts = [pa.array(flat.real.copy()), pa.array(flat.imag.copy())] if np.iscomplexobj(flat) else None
    offsets = np.arange(0, flat.size + 1, values.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(parts, ["re", "im"]) if parts else flat)


def write_sweep(path, rows: int) -> None:
    """The order-8 sweep as a Parquet file with row groups of a million."""
    schema = pa.schema({"id": pa.int64(), "num": pa.list_(pa.float64()), "den": pa.list_(pa.float64())})
    with pq.ParquetWriter(path, schema, write_page_checksum=True) as writer:
        for start in range(0, rows, _GROUP_ROWS):
            num, den = sweep(min(_GROUP_ROWS, rows - start), 8, seed=start)
            writer.write_table(pa.table([start + np.arange(len(num)), as_lists(num), as_lists(den)], schema=schema))
