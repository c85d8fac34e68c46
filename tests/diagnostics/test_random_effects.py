import numpy as np
import pytest
from scipy import stats

import admbjax as aj

YEARS = {"year": range(2001, 2021)}
Y = np.random.default_rng(4).normal(3, np.sqrt(2), 20)


@pytest.fixture(scope="module")
def fit():
    """Effects and errors both of SD 1, so that each observation has variance 2 about the mean."""
    return aj.fit(
        aj.Model(
            {"mu": aj.Parameter(0.0), "u": aj.Parameter(0.0, random=True, axes=YEARS)},
            {"y": Y},
            lambda p, data: {"level": p["mu"] + p["u"]},
            {"y": aj.Normal("y", "level", 1.0)},
            {"u": aj.Normal("u", 0.0, 1.0)},
            axes={"y": YEARS, "level": YEARS},
        )
    )


def test_profiles_are_of_the_marginal_likelihood(fit):
    mean = stats.norm(Y.mean(), np.sqrt(2 / 20))
    assert aj.profile(fit, "mu").interval() == pytest.approx(mean.interval(0.95), rel=1e-4)
    level = stats.norm((Y[0] + Y.mean()) / 2, np.sqrt(1 / 2 + 2 / 20 / 4))
    interval = aj.profile(fit, "level[2001]").interval()
    assert interval == pytest.approx(level.interval(0.95), rel=1e-3)


def test_the_bootstrap_draws_new_effects(fit):
    (sd,) = aj.diagnostics.bootstrap(fit, 150).table()["sd"]
    assert sd == pytest.approx(np.sqrt(2 / 20), rel=3 / np.sqrt(300))  # with the old ones, 0.22


def test_peels_and_hindcasts(fit):
    peel = aj.diagnostics.retrospective(fit, 1).table().iloc[0]
    assert peel["estimate"] == pytest.approx((Y[-2] + Y[:-1].mean()) / 2, rel=1e-5)
    forecast = aj.diagnostics.hindcast(fit, 1, components="y").table().iloc[0]
    assert forecast["predicted"] == pytest.approx(Y[:-1].mean(), rel=1e-5)


def test_residuals_take_one_draw_of_the_effects(fit):
    """Given the data each effect is normal, halfway to its observation, with variance 1 / 2."""
    draws = [aj.diagnostics.residuals(fit, seed=seed).quantile for seed in range(100)]
    errors, effects = (np.array([each[name] for each in draws]) for name in ("y", "u"))
    assert errors + effects == pytest.approx(np.tile(Y - Y.mean(), (100, 1)), abs=1e-5)
    assert stats.kstest(np.ravel(effects - (Y - Y.mean()) / 2) * np.sqrt(2), "norm").pvalue > 0.01


def test_residuals_also_draw_an_array_of_fixed_effects():
    """With a free mean for each observation, the residuals at the estimates are all 0."""
    parameters = {"mu": aj.Parameter(np.zeros(20)), "u": aj.Parameter(0.0, random=True)}
    observed = aj.Normal("y", lambda v: v["mu"] + v["u"], 1.0)
    fit = aj.fit(aj.Model(parameters, {"y": Y}, None, {"y": observed}, {"u": aj.Normal("u", 0, 1)}))
    z = [aj.diagnostics.residuals(fit, seed=seed).quantile["y"] for seed in range(50)]
    assert stats.kstest(np.ravel(z), "norm").pvalue > 0.01
    assert abs(np.corrcoef(np.transpose(z)[:2])[0, 1]) < 3 / np.sqrt(50)
