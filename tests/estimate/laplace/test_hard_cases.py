"""Fits with random effects that go wrong, and what they say."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import admbjax as aj

GROUP = np.repeat(np.arange(12), 5)


def responses(between):
    noise = np.random.default_rng(1).normal(size=(12, 5))
    noise -= noise.mean(1, keepdims=True)
    return 3 + (noise + between * np.random.default_rng(2).normal(size=(12, 1))).ravel()


def mean(v):
    return v["q"] * v["level"] + (v["u"] + v["w"])[v["group"]]


def spread(v):
    return v["sd"] * jnp.exp(v["log_sd"])


def groups(between=1.0, **parameters):
    """One structure for all: each case frees what it needs."""
    defaults = {
        "level": aj.Parameter(1.0),
        "q": aj.Parameter(1.0, phase=-1),
        "sigma": aj.Parameter(1.0, (0, None)),
        "sd": aj.Parameter(1.0, (0, None)),
        "log_sd": aj.Parameter(0.0, phase=-1),
        "other_sd": aj.Parameter(0.5, phase=-1),
        "u": aj.Parameter(np.zeros(12), random=True),
        "w": aj.Parameter(np.zeros(12), phase=-1, random=True),
    }
    return aj.Model(
        defaults | parameters,
        {"y": responses(between), "group": GROUP},
        likelihood={"y": aj.Normal("y", mean, "sigma")},
        priors={"u": aj.Normal("u", 0, spread), "w": aj.Normal("w", 0, "other_sd")},
    ).weight(w=float("w" in parameters))


def failed(model, match):
    with pytest.warns(aj.ConvergenceWarning, match=match):
        return aj.fit(model)


def test_a_balanced_layout_gives_the_analysis_of_variance():
    y = responses(1.0).reshape(12, 5)
    within = y.var(1, ddof=1).mean()
    for model, lost in ((groups(), 0), (groups().with_reml("level"), 1)):
        fit = aj.fit(model)
        assert fit.estimates["sigma"] ** 2 == pytest.approx(within, 1e-4)
        assert fit.estimates["sd"] ** 2 == pytest.approx(
            y.mean(1).var(ddof=lost) - within / 5, 1e-4
        )


@pytest.mark.parametrize(
    ("name", "parameters", "note"),
    [
        ("sd", {}, "on lower bound"),
        (
            "log_sd",
            {"sd": aj.Parameter(1.0, phase=-1), "log_sd": aj.Parameter(0.0)},
            "runs off to -infinity",
        ),
    ],
)
@pytest.mark.parametrize("between", [0.0, 0.3])
def test_a_variance_that_collapses_is_flagged(name, parameters, note, between):
    fit, y = aj.fit(groups(between, **parameters)), responses(between)
    assert fit.converged
    assert fit.table(name)["note"].item() == note
    assert np.isnan(fit.se[name])
    assert fit.objective == pytest.approx(-stats.norm(y.mean(), y.std()).logpdf(y).sum(), abs=1e-6)
    assert fit.se["level"] == pytest.approx(y.std() / np.sqrt(60), 1e-4)


@pytest.mark.parametrize(
    ("parameters", "flat"),
    [
        ({"q": aj.Parameter(2.0)}, {"q", "level"}),
        ({"log_sd": aj.Parameter(0.3)}, {"sd", "log_sd"}),
        (
            {
                "w": aj.Parameter(np.zeros(12), random=True),
                "other_sd": aj.Parameter(0.5, (0, None)),
            },
            {"sd", "other_sd"},
        ),
    ],
)
def test_flat_directions_are_named(parameters, flat):
    fit, sound = failed(groups(**parameters), "FLAT DIRECTION"), aj.fit(groups())
    assert [set(each) for each in fit.verdict.flat] == [flat]
    assert fit.objective == pytest.approx(sound.objective, abs=1e-7)
    assert fit.se["sigma"] == pytest.approx(sound.se["sigma"], 1e-3)
    assert all(np.isnan(fit.se[name]) for name in flat)


def surplus_production(index, start):
    catch = np.append(np.linspace(20, 140, 18), np.linspace(120, 50, 12))

    def predict(p, data):
        b = p["k"] * jnp.exp(p["state"])
        later = aj.posfun(b + p["r"] * b * (1 - b / p["k"]) - catch, 1.0)[0]
        return {"_state": jnp.append(0.0, jnp.log(later[:-1] / p["k"])), "_index": p["q"] * b}

    def exact(x):
        r, k, q, noise = x
        biomass = [k]
        for c in catch[:-1]:
            biomass.append(biomass[-1] * (1 + r * (1 - biomass[-1] / k)) - c)
        return -stats.lognorm(noise, scale=q * np.array(biomass)).logpdf(index).sum()

    starts = {"r": 0.3, "k": 2000.0, "q": 0.005, "noise": 0.2, "process": start}
    return exact, aj.Model(
        {name: aj.Parameter(x, (0, None)) for name, x in starts.items()}
        | {"state": aj.Parameter(np.zeros(30), random=True)},
        {"index": index},
        predict,
        {"index": aj.LogNormal("index", "_index", "noise")},
        {"state": aj.Normal("state", "_state", "process")},
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_collapsed_process_leaves_the_deterministic_models_standard_errors(seed):
    # The states' density has derivatives of order 1 / variance, which must cancel.
    trend = np.interp(range(30), [0, 8, 20, 24, 29], [10, 8.5, 4.8, 4.7, 6.3])
    noise = 0.1 * (-1) ** np.arange(30) + np.random.default_rng(seed).normal(0, 0.03, 30)
    exact, model = surplus_production(trend * np.exp(noise), 0.05 * (1 + seed))
    fit = aj.fit(model)
    assert fit.table("process")["note"].item() == "on lower bound"
    x = fit.estimates.flat[:4]
    assert fit.objective == pytest.approx(exact(x), abs=1e-5)
    steps = 3e-5 * np.diag(x)
    bend = [
        [exact(x + a + b) - exact(x + a - b) - exact(x - a + b) + exact(x - a - b) for a in steps]
        for b in steps
    ]
    se = np.sqrt(np.diag(np.linalg.inv(bend))) * 6e-5 * x
    np.testing.assert_allclose(fit.se.flat[:4], se, 0.01)


def test_so_does_a_collapsed_variance_about_an_estimated_mean():
    y = responses(0.0)
    model = groups(0.0).swap(
        y=aj.Normal("y", lambda v: v["u"][v["group"]], "sigma"), u=aj.Normal("u", "level", spread)
    )
    logged = model.fix(sd=None).with_parameters(log_sd=aj.Parameter(0.0))
    for each in (model, logged):
        assert aj.fit(each).se["level"] == pytest.approx(y.std() / np.sqrt(60), 1e-3)


def test_units_and_far_starts_do_not_matter():
    sound = aj.fit(groups())
    for scale in (1e-5, 1e5):
        starts = {k: aj.Parameter(30 * scale, (0, None)) for k in ("sigma", "sd")}
        fit = aj.fit(
            groups(level=aj.Parameter(-20 * scale), **starts).with_data(
                {"y": scale * responses(1.0)}
            )
        )
        assert fit.objective - 60 * np.log(scale) == pytest.approx(sound.objective, abs=1e-7)
        for name in ("level", "sd", "u"):
            np.testing.assert_allclose(fit.se[name] / scale, sound.se[name], 1e-3)


def test_sampling_draws_from_the_joint_density():
    known = aj.fit(groups().fix(sigma=None, sd=None))  # so that the posterior is normal
    posterior = aj.sample(known, draws=2000, chains=2, seed=1)
    assert posterior.stats["n_steps"].mean() < 16
    for name in ("level", "u"):
        draws = posterior.draws[name].reshape(4000, -1)
        assert np.abs((draws.mean(0) - known.estimates[name]) / known.se[name]).max() < 0.1
        np.testing.assert_allclose(draws.std(0), known.se[name], 0.1)


def test_a_failed_inner_problem_spoils_no_other_refit():
    fit = aj.fit(groups().weight(u=0).fix(sd=None, level=None))
    many = fit.refit_many([{"group": np.minimum(GROUP, 10)}, {"group": GROUP[::-1]}])
    assert many.converged.tolist() == [False, True]


def test_an_effect_without_density_or_data_is_named():
    model = groups().weight(u=0).fix(sd=None).with_data({"group": np.minimum(GROUP, 10)})
    fit = failed(model, r"INNER PROBLEM: no mode for u\[11\] .*not positive definite")
    assert np.isnan(fit.objective)
    assert "NOT CONVERGED" in repr(fit)


def test_a_mode_outside_the_effects_bounds_is_named():
    failed(groups(u=aj.Parameter(np.zeros(12), (-1, 9), random=True)), r"OUTSIDE BOUNDS: .* u\[")


def test_the_search_backs_away_from_an_inner_failure_and_names_one_that_persists():
    # The effect's curvature is 1 - a, so that it has no mode from a = 1 on.
    model = aj.Model(
        {"a": aj.Parameter(-3.0), "u": aj.Parameter(0.0, random=True)},
        {"target": 0.5},
        likelihood={
            "y": lambda v: (
                (1 - v["a"]) / 2 * v["u"] ** 2 + 50 * jnp.hypot(0.1, v["a"] - v["target"])
            )
        },
    )
    a = aj.fit(model).estimates["a"]
    assert 50 * (a - 0.5) / np.hypot(0.1, a - 0.5) == pytest.approx(0.5 / (1 - a), 1e-3)
    failed(model.with_data({"target": 2.0}), r"INNER PROBLEM: no mode for u beside")


def test_a_pattern_that_changes_during_the_search_is_found_again():
    def density(v):
        link = jnp.maximum(v["a"] - 1, 0.0) ** 3  # exactly 0 anywhere near the start
        return jnp.sum(v["u"] ** 2) / 2 + link * (v["u"][0] - v["u"][-1]) ** 2 / 2

    parameters = {"a": aj.Parameter(0.0), "u": aj.Parameter(np.zeros(30), random=True)}
    fit = aj.fit(
        aj.Model(parameters, likelihood={"a": aj.Normal(3.0, "a", 0.2)}, priors={"u": density})
    )
    a = fit.estimates["a"]
    exact = np.log1p(2 * (a - 1) ** 3) / 2 - 15 * np.log(2 * np.pi) - stats.norm(3, 0.2).logpdf(a)
    assert a > 2.9
    assert fit.objective == pytest.approx(exact, abs=1e-9)


def test_no_evaluations_give_the_marginal_at_the_starts():
    with pytest.warns(aj.ConvergenceWarning, match="STOPPED"):
        fit = aj.fit(groups(), max_evaluations=0)
    exact = stats.multivariate_normal(np.ones(60), np.eye(60) + (GROUP[:, None] == GROUP))
    assert fit.objective == pytest.approx(-exact.logpdf(responses(1.0)), abs=1e-9)
    assert aj.fit(groups(), hessian=False).converged


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: groups(u=aj.Parameter(np.zeros(12), random=True, sum_to_zero=True)),
            "Remove sum_to_zero",
        ),
        (lambda: groups(u=aj.Parameter(np.zeros(12), random="yes")), "True or False"),
        (lambda: groups().with_reml("levle"), "Did you mean 'level'"),
        (lambda: groups().merge(aj.Model({}, priors={"laplace": mean})), "rename yours"),
    ],
)
def test_bad_declarations_are_refused(make, message):
    with pytest.raises(aj.ModelError, match=message):
        make()
