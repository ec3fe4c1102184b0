"""The methods of c2d and d2c, against SciPy, python-control and exact arithmetic."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from scipy import signal
from support import accurate, cli, close, identical, random_ss, random_tf, same_roots, sweep_table

import fastcanon as fc
from benchmarks.exact_sampling import exact_numerator, sampling_error

SCIPY = ["zoh", "foh", "impulse", "tustin", "euler", "backward_diff"]
INVERTIBLE = ["zoh", "foh", "tustin", "euler", "backward_diff", "matched"]


def every_kind(system):
    return system, fc.to_zpk(system), fc.residue(system), fc.realize(system, "controller")


@pytest.mark.parametrize("method", SCIPY)
@pytest.mark.parametrize("n", [1, 5, 34])
def test_state_space_has_the_matrices_of_scipy(method, n):
    rng = np.random.default_rng(n)
    A, B, C = rng.standard_normal((n, n)) / n**0.5 - 2 * np.eye(n), rng.random((n, 3)), rng.random((2, n))
    D = rng.random((2, 3)) * (method != "impulse")
    result = fc.c2d(fc.ss(A, B, C, D), 0.2, method, errors="raise")
    for name, matrix in zip("ABCD", signal.cont2discrete((A, B, C, D), 0.2, method), strict=False):
        close(getattr(result, name), matrix)
    if method != "impulse":
        back = fc.d2c(result, method, errors="raise")
        for name, matrix in zip("ABCD", (A, B, C, D), strict=True):
            close(getattr(back, name), matrix, 1e-11)


@pytest.mark.parametrize("method", SCIPY)
@pytest.mark.parametrize("den", [[2, 3, 5, 1], [1, 3, 3, 1], [1, 2, 0, 0], [1, 0, 4, 0], [1, 2 - 1j, 3, 1j]])
def test_each_kind_is_the_exactly_sampled_model(method, den):
    for model in every_kind(fc.tf([1, -2, 3] if method == "impulse" else [0.5, 1, -2, 3], den)):
        result = fc.c2d(model, 0.3, method, errors="raise")
        assert type(result) is type(model)
        assert sampling_error(model, result, method) < 1e-11


@pytest.mark.parametrize("method", INVERTIBLE)
@pytest.mark.parametrize(("num", "den"), [([3], [1, 3, 3, 1]), ([1, 0, 0], [1, 2, 5]), ([1, 2], [1, 1, 4, 4, 0])])
def test_each_kind_comes_back_with_its_zeros(method, num, den):
    system = fc.tf(num, den)
    for model in every_kind(system):
        back = fc.d2c(fc.c2d(model, 0.1, method), method)
        accurate(back, system)
        same_roots(fc.zeros(back), np.roots(num), 1e-6)


@pytest.mark.parametrize("method", SCIPY)
def test_several_channels_in_each_kind(method):
    plant = random_ss(np.random.default_rng(1), 3, 2, 2)
    plant = fc.ss(plant.A, plant.B, plant.C, 0)
    for convert in (fc.to_tf, fc.to_zpk, fc.residue):
        accurate(fc.c2d(convert(plant), 0.2, method), fc.c2d(plant, 0.2, method))


def test_matching_agrees_with_python_control():
    control = pytest.importorskip("control")
    system = random_tf(np.random.default_rng(2), 4)
    expected = fc.to_tf(control.sample_system(system.to_control(), 0.2, "matched"))
    for model in every_kind(system):
        accurate(fc.c2d(model, 0.2, "matched"), expected)


@pytest.mark.parametrize(("zeros", "poles", "slope"), [([-2], [0, -5], -1), ([0, 0], [-1, -5], 2), ([0], [0, -5], 0)])
def test_matching_keeps_the_low_frequency_asymptote(zeros, poles, slope):
    system = fc.zpk(zeros, poles, 3)
    result = fc.c2d(system, 0.1, "matched", errors="raise")
    assert (result.zeros == 1).sum() - (result.poles == 1).sum() == slope
    close(fc.freqresp(result, [1e-6]), fc.freqresp(system, [1e-6]), 1e-6)


def test_matching_reads_zeros_at_the_nyquist_frequency_as_infinite():
    back = fc.d2c(fc.tf([1, 2, 1], np.poly([0.5, 0.6, 0.7]), dt=1), "matched")
    close(back.num / back.den[-1], [4 / (0.5 * 0.4 * 0.3)])
    assert fc.d2c(fc.zpk([-0.5], [0.5], 1, dt=1), "matched", errors="ignore").status == fc.Status.NO_CONTINUOUS_POLE


@pytest.mark.parametrize("method", ["tustin", "backward_diff", "euler"])
def test_a_difference_rule_takes_an_improper_controller(method):
    pid = fc.tf([0.2, 2, 1], [1, 0])
    for model in (pid, fc.to_zpk(pid), fc.residue(pid)):
        result = fc.c2d(model, 0.1, method, errors="raise")
        assert sampling_error(model, result, method) < 1e-12
    assert fc.c2d(pid, 0.1, "zoh", errors="ignore").status == fc.Status.IMPROPER


def test_an_impulse_in_the_response_cannot_be_sampled():
    for model in every_kind(fc.tf([[1, 1], [0, 1]], [1, 2])):
        assert fc.c2d(model, 0.1, "impulse", errors="ignore").status.tolist() == [fc.Status.IMPROPER, 0]


def test_prewarping_keeps_the_response_at_its_frequency():
    for model in every_kind(fc.tf([1, 0.2, 400], [1, 20, 400])):
        result = fc.c2d(model, 0.1, "tustin", prewarp=20)
        close(fc.freqresp(result, [20.0]), fc.freqresp(model, [20.0]), 1e-10)
        accurate(fc.d2c(result, "bilinear", 20), model)


def test_a_prewarp_frequency_for_each_row():
    result = fc.c2d(([1], [1, 1]), 0.1, "tustin", [0, 20, 40, -1], errors="ignore")
    assert result.status.tolist() == [0, 0, fc.Status.MALFORMED, fc.Status.MALFORMED]
    identical(result[0], fc.c2d(([1], [1, 1]), 0.1, "tustin"))
    identical(result[1], fc.c2d(([1], [1, 1]), 0.1, "tustin", 20))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fc.c2d(([1], [1, 1]), 0.1, "zoh", prewarp=1), "belongs to the method 'tustin'"),
        (lambda: fc.c2d(([1], [1, 1]), 0.1, "tustin", np.pi / 0.1), "Nyquist"),
        (lambda: fc.c2d(([1], [1, 1]), 0.1, "tustin", -1), "frequency in rad/s"),
        (lambda: fc.d2c(fc.tf([1], [1, -0.5], dt=1), "tustin", 4), "Nyquist"),
        (lambda: fc.d2c(fc.tf([1], [1, -0.5], dt=1), "impulse"), "no inverse"),
        (lambda: fc.Job("c2d", dt=1, method="tustin", prewarp=4), "Nyquist"),
        (lambda: fc.Job("d2c", prewarp=1), "belongs to the method 'tustin'"),
    ],
)
def test_a_wrong_combination_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_commands_take_a_prewarp_frequency(tmp_path):
    pq.write_table(sweep_table(5, 2), tmp_path / "in.parquet")
    options = "--method", "tustin", "--prewarp", 3
    assert not cli("c2d", tmp_path / "in.parquet", tmp_path / "z.parquet", "--dt", 0.5, *options).exit_code
    assert not cli("d2c", tmp_path / "z.parquet", tmp_path / "s.parquet", *options).exit_code
    given = fc.read(tmp_path / "in.parquet")
    close(fc.read(tmp_path / "z.parquet").den, fc.c2d(given, 0.5, "tustin", 3).den)
    accurate(fc.read(tmp_path / "s.parquet"), given)
    recorded = json.loads(pq.read_schema(tmp_path / "z.parquet").metadata[b"fastcanon"])
    assert '"prewarp": 3.0' in json.dumps(recorded)


@pytest.mark.parametrize("method", ["zoh", "foh"])
@pytest.mark.parametrize(
    ("poles", "dt"), [(signal.buttap(8)[1], 0.1), (signal.buttap(14)[1], 1.0), ([-1, -200, -300, -450], 0.1)]
)
def test_small_coefficients_and_small_zeros_keep_their_digits(method, poles, dt):
    system = fc.zpk([], poles, 1)
    coefficients, zeros = exact_numerator(system, dt, method)
    np.testing.assert_allclose(fc.c2d(fc.to_tf(system), dt, method, errors="ignore").num, coefficients, rtol=1e-8)
    found = fc.c2d(system, dt, method, errors="raise").zeros
    np.testing.assert_allclose(np.sort(found.real), np.sort(zeros.real), rtol=1e-7)


@pytest.mark.parametrize("method", ["zoh", "foh", "tustin", "matched"])
def test_a_row_has_the_same_bits_alone_and_in_a_batch(method):
    rng = np.random.default_rng(3)
    poles = -(10 ** rng.uniform(-2, 1.5, (19, 3))) * (rng.random((19, 3)) > 0.1)
    for batch in every_kind(fc.to_tf(fc.zpk(rng.standard_normal((19, 1)), poles, 2.0))):
        sampled = fc.c2d(batch, 0.2, method, errors="ignore")
        back = fc.d2c(sampled, method, errors="ignore")
        for row in (0, 7, 18):
            identical(sampled[row], fc.c2d(batch[row], 0.2, method, errors="ignore"))
            identical(back[row], fc.d2c(sampled[row], method, errors="ignore"))


@pytest.mark.parametrize("method", [*SCIPY, "matched"])
def test_a_bad_row_costs_only_itself(method):
    system = fc.tf([[1], [0], [np.nan], [1]], [[1, 3, 2], [1, 3, 2], [1, 3, 2], [1, -1e5, 0]])
    kinds = system, fc.to_zpk(system, errors="ignore"), fc.residue(system, errors="ignore")
    for model in (*kinds, fc.realize(system, "controller", errors="ignore")):
        result = fc.c2d(model, 0.1, method, errors="ignore")
        assert result.status[:3].tolist() == [0, 0, fc.Status.NON_FINITE]
        assert result.status[3] == fc.Status.NON_FINITE or method in ("tustin", "euler", "backward_diff")
        assert fc.c2d(model[2:3], 0.1, method, errors="ignore").status.tolist() == [fc.Status.NON_FINITE]
        if method != "impulse":
            assert fc.d2c(result, method, errors="ignore").status[:3].tolist() == [0, 0, fc.Status.NON_FINITE]
            assert fc.d2c(result[2:3], method, errors="ignore").status.tolist() == [fc.Status.NON_FINITE]
