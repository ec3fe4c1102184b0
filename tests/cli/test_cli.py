"""The commands: their output, their messages and their exit status."""

import runpy
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import ROOT, accurate, cli, python, shared, sweep_table

import fastcanon as fc

EXAMPLES = ROOT / "data" / "worked_examples.parquet"


def test_each_commands_output_feeds_the_next(tmp_path):
    steps = [
        "residue",
        "realize --form observer",
        "c2d --dt 0.2",
        "residuez",
        "convert --to zpk",
        "minimal",
        "d2c",
        "convert --to tf",
    ]
    source = EXAMPLES
    for k, step in enumerate(steps):
        command, *flags = step.split()
        done = cli(command, source, source := tmp_path / f"{k}.{'arrow' if k % 2 else 'parquet'}", *flags, "--strict")
        assert (done.exit_code, done.stdout) == (0, "")
        assert "wrote 6 rows" in done.stderr
    accurate(fc.read(source), fc.read(EXAMPLES))
    for step, column in (
        ("analyze", "damping"),
        ("step-info", "overshoot"),
        ("response --kind step --grid 0:1:3", "y"),
    ):
        done = cli(*step.split(), source, tmp_path / "end.parquet", "--overwrite", "--quiet")
        assert (done.exit_code, done.output) == (0, "")
        assert {"name", column} <= set(pq.read_schema(tmp_path / "end.parquet").names)


@pytest.mark.parametrize("command", ["realize --form modal", "residue", "analyze"])
def test_identified_models_keep_their_order_and_their_columns(tmp_path, command):
    done = cli(*command.split(), source := shared("arx_bootstrap.parquet"), tmp_path / "out.parquet", "--strict")
    assert done.exit_code == 0
    assert "'order_in'" in done.stderr
    given, result = pq.read_table(source), pq.read_table(tmp_path / "out.parquet")
    assert result.select(range(5)).rename_columns(given.column_names[:5]).equals(given.select(range(5)))


def test_strict_exits_3_with_the_output_written(tmp_path):
    pq.write_table(pa.table({"num": [[1], [1, 0, 0]], "den": [[1, 1]] * 2}), tmp_path / "in.parquet")
    arguments = "realize", tmp_path / "in.parquet", tmp_path / "out.parquet", "--form", "modal", "--overwrite"
    assert cli(*arguments).exit_code == 0
    done = cli(*arguments, "--strict")
    assert done.exit_code == 3
    assert "1 of 2 rows is improper (first: 1)" in done.stderr
    assert pq.read_table(tmp_path / "out.parquet").num_rows == 2


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("residue absent.parquet out.parquet", 1, "absent.parquet: there is no such file"),
        ("residue truncated.parquet out.parquet", 1, "truncated.parquet: cannot be read"),
        ("residue other.parquet out.parquet", 1, "other.parquet: it has no model"),
        ("residue in.parquet nowhere/out.parquet", 1, "nowhere/out.parquet: cannot be written"),
        ("residue in.parquet in.parquet/out.parquet", 1, "in.parquet/out.parquet: "),
        ("residue in.parquet other.parquet", 1, "other.parquet: it exists already: pass --overwrite"),
        ("residue in.parquet out.csv", 1, "out.csv: results are written as Parquet or Arrow"),
        ("residue in.parquet out.parquet --columns num=b", 1, "in.parquet: it has no column 'b'"),
        ("residue ghost://bucket/in.parquet out.parquet", 1, "ghost://bucket/in.parquet: this URI"),
        ("residuez in.parquet out.parquet", 1, "in.parquet: residuez needs discrete"),
        ("show other.parquet", 1, "other.parquet: it has no model"),
        ("show --num 1,0 --den 1 --form modal", 1, "improper"),
        ("plot in.parquet out.bmp3", 1, "out.bmp3: its suffix"),
        ("plot in.parquet out.png --kind step --output 3", 1, "no output 3"),
        ("realize in.parquet out.parquet --form companion", 2, "controllable-companion"),
        ("residue in.parquet out.parquet --dt -1", 2, "positive"),
        ("response in.parquet out.parquet --grid 5:0:3", 2, "increasing"),
        ("show --num 1,x --den 1", 2, "--num must be numbers"),
        ("show", 2, "either a FILE"),
    ],
)
def test_a_failure_is_one_line_and_leaves_nothing(tmp_path, monkeypatch, arguments, status, message):
    monkeypatch.chdir(tmp_path)
    pq.write_table(sweep_table(3), "in.parquet")
    pq.write_table(pa.table({"x\x1b[31m\n": [1]}), "other.parquet")
    (tmp_path / "truncated.parquet").write_bytes((tmp_path / "in.parquet").read_bytes()[:-20])
    done = cli(*arguments.split(), "--quiet")
    assert (done.exit_code, done.stderr.count("\n")) == (status, 1)
    assert message in done.stderr
    assert "\x1b" not in done.stderr
    assert len(list(tmp_path.iterdir())) == 3


