"""Files and folders in and out, and that nothing is lost."""

import os
import signal
import subprocess
import sys
import time
from datetime import datetime

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather, fs
from support import ROOT, accurate, identical, random_ss, sweep_table

import fastcanon as fc
from fastcanon._jobs import inputs, paths
from fastcanon._tables import plan

JOB = fc.Job("residue")


def contents(folder):
    return {
        str(path.relative_to(folder)): pq.read_table(path, partitioning=None)
        for path in folder.rglob("*")
        if path.is_file()
    }


@pytest.fixture
def dataset(tmp_path):
    for k in range(6):
        (tmp_path / f"in/batch={k % 2}").mkdir(parents=True, exist_ok=True)
        pq.write_table(sweep_table(200 * (k + 1), seed=k), tmp_path / f"in/batch={k % 2}/part-{k}.parquet")
    return tmp_path / "in"


@pytest.mark.parametrize("suffix", ["parquet", "arrow"])
def test_written_models_come_back(tmp_path, suffix):
    rng = np.random.default_rng(0)
    ratios = fc.tf([[1, 2], [3], [np.nan]], [[1, 0.5, 0.25], [2, 1], [1]], dt=[0.1, 0.2, 0.1], variable="z^-1")
    plants = [random_ss(rng, n, 2, 3, K=np.ones((n, 2)), E=2 * np.eye(n)) for n in (3, 1)]
    models = [
        fc.to_tf(ratios, errors="ignore"),
        fc.residuez(ratios, errors="ignore"),
        fc.to_zpk(ratios, errors="ignore"),
    ]
    models += [
        fc.realize(plants, "jordan", transformation=True),
        fc.to_tf(plants),
        fc.to_zpk(plants),
        fc.residue(plants),
    ]
    for model in models:
        fc.write(model, tmp_path / f"model.{suffix}", overwrite=True)
        identical(fc.read(tmp_path / f"model.{suffix}"), model)
    for result in (fc.analyze(plants), fc.step_info(plants), fc.step(plants, [0, 1]), fc.tf(np.ones((0, 2)), [1, 1])):
        fc.write(result, tmp_path / "result.parquet", overwrite=True)
        assert pq.read_table(tmp_path / "result.parquet")["status"].to_pylist() == ["ok"] * len(result)
    assert fc.read(tmp_path / "result.parquet").shape == (0,)


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "format_1").iterdir()), ids=lambda path: path.name)
def test_files_of_format_1_open_whole(path):
    written = fc.tf([[1, 0.5], [2], [1]], [[1, -1, 0.5], [1, -0.25], [0]], dt=0.1, variable="z^-1")
    model = fc.read(path)
    assert (model.status.tolist(), model.dt) == ([0, 0, fc.Status.ZERO_DENOMINATOR], 0.1)
    accurate(model[:2], written[:2], 1e-13)
    if "modal" in path.name:
        assert model[0].blocks.tolist() == [2]
        assert model[0].transformation.shape == (2, 2)


def test_the_output_is_the_same_however_the_rows_are_cut(tmp_path, monkeypatch):
    table = pa.concat_tables([sweep_table(300, order) for order in (2, 8, 4)]).take(
        np.random.default_rng(0).permutation(900)
    )
    table = table.append_column(
        "tag", pa.chunked_array([pa.array([f"{k}"] * 300).dictionary_encode() for k in range(3)])
    )
    expected = JOB(table).to_pylist()
    monkeypatch.setattr(inputs, "_BATCH_BYTES", 10_000)
    monkeypatch.setattr(plan, "CHUNK_BYTES", 8_000)
    pq.write_table(table, tmp_path / "one_group")
    pq.write_table(table, tmp_path / "groups.parquet", row_group_size=70)
    feather.write_feather(table.unify_dictionaries(), tmp_path / "in.feather")
    with pa.ipc.new_stream(tmp_path / "in.arrows", table.schema) as stream:
        stream.write_table(table)
    for source in list(tmp_path.iterdir()):
        seen = []
        summary = JOB.run(
            source, tmp_path / "out.parquet", overwrite=True, progress=lambda *done, seen=seen: seen.append(done)
        )
        JOB.run(source.as_uri(), (tmp_path / "out.arrow").as_uri(), overwrite=True)
        assert pq.read_table(tmp_path / "out.parquet").to_pylist() == expected
        assert feather.read_table(tmp_path / "out.arrow").to_pylist() == expected
        assert (summary.rows, summary.counts, seen[-1]) == (900, {"ok": 900}, (900, 900))
        assert len(seen) > 20


