"""Making models, indexing them, their verdicts, and the ways to and from other libraries."""

import pickle
import warnings

import control
import numpy as np
import pytest
from scipy import signal
from support import accurate, close, identical, random_ss

import fastcanon as fc
from fastcanon import Status

OPERATIONS = {
    **{
        name: getattr(fc, name)
        for name in ("residue", "residuez", "to_tf", "to_zpk", "minimal", "dual", "analyze", "step", "step_info", "d2c")
    },
    **{
        form: lambda system, form=form, **options: fc.realize(system, form, **options)
        for form in ("modal", "jordan", "observer")
    },
    "simulate": lambda system, **options: fc.simulate(system, [0, 1, 2], [1, 2, 3], states=True, **options),
}
KINDS = [fc.to_tf, fc.to_zpk, fc.residue, OPERATIONS["modal"]]
BAD = fc.tf([[1], [np.nan], [1], [1], [1]], [[1, -0.5], [1, 1], [np.inf, 1], [0], np.ones(1002)], dt=1)


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("convert", [lambda system, errors: system, *KINDS])
def test_a_failed_row_keeps_its_first_cause_and_costs_no_other(name, convert):
    model = convert(BAD, errors="ignore")
    result = OPERATIONS[name](model, errors="ignore")
    assert result.status.tolist() == [
        0,
        Status.NON_FINITE,
        Status.NON_FINITE,
        Status.ZERO_DENOMINATOR,
        Status.TOO_LARGE,
    ]
    assert result.status.dtype == np.uint8
    assert np.isnan(result.error[1:]).all()
    identical(result[0], OPERATIONS[name](model[0]))
    assert OPERATIONS[name](model[1:], errors="ignore").status.tolist() == result.status[1:].tolist()
    assert OPERATIONS[name](model[:0]).shape == (0,)


def test_bare_arrays_hold_nan_for_failed_rows():
    for operation in (fc.poles, fc.ctrb, fc.obsv, lambda system, errors: fc.freqresp(system, [1], errors=errors)):
        assert np.isnan(operation(BAD, errors="ignore")).reshape(5, -1).all(axis=1).tolist() == [False] + [True] * 4
    assert fc.zeros(BAD[1:], errors="ignore").shape[0] == 4


