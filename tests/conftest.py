import signal

import pytest
from hypothesis import HealthCheck, settings

from fastcanon._kernels import precompile
from fastcanon._simd import jit
from fastcanon._simd.signatures import line_for

# Seeded and quick. No deadline, since the first example may compile a kernel.
settings.register_profile(
    "fastcanon",
    max_examples=25,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fastcanon")
# A shell starts its background jobs with SIGINT ignored, and several tests interrupt a job.
signal.signal(signal.SIGINT, signal.default_int_handler)


_listed = set(precompile.listed())
_unlisted = set()
_build = jit.build


def _build_and_note(function, signature):
    if function.__module__.startswith(precompile.PACKAGE):
        _unlisted.update({line_for(function, signature, precompile.PACKAGE)} - _listed)
    return _build(function, signature)


jit.build = _build_and_note


def pytest_addoption(parser):
    parser.addoption("--record-signatures", action="store_true", help=f"add what is missing to {precompile.LIST.name}")


@pytest.fixture(autouse=True)
def _only_listed_signatures(request):
    """`fastcanon compile` must know every signature, or a user who ran it would still wait."""
    yield
    lines = "".join(f"{line}\n" for line in sorted(_unlisted))
    _unlisted.clear()
    if lines and request.config.getoption("--record-signatures"):
        with precompile.LIST.open("a", encoding="utf-8") as file:  # one short append, so that workers cannot mix lines
            file.write(lines)
    elif lines:
        pytest.fail(f"add to {precompile.LIST}, by hand or with --record-signatures:\n{lines}", pytrace=False)


def pytest_sessionfinish(session):
    if session.config.getoption("--record-signatures") and not hasattr(session.config, "workerinput"):
        precompile.LIST.write_text("".join(f"{line}\n" for line in sorted(set(precompile.listed()))), encoding="utf-8")
