"""The eight forms of a transfer function."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import COEFFICIENT_FORMS, FORMS, accurate, close, generators, identical, maps_to, matrix, random_tf

import fastcanon as fc
from benchmarks.exact import response_error

CUBIC = [2, 16, 30, 8], [1, 7, 10, 0]
PLAIN = [1, 7, 2], [1, 9, 26, 24]
DOUBLE = [1], [1, 4, 5, 2]
PAIR = [6, 6], [1, 4, 13]
WORKED = [
    (CUBIC, "controllable", "C", "0 1 0; 0 0 1; 0 -10 -7", [0, 0, 1], [8, 10, 2], 2),
    (CUBIC, "observable", "C", "0 0 0; 1 0 -10; 0 1 -7", [8, 10, 2], [0, 0, 1], 2),
    (CUBIC, "controller", "C", "-7 -10 0; 1 0 0; 0 1 0", [1, 0, 0], [2, 10, 8], 2),
    (CUBIC, "observer", "C", "-7 1 0; -10 0 1; 0 0 0", [2, 10, 8], [1, 0, 0], 2),
    (CUBIC, "jordan", "C", "0 0 0; 0 -2 0; 0 0 -5", [1, 1, 1], [4 / 5, 2 / 3, 8 / 15], 2),
    (CUBIC, "jordan", "B", "0 0 0; 0 -2 0; 0 0 -5", [4 / 5, 2 / 3, 8 / 15], [1, 1, 1], 2),
    (PLAIN, "controller", "C", "-9 -26 -24; 1 0 0; 0 1 0", [1, 0, 0], [1, 7, 2], 0),
    (PLAIN, "controllable-companion", "C", "0 0 -24; 1 0 -26; 0 1 -9", [1, 0, 0], [1, -2, -6], 0),
    (PLAIN, "observable-companion", "C", "0 1 0; 0 0 1; -24 -26 -9", [1, -2, -6], [1, 0, 0], 0),
    (([5], [1, 3, 2]), "observable-companion", "C", "0 1; -2 -3", [0, 5], [1, 0], 0),
    (DOUBLE, "modal", "C", "-1 1 0; 0 -1 0; 0 0 -2", [0, 1, 1], [1, -1, 1], 0),
    (DOUBLE, "modal", "B", "-1 1 0; 0 -1 0; 0 0 -2", [-1, 1, 1], [1, 0, 1], 0),
    (PAIR, "jordan", "C", "-2-3j 0; 0 -2+3j", [1, 1], [3 - 1j, 3 + 1j], 0),
    (PAIR, "modal", "C", "-2 3; -3 -2", [0, 1], [-2, 6], 0),
    (PAIR, "modal", "B", "-2 3; -3 -2", [6, -2], [1, 0], 0),
    (([768], [1, 12, 86, 300, 625]), "modal", "C", "-3 4 1 0; -4 -3 0 1; 0 0 -3 4; 0 0 -4 -3",
     [0, 0, 0, 1], [0, -24, 6, 0], 0),
]  # fmt: skip


@pytest.mark.parametrize(("system", "form", "residues", "A", "B", "C", "D"), WORKED)
def test_worked_example(system, form, residues, A, B, C, D):
    result = fc.realize(system, form, residues)
    tol = 0 if form in COEFFICIENT_FORMS else 1e-13
    for actual, expected in ((result.A, matrix(A)), (result.B[:, 0], B), (result.C[0], C), (result.D, [[D]])):
        close(actual, expected, tol)
    assert result.error <= 100 * tol


def check_structure(result, form, residues):
    """Every entry that the form fixes is exact."""
    dual = form.startswith("observ")
    A, B = (result.A.T, result.C[0]) if dual else (result.A, result.B[:, 0])
    n, unit = len(A), np.eye(len(A))
    if form in ("controllable", "observable"):
        close(A[:-1], np.eye(n, k=1)[:-1], 0)
        close(B, unit[-1], 0)
    elif form in COEFFICIENT_FORMS:
        free = (slice(None), slice(-1)) if "companion" in form else slice(1, None)
        close(A[free], np.eye(n, k=-1)[free], 0)
        close(B, unit[0], 0)
    else:
        stops = np.cumsum(result.blocks)
        owner = np.repeat(np.arange(len(stops)), result.blocks)
        assert not A[owner[:, None] != owner].any()
        fixed, ones = (B, stops - 1) if residues == "C" else (result.C[0], stops - result.blocks)
        close(fixed, unit[ones].sum(axis=0), 0)
        assert np.iscomplexobj(A) == (form == "jordan")
    for array in (result.A, result.B, result.C, result.D):
        assert not np.signbit(array.real[array.real == 0]).any()


@pytest.mark.parametrize("form", FORMS)
@given(generators, st.integers(1, 7), st.booleans(), st.sampled_from("BC"), st.sampled_from([None, 0.5]))
def test_form_has_its_structure_and_the_response(form, rng, n, proper, residues, dt):
    system = random_tf(rng, n, proper, dt)
    result = fc.realize(system, form, residues, transformation=True)
    check_structure(result, form, residues)
    accurate(result, system)
    maps_to(result, fc.realize(system, "controller"))
    assert result.dt == (dt or 0)


@pytest.mark.parametrize("residues", "BC")
@pytest.mark.parametrize(
    ("poles", "blocks"),
    [
        ([-1, -1.00001, -3], [2, 1]),
        ([-1, -1.001, -1.002, -1.003], [4]),
        ([-1 + 2j, -1 - 2j, -1.00001 + 2j, -1.00001 - 2j, -5], [4, 1]),
        ([-1, -1 + 1e-4j, -1 - 1e-4j, -0.2], [1, 3]),
    ],
)
def test_clusters_share_a_modal_block(poles, blocks, residues):
    system = fc.zpk([-7], poles, 2.0)
    result = fc.realize(system, "modal", residues, transformation=True)
    assert result.blocks.tolist() == blocks
    check_structure(result, "modal", residues)
    accurate(result, system, 1e-12)
    maps_to(result, fc.realize(system, "controller"))


def test_a_cluster_block_holds_divided_differences():
    p, q = -1.0, -1.00001
    result = fc.realize(fc.zpk([-2, -3], [p, q, -4], 1), "modal")
    close(result.A[:2, :2], [[p, 1], [0, q]], 0)
    close(result.C[0, :2], [2 / 3, 1 - 2 / (3 * (q + 4))])  # f = s + 1 + 2 / (s + 4)


def test_max_cond_decides_the_blocks():
    system = fc.tf([1], np.poly([-1, -1.001]))
    assert fc.realize(system, "modal").blocks.tolist() == [1, 1]
    assert fc.realize(system, "modal", max_cond=100).blocks.tolist() == [2]


@pytest.mark.parametrize("form", FORMS)
def test_mixed_orders_are_padded_with_zeros(form):
    rows = [([2], [4]), ([0, 0, 3], [0, 2, 1]), PLAIN, CUBIC]
    batch = fc.realize(fc.tf(*zip(*rows, strict=True)), form, transformation=True)
    assert batch.order.tolist() == [0, 1, 3, 3]
    assert batch.A.shape == (4, 3, 3)
    assert not batch.A[1, 1:].any()
    assert batch[0].A.shape == (0, 0)
    assert batch[0].D == 0.5
    for row, system in zip(batch, rows, strict=True):
        identical(row, fc.realize(system, form, transformation=True))


@pytest.mark.parametrize("form", COEFFICIENT_FORMS)
def test_rounded_coefficients_are_measured(form):
    system = fc.tf([1, 0.3], 3 * np.poly(1 - 0.002 * np.arange(1, 7)), dt=1)
    with pytest.warns(fc.StatusWarning, match="modal form"):
        result = fc.realize(system, form)
    assert result.status == fc.Status.INACCURATE
    assert 1e-8 < response_error(result, system) <= result.error


def test_tiny_coefficients_are_data():
    result = fc.realize(fc.tf([2e-16, 1e-16], [1, 1], dt=5e-5), "controller")
    assert [result.A.item(), result.B.item(), result.C.item(), result.D.item()] == [-1, 1, -1e-16, 2e-16]


def test_jordan_blocks_of_a_transfer_function():
    result = fc.realize(([2, 3], [1, 3, 3, 1, 0]), "jordan")
    assert result.blocks.tolist() == [1, 3]
    close(np.diag(result.A), [0, -1, -1, -1], 0)
    close(result.C[0], [3, -1, -3, -3])


def test_other_names():
    for alias, form in (("phase-variable", "controllable"), ("normal", "jordan"), ("diagonal", "jordan")):
        identical(fc.realize(PLAIN, alias), fc.realize(PLAIN, form))
    with pytest.raises(ValueError, match=r'"controllable-companion".*"controllable"'):
        fc.realize(PLAIN, "companion")


@pytest.mark.parametrize("form", [*COEFFICIENT_FORMS, "jordan"])
def test_complex_coefficients(form):
    system = fc.tf([1j, 2, 1], (2 + 1j) * np.poly([-1 + 1j, -1 + 1j, -2]))
    accurate(fc.realize(system, form), system)


def test_modal_refuses_complex_systems_by_naming_jordan():
    with pytest.raises(ValueError, match="jordan"):
        fc.realize(([1], [1, 1j]), "modal")
    with pytest.warns(fc.StatusWarning, match="jordan"):
        mixed = fc.realize(fc.zpk([], [[-1], [1j]], 1), "modal")
    assert mixed.status.tolist() == [fc.Status.OK, fc.Status.NOT_REAL]
    assert mixed.A[0] == -1


@pytest.mark.parametrize("form", ["observer", "observable", "observable-companion", "modal", "jordan"])
def test_no_transformation_leads_from_a_cancelled_pole_to_an_observable_form(form):
    batch = fc.tf([[1, 1], [1, 7]], [1, 3, 2])
    result = fc.realize(batch, form, residues="B", transformation=True, errors="ignore")
    assert result.status.tolist() == [fc.Status.UNOBSERVABLE, fc.Status.OK]
    assert not fc.realize(batch, form, residues="B").status.any()


@pytest.mark.parametrize("residues", ["C", "B"])
def test_second_order_rows_have_the_same_bits_among_other_orders(residues):
    rng = np.random.default_rng(0)
    num, den = rng.integers(-2, 3, (300, 3)).astype(float), rng.standard_normal((300, 3))
    den[:20, 1], den[20:40, 2], den[-1, 0], num[-1, 0] = 0, 0, 0, 0
    alone, mixed = (fc.realize((num[:stop], den[:stop]), "modal", residues) for stop in (299, 300))
    for name in ("A", "B", "C", "D", "blocks"):
        assert getattr(alone, name).tobytes() == getattr(mixed, name)[:299].tobytes()
