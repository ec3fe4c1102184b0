"""Time, peak memory and compile time of the hot paths."""

import os
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import fastcanon as fc

from .cases import CASES
from .cells import OPERATIONS, SLOWEST
from .kinds import batch_of
from .studies import STUDIES
from .timing import QUIETLY
from .workloads import write_sweep

_SHARE = 4  # of the comparison's rows: asv repeats each run many times


class _OfOneCase:
    param_names = ("case",)

    def setup(self, label):
        name, _, order = label.rpartition(" ")
        self.case = CASES[name]
        self.arrays = self.case.workload(self.case.rows[int(order)] // _SHARE, int(order))
        self.ours = partial(self.case.ours, *self.arrays, threads=1)
        self.ours()


class Calls(_OfOneCase):
    params = ([f"{name} {order}" for name, case in CASES.items() for order in case.rows],)

    def time_one_thread(self, label):
        self.ours()

    def track_share_of_peer(self, label):
        """Our time over that of batched NumPy, or else of a SciPy loop, in the same run."""
        count = len(self.arrays[0])
        peer, rows = (self.case.numpy, count // 10) if self.case.numpy else (self.case.scipy, 30)
        rows = count if peer.__name__ == "numpy_ones" else rows
        theirs = partial(peer, *(array[:rows] for array in self.arrays))
        seconds = [min(timeit.repeat(work, number=1, repeat=5)) for work in (self.ours, theirs)]
        return (seconds[0] / count) / (seconds[1] / rows)

    track_share_of_peer.unit = "of the peer's time"


class Memory(_OfOneCase):
    params = (["residue 8", "modal 8", "modal, state space 8", "step 8"],)

    def peakmem_one_thread(self, label):
        self.ours()


class SpeedMap:
    """The cells that are nearest to their budgets."""

    param_names = ("cell",)
    params = (SLOWEST,)

    def setup(self, cell):
        operation, _, kind = cell.partition(" of ")
        self.ours = partial(OPERATIONS[operation].call, batch_of(kind, 4000, 8), **QUIETLY)
        self.ours()

    def time_one_thread(self, cell):
        self.ours()


class Studies:
    param_names = ("study",)
    params = (list(STUDIES),)

    def setup(self, study):
        self.ours = STUDIES[study].prepare(1).ours
        self.ours()

    def time_one_thread(self, study):
        self.ours()


class ParquetJob:
    def setup_cache(self):
        write_sweep("in.parquet", 300_000)
        fc.Job("residue").run("in.parquet", "out.parquet")

    def time_residue(self):
        fc.Job("residue").run("in.parquet", "out.parquet", overwrite=True)

    def peakmem_residue(self):
        self.time_residue()


def track_compile_time():
    """The quick and the careful path of the modal form, from an empty cache."""
    code = "import fastcanon as fc; fc.realize(([1], [[1, 3, 2], [1, 2, 1]]), 'modal')"
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        subprocess.run([sys.executable, "-c", code], env=os.environ | {"FASTCANON_CACHE_DIR": folder}, check=True)
        assert any(Path(folder).iterdir())
        return time.perf_counter() - start


track_compile_time.unit = "seconds"
