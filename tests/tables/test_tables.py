"""Job on tables in memory: every layout in, the documented columns out."""

import json
import pickle
import tracemalloc
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import accurate, close, identical, random_ss, sweep_table

import fastcanon as fc

NUM, DEN = [[1, 7, 2], [0, 6, 6]], [[1, 9, 26, 24], [0, 1, 4, 13]]
PLAIN = pa.table({"num": pa.array(NUM, pa.list_(pa.float64())), "den": pa.array(DEN, pa.list_(pa.float64()))})
RESIDUE, MODAL = fc.Job("residue"), fc.Job("realize", form="modal")
COMPLEX = pa.struct([("re", pa.float64()), ("im", pa.float64())])
JOBS = [
    RESIDUE,
    fc.Job("residuez"),
    MODAL,
    fc.Job("realize", form="jordan", transformation=True),
    fc.Job("realize", form="observer"),
    fc.Job("convert", to="tf"),
    fc.Job("convert", to="zpk"),
    fc.Job("minimal"),
    fc.Job("d2c", method="tustin"),
    fc.Job("analyze"),
    fc.Job("step-info"),
    fc.Job("response", grid="0:5:6"),
    fc.Job("response", kind="frequency", grid="0.1:3:4:log"),
]


def test_the_documented_columns():
    result = RESIDUE(PLAIN)
    assert result.schema.types == [
        pa.list_(COMPLEX),
        pa.list_(COMPLEX),
        pa.list_(pa.int32()),
        pa.list_(pa.float64()),
        pa.int32(),
        pa.string(),
        pa.float64(),
    ]
    row = result.to_pylist()[1]
    assert row.pop("error") < 1e-13
    assert row == {
        "poles": [{"re": -2, "im": -3}, {"re": -2, "im": 3}],
        "residues": [{"re": 3, "im": -1}, {"re": 3, "im": 1}],
        "powers": [1, 1],
        "direct": [],
        "order": 2,
        "status": "ok",
    }
    modal = MODAL(PLAIN)
    assert modal.column_names == ["A", "B", "C", "D", "blocks", "order", "status", "error"]
    assert [modal[name][1].as_py() for name in "ABCD"] == [[[-2, 3], [-3, -2]], [[0], [1]], [[-2, 6]], [[0]]]
    record = json.loads(modal.schema.metadata[b"fastcanon"])
    assert (record["format_version"], record["version"], record["operation"], record["variable"]) == (
        1,
        fc.__version__,
        "realize",
        "s",
    )
    assert record["options"]["form"] == "modal"


def _tensor(rows):
    return pa.FixedShapeTensorArray.from_numpy_ndarray(np.array(rows, float))


@pytest.mark.parametrize(
    "column",
    [
        lambda rows: pa.array(rows, pa.list_(pa.int8())),
        lambda rows: pa.array(rows, pa.large_list(pa.float32())),
        lambda rows: pa.array(rows, pa.list_view(pa.uint64())),
        lambda rows: pa.array(rows, pa.list_(pa.float64(), len(rows[0]))),
        lambda rows: pa.array([[Decimal(v) for v in row] for row in rows], pa.list_(pa.decimal128(9, 3))),
        lambda rows: pa.array([rows[1], None, *rows])[2:],
        lambda rows: pa.chunked_array([rows[:1], rows[1:]]),
        lambda rows: pa.array([str(row) for row in rows]),
        lambda rows: pa.array([str(np.array(row, float)) for row in rows]).dictionary_encode(),
        lambda rows: pa.array([repr(list(np.array(row, float))) for row in rows], pa.large_string()),
        _tensor,
    ],
)
def test_every_layout_of_a_list_gives_the_same_result(column):
    assert RESIDUE(pa.table({"Num": column(NUM), "DEN": column(DEN)})).equals(RESIDUE(PLAIN))


def test_decimals_round_as_their_text_does():
    table = pa.table({"num": [[Decimal("0.1")]], "den": [[Decimal("1.000"), Decimal("2.675")]]})
    assert fc.read(table).den.tolist() == [[1, 2.675]]


