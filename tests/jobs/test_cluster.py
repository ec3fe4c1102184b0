"""The same jobs on a real Dask cluster, on loopback."""

import os
import signal
import threading
import time

import pyarrow.parquet as pq
import pytest
from distributed import Client, LocalCluster
from support import cli, sweep_table

import fastcanon as fc

JOB = fc.Job("realize", form="modal")


@pytest.fixture(scope="module")
def client():
    JOB(sweep_table(2000, 16))  # compile here, rather than in each worker
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**options) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_one_file_is_shared_out_by_row_groups(client, tmp_path):
    pq.write_table(table := sweep_table(5000), tmp_path / "in.parquet", row_group_size=700)
    done = cli(
        "realize",
        tmp_path / "in.parquet",
        tmp_path / "out.parquet",
        "--form",
        "modal",
        "--scheduler",
        client.scheduler.address,
    )
    assert done.exit_code == 0
    assert pq.read_table(tmp_path / "out.parquet").equals(JOB(table))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", "out.parquet"]


def test_a_workers_error_reaches_the_client(client, tmp_path):
    pq.write_table(sweep_table(5), tmp_path / "in.parquet")
    with pytest.raises(FileNotFoundError, match="cannot be written"):
        JOB.run(tmp_path / "in.parquet", tmp_path / "nowhere/out.parquet", client=client)


def test_a_folder_is_whole_though_a_worker_is_killed(client, tmp_path):
    (tmp_path / "in").mkdir()
    for k in range(8):
        pq.write_table(sweep_table(30_000, 8, seed=k), tmp_path / f"in/{k}.parquet")
    victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

    def kill_mid_write():
        while not (tmp_path / "out").exists():
            if len(list(tmp_path.glob(".out*/parts/.*.draft"))) == 2:
                os.kill(victim, signal.SIGKILL)
                return killed.set()
            time.sleep(0.001)
        return None

    threading.Thread(target=kill_mid_write, daemon=True).start()
    summary = JOB.run(tmp_path / "in", tmp_path / "out", client=client)
    assert killed.is_set()
    assert summary == JOB.run(tmp_path / "in", tmp_path / "local")
    files = [{path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("out", "local")]
    assert files[0] == files[1]
