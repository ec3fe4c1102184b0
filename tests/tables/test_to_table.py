"""Any model or result as a table, with the user's own columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from support import identical

import fastcanon as fc
from fastcanon._models.batch import Array, Batch
from fastcanon._models.content import Element, stored

PAIR = fc.tf([1], [[1, 2], [1, 3]])


def test_own_columns_follow_the_rows_of_a_grid(tmp_path):
    mass, spring = np.array([[1.0], [2]]), np.array([10.0, 20, 30])
    grid = fc.tf([1], np.stack(np.broadcast_arrays(mass, 0.5, spring), axis=-1))
    columns = {"mass": mass, "spring": spring, "run": "first", "row": np.arange(6), "both": grid.den[..., ::2]}
    table = fc.to_table(grid, columns)
    assert table.column_names == [*columns, "num", "den", "order", "status", "error"]
    for number, row in enumerate(table.to_pylist()):
        assert row["den"][::2] == [row["mass"], row["spring"]] == row["both"]
        assert (row["run"], row["row"]) == ("first", number)
    fc.write(grid, tmp_path / "grid.parquet", columns=columns)
    assert pq.read_table(tmp_path / "grid.parquet").equals(table)


@pytest.mark.parametrize("kind", [dict, pa.table, pd.DataFrame, pl.DataFrame])
def test_own_columns_may_be_any_table(kind):
    given = {"tag": ["a", None], "taps": [[1.0], [2.0, 3.0]], "mass": [1.5, 2.5]}
    assert fc.to_table(PAIR, kind(given)).select(list(given)).to_pydict() == given


def test_one_system_is_one_row():
    assert fc.to_table(([1], [1, 2]), {"a": 5, "b": [6]}).select(["a", "b"]).to_pylist() == [{"a": 5, "b": 6}]


def test_own_columns_never_join_the_model():
    plant = fc.ss([[[-1.0]]], 1, 1, 0)
    identical(fc.read(fc.to_table(plant, {"dt": [0.5], "E": [200.0], "K": [3.0]})), plant)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"mass": [1, 2, 3]}, "'mass' must have one value for each row"),
        ({"tag": ["a"]}, "it has 1 values"),
        ({"Status": [1, 2]}, "another name"),
        ("mass", "must map names"),
    ],
)
def test_wrong_columns_are_named(columns, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fc.to_table(PAIR, columns)


def test_a_new_type_of_result_needs_only_its_declaration():
    @dataclass(frozen=True, eq=False, repr=False, kw_only=True)
    class Shapes(Batch):
        frequency: Array = stored(Element.REAL, "r")
        vectors: Array = stored(Element.REAL, "ra")
        count: Array = stored(Element.INTEGER)

    frequency = np.array([[1, np.nan, 3], [2, np.nan, np.nan]])
    verdict = {"status": PAIR.status, "error": PAIR.error, "order": PAIR.order, "dt": 0.0}
    table = fc.to_table(
        Shapes(frequency=frequency, vectors=frequency[..., None] * [1, 2], count=np.array([2, 1]), **verdict)
    )
    np.testing.assert_equal(table["frequency"].to_pylist(), [[1, np.nan, 3], [2]])  # a gap keeps its place
    np.testing.assert_equal(table["vectors"].to_pylist(), [[[1, 2], [np.nan] * 2, [3, 6]], [[2, 4]]])
    assert table["count"].to_pylist() == [2, 1]
