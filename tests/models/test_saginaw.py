"""The Saginaw Bay design, against ADMB on the simulated stock; and the diagnostics on it."""

import jax
import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.cli import main
from admbjax.models import brownie, saginaw, sca
from benchmarks.published import _admb, fielder_sca
from tests.models.sca_values import values

DATA = saginaw.example()


@pytest.fixture(scope="module")
def fit():
    return aj.fit(saginaw.model(DATA))


def test_both_variants_match_admb(fit, compilations):
    with compilations() as seen:
        constant = aj.fit(saginaw.model(DATA, natural_mortality=0.23))
    assert set(seen) <= {"jit(stage)"}  # JAX 0.12 counts the copying of an array
    for ours, objective in ((fit, 33432.50420), (constant, 33433.88279)):
        assert ours.n_parameters == 176
        assert ours.objective - _admb.constants(ours.model) == pytest.approx(objective, abs=1e-3)
    estimates, errors = _admb.largest_errors(fit, "fielder_sca")
    assert estimates < 1e-4
    assert errors < 0.005


def test_the_command_runs_the_example(fit, capsys):
    assert main(["run", "saginaw", "--set", "natural_mortality=by_year"]) == 0
    assert "natural mortality: by year" in capsys.readouterr().out


def test_the_gradient_through_the_bykill_solve_matches_differences(fit):
    model = fit.model

    def watched(x):
        p = {name: fit.estimates[name] + x[i] for i, name in enumerate(model.parameters)}
        v = model.predict(p, {name: jax.numpy.asarray(x) for name, x in model.data.items()})
        return jax.numpy.log(v["bykill_catchability"] * v["abundance"][-1] ** 2), v

    cheaply = {"xla_backend_optimization_level": 0}
    both = jax.jit(jax.value_and_grad(watched, has_aux=True), compiler_options=cheaply)
    steps = 1e-5 * np.eye(len(model.parameters))
    for x in np.random.default_rng(1).normal(0, 0.2, (5, len(steps))):
        (_, v), gradient = both(x)
        slopes = [(float(both(x + h)[0][0]) - float(both(x - h)[0][0])) / 2e-5 for h in steps]
        np.testing.assert_allclose(gradient, slopes, atol=1e-7)
        assert np.asarray(v["bykill_expected_catch"])[-2] == pytest.approx(23752, rel=1e-10)


def test_the_posterior_matches_admbs(fit):
    with pytest.warns(aj.ConvergenceWarning, match="Take more draws"):
        posterior = aj.sample(fit, draws=300, chains=2, seed=1)
    assert not fielder_sca.posterior_table(posterior).differing


def test_a_peel_is_a_fresh_fit_to_the_shortened_data(fit):
    peels = aj.diagnostics.retrospective(fit, peels=3)
    assert peels.refits.converged.all()
    held = float(fit.estimates["bykill_catchability"])
    fresh = aj.fit(saginaw.model(sca.shortened(DATA, 2008), bykill_catchability=held))
    for name in ("spawning_biomass", "recruitment", "mean_f"):
        np.testing.assert_allclose(
            peels.refits.estimates[name][2, :-3], fresh.estimates[name], 1e-4
        )
    solved, *later = peels.refits.estimates["bykill_catchability"]
    assert later == [held, held]
    assert solved != held
    assert peels.refits.estimates["bykill_expected_catch"][0, -2] == pytest.approx(23752)


def test_a_hindcast_does_not_see_the_year_that_it_predicts(fit):
    index = DATA["survey_index"] * np.where(DATA["survey_index"].index == 2011, 1.5, 1)
    first, second = (
        aj.diagnostics.hindcast(x, peels=1).table().iloc[0]
        for x in (fit, aj.fit(saginaw.model(DATA | {"survey_index": index})))
    )
    assert (first["year"], first["converged"]) == (2011, True)
    assert second["observed"] == pytest.approx(1.5 * first["observed"])
    assert second["predicted"] == pytest.approx(first["predicted"], rel=1e-4)
    assert first["predicted"] == pytest.approx(first["observed"], rel=0.7)


