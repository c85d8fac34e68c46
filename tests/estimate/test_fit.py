import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats

import admbjax as aj
from examples import catage, simple
from tests.samples import groups, least_squares, line, line_data, only

both_solvers = pytest.mark.parametrize("solver", ["jaxopt", "compiled"])


@both_solvers
def test_a_regression_matches_its_closed_form(solver):
    data = line_data()
    beta, covariance, sigma = least_squares(data)
    fit = aj.fit(line(data), solver=solver)
    assert fit.converged
    assert fit.max_gradient < 1e-4
    np.testing.assert_allclose([*map(fit.estimates.get, ("a", "b", "sigma"))], [*beta, sigma], 1e-6)
    np.testing.assert_allclose(fit.covariance("a", "b"), covariance, 1e-6)
    assert fit.se["sigma"] == pytest.approx(sigma / np.sqrt(60))
    assert fit.se["at_ten"] ** 2 == pytest.approx(np.array([1, 10]) @ covariance @ [1, 10])
    correlation = covariance[0, 1] / np.sqrt(np.prod(np.diag(covariance)))
    assert fit.correlation().loc["a", "b"] == pytest.approx(correlation)
    log_likelihood = stats.norm(beta[0] + beta[1] * data["x"], sigma).logpdf(data["y"]).sum()
    assert [fit.objective, fit.components["y"]] == pytest.approx([-log_likelihood] * 2)
    assert [fit.aic, fit.aicc - fit.aic] == pytest.approx([6 - 2 * log_likelihood, 24 / 26])


def test_the_table_has_a_labelled_row_for_each_element():
    table = aj.fit(line().fix(a=1)).table()
    assert list(table.columns[:4]) == ["name", "label", "estimate", "se"]
    assert table.iloc[0].tolist() == ["a", "", 1.0, 0.0, "parameter", "fixed"]
    assert table.query("name == 'fitted'")["label"].tolist() == [str(y) for y in range(2001, 2031)]


def test_an_unknown_result_suggests_the_nearest():
    with pytest.raises(KeyError, match="Did you mean 'sigma'"):
        aj.fit(line()).se["sigam"]


@both_solvers
@pytest.mark.parametrize("example", [simple, catage])
def test_admbs_examples_give_admbs_answers(outside, example, solver):
    name = example.__name__.split(".")[-1]
    folder = outside(f"admb/{name}")
    fit = aj.fit(example.build(folder / f"{name}.dat"), solver=solver)
    par, std = aj.admb.read_par(folder / f"{name}.par"), aj.admb.read_std(folder / f"{name}.std")
    assert fit.converged
    assert fit.objective == pytest.approx(par.objective, abs=1e-6)
    for name, value in par.values.items():
        np.testing.assert_allclose(fit.estimates[name], value, rtol=1e-4)
    deviations = [name for name, p in fit.model.parameters.items() if p.sum_to_zero]
    for name, rows in std[~std["name"].isin(deviations)].groupby("name"):
        np.testing.assert_allclose(np.ravel(fit.estimates[name]), rows["estimate"], rtol=1e-4)
        np.testing.assert_allclose(np.ravel(fit.se[name]), rows["se"], rtol=0.005)


@both_solvers
@pytest.mark.parametrize("unit", [1e-9, 1e-5, 1e7])
def test_units_do_not_matter(unit, solver):
    data = line_data()
    data = {"x": data["x"] * unit**2, "y": data["y"] * unit}
    beta, covariance, sigma = least_squares(line_data())
    fit = aj.fit(line(data), solver=solver)
    assert fit.converged
    ours = [fit.estimates["a"] / unit, fit.estimates["b"] * unit, fit.estimates["sigma"] / unit]
    np.testing.assert_allclose(ours, [*beta, sigma], rtol=1e-6)
    assert fit.se["b"] * unit == pytest.approx(np.sqrt(covariance[1, 1]))


@both_solvers
def test_catchability_of_1e_minus_5_beside_abundance_of_1e7(solver):
    removed = np.linspace(0, 6e6, 15)
    rate = 1e-5 * (1e7 - removed) + np.random.default_rng(2).normal(0, 2, 15)
    model = aj.Model(
        {"q": aj.Parameter(1e-4, (0, None)), "n": aj.Parameter(3e7, (0, None))},
        {"removed": removed, "rate": rate},
        likelihood={"rate": aj.Normal("rate", lambda v: v["q"] * (v["n"] - v["removed"]), 2.0)},
    )
    fit, (slope, intercept) = aj.fit(model, solver=solver), np.polyfit(removed, rate, 1)
    assert fit.converged
    assert [fit.estimates["q"], fit.estimates["n"]] == pytest.approx([-slope, -intercept / slope])