def test_errors_warns_once_raises_or_is_silent():
    batch = fc.tf([[1], [1, 0, 0]] * 1000 + [[np.nan]], [1, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fc.realize(batch, "modal")
        fc.realize(batch, "modal", errors="ignore")
    (warning,) = caught
    assert "1,000 of 2,001 rows are improper (first: 1, 3, 5)" in str(warning.message)
    assert "residue() expands" in str(warning.message)
    assert warning.filename == __file__
    with pytest.raises(ValueError, match=r"1 of 2,001 rows is non_finite \(first: 2,000\)"):
        fc.residue(batch, errors="raise")
    with pytest.raises(fc.StatusError, match="improper"):
        fc.realize(batch[1], "modal")


def test_a_result_that_overflows_is_not_ok():
    for operation in (fc.residue, fc.to_tf, OPERATIONS["modal"], OPERATIONS["observer"]):
        assert operation(([1e300], [1e-300, 1e-300]), errors="ignore").status == Status.NON_FINITE


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.tf(np.ones((2, 2)), np.ones((3, 3))), r"num \(2,\), den \(3,\)"),
        (lambda: fc.tf(["1"], [1]), "num must hold numbers"),
        (lambda: fc.tf([1], [1], dt=-1), "dt must be"),
        (lambda: fc.tf([1], [1], variable="q"), "variable must be"),
        (lambda: fc.tf([1], [1], dt=0.1, variable="s"), "contradicts"),
        (lambda: fc.tf_matrix([1], [1]), "outputs, inputs"),
        (lambda: fc.ss(np.ones((2, 3)), 1, 1, 0), "A has the shape"),
        (lambda: fc.ss(np.eye(2), np.ones((3, 1)), [1, 1], 0), r"B has the shape \(3, 1\)"),
        (lambda: fc.fractions([1, 2], [1]), "differ in length"),
        (lambda: fc.residue("system"), "expected a model"),
        (lambda: fc.residue(([1], [1]), threads=0), "threads must"),
        (lambda: fc.residue(([1], [1]), errors="skip"), "errors must"),
        (lambda: fc.residue(([1], [1]), tol=-1), "tol must"),
        (lambda: fc.realize(([1], [1]), "model"), "form must be one of"),
        (lambda: fc.realize(([1], [1]), "modal", "D"), "residues must"),
        (lambda: fc.realize(([1], [1]), "modal", max_cond=np.nan), "max_cond must"),
        (lambda: fc.poles([([1], [1]), (-1, [1, 1], 1, 0)]), r"same \(outputs, inputs\)"),
    ],
)
def test_a_wrong_call_raises_at_once(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_any_array_is_converted_and_none_is_modified():
    num, den = np.array([[1.0, 2], [np.nan, 1]]), np.array([[2.0, 6, 4], [1, 2, 1]])
    expected = fc.to_tf((num.copy(), den.copy()), errors="ignore")
    frozen = np.frombuffer(den.tobytes()).reshape(2, 3)
    for given in (
        den,
        frozen,
        den.astype(np.int8),
        den.astype(">f4"),
        np.asfortranarray(den),
        den.repeat(2, 1)[:, ::2],
        den.tolist(),
    ):
        identical(fc.to_tf((num, given), errors="ignore"), expected)
    assert (num[1, 1], den.tolist()) == (1, frozen.tolist())
    assert fc.tf(np.ma.array([[1], [2]], mask=[[0], [1]]), [1, 1]).status.tolist() == [0, Status.NON_FINITE]


def test_indexing_gives_a_batch_or_one_unpadded_system():
    batch = fc.tf([0, 1], [[[1, 2, 3], [0, 1, 2]]] * 3, dt=[0.1, 0.2])
    assert (batch.shape, batch[1:].shape, batch[..., 0].shape, batch[batch.order == 1].shape) == (
        (3, 2),
        (2, 2),
        (3,),
        (3,),
    )
    assert (batch[0, 1].num.tolist(), batch[0, 1].den.tolist(), batch[0, 1].dt) == ([1], [1, 2], 0.2)
    assert "den = [1. 2.]" in repr(batch[0, 1])
    assert repr(batch) == "TransferFunction(shape=(3, 2), order=1..2, dt per row, 6 ok)"
    identical(pickle.loads(pickle.dumps(batch)), batch)
    assert fc.zpk([[np.nan, -1]], [-2, np.nan, -3], 1)[0].poles.tolist() == [-2, -3]


def test_scipy_and_control_systems_in_any_mix():
    system = fc.tf([1, 2], [1, 0.5, 0.25], dt=0.1)
    others = [signal.dlti([1, 2], [1, 0.5, 0.25], dt=0.1), control.tf([1, 2], [1, 0.5, 0.25], 0.1)]
    others += [others[0].to_zpk(), others[0].to_ss(), control.ss(others[1]), fc.residuez(system)]
    for operation in (*KINDS, fc.minimal):
        result = operation(others)
        assert (result.shape, result.dt) == ((6,), 0.1)
        for one in result:
            accurate(one, system)
    assert fc.poles([others, others]).shape == (2, 6, 2)
    close(fc.poles(signal.lti([[1, 1], [0, 2]], [1, 3, 2])), [-1, -2])


@pytest.mark.parametrize("convert", [*KINDS, fc.residuez])
def test_the_way_back(convert):
    system = fc.tf([2e-16, 1e-16], [1, 0.5, 0.25], dt=0.1)
    for back in (convert(system).to_scipy(), convert(system).to_control(), *convert([system]).to_scipy()):
        accurate(fc.residue(back), system)
        assert back.dt == 0.1


def test_transfer_matrices_to_and_from_control():
    plant = random_ss(np.random.default_rng(0), 3, 2, 2)
    peer = fc.to_tf(plant).to_control()
    close(peer(1j), plant.to_control()(1j))
    accurate(fc.realize(peer, "modal"), plant)
