"""The diagnostics that refit: each passes a correct model, and catches a planted fault."""

import jax.numpy as jnp
import numpy as np
import pytest

import admbjax as aj
from admbjax import diagnostics
from tests.samples import groups, least_squares, line, line_data, only
from tests.stocks import YEARS, observations, stock


def failing(result):
    return [check.name for check in result.checks if not check.passed]


@pytest.fixture(scope="module")
def correct():
    return aj.fit(stock())


@pytest.fixture(scope="module")
def drifting():
    return aj.fit(stock(observations(drift=(0.15, 0))))


def test_peels_equal_fresh_fits_and_compile_nothing(correct, compilations):
    diagnostics.retrospective(correct, peels=1)
    with compilations() as seen:
        result = diagnostics.retrospective(correct, peels=3)
    assert not seen
    fresh = aj.fit(stock({k: x[:27] for k, x in observations().items()}, YEARS[:27]))
    assert result.refits.objective[2] == pytest.approx(fresh.objective, abs=1e-7)
    np.testing.assert_allclose(
        result.refits.estimates["biomass"][2, :27], fresh.estimates["biomass"], 1e-5
    )
    table = result.table()
    assert table["year"].tolist() == [2019, 2018, 2017]
    expected = fresh.estimates["biomass"][-1] / correct.estimates["biomass"][26] - 1
    assert table["difference"].iloc[2] == pytest.approx(expected, abs=1e-5)
    assert result.rho["biomass"] == pytest.approx(table["difference"].mean())
    assert result.passed


def test_a_drift_in_catchability_gives_a_retrospective_pattern():
    drifting = aj.fit(stock(observations(drift=(0.3, 0.3))))
    assert failing(diagnostics.retrospective(drifting)) == ["Mohn's rho of biomass"]


def test_a_hindcast_uses_nothing_from_the_year_it_predicts(correct):
    result, data = diagnostics.hindcast(correct), observations()
    peel = aj.fit(stock().mask(year=2020))  # 2019's deviation is at its prior's mean
    row = result.table().query("component == 'a' and year == 2020").iloc[0]
    expected = np.exp(peel.estimates["log_q_a"]) * peel.estimates["biomass"][-1]
    assert row[["observed", "predicted", "previous"]].tolist() == pytest.approx(
        [data["a"][-1], expected, data["a"][-2]], rel=1e-5
    )
    rows = result.table().query("component == 'b'")
    errors = np.abs(np.log(rows["predicted"] / rows["observed"])).mean()
    assert result.mase["b"] == pytest.approx(
        errors / np.abs(np.diff(np.log(data["b"][-6:]))).mean()
    )
    assert result.passed


def test_a_drifting_index_cannot_be_hindcast(drifting):
    assert "a: hindcast MASE" in failing(diagnostics.hindcast(drifting))


def test_leaving_out_a_series_holds_what_only_it_informs(correct):
    result = diagnostics.leave_out(correct)
    without = aj.fit(stock().weight(a=0).fix(log_q_a=0.0))
    assert result.series == ("a", "b", "ages")
    np.testing.assert_allclose(
        result.refits.estimates["biomass"][0], without.estimates["biomass"], 1e-5
    )
    assert result.passed


def test_leaving_out_a_drifting_index_moves_the_answer(drifting):
    assert "without a: RMS shift in SD" in failing(diagnostics.leave_out(drifting))


def test_jitters_return_to_a_single_optimum(correct):
    result = diagnostics.jitter(correct, factors=(2,))
    assert result.table()["outcome"].tolist() == ["same"] * 51
    assert result.passed
    assert diagnostics.jitter(aj.fit(groups(bounds=(-6, 6))), 10).passed


@pytest.mark.parametrize(("start", "failure"), [(1.0, "beat the fit"), (-1.0, "another optimum")])
def test_jitters_find_a_second_optimum(start, failure):
    fit = aj.fit(only(lambda v: (v["x"] ** 2 - 1) ** 2 + 0.2 * v["x"], x=start))
    (name,) = failing(diagnostics.jitter(fit))
    assert failure in name


@pytest.fixture(scope="module")
def known_sigma():
    return aj.fit(line().fix(sigma=least_squares(line_data())[2]))