def test_leaving_out_ages_is_fitting_without_them(fit):
    result = aj.diagnostics.leave_out(fit)
    assert result.refits.converged.all()
    fresh = aj.fit(saginaw.model(DATA | {"trapnet_ages": np.nan * DATA["trapnet_ages"]}))
    ours = result.refits.estimates["spawning_biomass"][result.series.index("trapnet_ages")]
    np.testing.assert_allclose(ours, fresh.estimates["spawning_biomass"], 1e-3)


def test_reweighting_finds_overstated_sample_sizes(fit):
    inflated = DATA | {"trapnet_sample_size": 4 * DATA["trapnet_sample_size"]}
    honest, other = (
        aj.diagnostics.reweight(x, "mcallister_ianelli", components=["trapnet_ages"])
        for x in (fit, aj.fit(saginaw.model(inflated)))
    )
    assert honest.converged
    assert other.weights["trapnet_ages"] == pytest.approx(honest.weights["trapnet_ages"] / 4, 0.01)


def test_weights_change_without_compiling(fit, compilations):
    aj.diagnostics.sensitivity(fit, ["abundance"], ["survey_ages"], factors=np.linspace(0.5, 2, 24))
    with compilations() as seen:
        table = aj.diagnostics.sensitivity(fit, ["abundance"]).table()
    assert not seen
    fresh = aj.fit(fit.model.weight(trapnet_ages=2)).estimates["abundance"].mean()
    ours = table.set_index(["change", "factor"]).loc[("trapnet_ages", 2), "abundance"]
    assert ours == pytest.approx(100 * (fresh / fit.estimates["abundance"].mean() - 1), abs=0.01)


def test_tags_recover_natural_mortality_from_a_prior_that_is_off(fit):
    ratio, covered, width = (row.ours for row in fielder_sca.integrated_table(fit, 12).rows)
    assert ratio == pytest.approx(1, abs=0.01)
    assert covered >= 10 / 12  # nominal intervals do worse in 2% of such trials
    assert width < 0.5


def test_a_peel_of_the_integrated_model_has_only_the_tags_seen_by_then(fit):
    tags = fielder_sca.simulated_tags(fit, np.random.default_rng(1))
    model = saginaw.model(DATA, tags=tags)
    earlier = {
        "released": tags["released"].iloc[:-1],
        "recoveries": tags["recoveries"].iloc[:-1, :-1],
    }
    stand_in = type("Fit", (), {"model": model, "estimates": fit.estimates})
    estimates = {name: fit.estimates[name] for name in model.parameters}
    peeled, short = model.about.peel(stand_in, [2011]), saginaw.model(DATA, tags=earlier)
    ours, expected = (values(x, **estimates)["sum_returns"] for x in (peeled, short))
    assert ours == pytest.approx(expected)


def test_m_by_year_is_the_studys():
    printed = pd.read_csv(_admb.TABLES / "fielder_tags" / "table_3.csv", index_col="year")["M"]
    m = saginaw.model(DATA, natural_mortality="by_year").data["chosen_mortality"]
    np.testing.assert_allclose(m[:-1, 0], printed.loc[1986:2010], atol=3e-4)


def test_tags_that_give_m_are_not_fitted_again():
    model = saginaw.model(DATA, natural_mortality="by_year", tags=brownie.example())
    assert "returns" not in model.likelihood


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"natural_mortality": "by_size"}, "give a number, or one of"),
        ({"variance_ratios": {"seine": 1}}, "names 'seine'"),
        ({"prior_median": 0.3}, 'need natural_mortality="estimated"'),
        ({"prior_sd": 0.1, "natural_mortality": 0.2}, 'need natural_mortality="estimated"'),
        ({"recreational": "flat"}, "use random_walk or white_noise"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(aj.ModelError, match=message):
        saginaw.model(DATA, **options)