def test_a_folder_gives_the_same_files_and_partitions(dataset, tmp_path):
    pq.write_table(sweep_table(0), dataset / "batch=0/empty.parquet")
    for clutter in ("_SUCCESS", ".part-0.parquet.crc", "README.md"):
        (dataset / clutter).write_text("")
    summary = JOB.run(dataset, out := tmp_path / "out")
    assert summary.notices == ["README.md is not named as a table, and was passed over"]
    assert contents(out) == {
        str(path.relative_to(dataset)): JOB(pq.ParquetFile(path).read()) for path in dataset.rglob("*.parquet")
    }
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]
    assert len(pd.read_parquet(out)) == len(pl.read_parquet(out)) == len(fc.read(out)) == 4200
    assert duckdb.sql(f"select count(*) from '{out}/*/*.parquet' where batch = 1").fetchall() == [(2400,)]


def test_partitions_give_the_sample_time_and_give_way_to_results(tmp_path):
    table = sweep_table(2).append_column("dt", pa.array([0.5, 2])).append_column("order", pa.array([7, 7]))
    pq.write_to_dataset(table, tmp_path / "in", partition_cols=["dt", "order"])
    JOB.run(tmp_path / "in", tmp_path / "out")
    result = pd.read_parquet(tmp_path / "out")
    assert (result["order"].tolist(), result["order_in"].tolist()) == ([4, 4], [7, 7])
    assert fc.read(tmp_path / "out").dt.tolist() == [0.5, 2]
    assert fc.read(tmp_path / "out/dt=0.5").dt == 0.5
    fc.Job("d2c", method="tustin").run(tmp_path / "in", tmp_path / "continuous")
    assert pd.read_parquet(tmp_path / "continuous")["dt"].tolist() == [0, 0]


def test_a_file_system_without_folder_renames(dataset, tmp_path, monkeypatch):
    def remote(cls, name):
        return cls(fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem()), name, name)

    JOB.run(dataset, tmp_path / "local")
    monkeypatch.setattr(paths.Place, "of", classmethod(remote))
    JOB.run("in", "out")
    (tmp_path / "out/batch=0/stale.parquet").write_bytes(b"")
    JOB.run("in", "out", overwrite=True)
    assert contents(tmp_path / "out") == contents(tmp_path / "local")


def test_nothing_is_replaced_without_leave_and_the_input_never(dataset, tmp_path):
    source, target = dataset / "batch=0/part-0.parquet", tmp_path / "out.parquet"
    target.write_text("precious")
    (tmp_path / "link.parquet").symlink_to(source)
    os.link(source, tmp_path / "hard.parquet")
    with pytest.raises(FileExistsError, match="--overwrite"):
        JOB.run(source, target)
    with pytest.raises(FileExistsError):
        fc.write(([1], [1, 1]), target)
    for given, place in [
        (source, source),
        (source, tmp_path / "link.parquet"),
        (source, tmp_path / "hard.parquet"),
        (dataset, dataset / "sub"),
        (dataset, tmp_path),
    ]:
        with pytest.raises(ValueError, match="the input"):
            JOB.run(given, place, overwrite=True)
    (tmp_path / "papers").mkdir()
    (tmp_path / "papers/thesis.tex").write_text("precious")
    with pytest.raises(FileExistsError, match=r"would delete thesis\.tex"):
        JOB.run(dataset, tmp_path / "papers", overwrite=True)
    assert target.read_text() == "precious"


