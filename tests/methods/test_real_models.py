"""Published plants, instruments and filters. These tests skip where the data is absent."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from support import FORMS, accurate, close, honest, same_roots, shared

import fastcanon as fc
from benchmarks.exact import Judge, response


def plants(rng):
    """Each plant as published, and with its states permuted and rescaled."""
    for record in shared("state_space.json"):
        A, B, C, D = (np.array(record[name]) for name in "ABCD")
        yield fc.ss(A, B, C, D, dt=record["dt"])
        order, scale = rng.permutation(len(A)), 256 ** rng.uniform(-1, 1, len(A))
        yield fc.ss(
            A[order][:, order] * scale[:, None] / scale,
            B[order] * scale[:, None],
            C[:, order] / scale,
            D,
            dt=record["dt"],
        )


def test_plants_are_accurate_in_modal_form_and_honest_in_the_others():
    for system in plants(np.random.default_rng(0)):
        judge = Judge(system)
        for form in FORMS:
            result = fc.realize(system, form, errors="ignore")
            assert result.status == fc.Status.OK or form != "modal"
            assert result.status != fc.Status.OK or judge.error(result) <= 1e-8


def test_instruments_and_equalisers():
    for record in shared("zpk.json"):
        zeros, poles = ([complex(*root) for root in record[name]] for name in ("zeros", "poles"))
        system = fc.zpk(zeros, poles, record["gain"], record["dt"])
        modal, controller = fc.realize(system, "modal"), fc.realize(system, "controller", errors="ignore")
        accurate(modal, system)
        honest(controller, system)
        if record["name"].startswith("autoeq"):
            assert np.abs(np.linalg.eigvals(modal.A)).max() < 1
            assert controller.status == fc.Status.INACCURATE
            same_roots(fc.zeros(fc.residue(system)), zeros, 1e-7)


def test_digital_filters():
    records = shared("filters.json")
    batch = fc.tf([r["b"] for r in records], [r["a"] for r in records], variable="z^-1")
    accurate(fc.realize(batch, "modal"), batch)


def test_identified_models():
    table = pq.read_table(shared("arx_bootstrap.parquet")).to_pydict()
    batch = fc.tf(table["num"], table["den"], table["dt"])
    result = fc.realize(batch, "modal")
    accurate(result[::40], batch[::40])


@pytest.fixture
def slicot():
    return {record["name"]: (record["input"], record["expected"]) for record in shared("slicot_examples.json")}


def test_slicot_block_diagonalisation(slicot):
    given, expected = slicot["MB03RD"]
    system = fc.ss(given["A"], np.ones(8), np.ones(8), 0)
    result = fc.realize(system, "modal", max_cond=given["pmax"])
    assert sorted(result.blocks) == sorted(expected["block_sizes"])
    close(np.poly(result.A), np.poly(expected["A"]), 1e-3)
    accurate(result, system)


def test_slicot_realizations(slicot):
    points = [0.5j, 1 + 2j]
    given, expected = slicot["TB01PD"]
    result = fc.minimal((given["A"], given["B"], given["C"], 0))
    assert result.order == expected["order"]
    same_roots(fc.poles(result), np.linalg.eigvals(expected["A"]), 1e-3)
    given, expected = slicot["TD04AD"]
    result = fc.realize(fc.tf_matrix(**given), "modal")
    assert result.order == expected.pop("order")
    close(response(result, points), response(fc.ss(**expected), points), 1e-3)


@pytest.mark.parametrize("name", ["TB04AD", "TB04BD"])
def test_slicot_transfer_matrices(slicot, name):
    given, expected = slicot[name]
    result, published = fc.minimal(fc.to_tf(fc.ss(**given))), fc.minimal(fc.tf_matrix(**expected))
    close(result.num, published.num, 1e-10)
    close(result.den, published.den, 1e-10)