def test_an_uncentred_covariate_is_not_taken_for_a_flat_direction():
    data = line_data()
    fit = aj.fit(line({**data, "x": data["x"] + 1e5}))
    assert fit.converged
    assert fit.se["b"] ** 2 == pytest.approx(least_squares(data)[1][1, 1], rel=1e-4)
    assert "NEARLY FLAT: a, b" in str(fit)


@both_solvers
def test_an_active_bound_is_flagged_and_leaves_the_hessian(solver):
    fit = aj.fit(line(b=aj.Parameter(0.0, bounds=(-1, 1.5))), solver=solver)
    held = aj.fit(line().fix(b=1.5))
    assert fit.converged
    assert fit.estimates["b"] == 1.5
    assert np.isnan(fit.se["b"])
    assert fit.se["a"] == pytest.approx(held.se["a"])
    assert fit.table("b")["note"].item() == "on upper bound"
    assert "ON A BOUND: b" in str(fit)


def test_an_estimate_merely_near_a_bound_keeps_its_standard_error():
    free = aj.fit(line())
    near = aj.fit(line(b=aj.Parameter(0.0, bounds=(-1, free.estimates["b"] + 1e-7))))
    assert near.se["b"] == pytest.approx(free.se["b"])


@both_solvers
def test_a_bound_on_which_the_objective_is_nan_is_still_found(solver):
    model = only(
        lambda v: -0 * jnp.log(v["p"]) - 9 * jnp.log1p(-v["p"]), p=aj.Parameter(0.5, (0, 1))
    )
    fit = aj.fit(model, solver=solver)
    assert fit.converged
    assert fit.table()["note"].item() == "on lower bound"


def quadratic(v):
    return 0.5 * (v["design"] @ v["x"] - v["y"]) ** 2


@both_solvers
@pytest.mark.parametrize("seed", range(6))
def test_random_bounded_least_squares_match_scipy(seed, solver):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.uniform(-4, 4, 8)
    design, y = (rng.normal(size=(12, 8)) + 2) / unit, 5 * rng.normal(size=12)
    x = aj.Parameter(np.zeros(8), (-unit * rng.integers(0, 2, 8), unit), rng.integers(1, 4, 8))
    model = aj.Model({"x": x}, {"design": design, "y": y}, likelihood={"squares": quadratic})
    expected = optimize.lsq_linear(design * unit, y, (x.bounds[0] / unit, 1), method="bvls")
    fit = aj.fit(model, solver=solver)
    assert fit.converged
    np.testing.assert_allclose(fit.estimates["x"] / unit, expected.x, atol=1e-6)
    np.testing.assert_array_equal(np.isnan(fit.se["x"]), expected.active_mask != 0)


@both_solvers
def test_deviations_sum_to_zero_and_lose_one_parameter(solver):
    fit = aj.fit(groups(phase=2), solver=solver)
    np.testing.assert_allclose(fit.estimates["dev"], [-3, -2, 0, 5], atol=1e-6)
    np.testing.assert_allclose(fit.covariance("dev"), np.eye(4) - 0.25, atol=1e-9)
    assert fit.n_parameters == 4


@both_solvers
@pytest.mark.parametrize("shift", range(4))
def test_any_deviation_can_end_on_its_bound(shift, solver):
    fit = aj.fit(groups(np.roll([1.0, 2, 4, 9], shift), bounds=(-10, 2)), solver=solver)
    assert fit.converged
    np.testing.assert_allclose(np.roll(fit.estimates["dev"], -shift), [-2, -1, 1, 2], atol=1e-6)
    assert np.isnan(fit.se["dev"]).sum() == 1


def test_each_row_of_a_matrix_sums_to_zero():
    y = np.array([[1.0, 2, 6], [0, 0, 3]])
    parameters = {"dev": aj.Parameter(np.zeros((2, 3)), sum_to_zero=True)}
    fit = aj.fit(aj.Model(parameters, {"y": y}, likelihood={"y": aj.Normal("y", "dev", 1)}))
    np.testing.assert_allclose(fit.estimates["dev"], y - y.mean(1, keepdims=True), atol=1e-6)