def command(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "fastcanon", *map(str, arguments)],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_for(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
@pytest.mark.parametrize("how", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_an_existing_file_survives_a_kill(tmp_path, how):
    pq.write_table(sweep_table(500_000), tmp_path / "in.parquet")
    (target := tmp_path / "out.parquet").write_text("precious")
    with command("step-info", tmp_path / "in.parquet", target, "--overwrite") as process:
        wait_for(lambda: any(tmp_path.glob(".out*")), process)
        process.send_signal(getattr(signal, how))
        assert "Traceback" not in process.stderr.read()
    assert process.returncode != 0
    assert target.read_text() == "precious"
    assert any(tmp_path.glob(".out*")) == (how == "SIGKILL")
    JOB.run(tmp_path / "in.parquet", target, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.parquet", "out.parquet"]


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
def test_a_killed_folder_job_resumes_without_redoing_finished_files(dataset, tmp_path):
    pq.write_table(sweep_table(400_000, 8), dataset / "batch=1/z.parquet")
    JOB.run(dataset, tmp_path / "undisturbed")
    fc.Job("convert", to="tf").run(dataset, out := tmp_path / "out")
    old = contents(out)
    with command("residue", dataset, out, "--overwrite", "--threads", 1) as process:
        wait_for(lambda: any(tmp_path.glob(".out*/**/part-5.parquet")), process)
        process.kill()
    assert contents(out) == old
    finished = {path.name: path.stat().st_ino for path in tmp_path.glob(".out*/**/part-*.parquet")}
    summary = JOB.run(dataset, out, resume=True)
    assert (summary.resumed, summary.rows) == (6, 404_200)
    assert {path.name: path.stat().st_ino for path in out.rglob("part-*")} == finished
    assert contents(out) == contents(tmp_path / "undisturbed")
    assert not any(tmp_path.glob(".*"))


@pytest.mark.skipif(os.name != "posix", reason="uses resource limits")
def test_failing_writes_lose_nothing_and_the_job_resumes(dataset, tmp_path):
    import resource

    def fail(*arguments):
        limit = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))  # noqa: E731
        with command("residue", *arguments, "--threads", 1, preexec_fn=limit) as process:
            message = process.stderr.read()
        assert process.returncode == 1
        assert message.count("\n") == 1
        assert "cannot be written" in message

    JOB.run(dataset, tmp_path / "undisturbed")
    (tmp_path / "one.parquet").write_text("precious")
    fail(dataset / "batch=1/part-5.parquet", tmp_path / "one.parquet", "--overwrite")
    assert (tmp_path / "one.parquet").read_text() == "precious"
    assert not any(tmp_path.glob(".*"))
    fail(dataset, out := tmp_path / "out")
    assert not out.exists()
    with pytest.raises(ValueError, match="the option tol has changed"):
        fc.Job("residue", tol=1e-3).run(dataset, out, resume=True)
    pq.write_table(sweep_table(1), dataset / "new.parquet")
    with pytest.raises(ValueError, match=r"the input new\.parquet has changed"):
        JOB.run(dataset, out, resume=True)
    (dataset / "new.parquet").unlink()
    assert JOB.run(dataset, out, resume=True).resumed >= 1
    assert contents(out) == contents(tmp_path / "undisturbed")


def test_resuming_a_finished_job_does_nothing_unless_something_changed(dataset, tmp_path):
    JOB.run(dataset, out := tmp_path / "out", resume=True)
    assert JOB.run(dataset, out, resume=True).resumed == 6
    with pytest.raises(ValueError, match="other options"):
        fc.Job("residue", keep_input=True).run(dataset, out, resume=True)
    pq.write_table(sweep_table(200, seed=9), dataset / "batch=0/part-0.parquet")
    with pytest.raises(ValueError, match="has changed"):
        JOB.run(dataset, out, resume=True)


def test_damage_found_late_leaves_no_output(tmp_path):
    pq.write_table(sweep_table(3000), source := tmp_path / "in.parquet", row_group_size=1000)
    data, start = (
        bytearray(source.read_bytes()),
        pq.read_metadata(source).row_group(2).column(1).dictionary_page_offset,
    )
    data[start : start + 64] = b"\xff" * 64
    source.write_bytes(data)
    with pytest.raises(OSError, match=r"in\.parquet: cannot be read"):
        JOB.run(source, tmp_path / "out.parquet")
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize("name", ["_backup/thesis.parquet", "x/.env", "Makefile", "_notes.txt"])
def test_a_folder_with_anything_but_tables_is_never_replaced(dataset, tmp_path, name):
    def put(*_):
        (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "out" / name).write_text("precious")

    for options in ({"progress": put}, {}, {"overwrite": True}):  # it appears in mid-job, then is there at the start
        with pytest.raises(FileExistsError):
            JOB.run(dataset, tmp_path / "out", **options)
    assert (tmp_path / "out" / name).read_text() == "precious"


def test_an_input_behind_a_link_is_never_replaced(dataset, tmp_path):
    (tmp_path / "links").mkdir()
    (tmp_path / "links/a.parquet").symlink_to(dataset / "batch=0/part-0.parquet")
    with pytest.raises(ValueError, match="the input"):
        JOB.run(tmp_path / "links", dataset, overwrite=True)


@pytest.mark.skipif(os.name != "posix", reason="uses file locks")
def test_two_jobs_never_share_a_target(dataset, tmp_path):
    def intrude(*_):
        with pytest.raises(OSError, match="another job is writing it"):
            JOB.run(dataset, tmp_path / "out")

    assert JOB.run(dataset, tmp_path / "out", progress=intrude).rows == 4200


def test_a_finished_job_is_not_resumed_with_another_reading_or_a_backdated_input(dataset, tmp_path):
    JOB.run(dataset, out := tmp_path / "out")
    with pytest.raises(ValueError, match="other options"):
        fc.Job("residue", columns="num=den,den=num").run(dataset, out, resume=True)
    pq.write_table(sweep_table(200, seed=9), part := dataset / "batch=0/part-0.parquet")
    os.utime(part, (0, 0))
    with pytest.raises(ValueError, match="has changed"):
        JOB.run(dataset, out, resume=True)


def test_sparks_timestamps_and_growing_categories_pass_through(tmp_path):
    when = pa.array([datetime(9999, 12, 31)] * 3, pa.timestamp("us"))
    pq.write_table(
        sweep_table(3).append_column("when", when),
        tmp_path / "a.parquet",
        use_deprecated_int96_timestamps=True,
        store_schema=False,
    )
    JOB.run(tmp_path / "a.parquet", tmp_path / "a.arrow")
    assert feather.read_table(tmp_path / "a.arrow")["when"].to_pylist() == when.to_pylist()
    tags = pa.chunked_array([pa.array([tag], pa.string()).dictionary_encode() for tag in (None, "a", "b")])
    pq.write_table(sweep_table(3).append_column("tag", tags), tmp_path / "b.parquet", row_group_size=1)
    JOB.run(tmp_path / "b.parquet", tmp_path / "b.arrow")
    assert pl.read_ipc(tmp_path / "b.arrow")["tag"].to_list() == [None, "a", "b"]


def test_repeated_text_is_read_in_small_batches(tmp_path):
    table = sweep_table(2000).append_column("note", pa.array(["x" * 20_000] * 2000))
    pq.write_table(table, tmp_path / "in.parquet", store_schema=False)
    seen = []
    JOB.run(tmp_path / "in.parquet", tmp_path / "out.parquet", progress=lambda done, _: seen.append(done))
    assert max(np.diff(seen)) * 20_000 < 8e6
