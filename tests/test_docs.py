"""The examples in the docstrings, the README and the manual run as written."""

import doctest
import os
import re
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from support import ROOT, cli

import fastcanon as fc

matplotlib.use("agg")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture
def beside_the_samples(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(ROOT / "data")
    monkeypatch.chdir(tmp_path)
    yield
    pyplot.close("all")


@pytest.mark.parametrize("name", [name for name in fc.__all__ if ">>>" in getattr(fc, name).__doc__])
def test_docstring(name):
    example = doctest.DocTestParser().get_doctest(getattr(fc, name).__doc__, {"fc": fc, "np": np}, name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0


@pytest.mark.usefixtures("beside_the_samples")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_page(page):
    names = {}
    for code in blocks(page, "python"):
        if "pyspark" not in code:
            exec(compile(code, page.name, "exec"), names)
    for line in "".join(blocks(page, "sh")).splitlines():
        assert cli(*line.split()[1:]).exit_code == 0


@pytest.mark.usefixtures("beside_the_samples")
def test_the_spark_recipe_and_sparks_own_files(monkeypatch):
    pytest.importorskip("pyspark", reason="Spark is slow to install and start, so it is not among the test extras")
    monkeypatch.setitem(os.environ, "PYSPARK_PYTHON", sys.executable)
    monkeypatch.setitem(os.environ, "SPARK_LOCAL_IP", "127.0.0.1")
    (code,) = (code for code in blocks(ROOT / "docs" / "files.md", "python") if "pyspark" in code)
    exec(code, names := {"fc": fc})
    names["frame"].selectExpr("*", "sample % 2 as half").write.partitionBy("half").parquet("from_spark")
    assert fc.Job("residue").run("from_spark", "for_spark").counts == {"ok": 500}
    assert names["spark"].read.parquet("for_spark").filter("half = 1 and poles[0].re < 0").count() == 250
    names["spark"].stop()


def test_the_reference_names_everything_public_and_links_lead_somewhere():
    reference = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    assert not [name for name in (*fc.__all__, *fc.Status.__members__) if f"`{name}" not in reference]
    for page in PAGES:
        for target in re.findall(r"\]\(([^)]+\.\w+)\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists()
