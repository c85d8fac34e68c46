import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import admbjax as aj
from examples import catage
from tests.samples import groups, least_squares, line, line_data, only

RISE = stats.chi2.ppf(0.95, 1) / 2


@pytest.fixture(scope="module")
def fit():
    return aj.fit(line())


def regression_interval(combination, rise=RISE):
    """The profile of a linear combination is (n / 2) ln(1 + z^2 / n)."""
    beta, covariance, _ = least_squares(line_data())
    half = np.sqrt(30 * np.expm1(2 * rise / 30) * (combination @ covariance @ combination))
    return combination @ beta - half, combination @ beta + half


@pytest.mark.parametrize(
    ("name", "combination"),
    [("b", [0, 1]), ("at_ten", [1, 10]), ("fitted[2003]", [1, line_data()["x"][2]])],
)
def test_intervals_match_the_closed_form(fit, name, combination):
    profile, combination = aj.profile(fit, name), np.array(combination)
    for level in (0.95, 0.5, 0.9999):
        low, high = regression_interval(combination, stats.chi2.ppf(level, 1) / 2)
        assert profile.interval(level) == pytest.approx((low, high), abs=1e-4 * (high - low))
    table = profile.table()
    assert len(table) == 21
    assert min(table["change"].iloc[[0, -1]]) > 3
    assert profile.passed


def test_a_skewed_interval_is_the_same_for_a_parameter_and_a_function_of_it():
    model = aj.Model(
        {"rate": aj.Parameter(1.0, (0, None))},
        {"count": 2.0},
        lambda p, data: {"wait": 1 / p["rate"]},
        {"count": aj.Poisson("count", "rate")},
    )
    excess = lambda m: m - 2 - 2 * np.log(m / 2) - RISE  # noqa: E731
    low, high = optimize.brentq(excess, 1e-3, 2), optimize.brentq(excess, 2, 50)
    fit = aj.fit(model)
    assert aj.profile(fit, "rate").interval() == pytest.approx((low, high), rel=1e-4)
    assert aj.profile(fit, "wait").interval() == pytest.approx((1 / high, 1 / low), rel=1e-4)
    none_seen = aj.profile(fit.refit({"count": 0.0}), "rate")
    assert none_seen.interval() == pytest.approx((0, RISE), rel=1e-4)


def test_each_components_change_at_given_values():
    model = groups().merge(aj.Model({}, priors={"prior": aj.Normal("mu", 4.0, 1.0)}))
    table = aj.profile(aj.fit(model), "mu", values=[3, 6]).table()
    expected = [[3, 2.5, 2, 0.5], [4, 0, 0, 0], [6, 10, 8, 2]]
    np.testing.assert_allclose(table[["value", "change", "y", "prior"]], expected, atol=1e-5)


def test_a_deviation_that_sums_to_zero_has_a_profile():
    interval = aj.profile(aj.fit(groups()), "dev[2001]").interval()
    assert interval == pytest.approx(stats.norm(-3, np.sqrt(0.75)).interval(0.95), rel=1e-4)


def test_a_side_that_never_rises_is_unbounded():
    fit = aj.fit(only(lambda v: (1 - jnp.exp(-v["x"])) ** 2, x=0.5))
    assert aj.profile(fit, "x").interval() == pytest.approx((-np.log1p(RISE**0.5), np.inf), 1e-4)


def test_a_better_optimum_is_caught():
    fit = aj.fit(only(lambda v: 0.3 * (v["x"] ** 2 - 1) ** 2 + 0.2 * v["x"], x=1.0))
    with pytest.warns(aj.ConvergenceWarning, match="not the best optimum"):
        assert not aj.profile(fit, "x").passed


def test_a_point_that_fails_is_marked_and_the_rest_go_on():
    fit = aj.fit(only(lambda v: v["x"] - jnp.log(v["x"]) + v["y"] ** 2, x=2.0, y=1.0))
    table = aj.profile(fit, "x", values=[-1, 2]).table()
    assert table["converged"].tolist() == [False, True, True]
    assert table["change"].iloc[-1] == pytest.approx(1 - np.log(2))


@pytest.mark.parametrize(
    ("name", "message"),
    [("sigam", "Did you mean 'sigma'"), ("fitted", r"fitted\[2030\]"), ("fitted[203]", "Did you")],
)
def test_a_bad_name_is_refused(fit, name, message):
    with pytest.raises(aj.ModelError, match=message):
        aj.profile(fit, name)


def test_the_interval_of_catages_biomass_agrees_with_a_constrained_optimizer(outside):
    fit = aj.fit(catage.build(outside("admb/catage/catage.dat")))
    low, _ = aj.profile(fit, "pred_B").interval()
    objective, start = fit._search.objective, fit._search.point.x
    at = fit.estimates.positions(("pred_B",))[0]
    held = optimize.minimize(
        objective.value_and_gradient,
        start,
        jac=True,
        method="SLSQP",
        constraints={
            "type": "eq",
            "fun": lambda x: np.log(objective.outputs(x).reported[at] / low),
        },
        options={"ftol": 1e-10, "maxiter": 500},
    )
    assert held.fun - fit.objective == pytest.approx(RISE, rel=1e-3)
