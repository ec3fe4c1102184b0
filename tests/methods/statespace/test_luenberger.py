"""Luenberger's forms for several outputs or inputs."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import accurate, cli, close, generators, identical, maps_to, matrix, mixing, random_ss, random_tf

import fastcanon as fc

OBSERVABLE, CONTROLLABLE = "luenberger-observable", "luenberger-controllable"
EXAMPLE = np.diag([-1, -2, -3]), np.ones((3, 1)), matrix("1 1 0; 0 0 1"), 0


@given(generators)
def test_the_worked_example_in_any_coordinates(rng):
    result = fc.realize(fc.transform(EXAMPLE, mixing(rng, 3)), OBSERVABLE)
    assert result.blocks.tolist() == [2, 1]
    close(result.A, matrix("0 1 0; -2 -3 0; 0 0 -3"))
    assert np.count_nonzero(result.A) == 4
    close(result.B, matrix("2; -3; 1"))
    close(result.C, matrix("1 0 0; 0 0 1"), 0)


@given(generators, st.integers(1, 7), st.integers(1, 4), st.integers(1, 3))
def test_the_states_are_the_outputs_and_their_derivatives(rng, n, p, m):
    system = random_ss(rng, n, p, m, K=rng.standard_normal((n, p)))
    result = fc.realize(system, OBSERVABLE, transformation=True)
    lengths = [len(range(i, n, p)) for i in range(min(n, p))]
    assert result.blocks.tolist() == lengths
    rows = [system.C[i] @ np.linalg.matrix_power(system.A, k) for i, v in enumerate(lengths) for k in range(v)]
    close(result.transformation, rows, 1e-10)
    inner = np.setdiff1d(np.arange(n), np.cumsum(lengths) - 1)
    close(result.A[inner], np.eye(n, k=1)[inner], 0)
    close(result.C[: len(lengths)], np.eye(n)[np.cumsum(lengths) - lengths], 0)
    accurate(result, system)
    maps_to(result, system)


@given(generators, st.integers(1, 6), st.integers(1, 3))
def test_the_controllable_form_is_the_dual(rng, n, m):
    system = random_ss(rng, n, 2, m, K=rng.standard_normal((n, 2)))
    result = fc.realize(system, CONTROLLABLE, transformation=True)
    maps_to(result, system)
    dual = fc.realize((system.A.T, system.C.T, system.B.T, system.D.T), OBSERVABLE)
    close(result.A, dual.A.T, 1e-10)
    assert result.blocks.tolist() == dual.blocks.tolist()


def test_only_all_outputs_together_need_show_every_state():
    A, B = np.diag([-1, -2]), np.ones((2, 1))
    result = fc.realize(fc.ss(A, B, [np.eye(2), [[1, 0], [2, 0]], [[0, 0], [1, 1]]], 0), OBSERVABLE, errors="ignore")
    assert result.status.tolist() == [0, fc.Status.UNOBSERVABLE, 0]
    assert result.blocks.tolist() == [[1, 1], [0, 0], [2, 0]]


def test_a_repeated_output_has_no_block():
    A, B, C, _ = EXAMPLE
    system = fc.transform((A, B, [C[0], 3 * C[0], C[1]], 0), mixing(np.random.default_rng(0), 3))
    result = fc.realize(system, OBSERVABLE)
    assert result.blocks.tolist() == [2, 1]
    close(result.C, matrix("1 0 0; 3 0 0; 0 0 1"))


@pytest.mark.parametrize("form", [OBSERVABLE, CONTROLLABLE])
@pytest.mark.parametrize("convert", [fc.to_tf, fc.to_zpk, fc.residue, lambda s: fc.realize(s, "modal")])
def test_every_kind_of_model(form, convert):
    rng = np.random.default_rng(1)
    single, several = convert(random_tf(rng, 3)), random_ss(rng, 4, 2, 2)
    result, companion = fc.realize(single, form), fc.realize(single, form.removeprefix("luenberger-") + "-companion")
    assert result.blocks.tolist() == [3]
    close(result.A, companion.A, 0)
    result = fc.realize(convert(several), form)
    assert result.blocks.tolist() == [2, 2]
    close(result.A, fc.realize(several, form).A, 1e-9)


def test_a_descriptor_model_loses_its_e():
    A, B, C, _ = EXAMPLE
    E = mixing(np.random.default_rng(2), 3)
    result = fc.realize(fc.ss(E @ A, E @ B, C, 0, E=E), OBSERVABLE)
    assert result.E is None
    assert result.blocks.tolist() == [2, 1]


def test_a_rigid_body_mode_stays_exact():
    K = np.array([[1, -1], [-1, 1]]) * 4e4 / np.array([[3.0], [7.0]])
    A = np.block([[0 * K, np.eye(2)], [-K, -1e-4 * K]])
    system = fc.transform((A, np.eye(4)[:, 2:], np.eye(4)[:2], 0), np.diag([1e-3, 7, 0.3, 1e4]))
    for form in (OBSERVABLE, CONTROLLABLE):
        assert (fc.poles(fc.realize(system, form)) == 0).sum() == 2


def test_mixed_orders_and_bad_rows():
    rng = np.random.default_rng(4)
    systems = [random_ss(rng, 5, 2, 1), fc.ss(np.nan, 1, [[1], [1]], 0), random_ss(rng, 1, 2, 1)]
    result = fc.realize(systems, OBSERVABLE, errors="ignore")
    assert result.status.tolist() == [0, fc.Status.NON_FINITE, 0]
    for row in (0, 2):
        identical(result[row], fc.realize(systems[row], OBSERVABLE))


@pytest.mark.parametrize(("model", "blocks"), [(fc.ss(*EXAMPLE), [2, 1]), (fc.tf([1], [1, 3, 2]), [2])])
def test_the_command_writes_the_blocks(tmp_path, model, blocks):
    source, target = tmp_path / "in.parquet", tmp_path / "out.parquet"
    fc.write(model, source)
    assert cli("realize", source, target, "--form", OBSERVABLE).exit_code == 0
    assert pq.read_table(target)["blocks"].to_pylist() == [blocks]
