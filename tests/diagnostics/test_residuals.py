import itertools

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats

import admbjax as aj
from admbjax.diagnostics.residual_checks import runs_test
from tests.stocks import observations, stock

SHARES = np.array([0.5, 0.3, 0.15, 0.04, 0.01])


def failing(result):
    return [check.name for check in result.checks if not check.passed]


@pytest.fixture(scope="module")
def true_model():
    """Data from NumPy's generators, with every component at the values that made them."""
    rng, n = np.random.default_rng(3), 2000
    logits = np.log(SHARES) + rng.normal(0, 0.5, (n, 5))
    cases = {
        "lognormal": (rng.lognormal(1, 0.3, n), aj.LogNormal, np.e, 0.3),
        "t": (2 * rng.standard_t(3, n), aj.StudentT, 0, 2, 3),
        "gamma": (rng.gamma(4, 0.5, n), aj.Gamma, 2, 0.5),
        "poisson": (rng.poisson(0.7, n), aj.Poisson, 0.7),
        "nb": (rng.negative_binomial(2, 0.4, n), aj.NegativeBinomial, 3, 2),
        "binomial": (rng.binomial(3, 0.8, n), aj.Binomial, 3, 0.8),
        "walk": (np.cumsum(rng.normal(0, 2, n)), aj.RandomWalk, 2),
        "numpyro": (rng.weibull(0.7, n), aj.Distribution, dist.Weibull(1.0, 0.7)),
        "multinomial": (rng.multinomial(30, SHARES, n), aj.Multinomial, SHARES),
        "dm": (
            rng.multinomial(30, rng.dirichlet(9 * SHARES, n)),
            aj.DirichletMultinomial,
            SHARES,
            0.3,
        ),
        "logistic": (np.asarray(jax.nn.softmax(logits)), aj.LogisticNormal, SHARES, 0.5),
    }
    data = {name: 1.0 * case[0] for name, case in cases.items()}
    data["multinomial"][::7, 1] = np.nan
    likelihood = {name: kind(name, *rest) for name, (_, kind, *rest) in cases.items()}
    model = aj.Model({"x": aj.Parameter(0.0)}, data, None, likelihood, {"x": aj.Normal("x", 0, 1)})
    return aj.diagnostics.residuals(aj.fit(model))


def test_under_the_true_model_residuals_are_standard_normal(true_model):
    for name, z in true_model.quantile.items():
        assert np.isfinite(z).sum() >= 1999, name
        assert stats.kstest(z[np.isfinite(z)], "norm").pvalue > 0.001, name


@pytest.mark.parametrize("name", ["multinomial", "dm", "logistic"])
def test_one_step_ahead_residuals_are_independent_where_pearsons_are_not(true_model, name):
    def correlation(residuals):
        pair = residuals[:, :2]
        return np.corrcoef(pair[np.isfinite(pair).all(1)].T)[0, 1]

    assert abs(correlation(true_model.quantile[name])) < 0.08
    assert correlation(true_model.pearson[name]) < -0.15
    assert np.isnan(true_model.quantile[name][:, -1]).all()


def test_the_runs_test_is_exact():
    orders = {order for order in itertools.product((1.0, -1.0), repeat=10) if sum(order) == 2}
    runs = {order: 1 + np.count_nonzero(np.diff(order)) for order in orders}
    for order in sorted(orders)[::15]:
        expected = np.mean([each <= runs[order] for each in runs.values()])
        assert runs_test(np.array([np.nan, *order])) == pytest.approx(expected)


def test_a_correct_model_passes():
    result = aj.diagnostics.residuals(aj.fit(stock()))
    assert len(result.checks) == 6
    assert result.passed
    row = result.table().set_index(["component", "label"]).loc["ages", "1991:1"]
    assert row["observed"] == observations()["ages"][0, 0]


def test_a_drift_in_catchability_fails_the_runs_test():
    assert "a: runs test P" in failing(
        aj.diagnostics.residuals(aj.fit(stock(observations(drift=(0.08, 0)))))
    )


def test_overdispersed_ages_are_caught_until_they_are_reweighted():
    model = stock(observations(cluster=5))
    assert failing(aj.diagnostics.residuals(aj.fit(model))) == ["ages: spread of residuals"]
    assert aj.diagnostics.residuals(aj.fit(model.weight(ages=0.2))).passed


@pytest.mark.parametrize("method", ["francis", "mcallister_ianelli"])
@pytest.mark.parametrize("cluster", [1, 5])
def test_reweighting_finds_the_size_of_the_clusters(method, cluster):
    data = observations(cluster=cluster)
    result = aj.diagnostics.reweight(aj.fit(stock(data)), method)
    o, p, age = data["ages"] / 200, np.asarray(result.fit.values["_shares"]), np.arange(1, 7)
    z = (o - p) @ age / np.sqrt((p @ age**2 - (p @ age) ** 2) / 200)
    effective = np.sum(p * (1 - p)) / np.sum((o - p) ** 2, axis=1)
    expected = 1 / z.var(ddof=1) if method == "francis" else stats.hmean(effective) / 200
    assert result.converged
    assert result.fit.model.weights["ages"] == pytest.approx(expected, rel=1e-3)
    assert 0.55 < result.weights["ages"] * cluster < 1.8  # a variance from 30 years


def test_posterior_predictive_checks_catch_overdispersed_ages():
    results = [
        aj.diagnostics.posterior_predictive(aj.sample(aj.fit(stock(data)), seed=1), 200)
        for data in (observations(), observations(cluster=5))
    ]
    assert results[0].passed
    assert {name.split(":")[0] for name in failing(results[1])} == {"ages"}
    assert results[0].table().loc[0, "replicated"] == pytest.approx(30, abs=2)  # chi-square on 30
