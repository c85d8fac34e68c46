import warnings

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import admbjax as aj
from admbjax.posterior.summaries import summarize
from admbjax.posterior.unbounded import Links, constrained, unconstrained
from tests.samples import groups, least_squares, line, line_data, only

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)
    import arviz as az


@pytest.fixture(scope="module")
def regression():
    """With sigma known and flat priors, the posterior is exactly normal."""
    return aj.sample(aj.fit(line().fix(sigma=least_squares(line_data())[2])), draws=2500, seed=1)


def assert_follows(posterior, name, exact, sign=1):
    row = posterior.table(name).iloc[0]
    assert sign * row["mean"] == pytest.approx(exact.mean(), abs=4 * row["mcse"])
    for q in (0.05, 0.5, 0.95):
        share = np.mean(sign * np.atleast_3d(posterior.draws[name])[..., 0] < exact.ppf(q))
        size = min(row["ess_bulk"], row["ess_tail"])
        assert share == pytest.approx(q, abs=4 * np.sqrt(q * (1 - q) / size))


def test_a_normal_posterior_and_its_predictions(regression):
    beta, covariance, _ = least_squares(line_data())
    at_ten = np.array([1, 10])
    assert_follows(regression, "b", stats.norm(beta[1], np.sqrt(covariance[1, 1])))
    assert_follows(
        regression, "at_ten", stats.norm(at_ten @ beta, np.sqrt(at_ten @ covariance @ at_ten))
    )
    assert regression.draws["fitted"].shape == (4, 2500, 30)
    assert np.ptp(regression.draws["sigma"]) == 0
    assert "150 warm-up, whitened by the Hessian" in str(regression)


@pytest.mark.parametrize(("form", "error"), [("mode", 0.15), ("mean", 0.15), ("variance", 0.35)])
def test_p_d_of_a_normal_linear_model_is_its_number_of_parameters(regression, form, error):
    """The errors are four Monte Carlo errors of a chi-square on 2, from 4,000 effective draws."""
    dic = regression.dic(p_d=form)
    assert dic.p_d == pytest.approx(2, abs=error)
    assert dic.mean_deviance == pytest.approx(2 * regression.fit.objective + 2, abs=0.15)
    assert dic.dic == dic.mean_deviance + dic.p_d


@pytest.fixture(scope="module")
def conjugate():
    """Every kind of bound, with so few data that a missing Jacobian would show."""
    model = aj.Model(
        {
            "p": aj.Parameter(0.5, (0, 1)),
            "none_seen": aj.Parameter(0.5, (0, 1)),
            "rate": aj.Parameter(1.0, (0, None)),
            "minus_rate": aj.Parameter(-1.0, (None, 0)),
        },
        {"k": 2.0, "zero": 0.0, "counts": [1.0, 0, 2]},
        likelihood={
            "k": aj.Binomial("k", 7, "p"),
            "zero": aj.Binomial("zero", 10, "none_seen"),
            "counts": aj.Poisson("counts", "rate"),
            "again": aj.Poisson("counts", lambda v: -v["minus_rate"]),
        },
        priors={"rate": aj.Gamma("rate", mean=2.0, cv=0.5)},
        sampler={"target_accept_prob": 0.95, "draws": 2000},
    )
    return aj.sample(aj.fit(model), seed=2)


def test_bounded_conjugate_posteriors(conjugate):
    assert conjugate.fit.table("none_seen")["note"].item() == "on lower bound"
    assert_follows(conjugate, "p", stats.beta(3, 6))
    assert_follows(conjugate, "none_seen", stats.beta(1, 11))
    assert_follows(conjugate, "rate", stats.gamma(4 + 3, scale=1 / (2 + 3)))
    assert_follows(conjugate, "minus_rate", stats.gamma(1 + 3, scale=1 / 3), sign=-1)


def test_the_models_sampler_settings_reach_numpyro(conjugate):
    assert conjugate.draws["p"].shape == (4, 2000)
    assert conjugate.stats["acceptance_rate"].mean() > 0.94


def test_the_deviance_leaves_out_priors_unless_asked(conjugate):
    prior = -2 * stats.gamma(4, scale=0.5).logpdf(conjugate.draws["rate"]).mean()
    whole = conjugate.dic(deviance="objective").mean_deviance
    assert whole - conjugate.dic().mean_deviance == pytest.approx(prior)


def test_the_interval_is_the_densest(conjugate):
    row = conjugate.table("none_seen", probability=0.9).iloc[0]
    assert [row["hdi_low"], row["hdi_high"]] == pytest.approx(
        [0, stats.beta(1, 11).ppf(0.9)], abs=0.015
    )


def test_deviations_sum_to_zero_in_every_draw():
    posterior = aj.sample(aj.fit(groups()), seed=3)
    np.testing.assert_allclose(posterior.draws["dev"].sum(-1), 0, atol=1e-12)
    assert_follows(posterior, "dev", stats.norm(-3, np.sqrt(0.75)))


