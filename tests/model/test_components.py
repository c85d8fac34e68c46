import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import special, stats

import admbjax as aj

Y = np.array([0.4, 1.0, 2.5, 7.0])
K = np.array([0.0, 1.0, 3.0, 9.0])
MEAN = np.array([0.5, 2.0, 2.0, 6.0])
SHARES = np.array([0.1, 0.2, 0.3, 0.4])
COUNTS = np.array([[3.0, 1.0, 6.0, 10.0], [0.0, 5.0, 2.0, 1.0]])


def call(component, **v):
    return np.asarray(jax.jit(component)(v))


def dirichlet_multinomial(theta):
    return [
        stats.dirichlet_multinomial(theta * n.sum() * SHARES, n.sum()).logpmf(n) for n in COUNTS
    ]


def logistic_normal(counts, sd):
    """By additive log ratios, a different route from the component's centred ones."""
    shares, k = counts / counts.sum(), counts.size
    normal = stats.multivariate_normal(
        np.log(SHARES[:-1] / SHARES[-1]), sd**2 * (np.eye(k - 1) + 1)
    )
    simplex = normal.logpdf(np.log(shares[:-1] / shares[-1])) - np.log(shares).sum()
    return simplex - (k - 1) * np.log(counts.sum())


def fournier(counts):
    """As printed for proportions, with ln N for each bin to make it a density of counts."""
    n, variance = counts.sum(), SHARES * (1 - SHARES) + 0.1 / 4
    kernel = np.exp(-n * (counts / n - SHARES) ** 2 / (2 * variance)) + 0.01
    return np.sum(np.log(kernel) - 0.5 * np.log(2 * np.pi * variance / n) - np.log(n))


DENSITIES = {
    "normal": (aj.Normal("y", MEAN, 0.7), Y, stats.norm(MEAN, 0.7).logpdf(Y)),
    "lognormal": (aj.LogNormal("y", MEAN, 0.7), Y, stats.lognorm(0.7, scale=MEAN).logpdf(Y)),
    "lognormal mean": (
        aj.LogNormal("y", mean=stats.lognorm(0.7, scale=MEAN).mean(), sd=0.7),
        Y,
        stats.lognorm(0.7, scale=MEAN).logpdf(Y),
    ),
    "t": (aj.StudentT("y", MEAN, 0.7, df=4), Y, stats.t(4, MEAN, 0.7).logpdf(Y)),
    "t, large df": (aj.StudentT("y", MEAN, 0.7, df=1e12), Y, stats.norm(MEAN, 0.7).logpdf(Y)),
    "gamma": (aj.Gamma("y", MEAN, cv=0.5), Y, stats.gamma(4, scale=MEAN / 4).logpdf(Y)),
    "poisson": (aj.Poisson("y", MEAN), K, stats.poisson(MEAN).logpmf(K)),
    "poisson, fractions": (aj.Poisson("y", MEAN), Y, stats.gamma(Y + 1).logpdf(MEAN)),
    "nb": (aj.NegativeBinomial("y", MEAN, 1.5), K, stats.nbinom(1.5, 1.5 / (1.5 + MEAN)).logpmf(K)),
    "nb, size 2000": (
        aj.NegativeBinomial("y", MEAN, 2000),
        K,
        stats.nbinom(2000, 2000 / (2000 + MEAN)).logpmf(K),
    ),
    "nb, huge size": (aj.NegativeBinomial("y", MEAN, 1e14), K, stats.poisson(MEAN).logpmf(K)),
    "binomial": (aj.Binomial("y", 9, SHARES), K, stats.binom(9, SHARES).logpmf(K)),
    "binomial, logit": (
        aj.Binomial("y", 9, logit=special.logit(SHARES)),
        K,
        stats.binom(9, SHARES).logpmf(K),
    ),
    "binomial, fractions": (
        aj.Binomial("y", 8.5, SHARES),
        Y,
        stats.beta(Y + 1, 8.5 - Y + 1).logpdf(SHARES) - np.log(9.5),
    ),
    "multinomial": (
        aj.Multinomial("y", 7 * SHARES),
        COUNTS,
        stats.multinomial(COUNTS.sum(1), SHARES).logpmf(COUNTS),
    ),
    "multinomial, from shares": (
        aj.Multinomial("y", SHARES, sample_size=COUNTS.sum(1)),
        COUNTS / COUNTS.sum(1, keepdims=True),
        stats.multinomial(COUNTS.sum(1), SHARES).logpmf(COUNTS),
    ),
    "dm": (aj.DirichletMultinomial("y", SHARES, 0.3), COUNTS, dirichlet_multinomial(0.3)),
    "dm, large": (aj.DirichletMultinomial("y", SHARES, 900), COUNTS, dirichlet_multinomial(900)),
    "logistic-normal": (
        aj.LogisticNormal("y", SHARES, 0.6),
        COUNTS + 0.5,
        [logistic_normal(row, 0.6) for row in COUNTS + 0.5],
    ),
    "robust": (aj.RobustMultinomial("y", SHARES), COUNTS, [fournier(row) for row in COUNTS]),
    "walk": (aj.RandomWalk("y", 0.7), Y, [0, *stats.norm(0, 0.7).logpdf(np.diff(Y))]),
    "walk from 1": (
        aj.RandomWalk("y", 0.7, initial=1.0),
        Y,
        stats.norm(0, 0.7).logpdf(np.diff(Y, prepend=1)),
    ),
    "numpyro class": (
        aj.Distribution("y", dist.Weibull, scale=MEAN, concentration=1.5),
        Y,
        stats.weibull_min(1.5, scale=MEAN).logpdf(Y),
    ),
    "numpyro instance": (
        aj.Distribution("y", dist.HalfNormal(2.0)),
        Y,
        stats.halfnorm(0, 2).logpdf(Y),
    ),
    "numpyro multivariate": (
        aj.Distribution("y", lambda v: dist.Dirichlet(MEAN)),
        np.stack([SHARES, SHARES[::-1]]),
        [stats.dirichlet(MEAN).logpdf(row) for row in (SHARES, SHARES[::-1])],
    ),
    "numpyro categorical": (
        aj.Distribution("y", dist.Categorical, probs=SHARES),
        np.array([3.0, 0.0]),
        np.log([0.4, 0.1]),
    ),
}


