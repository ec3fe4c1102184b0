"""CSV as people and spreadsheets save it."""

import gzip

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import fastcanon as fc

CLEAN = 'id,mass,num,den\nä,1.5,"[1.5, 7]","[1, 2.25, 3]"\nb,2,[2],"[1, 0.5]"\n'
SEMICOLONS = "id;mass;num;den\nä;1,5;[1,5 7];[1 2,25 3]\nb;2;[2];[1 0,5]\n"


@pytest.fixture
def run(tmp_path):
    def run(content, name="in.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        fc.Job("convert", to="tf", **options).run(tmp_path / name, tmp_path / "out.parquet", overwrite=True)
        return pq.read_table(tmp_path / "out.parquet").to_pydict()

    return run


def test_a_clean_file(run):
    result = run(CLEAN)
    assert (result["id"], result["mass"], result["num"], result["den"]) == (
        ["ä", "b"],
        [1.5, 2],
        [[1.5, 7], [2]],
        [[1, 2.25, 3], [1, 0.5]],
    )


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\n,,,,,\n\n"),
        CLEAN.replace('"', ""),
        CLEAN.replace(", ", " ").replace(",", "\t"),
        CLEAN.replace("num,den", " Num , DEN"),
        "Tolerance sweep, March\n\n" + CLEAN.rstrip(),
        "sep=;\n" + SEMICOLONS,
        "Sweep;;;\n" + SEMICOLONS,
        "id;mass;num;den\nä;1,5;[1.5, 7];[1,2.25,3]\nb;2;[2];[1, 0.5]\n",
    ],
)
def test_other_ways_of_saving_give_the_same(run, content):
    assert run(content) == run(CLEAN)


def test_compressed_and_written_by_pandas(run):
    assert run(gzip.compress(CLEAN.encode()), "in.csv.gz") == run(CLEAN)
    den = np.append(1, np.arange(1.0, 40) / 8)  # long enough for NumPy to wrap its text
    assert run(pd.DataFrame({"num": [[np.float64(2)]], "den": [den]}).to_csv())["den"] == [den.tolist()]


def test_one_column_for_each_coefficient_with_decimal_commas(run):
    text = "b0;a1;a0;dt\n2,5;1;1.234,5;0,01\n1;1;1,250;0,01\n1;1;n/a;0,01\n1;1;oops;0,01\n"
    result = run(text, columns="num=b0,den=a1+a0")
    assert result["den"][:2] == [[1, 1234.5], [1, 1.25]]
    assert (result["status"], result["dt"]) == (["ok", "ok", "non_finite", "malformed"], [0.01] * 4)


def test_a_cell_that_cannot_be_read_marks_its_row(run):
    cells = ["[1 2", "[1. 2. ... 9.]", "[1,,2]", "[1,5 2,5]", "[1_0]", "[1j]", "(3.5)", "", "[1; 2]"]
    result = run("num,den\n" + "".join(f'1,"{cell}"\n' for cell in cells))
    assert result["status"] == ["malformed"] * 7 + ["non_finite", "ok"]


def test_the_users_columns_keep_their_meaning_to_the_last_row(run):
    result = run("part,count,num,den\n" + "007,1,1,[1 1]\n" * 3000 + "12,2.5,1,[1 1]\n")
    assert (result["part"][0], result["count"][-1]) == ("007", 2.5)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("num;den\n[1];[1,5]\n", r"line 2, column 'den', '\[1,5\]' may hold a decimal comma"),
        ("num;den\n1,234;[1 2]\n", "may be 1.234 or 1234"),
        ("num;den\n0,5;[1 2]\n1.234;[1 2]\n", "line 3.*may be 1.234 or 1234"),
        ('num,den\n1,"1,5"\n', "one number or several"),
        ("num,den\n1,5,[1 2]\n", "line 2 has 3 cells"),
        (CLEAN.encode("cp1252"), "line 2 is not UTF-8"),
        ("b0,a0,a1\n1,2,3\n", "only 'b0', 'a0', 'a1': name the columns with --columns"),
        ('num,den,note\n1,[1 2],"5 inch\n1,[1 3],b\n', "a quote in line 2 is never closed"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_is_named_and_never_guessed(run, content, message):
    with pytest.raises(ValueError, match=f"in.csv: .*{message}"):
        run(content)


@pytest.mark.parametrize(
    "cells",
    [("192.168.100.200", "1"), ("12E3", "1"), ("+4915112345678", "1"), ("123456789012345678", "0.5"), ("NA", "None")],
)
def test_codes_that_look_like_numbers_stay_text(run, cells):
    assert run("code,num,den\n" + "".join(f"{cell},1,[1 1]\n" for cell in cells))["code"] == list(cells)


def test_the_files_of_a_folder_agree_on_types(tmp_path):
    (tmp_path / "in").mkdir()
    for name, value in (("a", 1), ("b", 1.5)):
        (tmp_path / f"in/{name}.csv").write_text(f"g,num,den\n{value},1,[1 1]\n")
    fc.Job("residue").run(tmp_path / "in", tmp_path / "out")
    assert pd.read_parquet(tmp_path / "out")["g"].tolist() == [1, 1.5]
