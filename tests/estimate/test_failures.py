"""Deliberately broken models: each must name its culprit."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import admbjax as aj
from tests.samples import groups, line, line_data, only


def failed_fit(model, **options):
    with pytest.warns(aj.ConvergenceWarning) as caught:
        fit = aj.fit(model, **options)
    assert len(caught) == 1
    assert not fit.converged
    assert str(fit).startswith("NOT CONVERGED")
    assert all(reason in str(caught[0].message) for reason in fit.verdict.reasons)
    return fit


def with_mean(mean, data=None, **parameters):
    return line(data, **parameters).swap(y=aj.Normal("y", mean, "sigma"))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (with_mean("fited"), "Component 'y' asks for 'fited'.*Did you mean 'fitted'"),
        (with_mean(lambda v: v["fitted"][:, None]), r"'y': mean has shape \(30, 1\).*\(30,\)"),
        (with_mean(lambda v: v["c"] * v["x"], c=aj.Parameter([1, 2])), r"x \(30,\)|c \(2,\)"),
        (line({**line_data(), "fitted": 1.0}), "prediction 'fitted' has the name of a datum"),
        (line({"x": np.ones(9), "y": np.ones(9)}), r"'y' has shape \(9,\), but its axes"),
        (line().swap(y=lambda v: None), "result of component 'y' is a NoneType"),
        (line().swap(y=None), "no components"),
        (only(lambda v: np.exp(v["a"]), a=0.0), "Use `jax.numpy`"),
        (only(lambda v: math.exp(v["a"]), a=0.0), "in place of `math`"),
    ],
)
def test_a_wrong_name_or_shape_is_refused_before_compiling(model, message, compilations):
    with compilations() as seen, pytest.raises(aj.ModelError, match=message):
        aj.fit(model)
    assert not seen


def test_a_datum_sought_among_the_parameters():
    model = aj.Model({"a": aj.Parameter(0.0)}, {"x": 1.0}, lambda p, d: {"m": p["x"]}, {"f": abs})
    with pytest.raises(aj.ModelError, match=r"write data\['x'\]"):
        aj.fit(model)


def test_a_python_if_gets_its_line_and_the_remedy():
    def hockey_stick(v):
        if v["a"] > 0:
            return v["a"] ** 2
        return 0.0

    with pytest.raises(aj.ModelError, match=r"jnp\.where") as caught:
        aj.fit(only(hockey_stick, a=1.0))
    assert f"test_failures.py, line {hockey_stick.__code__.co_firstlineno + 1}" in str(caught.value)
    assert 'if v["a"] > 0:' in str(caught.value)


def test_a_loop_that_cannot_be_differentiated():
    model = only(lambda v: lax.while_loop(lambda x: x < 9, lambda x: 2 * x, v["a"]), a=1.0)
    with pytest.raises(aj.ModelError, match=r"lax\.scan"):
        aj.fit(model)


def test_nan_at_the_start_names_the_component_and_observation():
    data = line_data()
    data["x"][4] = np.nan
    with pytest.raises(
        aj.ModelError, match=r"'y' is NaN at the start, at observation y\[2005\].*x\[4\]"
    ):
        aj.fit(line(data))


def test_an_impossible_observation_is_a_data_error():
    data = line_data()
    data["y"][7] = 0
    model = line(data, a=aj.Parameter(1.0)).swap(y=aj.LogNormal("y", "fitted", "sigma"))
    with pytest.raises(
        aj.DataError, match=r"y\[2008\]. There: observed 0, median 1, sd 1.*above 0"
    ):
        aj.fit(model)


def test_a_bad_row_of_a_composition_is_shown():
    data = {"ages": [[1.0, 2, 3], [4, -1, 2]], "n": [5.0, 6]}
    likelihood = {"ages": aj.Multinomial("ages", "p", "n")}
    with pytest.raises(aj.DataError, match=r"ages\[1\].*observed \[4, -1, 2\].*sample_size 6"):
        aj.fit(aj.Model({"p": aj.Parameter(np.ones(3))}, data, likelihood=likelihood))


def test_a_word_among_the_observations():
    with pytest.raises(aj.DataError, match="'y' holds 'n/a' at position 1"):
        aj.fit(line({"x": np.ones(30), "y": ["1", "n/a"] * 15}))


def test_a_gradient_that_is_nan_at_the_start_names_the_parameter():
    with pytest.raises(aj.ModelError, match="gradient is not finite at the start for b"):
        aj.fit(only(lambda v: v["a"] ** 2 + jnp.sqrt(v["b"]), a=1.0, b=0.0))


@pytest.mark.parametrize("solver", ["jaxopt", "compiled"])
@pytest.mark.parametrize("start", [0.5, 40.0, 1e4])
def test_a_nan_during_the_search_is_backed_away_from(start, solver):
    fit = aj.fit(only(lambda v: 100 * v["x"] - jnp.log(v["x"]), x=start), solver=solver)
    assert fit.converged
    assert [fit.estimates["x"], fit.se["x"]] == pytest.approx([0.01, 0.01], rel=1e-5)


def test_a_search_that_ends_against_nan_keeps_its_best_point():
    fit = failed_fit(only(lambda v: jnp.where(v["x"] < 1, (v["x"] - 3) ** 2, jnp.nan), x=0.0))
    assert fit.objective == pytest.approx(4, abs=1e-3)
    assert "steepest at x" in str(fit)
    assert np.isnan(fit.se["x"])


def two_intercepts(v):
    return v["fitted"] + v["c"]


def product_of_slopes(v):
    return v["a"] + v["b"] * v["c"] * v["x"]


def near_duplicate(v):
    return v["fitted"] + v["c"] * (v["x"] + 1e-9 * v["x"] ** 2)


def cancels(v):
    return v["a"] + v["b"] * v["x"] * jnp.exp(v["c"]) / jnp.exp(v["c"] / 3) ** 3


@pytest.mark.parametrize("solver", ["jaxopt", "compiled"])
@pytest.mark.parametrize(
    ("mean", "culprits"),
    [(two_intercepts, "ac"), (product_of_slopes, "bc"), (near_duplicate, "bc"), (cancels, "c")],
)
def test_a_flat_direction_names_its_parameters_on_one_line(mean, culprits, solver):
    fit = failed_fit(with_mean(mean, c=aj.Parameter(0.7)), solver=solver)
    assert [sorted(each) for each in fit.verdict.flat] == [list(culprits)]
    (reason,) = fit.verdict.reasons
    assert reason.startswith("FLAT DIRECTION")
    assert [name for name in ("a", "b", "c", "sigma") if np.isnan(fit.se[name])] == list(culprits)
    assert fit.se["sigma"] == pytest.approx(aj.fit(line()).se["sigma"], rel=1e-4)


def test_separate_flat_directions_get_separate_lines():
    def objective(v):
        return (v["a"] + v["b"] - 1) ** 2 + (v["c"] - v["d"][1] - 1) ** 2 + (v["d"][0] - 1) ** 2

    d = aj.Parameter(0.0, axes={"age": [3, 4]})
    fit = failed_fit(only(objective, a=0.0, b=0.0, c=0.0, d=d, unused=0.0))
    assert sorted(map(sorted, fit.verdict.flat)) == [["a", "b"], ["c", "d[4]"], ["unused"]]


def test_a_mean_beside_hundreds_of_free_deviations_is_named():
    model = only(lambda v: (v["mu"] + v["dev"] - 1) ** 2, mu=0.0, dev=np.zeros(300))
    assert failed_fit(model).verdict.reasons[0].startswith("FLAT DIRECTION: mu, dev[0], ")


def test_a_flat_deviation_is_named_though_it_is_the_dependent_one():
    fit = failed_fit(groups([np.nan, 1, 2, 3]))
    assert {"mu", "dev[2001]"} <= set(fit.verdict.flat[0])


def test_a_start_on_a_saddle_is_left():
    fit = aj.fit(only(lambda v: (v["a"] ** 2 - 4) ** 2 + v["b"] ** 2, a=0.0, b=1.0))
    assert abs(fit.estimates["a"]) == pytest.approx(2)


@pytest.mark.parametrize("solver", ["jaxopt", "compiled"])
@pytest.mark.parametrize(
    "objective", [lambda v: v["a"], lambda v: -(v["a"] ** 2), lambda v: -jnp.log(v["a"])]
)
def test_an_objective_with_no_minimum_does_not_converge(objective, solver):
    fit = failed_fit(only(objective, a=1.0), solver=solver)
    assert " a" in " ".join(fit.verdict.reasons)


def test_a_variance_that_collapses_onto_exact_data_does_not_converge():
    fit = failed_fit(line({"x": np.arange(30.0), "y": np.zeros(30)}))
    assert "COLLAPSED: sigma has gone to 0" in str(fit)


def counts(v):
    return jnp.exp(v["design"] @ v["beta"])


@pytest.mark.parametrize("solver", ["jaxopt", "compiled"])
@pytest.mark.parametrize(
    ("y", "notes"),
    [
        ([4.0, 5, 0, 0], ["", "runs off to -infinity"]),
        ([0.0, 0, 4, 5], ["runs off to -infinity", "runs off to +infinity"]),
    ],
)
def test_a_parameter_that_runs_off_is_flagged(y, notes, solver):
    design = np.array([[1.0, 0, 0], [1, 0, 0], [1, 1, 0], [1, 1, 0], [0, 0, 1]])
    model = aj.Model(
        {"beta": aj.Parameter(np.zeros(3))},
        {"design": design, "y": [*y, 16]},
        likelihood={"y": aj.Poisson("y", counts)},
    )
    fit = aj.fit(model, solver=solver)
    assert fit.table()["note"].tolist() == [*notes, ""]
    assert np.isnan(fit.se["beta"][:2]).tolist() == [bool(note) for note in notes]
    assert fit.se["beta"][2] == pytest.approx(0.25)
    assert "RUNS OFF: " in str(fit)


def test_a_size_that_runs_off_on_underdispersed_counts_is_flagged():
    parameters = {"mean": aj.Parameter(1.0, (0, None)), "size": aj.Parameter(1.0, (0, None))}
    likelihood = {"y": aj.NegativeBinomial("y", "mean", "size")}
    fit = aj.fit(aj.Model(parameters, {"y": [4.0, 5, 6, 5]}, likelihood=likelihood))
    assert fit.table()["note"].tolist() == ["", "runs off to +infinity"]
    assert fit.se["mean"] == pytest.approx(np.sqrt(5 / 4), rel=1e-3)


def test_one_bad_prediction_spoils_no_other():
    def predict(p, data):
        return {"root": jnp.sqrt(-p["b"]), "double": 2 * p["b"]}

    fit = aj.fit(line().merge(aj.Model({}, predict=predict)))
    assert fit.converged
    assert fit.se["double"] == pytest.approx(2 * fit.se["b"])
    assert "NOT FINITE: the value or slope of root" in str(fit)


def test_running_out_of_evaluations_is_said():
    assert "STOPPED" in str(failed_fit(line(), max_evaluations=2))


def test_a_custom_derivative_that_closes_over_data_is_explained():
    def objective(v):
        scaled = jax.custom_jvp(lambda a: a * v["x"])
        scaled.defjvp(lambda a, da: (scaled(*a), da[0] * v["x"]))
        return (scaled(v["a"]) - 1) ** 2

    with pytest.raises(aj.ModelError, match="as an argument"):
        aj.fit(aj.Model({"a": aj.Parameter(0.0)}, {"x": 2.0}, likelihood={"f": objective}))
