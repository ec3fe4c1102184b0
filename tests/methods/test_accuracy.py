"""A quick part of the accuracy benchmark, and what follows from scaling."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import accurate, generators

import fastcanon as fc
from benchmarks.exact import Judge
from benchmarks.families import FAMILIES, as_batch, draw
from benchmarks.suite.workloads import critically_damped, sweep


@pytest.mark.parametrize("family", FAMILIES)
def test_never_silently_wrong_and_seldom_needlessly_flagged(family):
    cases = draw(family, 20, seed=11)
    for batch in (as_batch(cases), fc.to_zpk(as_batch(cases))):
        terms, modal = fc.residue(batch, errors="ignore"), fc.realize(batch, "modal")
        assert family == "cluster" or not terms.status.any()
        for system, *results in zip(batch, terms, modal, strict=True):
            judge = Judge(system)
            for result in results:
                true = judge.error(result)
                assert true <= result.error + 4e-16
                assert true <= 1e-8 if result.status == fc.Status.OK else true > 1e-11


@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "cluster"])
def test_the_built_multiplicities_are_recovered(family):
    cases = draw(family, 200, seed=12)
    for case, poles in zip(cases, fc.poles(as_batch(cases)), strict=True):
        assert sorted(Counter(poles[~np.isnan(poles)]).values()) == sorted(Counter(case.poles).values())


@pytest.mark.parametrize("family", [family for family in FAMILIES if family != "fast sampled"])
@given(st.integers(-10, 10), st.integers(-200, 200))
def test_units_that_are_powers_of_two_change_no_decision_and_no_digit(family, time, gain):
    batch = as_batch(draw(family, 6, seed=time + 10))
    num, den = (np.ldexp(c, -time * np.arange(c.shape[1])[::-1]) for c in (batch.num, batch.den))
    scaled = fc.tf(np.ldexp(num, gain), den)
    before, after = fc.residue(batch, errors="ignore"), fc.residue(scaled, errors="ignore")
    np.testing.assert_array_equal(after.status, before.status)
    np.testing.assert_array_equal(after.powers, before.powers)
    np.testing.assert_array_equal(after.poles, before.poles * 2.0**time)
    np.testing.assert_array_equal(fc.realize(scaled, "modal").blocks, fc.realize(batch, "modal").blocks)


@pytest.mark.parametrize(("make", "order"), [(sweep, 16), (sweep, 32), (sweep, 100), (critically_damped, 8)])
def test_high_orders_and_double_poles(make, order):
    batch = fc.tf(*make(1 if order == 100 else 6, order))
    accurate(fc.realize(batch, "modal"), batch)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e2])
def test_order_100_does_not_overflow(scale):
    angles = np.pi * (np.arange(50) + 0.5) / 100
    poles = scale * 1j * np.exp(1j * angles) * np.linspace(1, 3, 50)
    system = fc.zpk(-scale * np.linspace(0.5, 5, 99), np.append(poles, poles.conj()), scale)
    accurate(fc.realize(system, "modal"), system)


def test_order_100_polynomials_far_from_unit_scale():
    for den in ([1e-150, *[0] * 99, 1e150], np.ones(101), np.random.default_rng(0).standard_normal(101)):
        accurate(fc.residue(([1, 2], den)), fc.tf([1, 2], den))


@given(generators, st.integers(1, 7))
def test_wild_coefficients_are_right_or_flagged(rng, n):
    def wild(count):
        return rng.choice([-1, 0, 1, 1], count) * 10 ** rng.uniform(-12, 12, count)

    system = fc.tf(wild(n + 1), [1.0, *wild(n)], dt=rng.choice([0, 1]))
    judge = Judge(system)
    for result in (fc.residue(system, errors="ignore"), fc.realize(system, "modal", errors="ignore")):
        assert result.status != fc.Status.OK or judge.error(result) <= 1e-8
