"""minimal on state-space models whose hidden states only rounding shows."""

import numpy as np
import pytest
from scipy import linalg
from support import close, identical, mixing

import fastcanon as fc
from benchmarks.physical import draw


def planted(rng, n, unseen, unreached, channels, speed):
    """A model of order n, with hidden states of about this speed, in standard normal coordinates."""
    normal, owner = rng.standard_normal, np.repeat([0, 1, 2], [unseen, n, unreached])
    blocks = speed * normal((unseen, unseen)), normal((n, n)) - np.eye(n), speed * normal((unreached, unreached))
    A = linalg.block_diag(*blocks) + normal((len(owner),) * 2) * (owner[:, None] < owner)
    B, C = normal((len(owner), channels)) * (owner < 2)[:, None], normal((channels, len(owner))) * (owner > 0)
    T = normal(A.shape)
    return fc.ss(T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), 0)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize(("n", "speed"), [(3, 1), (8, 1), (8, 30), (20, 10)])
def test_planted_states_go_in_coordinates_that_are_not_orthogonal(n, speed, channels):
    rng = np.random.default_rng(n)
    systems = [planted(rng, n, *rng.integers(0, 4, 2), channels, speed) for _ in range(30)]
    result = fc.minimal(systems, errors="ignore")
    assert (result.order[result.status == 0] == n).all()
    assert (result.status != 0).sum() <= 1


@pytest.mark.parametrize("family", ["RC ladder", "electrothermal", "hydraulic actuator", "slow process sampled fast"])
def test_stiff_minimal_models_come_back_as_they_are(family):
    for model in draw(family, 5):
        identical(fc.minimal(model.rounded()), model.rounded())


def test_a_hidden_integrator_goes_and_a_seen_one_stays_exact():
    A = [[0, 0, 1, 0], [0, 0, 0, 1], [-100, 100, -0.6, 0.1], [100 / 3, -100 / 3, 0.1 / 3, -0.1 / 3]]
    lag = linalg.block_diag(A, -5)  # which nothing drives
    for T in (np.eye(5), mixing(np.random.default_rng(0), 5)):
        position, speed = (fc.transform((lag, np.eye(5)[2], np.eye(5)[k] + np.eye(5)[4], 0), T) for k in (1, 3))
        found = fc.analyze(fc.minimal(speed))
        assert (found.order, found.stable) == (3, True)
        close(found.dc_gain, 2, 1e-10)
        found = fc.analyze(fc.minimal(position))
        assert (found.order, found.stable, found.dc_gain) == (4, False, np.inf)


def test_undamped_twins_become_one_undamped_mode():
    A, rng = np.kron(np.eye(2), [[0, 3], [-3, 0]]), np.random.default_rng(1)
    system = fc.ss(A, rng.standard_normal((4, 1)), rng.standard_normal((1, 4)), 0, K=np.ones((4, 1)))
    for given in (system, fc.transform(system, mixing(rng, 4))):
        result = fc.minimal(given)
        assert result.K.shape == (2, 1)
        assert not fc.poles(result).real.any()


def test_a_twist_that_returns_to_zero_still_does_without_its_hidden_states():
    systems = [model.rounded() for model in draw("free chain, twist", 40)]
    returns = fc.analyze(systems).dc_gain == 0
    result = fc.minimal(systems)
    assert returns.sum() > 10
    assert (result.order < [len(system.A) for system in systems]).all()
    assert not fc.analyze(result).dc_gain[returns].any()
    assert not fc.step_info(result).final_value[returns].any()