def test_one_column_for_each_coefficient():
    table = pa.table({"a0": [13], "a1": [4.0], "a2": [1], "b0": [6], "b1": ["6"], "note": ["x"]})
    result = fc.Job("residue", columns="num=b1+b0,den=a2+a1+a0")(table)
    assert result.drop_columns("note").equals(RESIDUE(PLAIN)[1:])


@pytest.mark.parametrize(
    "layout",
    [np.ndarray.tolist, lambda m: m.reshape(len(m), -1).tolist(), _tensor, lambda m: [str(one.tolist()) for one in m]],
)
def test_every_layout_of_a_matrix(layout):
    batch = fc.realize([random_ss(np.random.default_rng(seed), 3, 2, 4) for seed in range(2)], "controller")
    table = pa.table({name.lower(): layout(getattr(batch, name)) for name in "ABCD"})
    identical(fc.read(table), fc.ss(batch.A, batch.B, batch.C, batch.D))


def test_bad_rows_are_null_and_cost_no_others():
    rows = [
        (None, [1, 1]),
        ([1], [1, None]),
        ([1], []),
        ([1, 0, 0], [1, 1]),
        ([1], [1.0] * 1002),
        ([6, 6], [1, 4, 13]),
        ([2], [1]),
    ]
    result = MODAL(pa.table(dict(zip(("num", "den"), map(list, zip(*rows, strict=True)), strict=True))))
    assert result["status"].to_pylist() == [
        "non_finite",
        "non_finite",
        "zero_denominator",
        "improper",
        "too_large",
        "ok",
        "ok",
    ]
    assert [result[name].null_count for name in ("A", "blocks", "order", "error")] == [5] * 4
    assert result[5:6].equals(MODAL(PLAIN)[1:])
    assert [result[name][6].as_py() for name in "ABCD"] == [[], [], [[]], [[2]]]
    for job in JOBS[:1] + JOBS[2:8]:
        assert job(result)["status"].equals(result["status"])
    assert fc.read(result).status.tolist() == [2, 2, 3, 6, 5, 0, 0]


def test_shapes_that_disagree_are_malformed_and_channels_may_differ():
    table = pa.table(
        {
            "A": [[[-1.0]], [[-1, 0]], [[-1, 0], [0]], [[-1]], [[-1, 0], [0, 0]], [[-1], None]],
            "B": [[[1.0]], [[1]], [[1], [1]], [[1], [1]], [[1, 2], [0, 0]], [[1]]],
            "C": [[[1.0]], [[1]], [[1, 1]], [[1]], [[1, 0]], [[1]]],
            "k": [1.0] * 6,
        }
    )
    result = MODAL(table)
    assert result["status"].to_pylist() == ["ok", "malformed", "malformed", "malformed", "ok", "non_finite"]
    assert result["order"][4].as_py() == 2
    assert result["D"][4].as_py() == [[0, 0]]
    assert result["k"].equals(table["k"])


@pytest.mark.parametrize("job", JOBS, ids=repr)
def test_the_schema_never_depends_on_the_values(job):
    table = pa.table({"num": [[1.0], None, [2.0]], "den": [[1, -0.5], [1], [1]], "dt": [0.1] * 3})
    for part in (table, table[:0], table[1:2], table[2:]):
        assert job(part).schema.equals(job.schema(table.schema), check_metadata=True)
        job(part).validate(full=True)
    assert job(table.to_batches()[0]).to_pylist() == pickle.loads(pickle.dumps(job))(table).to_pylist()
    assert job(table.to_batches()[0][:0]).num_rows == 0