def test_the_bootstrap_gives_the_exact_sampling_distribution(known_sigma):
    table = diagnostics.bootstrap(known_sigma, 800).table()
    sd = np.sqrt(np.diag(least_squares(line_data())[1]))
    np.testing.assert_allclose(table["sd"], sd, rtol=3 / np.sqrt(1600))
    np.testing.assert_allclose((table["high"] - table["low"]) / 3.92, sd, rtol=0.12)


def test_the_self_test_has_nominal_coverage_under_the_true_model(known_sigma):
    result = diagnostics.self_test(known_sigma, 800)
    np.testing.assert_allclose(result.table()["coverage"], 0.95, atol=3 * np.sqrt(0.0475 / 800))
    np.testing.assert_allclose(result.table()["bias_in_se"], 0, atol=3 * 1.25 / np.sqrt(800))
    assert result.passed


def test_the_self_test_catches_overconfidence_and_bias(known_sigma):
    overweighted = diagnostics.self_test(aj.fit(known_sigma.model.weight(y=4)))
    assert failing(overweighted)[1:] == ["self-test of a: coverage", "self-test of b: coverage"]
    shrunk = known_sigma.model.merge(aj.Model({}, priors={"b": aj.Normal("b", 0, 0.2)}))
    assert "self-test of b: bias in SE" in failing(diagnostics.self_test(aj.fit(shrunk)))


def test_correlations_and_bounds_both_ways():
    data = line_data()
    sound = aj.fit(line(b=aj.Parameter(0.0, (-9, 9))))
    assert diagnostics.correlations(sound).passed
    assert diagnostics.bounds(sound).passed
    faulty = aj.fit(line({**data, "x": data["x"] + 50}, b=aj.Parameter(0.0, (-9, 2.1))))
    assert diagnostics.correlations(faulty).table().iloc[0, :2].tolist() == ["a", "b"]
    assert diagnostics.bounds(faulty).table()[["name", "note"]].values.tolist() == [
        ["b", "near a bound"]
    ]
    assert not diagnostics.correlations(faulty).passed
    assert not diagnostics.bounds(faulty).passed


def test_sensitivity_to_weights_and_assumptions(compilations):
    model = groups().merge(aj.Model({}, priors={"prior": aj.Normal("mu", 0.0, 0.5)}))
    fit = aj.fit(model)  # the data's mean is 4 and the prior's 0, with equal precision
    others = {"higher": model.with_data({"y": [6.0] * 4}), "flat": model.weight(y=0)}
    diagnostics.sensitivity(fit, ["mu"], ["y"], factors=[3])
    with compilations() as seen:
        table = diagnostics.sensitivity(fit, ["mu"], alternatives=others).table()
    assert not seen
    np.testing.assert_allclose(
        table["mu"], [-100 / 3, 100 / 3, 100 / 3, -100 / 3, 50, np.nan], 1e-4
    )
    assert table["converged"].tolist() == [True] * 5 + [False]


def test_diagnose_says_what_does_not_apply():
    result = diagnostics.diagnose(aj.fit(only(lambda v: (v["x"] - 1) ** 2, x=0.0)))
    assert list(result.results) == ["Bounds", "Correlations", "Jitter", "Profile of x"]
    assert "cannot simulate" in result.skipped["Self-test"]
    assert result.passed
    with pytest.warns(aj.ConvergenceWarning):
        failed = diagnostics.diagnose(aj.fit(line(unused=aj.Parameter(0.0))))
    assert list(failed.results) == ["Residuals", "Bounds"]
    assert not failed.passed


def test_a_bootstrap_takes_a_multinomials_weight_as_its_sample_size_and_names_other_weights():
    shares = lambda v: jnp.array([v["p"], 1 - v["p"]])  # noqa: E731
    model = aj.Model(
        {"p": aj.Parameter(0.5, bounds=(0, 1)), "mean": aj.Parameter(0.0)},
        {"counts": [400.0, 600.0], "y": [1.0, 2.0]},
        likelihood={"counts": aj.Multinomial("counts", shares), "y": aj.Normal("y", "mean", 1.0)},
    )
    result = aj.diagnostics.bootstrap(aj.fit(model.weight(counts=0.1, y=0.5)), 400)
    assert result.table()["sd"][0] == pytest.approx(np.sqrt(0.4 * 0.6 / 100), rel=0.12)
    assert [x.name for x in result.checks if not x.passed] == [
        "y: a weight that simulation ignores"
    ]