@pytest.mark.parametrize("name", DENSITIES)
def test_density_matches_an_independent_one(name):
    component, y, log_density = DENSITIES[name]
    np.testing.assert_allclose(call(component, y=y), -np.array(log_density), rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("gaps", [[], [0], [2, 3], [5]])
@pytest.mark.parametrize("kind", ["ar1", "walk"])
def test_series_with_gaps_match_their_joint_normal(kind, gaps):
    x, t = np.array([0.3, -0.2, 0.9, 1.4, 0.1, 0.6]), np.arange(6)
    if kind == "ar1":
        component = aj.AR1("x", sd=0.5, rho=-0.6, mean=0.2)
        covariance = 0.25 / (1 - 0.36) * (-0.6) ** np.abs(t - t[:, None])
    else:
        component, covariance = aj.RandomWalk("x", 0.5, 0.2), 0.25 * np.minimum.outer(t + 1, t + 1)
    seen = ~np.isin(t, gaps)
    joint = stats.multivariate_normal(np.full(seen.sum(), 0.2), covariance[np.ix_(seen, seen)])
    assert call(component, x=np.where(seen, x, np.nan)).sum() == pytest.approx(
        -joint.logpdf(x[seen])
    )
    if not gaps:  # a parameter takes the route without a loop
        v = aj.Model({"x": aj.Parameter(x)}).evaluate()
        assert component(v).sum() == pytest.approx(-joint.logpdf(x))


# Each is a family in one number, "a"; the template gives the shape and the sample sizes.
ONES, ROWS, SERIES = np.ones(20_000), np.full((5000, 4), 10.0), np.ones((6, 4000))


def tilted(v):
    return SHARES ** v["a"]


FAMILIES = {
    "normal": (aj.Normal("y", lambda v: 3 * v["a"], "a"), ONES),
    "lognormal": (aj.LogNormal("y", mean=lambda v: 3 * v["a"], sd="a"), ONES),
    "t": (aj.StudentT("y", "a", "a", df=lambda v: 10 * v["a"]), ONES),
    "gamma": (aj.Gamma("y", lambda v: 3 * v["a"], cv="a"), ONES),
    "poisson": (aj.Poisson("y", lambda v: 4 * v["a"]), ONES),
    "poisson, large": (aj.Poisson("y", lambda v: 1e8 * v["a"]), ONES),
    "negative binomial": (aj.NegativeBinomial("y", lambda v: 9 * v["a"], size="a"), ONES),
    "binomial": (aj.Binomial("y", 12, "a"), ONES),
    "multinomial": (aj.Multinomial("y", tilted), ROWS),
    "dirichlet-multinomial": (aj.DirichletMultinomial("y", tilted, theta="a"), ROWS),
    "logistic-normal": (aj.LogisticNormal("y", tilted, sd="a"), ROWS),
    "walk": (aj.RandomWalk("y", sd="a"), SERIES),
    "ar1": (aj.AR1("y", sd="a", rho="a", mean="a"), SERIES),
    "numpyro": (aj.Distribution("y", dist.Laplace, loc="a", scale="a"), ONES),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_simulator_follows_the_density(name):
    """Draws from a density give its score mean 0, and its Pearson residuals variance 1."""
    component, template = FAMILIES[name]

    @jax.jit
    def statistics(a):
        y = component.simulate(jax.random.key(1), {"y": template, "a": a})
        score = jax.jvp(lambda a: component({"y": y, "a": a}), (a,), (1.0,))[1]
        return score, component.residuals({"y": y, "a": a})

    score, residuals = map(np.asarray, statistics(0.6))
    assert abs(score.mean()) < 4 * score.std() / np.sqrt(score.size)
    assert np.nanmean(residuals) == pytest.approx(0, abs=0.03)
    assert np.nanvar(residuals) == pytest.approx(1.5 if name == "t" else 1, rel=0.06)


def test_robust_composition_fits_its_own_draws_and_ignores_an_outlier():
    component = aj.RobustMultinomial("y", "p")
    y = np.array(component.simulate(jax.random.key(0), {"y": np.full((400, 4), 50.0), "p": SHARES}))
    y[:20] = [200, 0, 0, 0]
    predict = lambda p, data: {"p": jax.nn.softmax(p["logit"])}  # noqa: E731
    logit = aj.Parameter(np.log(SHARES) - np.log(SHARES).mean(), sum_to_zero=True)
    fit = aj.fit(aj.Model({"logit": logit}, {"y": y}, predict, {"y": component}))
    np.testing.assert_allclose(fit.estimates["p"], SHARES, atol=0.007)  # the mean share is 0.145


@pytest.mark.parametrize(
    "name", [k for k in FAMILIES if k not in ("walk", "ar1", "poisson, large")]
)
def test_missing_observations_count_for_nothing(name):
    component, template = FAMILIES[name]
    y = template[:3] + 1
    holed = np.concatenate([np.nan * y[:1], y])
    value_and_slope = jax.jit(jax.value_and_grad(lambda a, y: component({"y": y, "a": a}).sum()))
    np.testing.assert_allclose(value_and_slope(0.6, holed), value_and_slope(0.6, y), rtol=1e-12)


def test_an_argument_may_be_missing_beside_a_missing_observation():
    y, sd = np.array([1.0, np.nan]), np.array([0.5, np.nan])
    for component in (
        aj.Normal("y", "a", "sd"),
        aj.Distribution("y", dist.Normal, loc="a", scale="sd"),
    ):
        slope = jax.grad(lambda a, c=component: c({"y": y, "sd": sd, "a": a}).sum())(0.0)
        assert slope == pytest.approx(-4.0)
    drawn = aj.Normal("y", 0.0, "sd").simulate(jax.random.key(0), {"y": y, "sd": sd})
    assert np.isnan(drawn).tolist() == [False, True]


def test_a_missing_bin_leaves_a_composition_of_the_others():
    y = np.array([[3, np.nan, 6, 10], [0, 0, 0, 0], [1, 1, 1, 1]])
    density = call(aj.Multinomial("y", SHARES, np.array([19, 5, np.nan])), y=y)
    expected = stats.multinomial(19, np.array([1, 3, 4]) / 8).logpmf([3, 6, 10])
    np.testing.assert_allclose(density, [-expected, 0, 0])


def test_only_a_nan_in_the_data_is_missing():
    model = aj.Model({"a": aj.Parameter(-1.0)}, {"y": [1.0, np.nan], "z": [1.0, -1.0]})
    v = model.evaluate()
    assert aj.Normal(lambda v: jnp.log(v["y"]), 0, 1)(v)[1] == 0
    assert np.isnan(aj.Normal(lambda v: jnp.log(v["z"]), 0, 1)(v)[1])
    assert np.isnan(aj.Normal(lambda v: jnp.log(v["a"]), 0, 1)(v))


def test_an_empty_cell_that_is_expected_empty_has_a_finite_slope():
    y = np.array([0.0, 2.0, 1.0])
    for kind in (aj.Poisson, aj.Multinomial):
        slope = jax.grad(lambda m, k=kind: k("y", "m")({"y": y, "m": m}).sum())(
            np.array([0, 1, 1.0])
        )
        assert np.isfinite(slope).all()


@pytest.mark.parametrize(
    ("component", "y"),
    [
        (aj.Poisson("y", 2.0), -0.5),
        (aj.Poisson("y", -2.0), 0.0),
        (aj.Binomial("y", 3, 0.5), 3.5),
        (aj.Binomial("y", 3, 1.5), 3.0),
        (aj.Gamma("y", 2.0, -0.5), 1.0),
        (aj.Normal("y", 0.0, -1.0), 1.0),
        (aj.Multinomial("y", np.array([0.5, 0.5])), np.array([-1.0, -2.0])),
        (aj.Multinomial("y", np.array([-0.1, 1.1])), np.array([0.0, 2.0])),
        (aj.Distribution("y", dist.Exponential(1.0)), -1.0),
    ],
)
def test_what_is_impossible_is_never_finite(component, y):
    assert not np.isfinite(call(component, y=y))


def test_posfun_is_admbs_and_joins_smoothly():
    value, penalty = aj.posfun(np.array([0.5, 0.1, -0.3]), 0.1)
    np.testing.assert_allclose(value, [0.5, 0.1, 0.02])
    np.testing.assert_allclose(penalty, [0, 0, 0.0016])
    slope = jax.grad(lambda x: sum(aj.posfun(x, 0.1)))
    assert [slope(0.1 - 1e-9), slope(0.2)] == pytest.approx([1, 1])  # 0.2 is the unused pole