@pytest.mark.parametrize("first", JOBS[:9], ids=repr)
def test_every_model_output_is_input_to_every_job(first):
    table = pa.table({"id": [1, 2, 3], "b": [[0, 1.0], [1, 0.5, 0.1], [2]], "a": [[1, -0.5], [1, -1, 0.5], [1]]})
    model = fc.Job("convert", to="tf", columns={"num": "b", "den": "a"}, dt=0.1, variable="z^-1")(table)
    middle = first(model)
    for second in JOBS:
        if "d2c" in repr(first) and repr(second).startswith(("Job('d2c", "Job('residuez")):
            assert set(second(middle)["status"].to_pylist()) == {"malformed"}
        elif "jordan" in repr(first) and "modal" in repr(second):
            with pytest.raises(ValueError, match="jordan"):
                second(middle)
        else:
            result = second(middle)
            assert result["status"].to_pylist() == ["ok"] * 3
            assert not [name for name in result.column_names if name.endswith("_in")]
            if second in JOBS[:8]:
                accurate(fc.read(result), fc.read(middle))
    if "d2c" not in repr(first):
        accurate(fc.read(middle), fc.tf(table["b"].to_pylist(), table["a"].to_pylist(), 0.1, "z^-1"))


def test_transfer_matrices_and_their_results_nest_by_output_and_input():
    table = pa.table({"num": [[[[1], [1, 3]]], [[[2]], [[1]]]], "den": [[1, 3, 2], [1, 1]]})
    terms = RESIDUE(table)
    assert [np.shape(row) for row in terms["residues"].to_pylist()] == [(2, 1, 2), (1, 2, 1)]
    for gain, expected in zip(fc.Job("analyze")(terms)["dc_gain"].to_pylist(), [[[0.5, 1.5]], [[2], [1]]], strict=True):
        close(gain, expected)
    factors = fc.Job("convert", to="zpk")(table)
    assert factors["zeros"][0].as_py() == [[[], [{"re": -3, "im": 0}]]]
    accurate(fc.read(MODAL(factors)[:1]), fc.read(table[:1]))
    with pytest.raises(ValueError, match="differ in"):
        fc.read(table)


def test_the_users_columns_pass_through_or_give_way():
    table = PLAIN.append_column("order", pa.array(["x", "y"])).append_column("order_in", pa.array([1, 2]))
    result = fc.Job("convert", to="tf", keep_input=True, dt=0.5)(table)
    assert result.column_names == [
        "num_in",
        "den_in",
        "order_in_in",
        "order_in",
        "num",
        "den",
        "order",
        "status",
        "error",
        "dt",
    ]
    assert result["order_in_in"].equals(table["order"])
    assert result["num_in"].equals(table["num"])
    assert result["dt"].to_pylist() == [0.5, 0.5]


def test_of_two_models_the_metadata_or_the_user_decides():
    both = fc.Job("realize", form="modal", keep_input=True)(PLAIN)
    assert hasattr(fc.read(both), "A")
    assert hasattr(fc.read(both, columns="num=num"), "num")
    with pytest.raises(ValueError, match="more than one model"):
        RESIDUE(both.replace_schema_metadata())
    assert RESIDUE(fc.Job("analyze", keep_input=True)(PLAIN))["residues"].equals(RESIDUE(PLAIN)["residues"])


def test_an_inaccurate_row_stays_so_with_its_error():
    table = pa.table(
        {
            "zeros": pa.array([[]], pa.list_(pa.float64())),
            "poles": [[0.999, 0.998, 0.997, 0.996, 0.995]],
            "gain": [1],
            "dt": [1],
        }
    )
    flagged = fc.Job("convert", to="tf")(table)
    again = MODAL(flagged)
    assert again["status"].to_pylist() == ["inaccurate"]
    assert again["error"][0].as_py() >= flagged["error"][0].as_py() > 1e-8
    with pytest.raises(fc.StatusError, match="inaccurate"):
        fc.Job("convert", to="tf", errors="raise")(table)


def test_complex_results_are_never_cut_to_fit_a_real_column():
    table = pa.table({"zeros": ["[]"] * 2, "poles": ["[-1+2j]", "[-1 + 2i, -1-2i]"], "gain": [1, 1]})
    assert fc.Job("convert", to="tf")(table)["status"].to_pylist() == ["not_real", "ok"]
    assert RESIDUE(table)["status"].to_pylist() == ["ok", "ok"]


