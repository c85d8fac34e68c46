import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import integrate, stats

import admbjax as aj
from admbjax.models import growth
from admbjax.models.growth.analysis import _caveat
from admbjax.models.growth.curves import MisagedLengths, group_effects
from benchmarks.published import doll

WALLEYE = {"linf": 786, "k": 0.19, "t0": -1.9, "alpha": -12.787, "beta": 3.197, "m": 0.594}
PLAIN = {"effects": None, "ageing_error": False}
FISH = growth.example()["length_at_age"]
compiled_yield = jax.jit(growth.yield_per_recruit)
compiled_density = jax.jit(MisagedLengths())


@pytest.fixture(scope="module")
def analysis():
    """The example of a spreadsheet of ages and lengths."""
    from examples.ages_and_lengths import result

    return result


@pytest.fixture(scope="module")
def plain():
    return aj.fit(growth.model(FISH, max_age=10, **PLAIN))


@pytest.mark.parametrize(("catch", "falls"), [([90, 41, 20, 11], True), ([22, 19, 21, 20], False)])
def test_a_catch_curve_that_does_not_fall_is_distrusted(catch, falls):
    curve = growth.catch_curve(pd.DataFrame({"age": [3, 4, 5, 6], "catch": catch}))
    assert ("distrust" not in _caveat(curve)) == falls


def test_the_yield_matches_the_incomplete_beta_function():
    rows = doll.yield_check_table().rows
    np.testing.assert_allclose([x.ours for x in rows], [x.published for x in rows], rtol=1e-8)


@pytest.mark.parametrize("table", [doll.rfams_table, doll.catch_curve_table, doll.mortality_table])
def test_other_peoples_results_reproduce(outside, table):
    for needed in ("rfams_yield", "kansas_walleye", "then_mortality"):
        outside(needed)
    assert not table().differing


@given(st.floats(0, 780), st.floats(0.001, 0.999), st.floats(0.001, 2), st.floats(0.01, 3))
@example(0.0, 0.5, 2.0, 0.5)
def test_the_yield_matches_adaptive_integration(limit, c, k, m):
    f, entry = -np.log1p(-c), -1.9 - np.log1p(-limit / 786) / k

    def caught(age):
        weight = np.exp(-12.787) * (786 * -np.expm1(-k * (age + 1.9))) ** 3.197
        return 100 * f * weight * np.exp(-m * max(entry, 0) - (f + m) * (age - entry))

    expected = integrate.quad(caught, entry, 40, epsabs=0, epsrel=1e-11)[0] if entry < 40 else 0
    ours = compiled_yield(limit, c, **{**WALLEYE, "k": k, "m": m}, max_age=40)
    assert ours == pytest.approx(expected, rel=1e-8)


def test_the_yield_has_slopes_in_everything_even_where_it_is_zero():
    def at(x):
        return compiled_yield(x[0], x[1], **dict(zip(WALLEYE, x[2:], strict=True)), max_age=10)

    x, gradient = np.array([356, 0.4, *WALLEYE.values()]), jax.jit(jax.grad(at))
    differences = [(at(x + h) - at(x - h)) / (2 * h.sum()) for h in np.diag(1e-6 * x)]
    np.testing.assert_allclose(gradient(x), differences, rtol=1e-6)
    for limit in (750, 786, 800):
        np.testing.assert_array_equal(gradient(np.array([limit, *x[1:]])), 0)


@given(st.floats(1, 12), st.floats(-2.5, 2.5), st.floats(0.001, 0.1), st.sampled_from([1, 4, 25]))
def test_ageing_error_is_integrated_out(age, residual, phi, n):
    def curve(a):
        return 750 * (1 - np.exp(-0.22 * (a + 1.5)))

    def ages(log_true):
        return stats.norm.pdf(np.log(age), log_true, phi) * stats.norm.pdf(log_true, 1.25, 1)

    sd = 25 / np.sqrt(n)
    length, x = curve(age) + residual * np.hypot(sd, 100 * phi), np.linspace(-9, 9, 4001)
    log_true = np.log(age) + phi * x
    exact = np.average(stats.norm.pdf(length, curve(np.exp(log_true)), sd), weights=ages(log_true))
    v = {
        k: np.array([[x]], float)
        for k, x in {"length": length, "age": age, "sample_size": n}.items()
    }
    v |= {"_theta": np.log([[750, 0.22, 8.5]]), "_mean_length": v["length"], "sigma": 25.0}
    v |= {"phi": phi, "true_age_mean": 1.25, "true_age_sd": 1.0}
    assert compiled_density(v)[0, 0] == pytest.approx(-np.log(exact), abs=1e-5)


def test_the_effects_change_of_variables_has_its_determinant():
    v = {"age": np.array([[1.0, 3, 6, 1]]), "length": np.array([[300, 470, 640, np.nan]])}
    v |= {"sigma": 20.0, "sample_size": np.array([[3.0, 1, 2, 1]])}
    mu, tau = np.array([6.6, -1.5, 2.1]), np.array([0.1, 0.2, 0.05])
    slopes, term = jax.jit(jax.jacfwd(lambda z: group_effects(z, mu, tau, v), has_aux=True))(
        np.ones((1, 3))
    )
    assert term[0] == pytest.approx(-np.log(np.linalg.det(np.reshape(slopes, (3, 3)))))


