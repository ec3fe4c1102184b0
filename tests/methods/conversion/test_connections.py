"""Series, parallel and feedback, against the operands' responses in exact arithmetic."""

import control
import numpy as np
import pytest
from scipy import signal
from support import close, identical, random_ss, random_tf

import fastcanon as fc
from benchmarks.exact import probes, response
from benchmarks.loops import draw
from benchmarks.suite.workloads import sweep

KINDS = {
    "tf": lambda system: system,
    "zpk": fc.to_zpk,
    "fractions": fc.residue,
    "ss": lambda system: fc.realize(system, "modal"),
    "descriptor": lambda system: fc.ss(
        2 * (s := fc.realize(system, "modal")).A, 2 * s.B, s.C, s.D, 2 * np.eye(s.order), dt=s.dt
    ),
}
CONNECTIONS = {
    fc.series: lambda a, b: b @ a,
    fc.parallel: lambda a, b: a + b,
    fc.feedback: lambda a, b: np.linalg.solve(np.eye(a.shape[1]) + a @ b, a),
}
PLANT = fc.tf([2.0], [1, 3, 2])


def true_error(connect, result, a, b):
    points = probes(a) + probes(b) + (probes(result) if connect is fc.feedback else [])
    first, second, own = (response(x, points).reshape(len(points), *(x._channels or (1, 1))) for x in (a, b, result))
    wanted = CONNECTIONS[connect](first, second)
    return np.abs(own - wanted).max() / np.abs(wanted).max()


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("connect", CONNECTIONS)
def test_every_pair_of_kinds_connects(connect, dt):
    rng = np.random.default_rng(1)
    first, second = random_tf(rng, 3, True, dt), random_tf(rng, 2, True, dt)
    for name_a, a in ((name, convert(first)) for name, convert in KINDS.items()):
        for name_b, b in ((name, convert(second)) for name, convert in KINDS.items()):
            result = connect(a, b)
            kept = name_a == name_b and (name_a == "tf" or (name_a == "zpk" and connect is fc.series))
            assert type(result) is (type(a) if kept else fc.StateSpace)
            assert (getattr(result, "E", None) is not None) == ("descriptor" in (name_a, name_b))
            assert (result.order, result.dt) == (5, dt or 0)
            assert true_error(connect, result, a, b) < 1e-11


def test_several_channels():
    rng = np.random.default_rng(2)
    a, b, c = random_ss(rng, 4, 3, 2), random_ss(rng, 3, 2, 3), fc.tf_matrix(rng.normal(size=(3, 2, 2)), [1, 2])
    for connect, first, second in ((fc.series, a, b), (fc.feedback, a, b), (fc.parallel, a, c), (fc.feedback, b, c)):
        assert true_error(connect, connect(first, second), first, second) < 1e-11
    square, w = b * a, [0.3, 2]
    values = fc.freqresp(square, w)
    close(fc.freqresp(1 + 3 * square, w), np.eye(2) + 3 * values)
    close(fc.freqresp(fc.feedback(square, 2, sign=1), w), np.linalg.solve(np.eye(2) - 2 * values, values))
    close(fc.freqresp(a * 2, w), 2 * fc.freqresp(a, w))


def test_operators_and_gains():
    w, gains = [0.5, 3], np.array([1.0, -2, 0])
    for plant in (convert(PLANT) for convert in KINDS.values()):
        values = fc.freqresp(plant, w)
        for result in (gains * plant, plant * gains, list(gains) * plant):
            close(fc.freqresp(result, w), gains[:, None] * values)
        close(fc.freqresp(gains - plant, w), gains[:, None] - values)
        close(fc.freqresp(np.float64(2) + plant - 1, w), 1 + values)
        close(fc.freqresp(-plant, w), -values)
        assert (plant - plant).status == fc.Status.OK
    assert isinstance(gains * fc.to_zpk(PLANT), fc.ZerosPolesGain)
    assert (gains[:, None] * fc.tf([[1], [2]], [1, 1])).shape == (3, 2)
    assert not (PLANT - PLANT).num.any()


def test_other_libraries_systems_and_lists_of_several_kinds():
    systems = [([2.0], [1, 3, 2]), signal.lti([], [-1, -2], 2), control.ss(control.tf([2], [1, 3, 2]))]
    closed = fc.to_tf(fc.feedback(systems, [[1], [2]]))
    close(closed.den, [[[1, 3, 4]] * 3, [[1, 3, 6]] * 3])
    close((control.tf([1], [1, 0]) * PLANT).den, [1, 3, 2, 0])


def test_delays_stay_in_their_variable():
    plant = fc.tf([0, 0, 1], [1, -0.5], 0.1, "z^-1")
    closed = fc.feedback(2 * plant * fc.tf([1], [1, -1], 0.1, "z^-1"))
    assert (closed.variable, closed.dt) == ("z^-1", 0.1)
    assert (closed.num.tolist(), closed.den.tolist()) == ([0, 0, 2], [1, -1.5, 2.5])
    assert (plant * fc.tf([1], [1, -1], 0.1)).variable is None


