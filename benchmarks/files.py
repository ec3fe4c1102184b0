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

import pyarrow as pa
import pyarrow.parquet as pq

from .suite.workloads import as_lists, sweep, write_sweep


def numpy_script(source: str, target: str) -> None:
    from .suite.peers import numpy_residue

    table = pq.read_table(source)
    num, den = (table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1) for name in ("num", "den"))
    poles, residues = numpy_residue(num, den)
    pq.write_table(pa.table({"id": table["id"], "poles": as_lists(poles), "residues": as_lists(residues)}), target)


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


def _process(*arguments: object, rounds: int, **environment: str) -> tuple[float, float]:
    """The least seconds and the most megabytes. A small process starts each, since the peak is inherited."""
    launch = (
        "import os, sys, time; start = time.perf_counter();"
        "_, code, used = os.wait4(os.spawnv(os.P_NOWAIT, sys.executable, [sys.executable, *sys.argv[1:]]), 0);"
        "print(time.perf_counter() - start, used.ru_maxrss); sys.exit(code > 0)"
    )
    command = [sys.executable, "-c", launch, *map(str, arguments)]
    runs = [subprocess.check_output(command, env=os.environ | environment).split()[-2:] for _ in range(rounds)]
    unit = 1e6 if sys.platform == "darwin" else 1e3 / 1.024
    return min(float(seconds) for seconds, _ in runs), max(int(peak) for _, peak in runs) / unit


def _one_system() -> tuple[float, float]:
    from scipy import signal

    import fastcanon as fc

    system = tuple(part[0] for part in sweep(1, 8))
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
    parser.add_argument("--quick", action="store_true", help="each once, with no cold start: only to see that it runs")
    options = parser.parse_args()
    sample = Path(__file__).parents[1] / "data" / "worked_examples.parquet"
    with tempfile.TemporaryDirectory() as name:
        source, large, out, other = (Path(name, f"{stem}.parquet") for stem in ("in", "large", "out", "other"))
        write_sweep(source, options.rows)
        write_sweep(large, 10 * options.rows)

        def timed(*arguments: object, rounds: int = 3, **environment: str) -> tuple[float, float]:
            return _process(*arguments, rounds=1 if options.quick else rounds, **environment)

        def job(*arguments: object, **settings) -> tuple[float, float]:
            return timed("-m", "fastcanon", *arguments, "--overwrite", "--quiet", **settings)

        def script(function: str, *paths: Path) -> tuple[float, float]:
            return timed("-c", f"import sys, benchmarks.files as files; files.{function}(*sys.argv[1:])", *paths)

        job("residue", source, out, rounds=1)
        lines = {
            f"`fastcanon residue`, {options.rows:,} rows": job("residue", source, out),
            "pyarrow and batched NumPy": script("numpy_script", source, other),
            "only reading and writing": script("only_input_and_output", source, other, out),
            f"`fastcanon residue`, {10 * options.rows:,} rows": job("residue", large, out),
            "`fastcanon realize` on a small file": job("realize", sample, out, "--form", "modal"),
            "`fastcanon --help`": timed("-m", "fastcanon", "--help"),
            "`import fastcanon`": timed("-c", "import fastcanon"),
        }
        if not options.quick:
            cold = job("realize", sample, out, "--form", "modal", rounds=1, FASTCANON_CACHE_DIR=f"{name}/cache")
            lines["`fastcanon realize` with an empty cache"] = cold
    ours = next(iter(lines.values()))[0]
    print("| process | seconds | against the first | peak MB |\n|---|--:|--:|--:|")
    for label, (seconds, peak) in lines.items():
        print(f"| {label} | {seconds:.2f} | {seconds / ours:.2f}x | {peak:,.0f} |")
    print("\nA warm call on one system: {:.0f} us, and SciPy's {:.0f} us.".format(*(1e6 * t for t in _one_system())))


if __name__ == "__main__":
    main()