def test_the_default_model_fits_the_example_near_its_truth():
    fit = aj.fit(growth.model(growth.example()))
    table = fit.table().set_index("name")
    truth = {"linf": 720, "k": 0.24, "t0": -1.2, "sigma": 28, "beta": 3.17, "tau_log_linf": 0.06}
    for name, value in truth.items():
        assert abs(table.loc[name, "estimate"] - value) < 3 * table.loc[name, "se"], name


def test_one_call_carries_the_yield_through_every_draw(analysis):
    assert not analysis.posterior.problems
    draws = {name: analysis.posterior.draws[name].reshape(-1, 1) for name in WALLEYE}
    for name, truth in {"linf": 340, "k": 0.3, "t0": -0.4, "beta": 3.15}.items():
        assert abs(draws[name].mean() - truth) < 3 * draws[name].std()
    cells, oldest = analysis.yields, 12
    assert len(cells) == 20
    grid = cells[doll.CELL].to_numpy().T
    yields = np.asarray(compiled_yield(*grid, **draws, max_age=oldest))
    np.testing.assert_allclose(cells["median"], np.median(yields, 0), rtol=1e-9)
    reached = yields >= 0.8 * yields.max(1, keepdims=True)
    np.testing.assert_allclose(cells["p80"], reached.mean(0))
    means = analysis.posterior.draws["reaches_target"].mean((0, 1)).reshape(3, -1)
    np.testing.assert_allclose(cells[doll.CHANCES].T, means)
    z, se = analysis.catch_curve.loc["chapman_robson", ["z", "se"]]
    assert abs(z - 0.4) < 3 * se
    assert "p90" in str(analysis)


def test_the_default_mortality_has_the_regressions_uncertainty(analysis, plain):
    """JAGS gives 0.5935 with SD 0.0233 at age 10, from the stocks themselves."""
    assert plain.estimates["m"] == pytest.approx(0.5935, abs=0.1 * 0.0233)
    assert plain.se["m"] == pytest.approx(0.0233, rel=0.05)
    scattered = growth.yield_table(analysis.posterior, predictive_mortality=True)
    assert (scattered["q975"] > analysis.yields["q975"]).all()


def test_means_with_sample_sizes_give_the_curve_of_their_fish(plain):
    means = FISH.groupby("age")["length_mm"].agg(length="mean", n="size").reset_index()
    fit = aj.fit(
        growth.model(means, natural_mortality=0.3, **PLAIN).fix(sigma=plain.estimates["sigma"])
    )
    for name in ("linf", "k", "t0"):
        assert fit.estimates[name] == pytest.approx(plain.estimates[name], rel=1e-5)


def test_the_plots_name_their_units(analysis):
    assert growth.plot_yield(analysis.fit).axes[1].get_ylabel() == "yield (g per 100 recruits)"
    assert "90%" in growth.plot_yield(analysis.posterior, 90).axes[1].get_ylabel()
    curves = analysis.fit.model.about.plots["Growth curves"](analysis.fit)
    assert curves.get_supylabel() == "length (mm)"


def test_units_come_from_headers_or_options_and_are_never_guessed(tmp_path):
    imperial = FISH.assign(
        length_mm=FISH["length_mm"] / 25.4, weight_g=FISH["weight_g"] / 453.59237
    )
    imperial.set_axis(["Year", "Age", "TL (in)", "Weight_lbs"], axis=1).to_csv(
        tmp_path / "fish.csv"
    )
    bare = imperial.set_axis(["year", "age", "length", "weight"], axis=1)
    expected = growth.model(FISH).data
    for model in (growth.model(growth.read(tmp_path)), growth.model(bare, **doll.MONROE_UNITS)):
        for name in ("length", "weight"):
            np.testing.assert_allclose(model.data[name], expected[name])
    with pytest.raises(aj.DataError, match="Set length_unit"):
        growth.model(bare)
    with pytest.raises(aj.DataError, match="condition factor"):
        growth.model(bare, length_unit="in")


def test_headers_as_typed_are_found_and_unused_columns_are_named():
    typed = FISH.set_axis(["Sample year", "Age (yr)", "Fork length (mm)", "Mass (g)"], axis=1)
    model, expected = growth.model(typed.assign(Sex="F", SL=1.0)), growth.model(FISH)
    for name in ("age", "length", "weight"):
        np.testing.assert_array_equal(model.data[name], expected.data[name])
    assert "unused columns: Sex, standard_length." in model.about.text
    assert "unused" not in expected.about.text


def test_year_classes_are_years_less_ages():
    model = growth.model(FISH, effects="year_class")
    assert model.axes["group_linf"]["year_class"] == tuple(sorted(set(FISH["year"] - FISH["age"])))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2001,-1,300,250", "line 2: age is -1"),
        ("2001,1,0,250", "line 2: length is 0"),
        ("2001,1,300,heavy", "line 2.*'heavy'"),
        (",1,300,250", "line 2: year is blank"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, row, message):
    others = "2001,2,400,600\n2002,3,470,990\n2002,4,520,1400\n"
    (tmp_path / "fish.csv").write_text(f"year,age,length,weight\n{row}\n{others}")
    with pytest.raises(aj.DataError, match=rf"fish\.csv, {message}"):
        growth.model(growth.read(tmp_path / "fish.csv"))


def test_a_catch_curve_refuses_several_stocks_at_once():
    with pytest.raises(aj.DataError, match="row 2 repeats the age"):
        growth.catch_curve(pd.DataFrame({"age": [1, 2, 1, 2], "catch": [9, 5, 7, 3]}))