@pytest.mark.parametrize("kind", KINDS)
def test_integrators_stay_exact_and_nothing_is_cancelled(kind):
    for dt, centre in ((None, 0), (0.1, 1)):
        plant = KINDS[kind](fc.tf([0.3], np.poly([centre, -0.7]), dt))
        controller = fc.tf(0.7 * np.poly([-0.7]), np.poly([centre]), dt)
        assert (fc.poles(controller * plant) == centre).sum() == 2
        assert fc.feedback(controller * plant).order == 3
    made = fc.feedback(KINDS[kind](fc.tf([0.1], [1, 0.3])), 3, sign=1)
    assert fc.poles(made) == 0


@pytest.mark.parametrize("kind", ["zpk", "ss", "descriptor"])
def test_an_improper_controller_joins_any_plant(kind):
    pid, plant = fc.tf([0.5, 2, 1], [1, 0]), KINDS[kind](PLANT)
    for connect in (fc.series, fc.feedback):
        result = connect(plant, pid)
        assert (result.E is None) == (kind != "descriptor")
        assert true_error(connect, result, plant, pid) < 1e-11
    if kind != "descriptor":
        assert fc.parallel([plant], pid, errors="ignore").status == fc.Status.IMPROPER


def test_complex_rows():
    a = fc.tf([[1j, 2], [0.3, 2]], [[1, 2 + 1j, 3], [1, 0.7, 3]])
    for connect in CONNECTIONS:
        for b in (PLANT, fc.realize(PLANT, "modal")):
            assert true_error(connect, connect(a, b)[0], a[0], b) < 1e-12
        assert (connect(a, PLANT).den[1] == connect(([0.3, 2], [1, 0.7, 3]), PLANT).den).all()


@pytest.mark.parametrize("kind", ["tf", "ss"])
def test_a_bad_row_costs_only_itself(kind):
    plants = fc.tf([[0, 1], [np.nan, 1], [-1, -1], [0, 1]], [1, 1], dt=[0, 0, 0, 0.1])
    plants = plants if kind == "tf" else fc.realize(plants, "controller", errors="ignore")
    closed = fc.feedback(plants, ([1, 2], [1, 2]), errors="ignore")
    assert [fc.Status(code).name for code in closed.status] == ["OK", "NON_FINITE", "SINGULAR", "MALFORMED"]
    identical(closed[0], fc.feedback(plants[0], ([1, 2], [1, 2])))
    assert fc.series([1e200, 1e-200], fc.tf([[1e200], [1e-200]], [1, 1]), errors="ignore").status.all()


def test_polynomials_that_cannot_hold_a_product_are_flagged():
    rng = np.random.default_rng(3)
    statuses = []
    for step in np.geomspace(0.3, 1e-3, 12):
        a, b = (fc.tf([step**3], np.poly(np.exp(-step * rng.uniform(1, 5, 3))), step) for _ in range(2))
        for connect in CONNECTIONS:
            result = connect(a, b, errors="ignore")
            statuses.append(result.status)
            assert result.status == fc.Status.INACCURATE or true_error(connect, result, a, b) <= 1e-8
    assert set(statuses) == {fc.Status.OK, fc.Status.INACCURATE}


def test_rows_do_not_depend_on_their_neighbours():
    plants = fc.tf(*(list(a) + list(b) for a, b in zip(sweep(40, 8, 0), sweep(30, 4, 1), strict=True)))
    for batch in (plants, fc.realize(plants, "controller"), fc.to_zpk(plants)):
        whole = fc.feedback(batch * ([1, 2, 1], [0.1, 1, 0]), threads=2)
        for row in (0, 17, 55):
            identical(whole[row], fc.feedback(batch[row] * ([1, 2, 1], [0.1, 1, 0])))
    assert fc.feedback(plants[:0]).shape == fc.feedback(fc.realize(plants[:0], "modal")).shape == (0,)


def test_wrong_calls_name_their_cause():
    wide = random_ss(np.random.default_rng(0), 2, 1, 2)
    for call, cause in (
        (lambda: fc.feedback(PLANT, sign=0), "sign must be"),
        (lambda: fc.feedback(wide), "do not fit"),
        (lambda: wide * wide, "an input for each output"),
        (lambda: np.ones(3) * fc.tf([[1], [2]], [1, 1]), "do not broadcast"),
        (lambda: PLANT * fc.tf([1], [1, 1], 0.1), "malformed"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()
    with pytest.raises(TypeError, match="expected a model"):
        PLANT * "2"


@pytest.mark.parametrize("family", ["ordinary", "integrators", "stiff", "sampled fast"])
def test_factored_loops_of_high_gain_close_accurately(family):
    loops = fc.to_zpk(draw(family, 8))
    closed = fc.feedback(loops)
    for loop, own in zip(loops, closed, strict=True):
        assert true_error(fc.feedback, own, loop, fc.tf([1], [1], loop.dt)) <= 1e-8
    assert (fc.analyze(closed).stable == fc.margins(loops).stable).all()


@pytest.mark.parametrize("pole", [0.5, 1.0])
def test_a_product_of_polynomials_keeps_the_zeros_at_one_or_is_flagged(pole):
    filters = fc.tf(*signal.butter(6, 0.3, "high"), dt=1.0)
    controllers = fc.tf([[1, offset - 1] for offset in np.geomspace(1e-4, 0.5, 30)], [1, -pole], dt=1.0)
    found = fc.analyze(fc.series(controllers, filters, errors="ignore"), errors="ignore")
    assert not found.dc_gain[found.status == 0].any()
    assert not found.status[-5:].any()
