"""Text as MATLAB, NumPy and R write it, and the agreement of the quick ways to parse it with the plain ones."""

import io
import pickle
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, strategies
from support import cli

import fastcanon as fc
from fastcanon._jobs.text import blocks, decoding
from fastcanon._tables import text_cells
from fastcanon._tables.text import parse_rows

ROWS = np.array([[1.5, 7, 1, 9, 26], [0, 4, 1, 3, 2]])
BY_NUMBER = {"columns": "num=1+2,den=3+4+5", "header": False}
BY_NAME = {"columns": "num=b1+b0,den=a2+a1+a0"}


def savetxt(rows=ROWS, **options):
    np.savetxt(text := io.StringIO(), rows, **options)
    return text.getvalue()


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="in.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


def converted(path, **options):
    summary = fc.Job("convert", to="tf", **options).run(path, out := path.with_name("out.parquet"), overwrite=True)
    return pq.read_table(out).to_pydict(), summary


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("1.5,7,1,9,26\n0,4,1,3,2\n", BY_NUMBER),
        ("1,5;7;1;9;26\r\n0;4;1;3;2\r\n", BY_NUMBER),
        ("   1.5e+00   7   1   9  26 \r\n   0\t4   1   3   2\r\n", BY_NUMBER),
        (savetxt(), BY_NUMBER),
        (savetxt(fmt="%.3f"), BY_NUMBER),
        (savetxt(header="run 7 of 1 2 3", footer="the end"), BY_NUMBER),
        (savetxt(ROWS + 0j, delimiter=","), BY_NUMBER),
        (savetxt(ROWS + 0j), BY_NUMBER),
        (savetxt(delimiter=",", header="b1,b0,a2,a1,a0"), BY_NAME),
        (savetxt(header="The columns b1 b0 a2 a1 a0 follow\nb1 b0 a2 a1 a0", footer="the end"), BY_NAME),
        ("%b1 b0 a2 a1 a0\n" + savetxt(fmt="%10.2f"), BY_NAME),
        ('"b1","b0","a2","a1","a0"\n"1",1.5,7,1,9,26\n"2",0,4,1,3,2\n', BY_NAME),
        ('"b1" "b0" "a2" "a1" "a0"\n"1" 1.5 7 1 9 26\n"2" 0 4 1 3 2\n', BY_NAME),
        ('"","num","den"\n"1","c(1.5, 7)","c(1, 9, 26)"\n"2","4","c(1, 3, 2)"\n', {}),
        ("Sweep of num and den\nnum den\n[1.5 7] [1 9 26]\n4 [1 3 2]\n", {}),
        ('id, num, den\n5" pipe, "[1.5, 7]", "[1, 9, 26]"\nb, 4, "[1 3 2]"\n', {}),
        ("Dämpfer °C,num,den\nä,[1.5 7],[1 9 26]\nö,4,[1 3 2]".encode("cp1252"), {"encoding": "cp1252"}),
    ],
)
def test_what_other_tools_write(saved, content, options):
    model = fc.read(saved(content), **options)
    assert (model.num.tolist(), model.den.tolist()) == (ROWS[:, :2].tolist(), ROWS[:, 2:].tolist())


def test_the_commands_take_the_reading_options(saved, tmp_path):
    path = saved("20°C 1.5 7 1 9 26\n".encode("cp1252"), "in.txt")
    flags = "--no-header", "--encoding", "cp1252", "--columns", "num=2+3,den=4+5+6"
    assert cli("convert", path, tmp_path / "out.parquet", "--to", "tf", *flags).exit_code == 0
    assert pq.read_table(tmp_path / "out.parquet")["1"].to_pylist() == ["20°C"]
    assert "1 of order 2" in cli("show", path, *flags).stdout
    assert cli("show", path, "--encoding", "klingon").exit_code == 2


def test_complex_cells_of_numpy_and_ranges_of_r(saved):
    path = saved(savetxt(np.array([[-1, -1 + 2j, -1 - 2j, 3]]), delimiter=",", header="z,p1,p2,k", comments=""))
    model = fc.read(path, columns="zeros=z,poles=p1+p2,gain=k")[0]
    assert (model.zeros.tolist(), set(model.poles), model.gain) == ([-1], {-1 + 2j, -1 - 2j}, 3)
    model = fc.read(saved('"zeros","poles","gain"\n"numeric(0)","-1:-3",2\n'))[0]
    assert (model.zeros.size, model.poles.tolist()) == (0, [-1, -2, -3])


def test_a_hash_is_a_mark_or_part_of_a_name(saved):
    for header, name in (("# id", "id"), ("#", "#"), ("# of turns", "# of turns")):
        assert converted(saved(f"{header},num,den\n5,1,[1 2]\n"))[0][name] == [5]