def test_phases_and_their_weights_decide_which_optimum_is_reached():
    wells = only(
        lambda v: (v["x"] ** 2 - 1) ** 2 + v["y"] ** 2, x=0.5, y=aj.Parameter(1.0, phase=2)
    )
    model = wells.merge(aj.Model({}, priors={"pull": lambda v: (v["x"] + 1.5) ** 2}))
    assert aj.fit(model.weight(pull=0)).estimates["x"] == pytest.approx(1)
    assert aj.fit(model.weight(pull={1: 100, 2: 0})).estimates["x"] == pytest.approx(-1)
    # The last weight applies even when no parameter waits for that phase.
    assert aj.fit(model.fix(y=0).weight(pull={1: 100, 2: 0})).estimates["x"] == pytest.approx(-1)


def test_a_weight_scales_the_information():
    whole, half = aj.fit(line()), aj.fit(line().weight(y=0.5))
    assert half.components["y"] == pytest.approx(whole.objective / 2)
    assert half.se["b"] == pytest.approx(whole.se["b"] * np.sqrt(2))


def test_missing_and_masked_years_equal_a_fit_without_them():
    data = line_data()
    holed = {**data, "y": np.where(np.arange(30) < 27, data["y"], np.nan)}
    for model in (line(holed), line(data).mask(year=range(2028, 2031))):
        fit = aj.fit(model)
        np.testing.assert_allclose(fit.covariance("a", "b"), least_squares(holed)[1], 1e-6)
        assert fit.n_observations == 27


def test_a_mask_removes_a_years_observation_deviation_and_prior():
    model = groups().merge(aj.Model({}, priors={"dev": aj.Normal("dev", 0, 1)}))
    fit = aj.fit(model.mask(year=2004))
    residuals = np.array([1, 2, 4]) - 7 / 3
    np.testing.assert_allclose(fit.estimates["dev"], [*residuals / 2, 0], atol=1e-6)
    assert fit.objective == pytest.approx(-2 * stats.norm.logpdf(residuals / 2).sum())
    assert fit.n_parameters == 3


def test_a_mask_is_refused_where_it_could_not_reach_a_component():
    model = groups().merge(aj.Model({}, priors={"penalty": lambda v: jnp.sum(v["dev"] ** 2)}))
    with pytest.raises(aj.ModelError, match="component 'penalty' does not say"):
        aj.fit(model.mask(year=2004))


def test_skipping_the_hessian_lets_the_gradient_decide():
    fit = aj.fit(line(unused=aj.Parameter(0.0)), hessian=False)
    assert fit.converged
    assert np.isnan(fit.se["a"])


def test_a_model_with_everything_fixed_is_evaluated():
    fit = aj.fit(line().fix(a=1, b=2, sigma=0.5))
    data = line_data()
    assert fit.converged
    assert fit.objective == pytest.approx(
        -stats.norm(1 + 2 * data["x"], 0.5).logpdf(data["y"]).sum()
    )


def test_simulated_data_are_seeded_and_follow_the_fit():
    fit = aj.fit(line())
    draws = np.array([fit.simulate(seed)["y"] for seed in range(200)])
    np.testing.assert_array_equal(fit.simulate(0)["y"], draws[0])
    assert (
        stats.kstest(
            ((draws - fit.estimates["fitted"]) / fit.estimates["sigma"]).ravel(), "norm"
        ).pvalue
        > 0.01
    )


@both_solvers
def test_a_step_that_leaps_onto_a_plateau_is_taken_back(solver):
    # NIST's BoxBOD problem from its harder start, with its certified values.
    days, demand = np.array([1, 2, 3, 5, 7, 10]), np.array([109, 149, 149, 191, 213, 224])
    model = only(lambda v: (demand - v["a"] * (1 - jnp.exp(-v["b"] * days))) ** 2, a=1.0, b=1.0)
    fit = aj.fit(model, solver=solver)
    assert [fit.estimates["a"], fit.estimates["b"]] == pytest.approx([213.80940889, 0.54723748542])


def test_a_variance_fixed_at_zero_leaves_the_other_standard_errors_whole():
    def predict(p, data):
        return {"fitted": p["a"] + p["b"] * data["x"] + jnp.sqrt(p["variance"]) * data["x"] ** 2}

    parameters = {**line().parameters, "variance": aj.Parameter(1.0, bounds=(0, None))}
    fit = aj.fit(aj.Model(parameters, line_data(), predict, line().likelihood).fix(variance=0))
    np.testing.assert_allclose(fit.covariance("a", "b"), least_squares(line_data())[1], rtol=1e-5)
    assert np.isfinite(fit.se["fitted"]).all()
