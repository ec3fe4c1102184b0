"""The cache of compiled code."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, python

from fastcanon._simd import sources

# Sorting poles uses a small kernel, whose callee is in another file.
START = """
import logging, pathlib, sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from fastcanon._kernels.rational.ordering import sort_rows
logging.basicConfig(level="INFO", format="%(message)s", stream=sys.stdout)
"""
SORT = """
roots = np.array([[3, 1, 2]], complex)
sort_rows(roots, False)
print(roots.real.tolist())
"""
UPGRADE = """
callee = pathlib.Path(sys.argv[1], "fastcanon/_kernels/arithmetic.py")
callee.write_text(callee.read_text().replace("return z.real * z.real + z.imag * z.imag if", "return -z.real if"))
"""
COMPILING, ASCENDING, DESCENDING = "compiling sort_rows", "[[1.0, 2.0, 3.0]]", "[[3.0, 2.0, 1.0]]"
posix_only = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs file modes")


@pytest.fixture
def run(tmp_path):
    """Run code on a copy of the package, with a cache of its own."""
    shutil.copytree(ROOT / "fastcanon", tmp_path / "fastcanon", ignore=shutil.ignore_patterns("__pycache__"))

    def run(folder="cache", code=SORT):
        return python(START + code, tmp_path, FASTCANON_CACHE_DIR=str(tmp_path / folder)).splitlines()

    return run


def test_the_cache_is_shared_never_stale_and_never_needed(run, tmp_path):
    with ThreadPoolExecutor(3) as pool:  # cold, all at once
        assert {lines[-1] for lines in pool.map(run, ["cache"] * 3)} == {ASCENDING}
    assert run() == [ASCENDING]
    (entry,) = (tmp_path / "cache").iterdir()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert run() == [COMPILING, ASCENDING]
    assert run("fastcanon/__init__.py/unwritable") == [COMPILING, ASCENDING]
    run(code=UPGRADE)
    assert run() == [COMPILING, DESCENDING]


def test_a_process_that_outlives_an_upgrade_stores_nothing(run):
    assert run(code=UPGRADE + SORT) == [COMPILING, ASCENDING]
    assert run() == [COMPILING, DESCENDING]


@posix_only
def test_nothing_is_loaded_that_others_could_have_written(run, tmp_path):
    run()
    (entry,) = (tmp_path / "cache").iterdir()
    entry.chmod(0o666)
    assert run() == [COMPILING, ASCENDING]
    (tmp_path / "cache").chmod(0o777)
    assert run() == [COMPILING, ASCENDING]
    assert run() == [ASCENDING]  # from a folder of this user's own, inside the open one
    (tmp_path / "cache" / f"user-{os.geteuid()}").chmod(0o770)
    assert run() == [COMPILING, ASCENDING]


@pytest.mark.parametrize(("setting", "notices"), [("sys.stderr.isatty = lambda: True", 1), ("pass", 0)])
def test_compilation_is_announced_once_to_a_terminal(run, setting, notices):
    code = f"sys.stderr = sys.stdout; {setting}\n{SORT}\nsort_rows(roots, 0)"
    lines = run(code=code)
    assert lines.count(COMPILING) == 2
    assert sum(line.startswith("fastcanon: compiling kernels") for line in lines) == notices


def test_the_cache_key_covers_every_kernel_module_that_is_imported():
    code = "import sys, fastcanon._kernels.rational.careful\n"
    code += "print(*(name for name, module in sys.modules.items() if '__init__' not in str(module)))"
    imported = {name for name in python(code).split() if name.startswith(("fastcanon._kernels", "fastcanon._simd"))}
    assert imported == set(sources.with_dependencies("fastcanon._kernels.rational.careful"))