def test_one_large_row_costs_only_itself():
    small = sweep_table(50_000, 2)
    large = pa.table({"id": [-1], "num": [[1.0]], "den": [[1.0, *[0] * 199, 1]]})
    MODAL(large)
    tracemalloc.start()
    result = MODAL(pa.concat_tables([small[:999], large, small[999:]]).combine_chunks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # padded to order 200, it would take 16 GB
    assert result["order"][999].as_py() == 200
    assert pa.concat_tables([result[:999], result[1000:]]).equals(MODAL(small))


def test_files_from_and_for_pandas_polars_and_duckdb(tmp_path):
    frame = pd.DataFrame(
        {"num": NUM, "den": DEN, "status": pd.array([3, None], "Int64")}, index=pd.Index(["p", "q"], name="key")
    )
    frame.to_parquet(tmp_path / "pandas.parquet")
    pl.DataFrame({"num": NUM, "den": DEN}, {"num": pl.Array(pl.Float32, 3), "den": pl.List(pl.Int16)}).write_parquet(
        tmp_path / "polars.parquet"
    )
    pl.DataFrame({"num": NUM, "den": DEN, "tag": ["p", "q"]}).write_ipc(tmp_path / "polars.arrow")
    duckdb.sql("from (values ([1.0, 7, 2], [1, 9, 26, 24]), ([6.0, 6], [1, 4, 13])) t(NUM, Den)").write_parquet(
        str(tmp_path / "duckdb.parquet")
    )
    for source in list(tmp_path.iterdir()):
        target = tmp_path / f"{source.name}.out.parquet"
        RESIDUE.run(source, target)
        assert pq.read_table(target)["residues"].to_pylist() == RESIDUE(PLAIN)["residues"].to_pylist()
        assert pl.read_parquet(target)["poles"][1][0] == {"re": -2, "im": -3}
        assert duckdb.sql(f"select poles[1].im from '{target}'").fetchall() == [(0,), (-3,)]
    back = pd.read_parquet(tmp_path / "pandas.parquet.out.parquet")
    assert (back.index.tolist(), back["status"].tolist(), str(back["status_in"].dtype)) == (
        ["p", "q"],
        ["ok", "ok"],
        "Int64",
    )
    for data in (frame, pl.from_arrow(PLAIN), duckdb.from_arrow(PLAIN), PLAIN.to_reader()):
        assert RESIDUE(data)["order"].to_pylist() == [3, 2]
    assert pa.Table.from_batches(RESIDUE(iter(PLAIN.to_batches(1)))).equals(RESIDUE(PLAIN))


def test_results_in_tables_are_those_of_the_functions():
    table = sweep_table(20)
    model = fc.read(table)
    close(
        fc.Job("response", kind="impulse", grid="0:2:5")(table)["y"].to_pylist(),
        fc.impulse(model, np.linspace(0, 2, 5)).y,
        0,
    )
    close(fc.Job("step_info")(table)["overshoot"].to_pylist(), fc.step_info(model).overshoot, 0)
    close(fc.Job("analyze")(table)["damping"].to_pylist(), fc.analyze(model).damping, 0)
    identical(fc.read(fc.Job("c2d", dt=0.5)(table)), fc.c2d(model, 0.5))
    identical(fc.read(MODAL(table)), fc.realize(model, "modal"))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fc.Job("resid"), "must be one of residue"),
        (lambda: fc.Job("realize"), "form"),
        (lambda: fc.Job("residue", form="modal"), "options are tol"),
        (lambda: fc.Job("residue", columns="nom=b"), "parts are num"),
        (lambda: fc.Job("response", grid="0:1"), "START:STOP:COUNT"),
        (lambda: fc.Job("residuez")(PLAIN), "give --dt"),
        (lambda: RESIDUE(PLAIN.drop_columns("den")), "no column den, only 'num'"),
        (lambda: RESIDUE(PLAIN.set_column(0, "num", pa.array([True, False]))), "'num' holds bool"),
        (lambda: RESIDUE(PLAIN.rename_columns(["NUM", "den"]).append_column("Num", PLAIN["num"])), "could each be num"),
        (lambda: RESIDUE(PLAIN.replace_schema_metadata({"fastcanon": '{"format_version": 2}'})), "upgrade"),
        (lambda: fc.Job("residue", variable="z^-1")(RESIDUE(PLAIN)), "metadata says"),
        (lambda: RESIDUE("file.parquet"), "run"),
    ],
)
def test_a_wrong_job_says_why(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_a_column_that_passed_through_never_joins_the_model():
    table = pa.table({"num": [[1]], "den": [[1, 2]], "E": [200.0], "K": [3.0], "dt": [20240101]})
    back = fc.read(fc.Job("convert", to="tf")(fc.Job("realize", form="controller", columns="dt=")(table)))
    assert (back.num.tolist(), back.den.tolist(), back.dt) == ([[1]], [[1, 2]], 0)
    descriptor = pa.table({"A": [[[-1.0]]], "B": [1], "C": [1], "E": [[[2.0]]]})
    assert fc.poles(fc.read(fc.Job("realize", form="controller", keep_input=True)(descriptor))).tolist() == [[-0.5]]


def test_parameters_are_not_taken_for_matrices_nor_matrices_for_parameters():
    assert fc.read(pa.table({"a": [-1], "b": [1], "c": [1], "d": [5], "e": [2]})).E is None
    assert fc.read(pa.table({"A": [-1], "B": [1], "C": [1], "d": [[[5]]]})).D == 5
    assert fc.read(pa.table({"A": [-1], "B": [1], "C": [1], "d": [5]})).D == 0


def test_each_model_in_a_table_keeps_its_variable_and_its_time():
    given = fc.tf([[1, 2, 3]], [1, -0.5], variable="z^-1")
    table = pa.table({"num": [[1, 2, 3]], "den": [[1, -0.5]]})
    terms = fc.Job("residuez", variable="z^-1", keep_input=True)(table)
    identical(fc.read(terms, columns="num=num"), given)
    renamed = terms.rename_columns({"poles": "p"}).replace_schema_metadata(terms.schema.metadata)
    accurate(fc.read(renamed, columns="poles=p"), given)
    sampled = fc.Job("c2d", dt=0.5, keep_input=True)(PLAIN)
    assert (fc.read(sampled.drop_columns("dt")).dt, fc.read(sampled, columns="num=num_in,den=den_in").dt) == (0.5, 0)
    with pytest.raises(ValueError, match="now gone"):
        fc.read(RESIDUE(PLAIN.append_column("dt", [[0.1, 0.2]])).drop_columns("dt"))


def test_names_that_clash_in_sql_give_way_and_pandas_reads_numbered_columns():
    assert {"Status_in", "b"} <= set(
        MODAL(PLAIN.append_column("Status", [[1, 2]]).append_column("b", [[1, 2]])).column_names
    )
    numbered = fc.Job("residue", columns="num=0,den=1+2")(pd.DataFrame([[1.0, 1, 2, 7]]))
    assert numbered.to_pandas()[["3", "order"]].to_numpy().tolist() == [[7, 1]]


@pytest.mark.parametrize("record", ["{", '{"format_version": 1, "models": [1]}', '{"format_version": 1, "columns": 5}'])
def test_damaged_metadata_is_named(record):
    with pytest.raises(ValueError, match="metadata is damaged"):
        RESIDUE(PLAIN.replace_schema_metadata({"fastcanon": record}))


def test_complex_numbers_in_text_are_never_guessed():
    cells = ["[-1 -2j 2j]", "[-1 -2j]", str(np.array([-1 + 2j, -1 - 2j, -1.25 + 0j])), "[-1 - 2j -1 + 2j]"]
    model = fc.read(pa.table({"zeros": ["[]"] * 4, "poles": cells, "gain": [1] * 4}))
    assert (model.status.tolist(), model.order.tolist()) == ([4, 4, 0, 0], [0, 0, 3, 2])