def test_the_seed_decides_the_draws_and_nothing_compiles_again(regression, compilations):
    with compilations() as seen:
        fit = aj.fit(line(line_data(2)).weight(y=2))
        first, again, other = (aj.sample(fit, seed=seed).draws["a"] for seed in (5, 5, 6))
    np.testing.assert_array_equal(first, again)
    assert not np.any(first == other)
    assert not np.any(first[0] == first[1])
    assert not seen


def test_a_failed_fit_is_sampled_by_adapting():
    with pytest.warns(aj.ConvergenceWarning):
        fit = aj.fit(only(lambda v: 0.5 * (v["a"] / 1e4) ** 2, a=1.0, u=aj.Parameter(3.0, (2, 6))))
    posterior = aj.sample(fit, seed=1)
    assert "1000 warm-up, mass matrix adapted" in str(posterior)
    assert_follows(posterior, "u", stats.uniform(2, 4))
    assert_follows(posterior, "a", stats.norm(0, 1e4))


def test_a_misleading_hessian_is_noticed():
    """A cusp, whose curvature suggests a thirtieth of the true spread."""
    fit = aj.fit(only(lambda v: jnp.sqrt(v["a"] ** 2 + 1e-6), a=1.0))
    posterior = aj.sample(fit, seed=1, draws=2000)
    assert "mass matrix adapted" in str(posterior)
    assert_follows(posterior, "a", stats.laplace())


def test_too_short_a_run_warns(regression):
    with pytest.warns(aj.ConvergenceWarning, match="FEW EFFECTIVE DRAWS.*a, b"):
        assert str(aj.sample(regression.fit, draws=20)).startswith("NOT RELIABLE")


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"target_accept": 0.9}, "Did you mean 'target_accept_prob'"), ({"draws": 0}, "draws is 0")],
)
def test_bad_settings_are_refused(regression, settings, message):
    with pytest.raises(aj.ModelError, match=message):
        aj.sample(regression.fit, **settings)


def test_summaries_agree_with_arviz():
    rng = np.random.default_rng(0)
    draws = np.zeros((4, 1000))
    for i in range(1, 1000):
        draws[:, i] = 0.6 * draws[:, i - 1] + rng.normal(size=4)
    for x in (np.exp(draws), draws + np.arange(4)[:, None] / 2):
        assert summarize(x[..., None], 0.9)["r_hat"] == pytest.approx(float(az.rhat(x)), abs=1e-6)
    ours = summarize(np.exp(draws)[..., None], 0.9)
    assert ours["ess_bulk"] == pytest.approx(float(az.ess(np.exp(draws))), rel=0.03)


def test_arviz_gets_labels_and_can_run_loo(regression):
    data, tree = line_data(), regression.to_arviz()
    assert tree.posterior["fitted"].sel(year=2003).shape == (4, 2500)
    sigma = regression.fit.estimates["sigma"]
    exact = stats.norm(regression.draws["fitted"], sigma).logpdf(data["y"])
    np.testing.assert_allclose(tree.log_likelihood["y"], exact)
    # Leaving one point out of a normal linear model has a closed form.
    design = np.column_stack([np.ones(30), data["x"]])
    hat = design @ np.linalg.pinv(design)
    spare = 1 - np.diag(hat)
    elpd = stats.norm(0, sigma / np.sqrt(spare)).logpdf((data["y"] - hat @ data["y"]) / spare).sum()
    loo = az.loo(tree)
    assert (loo.elpd_loo if hasattr(loo, "elpd_loo") else loo.elpd) == pytest.approx(elpd, abs=0.15)


def test_several_components_make_one_log_likelihood(conjugate):
    pooled = conjugate.to_arviz().log_likelihood["likelihood"]
    assert list(pooled["observation"].values[:3]) == ["k", "zero", "counts[0]"]
    assert -2 * float(pooled.sum("observation").mean()) == pytest.approx(
        conjugate.dic().mean_deviance
    )


@given(
    st.floats(-20, 20), st.floats(-9, 9), st.sampled_from([(1, 0, 4.0), (0, 1, 1.0), (0, 1, -1.0)])
)
def test_the_transform_inverts_and_has_the_stated_slope(u, origin, kind):
    links = Links(np.bool(kind[0]), np.bool(kind[1]), origin, kind[2])
    x, log_slope = constrained(np.float64(u), links, np)
    ahead, behind = (constrained(u + step, links, np)[0] for step in (1e-2, -1e-2))
    assert unconstrained(x, links) == pytest.approx(u, abs=1e-5)
    assert (ahead - behind) / 2e-2 == pytest.approx(kind[2] * np.exp(log_slope), rel=1e-3)


def test_posteriors_are_ranked_by_dic(regression):
    level = aj.sample(aj.fit(regression.fit.model.fix(b=0)))
    table = aj.compare({"level": level, "line": regression})
    assert list(table.index) == ["line", "level"]
    assert table.loc["level", "delta"] == pytest.approx(level.dic().dic - regression.dic().dic)
