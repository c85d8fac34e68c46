"""Reference points, figures and random deviations, on the example stock."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import optimize

import admbjax as aj
from admbjax.models import sca
from benchmarks import simulated_stock

DATA, TRUTH = sca.example(), simulated_stock.simulate(seed=1)
CURVE = sca.recruitment.beverton_holt(0.6, steepness=0.7)


@pytest.fixture(scope="module")
def fit():
    return aj.fit(sca.model(DATA, recruitment=CURVE))


def reference(f, alpha, beta):
    """By following a recruit for 300 years, and SciPy's solvers. `f` is at age."""
    age = np.minimum(np.arange(300), 7)
    weight, mature = (DATA[name].iloc[-1].to_numpy()[age] for name in ("weight", "maturity"))

    def per_recruit(x):
        z = 0.25 + x * f[age]
        n = np.exp(z - np.cumsum(z))
        return np.sum(x * f[age] / z * (1 - np.exp(-z)) * n * weight), np.sum(n * weight * mature)

    def catch(x):
        return per_recruit(x)[0] * (alpha - beta / per_recruit(x)[1])

    def slope(function, x):
        return np.imag(function(x + 1e-20j)) * 1e20

    def gain(x):
        return slope(lambda x: per_recruit(x)[0], x)

    gaps = {
        "f_spr": lambda x: per_recruit(x)[1] / per_recruit(0)[1] - 0.4,
        "f_01": lambda x: gain(x) - 0.1 * gain(0),
        "f_max": gain,
        "f_msy": lambda x: slope(catch, x),
    }
    x = {name: optimize.brentq(gap, 0, 20, xtol=1e-14) for name, gap in gaps.items()}
    best = {"msy": catch(x["f_msy"]), "b_msy": alpha * per_recruit(x["f_msy"])[1] - beta}
    return {name: each * f[3:7].mean() for name, each in x.items()} | best


def test_the_example_recovers_the_simulated_stock(fit):
    z = (fit.estimates["spawning_biomass"] - TRUTH.spawning_biomass) / fit.se["spawning_biomass"]
    assert np.abs(z).max() < 3


def test_points_and_their_errors_match_scipy_and_differences(fit):
    names = ("fishing_mortality", "recruitment_alpha", "recruitment_beta")
    x = np.array([*fit.estimates[names[0]][-1], *(fit.estimates[name] for name in names[1:])])

    def points(x):
        return np.array(list(reference(x[:-2], *x[-2:]).values()))

    slopes = np.transpose(
        [(points(x + h) - points(x - h)) / (2 * h.sum()) for h in np.diag(1e-5 * x)]
    )
    covariance = fit.covariance(*names).to_numpy()[-10:, -10:]
    ours = sca.reference_points(fit).loc[list(reference(x[:-2], *x[-2:]))]
    np.testing.assert_allclose(ours["estimate"], points(x), 1e-8)
    np.testing.assert_allclose(ours["se"], np.sqrt(np.diag(slopes @ covariance @ slopes.T)), 1e-5)


def test_a_posterior_gives_the_points_of_its_draws(fit):
    with pytest.warns(aj.ConvergenceWarning):
        posterior = aj.sample(fit, draws=20, chains=1, warmup=20, seed=1)
    names = ("fishing_mortality", "recruitment_alpha", "recruitment_beta")
    draws = zip(*(posterior.draws[name][0] for name in names), strict=True)
    msy = [reference(f[-1], alpha, beta)["msy"] for f, alpha, beta in draws]
    ours = sca.reference_points(posterior).loc["msy"]
    np.testing.assert_allclose(ours[["mean", "median", "found"]], [np.mean(msy), np.median(msy), 1])


def test_recruits_vary_as_their_residuals_unless_the_sd_is_estimated(fit):
    x = fit.estimates
    parents = x["spawning_biomass"][:-1]
    median = x["recruitment_alpha"] * parents / (x["recruitment_beta"] + parents)
    residuals = np.log(x["recruitment"][1:] / median)
    assert sca.conditions(fit.model, x).sd == pytest.approx(residuals.std(ddof=1))
    estimated = sca.model(DATA, recruitment=sca.recruitment.beverton_holt("estimated"))
    assert sca.conditions(estimated, x).sd == x["recruitment_sd"]


def test_after_a_closed_year_the_last_with_fishing_goes_on(fit):
    data = sca.example()
    data["gillnet_effort"] = np.nan * data["gillnet_catch"]
    for fleet in ("trawl", "gillnet"):
        for kind in ("catch", "effort", "ages"):
            data[f"{fleet}_{kind}"].loc[2019] = 0
    model = sca.model(data, recruitment=CURVE)
    f = fit.estimates["fleet_fishing_mortality"]
    np.testing.assert_array_equal(sca.conditions(model, fit.estimates).f, f[:, -2])
    with pytest.raises(aj.ModelError, match=r"no fleet fished.*such as 2018"):
        sca.conditions(model, fit.estimates, recent=[2019])


def test_a_yield_that_never_turns_has_no_maximum(fit):
    c = sca.conditions(fit.model, fit.estimates)
    found = jax.jit(sca.multipliers)(replace(c, catch_weight=np.ones((2, 8))))
    assert np.isnan(found["max"])
    assert np.isfinite(found["01"])


def test_the_figures_show_the_estimates(fit):
    figures = {title: plot(fit) for title, plot in fit.model.about.plots.items()}
    drawn = figures["Selectivity"].axes[0].lines[0].get_ydata()
    np.testing.assert_allclose(drawn, fit.estimates["trawl_selectivity"])
    b, recruits = fit.estimates["spawning_biomass"], fit.estimates["recruitment"]
    dots = figures["Stock and recruitment"].axes[0].collections[-1].get_offsets()
    np.testing.assert_allclose(dots, np.column_stack([b[:-1], recruits[1:]]))
    curve = fit.estimates["recruitment_alpha"], fit.estimates["recruitment_beta"]
    points = reference(fit.estimates["fishing_mortality"][-1], *curve)
    status = b[-1] / points["b_msy"], fit.estimates["mean_f"][-1] / points["f_msy"]
    np.testing.assert_allclose(
        figures["Stock status"].axes[0].collections[-1].get_offsets()[-1], status
    )


def test_random_deviations_recover_the_simulated_sds():
    fit = aj.fit(sca.model(DATA, random=("recruitment", "catchability")))
    assert fit.converged
    for name, true in {"recruitment": 0.5, "trawl_effort_deviations": 0.1}.items():
        log_sigma = f"{name}_log_sigma"
        assert abs(fit.estimates[log_sigma] - np.log(true)) < 2.5 * fit.se[log_sigma] < 1.5


def test_a_stock_conditioned_on_its_catches_fits_and_peels():
    fleets = [
        sca.Fleet(x.name, selectivity=x.selectivity, fishing="from_catch")
        for x in DATA.stock.fleets
    ]
    fit = aj.fit(sca.model(DATA, fleets=fleets))
    np.testing.assert_allclose(fit.estimates["gillnet_expected_catch"], DATA["gillnet_catch"])
    np.testing.assert_allclose(fit.estimates["spawning_biomass"], TRUTH.spawning_biomass, 0.2)
    assert aj.diagnostics.retrospective(fit, peels=2).refits.converged.all()