def workbook():
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("xl/workbook.xml", "ä".encode("cp1252"))
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (savetxt(), {}, "add --no-header"),
        ("1.5,7,1,9,26\n0,4,1,3,2\n5,5,5,5,5\n", {"columns": "num=1,den=2+3+4"}, "add --no-header"),
        ("1 2 3 4 5\n1 2 3 4\n", BY_NUMBER, "line 2 has 4 cells.*which is missing"),
        ("id,num_1,num_2,den_1,den_2,den_3\n1,1.5,7,1,9,26\n", {}, r"num=num_1\+num_2,den=den_1\+den_2\+den_3"),
        ("A_1,A_2,A_3,A_4,B_1,B_2,C_1,C_2\n1,1,1,1,1,1,1,1\n", {}, r"A=A_1\+A_2.*flattened by columns"),
        ("num,den,note\n1,[1 2],a\n1,[1 2],°\n".encode("cp1252"), {}, "line 3 .*--encoding"),
        (workbook(), {}, "an Excel workbook"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100), {}, "an Excel 97 workbook"),
        (pickle.dumps({"num": [1.0]}), {}, "a Python pickle"),
        ('[{"num": [1], "den": [1, 2]}]', {}, "it is JSON"),
        (bytes(range(256)), {}, "it is not text"),
    ],
)
def test_a_refusal_names_its_true_cause(saved, content, options, message):
    with pytest.raises(ValueError, match=message):
        fc.read(saved(content), **options)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            "num,den\n1,[1 2]\n1,[1 x]\ny,[1 2]\n",
            {},
            "In row 1, the first malformed one, the column 'den' holds '[1 x]'",
        ),
        ("b1,b0,a2,a1,a0\n1,2,3,4 V,5\n", BY_NAME, "the column 'a1' holds '4 V'"),
        ("A,B,C\n[1 0; 0 1],[1 2 3],[1 0]\n", {}, "'A' has 2 by 2, 'B' has 1 by 3"),
        ("num,den,dt\n1,[1 2],-1\n", {}, "the column 'dt' holds -1, which is no sample time"),
    ],
)
def test_the_summary_names_the_first_malformed_cell(saved, tmp_path, content, options, message):
    assert message in converted(path := saved(content), **options)[1].notices[-1]
    flags = [f"--{name}={value}" for name, value in options.items()]
    assert cli("convert", path, tmp_path / "b.parquet", "--to", "tf", *flags).stderr.count(message) == 1


@pytest.mark.parametrize(
    ("last", "is_sum"), [("Total,1.5,11,2,12,28", True), (",1.5,11,2,12,28", True), ("c,1.5,11,1,12,28", False)]
)
def test_a_last_row_of_sums_is_pointed_out(saved, last, is_sum):
    result, summary = converted(saved(f"id,b1,b0,a2,a1,a0\na,1.5,7,1,9,26\nb,0,4,1,3,2\n{last}\n"), **BY_NAME)
    assert len(result["den"]) == 3
    assert ["holds the sums" in notice for notice in summary.notices] == [True] * is_sum


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("piece", [61, 64, 257])
def test_the_rows_are_the_same_wherever_the_text_is_cut(saved, monkeypatch, newline, piece):
    notes = ["ä", '"two\nlines, ""quoted"""', '5" pipe', "", '" padded "', "€" * 40]
    rows = [f'{notes[k % 6]},{k},"[1, {k}.5]"' if k % 7 else f"x,{k},[1, 2]\n,,\nnote,num,den" for k in range(60)]
    path = saved("\n".join(["note,num,den", *rows]).replace("\n", newline))
    whole = converted(path)[0]
    assert whole["num"] == [[k] for k in range(60)]
    assert whole["note"][1:6] == [f'two{newline}lines, "quoted"', '5" pipe', None, " padded ", "€" * 40]
    monkeypatch.setattr(decoding, "_PIECE_BYTES", piece)
    assert converted(path)[0] == whole


def test_a_late_doubt_is_found_with_its_line(saved, monkeypatch):
    monkeypatch.setattr(decoding, "_PIECE_BYTES", 100)
    with pytest.raises(ValueError, match=r"line 102, column 'num', '1\.234' may be"):
        fc.read(saved("num;den\n" + "2;[1 2]\n" * 100 + "1.234;[1 2]\n" + "2;[1 2]\n" * 100 + "0,5;[1 2]\n"))
    result = converted(saved("num,den\n" + "2.5,[1 2]\n" * 100 + "oops,[1 2]\n"), keep_input=True)[0]
    assert result["num_in"] == ["2.5"] * 100 + ["oops"]


def test_regular_files_are_never_parsed_in_python(saved, monkeypatch):
    monkeypatch.setattr(blocks, "_by_python", None)
    monkeypatch.setattr(text_cells, "parse_rows", None)
    assert fc.read(saved(savetxt(fmt="%9.2f")), **BY_NUMBER).den.shape == (2, 3)
    assert fc.read(saved('A,B,C\n"[[0, 1], [-2, -3e0]]",[0; 1],"[1, 0]"\n')).A.tolist() == [[[0, 1], [-2, -3]]]


_NUMBERS = strategies.sampled_from(
    ["1", "-2.", "+.5", "1e-3", "-1+2j", "(1.5e+00-2e-01j)", "3-4i", "2j", "nan", "-inf", "x"]
)
_ROWS = strategies.builds(
    str.join, strategies.sampled_from([",", ", ", " ", "  "]), strategies.lists(_NUMBERS, max_size=3)
)
_CELLS = strategies.builds(
    lambda style, rows: style[0] + style[1].join(rows) + style[2],
    strategies.sampled_from(
        [("[", ";", "]"), ("[[", "], [", "]]"), ("[[", "]\n [", "]]"), ("", ";", " "), ("(", ";", ")")]
    ),
    strategies.lists(_ROWS, min_size=1, max_size=2),
)


@given(strategies.lists(_CELLS, min_size=30, max_size=30))
def test_a_column_is_read_as_each_of_its_cells_would_be(texts):
    cells = text_cells.unpack_text(pa.array(["", *texts])[1:], matrix=True, complex_allowed=True)
    for row, text in enumerate(texts):
        try:
            expected = parse_rows(text)
        except ValueError:
            assert cells.malformed[row]
            continue
        if not cells.missing[row]:
            lines = range(cells.first_line[row], cells.first_line[row + 1])
            found = [cells.values[cells.starts[line] : cells.starts[line + 1]].tolist() for line in lines]
            np.testing.assert_equal(found, [[complex(number) for number in line] for line in expected])
