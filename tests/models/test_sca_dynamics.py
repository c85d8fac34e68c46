"""The equations of the stock, against their definitions."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import integrate, stats

from admbjax.models.sca import curves, dynamics
from admbjax.models.sca.part import picked

YEARS, AGES = 7, 4


def floats(shape, low, high):
    return arrays(float, shape, elements=st.floats(low, high))


RATES, FISH = floats((YEARS, AGES), 0, 3), floats(YEARS + AGES - 1, 1, 1e6)
cohorts = jax.jit(dynamics.cohorts, static_argnums=3)
baranov = jax.jit(dynamics.baranov)
fishing_for = jax.jit(jax.value_and_grad(dynamics.fishing_for))


@given(f=floats((2, YEARS, AGES), 0, 3), m=RATES, fish=FISH)
def test_every_fish_is_caught_dies_naturally_or_survives(f, m, fish):
    z, first, recruits = m + f.sum(axis=0), fish[YEARS - 1 :], fish[YEARS - 1 :: -1]
    n = np.asarray(cohorts(first, np.exp(-z), recruits, True))
    caught, died = np.sum(baranov(n, f, z), axis=(0, 2)), np.sum(baranov(n, m, z), axis=1)
    survived = n[1:].sum(axis=1) - recruits[1:]
    np.testing.assert_allclose(caught[:-1] + died[:-1] + survived, n[:-1].sum(axis=1), rtol=1e-8)


def test_the_catch_is_the_integral_of_f_times_the_fish_alive():
    exact = integrate.quad(lambda t: 0.3 * 1000 * np.exp(-0.5 * t), 0, 1)[0]
    assert baranov(1000.0, 0.3, 0.5) == pytest.approx(exact)
    mean = integrate.quad(lambda t: 1000 * np.exp(-0.5 * t), 0.25, 0.75)[0] / 0.5
    assert dynamics.alive(1000.0, 0.5, (0.25, 0.75)) == pytest.approx(mean)


def test_numbers_per_recruit_are_where_constant_recruitment_ends():
    z = np.array([0.3, 0.5, 0.9, 0.4])
    settled = cohorts(np.ones(AGES), np.exp(-np.tile(z, (200, 1))), np.ones(200), True)[-1]
    np.testing.assert_allclose(jax.jit(dynamics.per_recruit)(z), settled)


@given(f=st.floats(1e-4, 4.5), n=floats(AGES, 1, 1e6), selectivity=floats(AGES, 0.1, 1))
def test_the_f_solved_from_a_catch_is_the_one_that_took_it(f, n, selectivity):
    def catch(f):
        z = 0.2 + f * selectivity
        return np.sum(f * selectivity / z * (1 - np.exp(-z)) * n)

    solved, slope = fishing_for(catch(f), n, selectivity, 0.2)
    assert solved == pytest.approx(f, rel=1e-8)
    assert slope == pytest.approx(2e-6 / (catch(f + 1e-6) - catch(f - 1e-6)), rel=1e-5)


@pytest.mark.parametrize(("catch", "f"), [(0.0, 0.0), (1e9, 5.0)])
def test_no_catch_needs_no_f_and_an_impossible_one_gets_the_most(catch, f):
    assert fishing_for(np.float64(catch), np.ones(AGES), np.ones(AGES), 0.2) == (f, 0)


def test_curves_have_their_defining_points():
    assert curves.logistic(4.0, 4.0, 2.0) == 0.5
    assert curves.double_logistic(40.0, 4.0, 2.0, 40.0, 1.0) == pytest.approx(0.5)
    shape = stats.gamma(3 + 1, scale=1 / 0.6).pdf
    assert curves.gamma(2.0, 3.0, 0.6, 4.0) == pytest.approx(shape(2) / shape(4))
    shape = stats.lognorm(0.3, scale=400).pdf
    assert curves.lognormal(300.0, np.log(400), 0.3) == pytest.approx(shape(300) / shape(400))
    alpha, beta = curves.from_steepness(1000.0, 50.0, 0.7)
    assert curves.beverton_holt(50.0, alpha, beta) == pytest.approx(1000)
    assert curves.beverton_holt(10.0, alpha, beta) == pytest.approx(700)
    for curve in (curves.ricker, curves.beverton_holt):
        recruits = curves.equilibrium_recruits(curve, 2.0, 9.0, 0.1)
        assert curve(2 * recruits, 9.0, 0.1) == pytest.approx(recruits)


@pytest.mark.parametrize("index", [[0, 0, 1, 2, 3, 3, 3], [3, 1, 1, 0], [0, 2] * 6])
def test_picking_by_slices_is_indexing(index):
    values = np.arange(8.0).reshape(2, 4)
    ours = jax.jit(lambda x: picked(x, np.array(index), axis=1))(values)
    np.testing.assert_array_equal(ours, values[:, index])
