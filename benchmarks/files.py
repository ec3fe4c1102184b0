"""The Parquet job as a whole process: `python -m benchmarks.files [--rows N]`.

It runs beside a pyarrow and batched NumPy script, and beside a process that only reads the input and
writes an output of the same size; then on ten times the rows; then on a small file, cold and warm.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .workloads import sweep

_ORDER = 8
_GROUP_ROWS = 1_000_000
_ROUNDS = 3


def _lists(values: np.ndarray) -> pa.Array:
    flat = values.ravel()
    parts = [pa.array(flat.real.copy()), pa.array(flat.imag.copy())] if np.iscomplexobj(flat) else None
    offsets = np.arange(0, flat.size + 1, values.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(
        offsets, pa.StructArray.from_arrays(parts, ["re", "im"]) if parts else flat
    )


def write_sweep(path: Path, rows: int) -> None:
    schema = pa.schema({"id": pa.int64(), "num": pa.list_(pa.float64()), "den": pa.list_(pa.float64())})
    with pq.ParquetWriter(path, schema) as writer:
        for start in range(0, rows, _GROUP_ROWS):
            num, den = sweep(min(_GROUP_ROWS, rows - start), _ORDER, seed=start)
            writer.write_table(
                pa.table([start + np.arange(len(num)), _lists(num), _lists(den)], schema=schema)
            )


def numpy_script(source: str, target: str) -> None:
    from .peers import numpy_residue

    table = pq.read_table(source)
    num, den = (
        table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1) for name in ("num", "den")
    )
    poles, residues = numpy_residue(num, den)
    pq.write_table(
        pa.table({"id": table["id"], "poles": _lists(poles), "residues": _lists(residues)}), target
    )


def only_input_and_output(source: str, target: str, model: str) -> None:
    """Read every row, and write as many with the first row group of a real output."""
    rows = sum(batch.num_rows for batch in pq.ParquetFile(source).iter_batches(use_threads=False))
    sample = pq.ParquetFile(model).read_row_group(0)
    repeating = ["powers.list.element", "order", "status"]
    with pq.ParquetWriter(
        target, sample.schema, use_dictionary=repeating, write_statistics=False, compression="none"
    ) as writer:
        for start in range(0, rows, len(sample)):
            writer.write_table(sample[: rows - start])
    with open(target, "rb") as file:
        os.fsync(file.fileno())


def _process(*arguments: object, rounds: int = _ROUNDS, **environment: str) -> tuple[float, float]:
    """The least seconds and the most megabytes. A small process starts each, since the peak is inherited."""
    launch = (
        "import os, sys, time; start = time.perf_counter();"
        "_, code, used = os.wait4(os.spawnv(os.P_NOWAIT, sys.executable, [sys.executable, *sys.argv[1:]]), 0);"
        "print(time.perf_counter() - start, used.ru_maxrss); sys.exit(code > 0)"
    )
    command = [sys.executable, "-c", launch, *map(str, arguments)]
    runs = [
        subprocess.check_output(command, env=os.environ | environment).split()[-2:] for _ in range(rounds)
    ]
    unit = 1e6 if sys.platform == "darwin" else 1e3 / 1.024
    return min(float(seconds) for seconds, _ in runs), max(int(peak) for _, peak in runs) / unit


def _one_system() -> tuple[float, float]:
    from scipy import signal

    import fastcanon as fc

    system = tuple(part[0] for part in sweep(1, _ORDER))
    times: tuple[list[float], ...] = ([], [])
    for _ in range(200):
        for record, call in zip(times, (fc.residue, lambda pair: signal.residue(*pair)), strict=True):
            start = time.perf_counter()
            call(system)
            record.append(time.perf_counter() - start)
    return min(times[0]), min(times[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--no-cold-start", action="store_true")
    options = parser.parse_args()
    sample = Path(__file__).parents[1] / "data" / "worked_examples.parquet"
    with tempfile.TemporaryDirectory() as name:
        source, large, out, other = (
            Path(name, f"{stem}.parquet") for stem in ("in", "large", "out", "other")
        )
        write_sweep(source, options.rows)
        write_sweep(large, 10 * options.rows)

        def job(*arguments: object, **settings) -> tuple[float, float]:
            return _process("-m", "fastcanon", *arguments, "--overwrite", "--quiet", **settings)

        def script(call: str, **settings) -> tuple[float, float]:
            return _process("-c", f"from benchmarks.files import *; {call}", **settings)

        job("residue", source, out, rounds=1)
        lines = {
            f"`fastcanon residue`, {options.rows:,} rows": job("residue", source, out),
            "pyarrow and batched NumPy": script(f"numpy_script({str(source)!r}, {str(other)!r})", rounds=2),
            "only reading and writing": script(
                f"only_input_and_output({str(source)!r}, {str(other)!r}, {str(out)!r})"
            ),
            f"`fastcanon residue`, {10 * options.rows:,} rows": job("residue", large, out, rounds=2),
            "`fastcanon realize` on a small file": job("realize", sample, out, "--form", "modal"),
            "`fastcanon --help`": _process("-m", "fastcanon", "--help"),
            "`import fastcanon`": _process("-c", "import fastcanon"),
        }
        if not options.no_cold_start:
            cold = job(
                "realize", sample, out, "--form", "modal", rounds=1, FASTCANON_CACHE_DIR=f"{name}/cache"
            )
            lines["`fastcanon realize` with an empty cache"] = cold
    ours = next(iter(lines.values()))[0]
    print("| process | seconds | against the first | peak MB |\n|---|--:|--:|--:|")
    for label, (seconds, peak) in lines.items():
        print(f"| {label} | {seconds:.2f} | {seconds / ours:.2f}x | {peak:,.0f} |")
    print(
        "\nA warm call on one system: {:.0f} us, and SciPy's {:.0f} us.".format(
            *(1e6 * t for t in _one_system())
        )
    )


if __name__ == "__main__":
    main()