def test_show_one_system():
    lines = cli("show", "--num", "1,7,2", "--den", "1,9,26,24", "--form", "observer").stdout.splitlines()
    assert lines[:2] == ["H = (s^2 + 7 s + 2) / (s^3 + 9 s^2 + 26 s + 24)", "  A = [  -9  1  0 ]"]
    assert "poles = [-2-3j, -2+3j]" in cli("show", "--num", "6 6", "--den", "1 4 13").stdout


def test_show_counts_and_prints_users_text_as_text(tmp_path):
    table = pa.table({"note": ["[bold]hi[/]\x1b[2J"] * 3, "num": [[1]] * 3, "den": [[1, 1], [1, 2, 3], [0]]})
    pq.write_table(table, tmp_path / "in.parquet")
    cli("residue", tmp_path / "in.parquet", tmp_path / "out.parquet")
    for name in ("in.parquet", "out.parquet"):
        text = cli("show", tmp_path / name).stdout
        assert "status: 2 ok, 1 zero_denominator\norder: 1 of order 1, 1 of order 2\n" in text
        assert r"[bold]hi[/]\x1b[2J" in text


@pytest.mark.parametrize(
    ("arguments", "module", "extra"),
    [
        ("plot {} out.png", "matplotlib.figure", "plot"),
        ("residue {} out.parquet --scheduler 127.0.0.1:1", "distributed", "dask"),
    ],
)
def test_a_missing_extra_names_its_install_command(tmp_path, monkeypatch, arguments, module, extra):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    done = cli(*(word.format(EXAMPLES) for word in arguments.split()))
    assert done.exit_code == 1
    assert f"pip install 'fastcanon[{extra}]'" in done.stderr


def test_import_and_help_load_nothing_heavy():
    code = "import sys, fastcanon._cli.main as m; m.app(['--help'], standalone_mode=False); print(*sys.modules)"
    assert not {"numpy", "numba", "pyarrow", "scipy"} & set(python(code).split())


@pytest.mark.parametrize("job", [fc.Job("residue"), fc.Job("realize", form="modal")], ids=repr)
def test_the_main_job_loads_only_what_it_needs(tmp_path, job):
    job.run(EXAMPLES, tmp_path / "warm.parquet")
    code = f"import sys, fastcanon as fc; fc.{job!r}.run(*sys.argv[1:]); print(*sys.modules)"
    loaded = set(python(code, EXAMPLES, tmp_path / "out.parquet").split())
    assert not {"pandas", "scipy.linalg", "scipy.signal", "fastcanon._kernels.matrix"} & loaded


def test_the_samples_are_what_their_script_makes():
    script = runpy.run_path(str(ROOT / "data" / "make_samples.py"))
    for name in ("worked_examples", "quarter_car"):
        assert pq.read_table(ROOT / "data" / f"{name}.parquet").equals(script[name]())
    np.testing.assert_allclose(fc.analyze(fc.read(ROOT / "data" / "quarter_car.parquet")).dc_gain, 1)
