import importlib
import os
import subprocess
import sys

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import admbjax as aj
from examples import catage
from tests.samples import groups, least_squares, line, line_data, only

TARGET = 1.0


def test_only_a_new_structure_compiles(compilations):
    model = line().swap(y=aj.StudentT("y", "fitted", "sigma", df=7.25))
    with compilations() as seen:
        fit = aj.fit(model)
    assert seen  # so the counter works
    with compilations() as seen:
        aj.fit(model)
        aj.fit(model, solver="compiled")
        aj.fit(line(line_data(3)).swap(y=aj.StudentT("y", "fitted", "sigma", df=7.25)))
        aj.fit(model.with_data({"y": np.arange(30) % 7}))
        aj.fit(model.weight(y={1: 3, 2: 0.5}))
        aj.fit(model.fix(a=0.5, sigma=2))
        aj.fit(model.mask(year=2030))
        aj.fit(model.with_parameters(b=aj.Parameter(1.0, bounds=(0, 9), phase=3)))
        fit.refit(line_data(4)).covariance()
        fit.refit(model.fix(b=2).weight(y=2))
        fit.refit_many([line_data(seed) for seed in range(37)])
    assert not seen


def test_a_changed_global_or_closure_is_not_served_from_the_old_program(monkeypatch):
    settings = {"shift": 0.0}
    model = only(lambda v: (v["a"] - TARGET - settings["shift"]) ** 2, a=0.0)
    assert aj.fit(model).estimates["a"] == pytest.approx(1)
    monkeypatch.setitem(globals(), "TARGET", 2.0)
    assert aj.fit(model).estimates["a"] == pytest.approx(2)
    settings["shift"] = 1.0
    assert aj.fit(model).estimates["a"] == pytest.approx(3)


def test_static_data_serve_as_shapes_and_choices():
    def objective(v):
        return (v["a"] - np.arange(v["n"]) * {"up": 1, "down": -1}[v["way"]]) ** 2

    model = aj.Model({"a": aj.Parameter(0.0)}, {"n": 3, "way": "up"}, likelihood={"f": objective})
    assert aj.fit(model).estimates["a"] == pytest.approx(1)
    assert aj.fit(model.with_data({"n": 5, "way": "down"})).estimates["a"] == pytest.approx(-2)


def test_a_refit_matches_the_closed_form_for_the_new_data():
    new = line_data(5)
    refit, (beta, covariance, _) = aj.fit(line()).refit(new), least_squares(new)
    assert refit.converged
    assert refit.estimates["b"] == pytest.approx(beta[1])
    np.testing.assert_allclose(refit.covariance("a", "b"), covariance, rtol=1e-5)


def test_a_refit_can_reach_a_bound_and_leave_it():
    inside = aj.fit(groups([1.0, 2, 3, 4], bounds=(-2, 2)))
    pressed = inside.refit({"y": [-9.0, 1, 1, 1]})
    np.testing.assert_allclose(pressed.estimates["dev"], [-2, 2 / 3, 2 / 3, 2 / 3], atol=1e-6)
    back = pressed.refit({"y": [1.0, 2, 3, 4]})
    np.testing.assert_allclose(back.estimates["dev"], [-1.5, -0.5, 0.5, 1.5], atol=1e-5)


def test_a_batch_marks_each_failure_and_goes_on():
    model, good = line(), line_data(2)
    variants = [
        good,
        {"x": np.ones(30)},
        {"y": np.full(30, np.inf)},
        {"yy": good["y"]},
        model.with_data(good).fix(a=0),
    ]
    refits = aj.fit(model).refit_many(variants)
    assert refits.converged.tolist() == [True, False, False, False, True]
    assert [status.split(":")[0] for status in refits.status[1:4]] == [
        "FLAT DIRECTION",
        "REFUSED",
        "REFUSED",
    ]
    through_origin = good["x"] @ good["y"] / (good["x"] @ good["x"])
    expected = [least_squares(good)[0][1], np.nan, through_origin]
    np.testing.assert_allclose(refits.estimates["b"][::2], expected, rtol=1e-5)
    assert str(refits).startswith("2 of 5 refits converged")
    assert refits.table().shape == (5, 4)


def test_a_batch_of_catage_reaches_the_optima_of_ordinary_fits(outside):
    model = catage.build(outside("admb/catage/catage.dat"))
    noise = np.random.default_rng(0).lognormal(sigma=0.1, size=(5, 12, 7))
    data = [{"catch": model.data["catch"] * each} for each in noise]
    refits = aj.fit(model).refit_many(data, hessian=False)
    fits = [aj.fit(model.with_data(each)) for each in data]
    assert refits.converged.all()
    np.testing.assert_allclose(refits.objective, [fit.objective for fit in fits], atol=1e-7)
    np.testing.assert_allclose(
        refits.estimates["pred_B"], [f.estimates["pred_B"] for f in fits], 1e-4
    )


def test_a_refit_is_steered_by_early_weights_as_an_ordinary_fit_is():
    parameters = {"x": aj.Parameter(0.5), "y": aj.Parameter(1.0, phase=2)}
    likelihood = {"wells": lambda v: (v["x"] ** 2 - 1) ** 2 + v["y"] ** 2}
    priors = {"pull": aj.Normal("x", "target", 0.1)}
    model = aj.Model(parameters, {"target": 1.5}, None, likelihood, priors)
    fit = aj.fit(model.weight(pull={1: 1, 2: 0}))
    assert fit.refit({"target": -1.5}).estimates["x"] == pytest.approx(-1, abs=1e-5)
    batch = fit.refit_many([{"target": -1.5}, {"target": 1.2}])
    np.testing.assert_allclose(batch.estimates["x"], [-1, 1], atol=1e-5)


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.strip()


def test_a_second_process_reads_the_persistent_cache(tmp_path):
    code = (
        "import jax, admbjax as aj\n"
        "hits = []\n"
        "jax.monitoring.register_event_listener(lambda e, **_: hits.append('cache_hit' in e))\n"
        "aj.fit(aj.Model({'a': aj.Parameter(1.0)}, likelihood={'f': lambda v: v['a'] ** 2}))\n"
        "print(sum(hits))"
    )
    settings = {"ADMBJAX_CACHE": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    assert run_python(code, **settings) == "0"
    assert int(run_python(code, **settings)) >= 4


def test_importing_is_light_and_respects_the_users_settings():
    code = (
        "import os, sys, jax, admbjax\n"
        "print({'jaxopt', 'numpyro', 'arviz', 'pandas', 'scipy.stats'} & {*sys.modules},"
        " jax.config.jax_compilation_cache_dir, os.environ['XLA_FLAGS'])"
    )
    flags = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=5"
    assert run_python(code, ADMBJAX_CACHE="off", XLA_FLAGS=flags) == f"set() None {flags}"


class Settings:
    scale = 1.0

    def __init__(self):
        self.shift = 0.0


def test_a_change_in_the_users_module_object_or_class_is_seen(tmp_path, monkeypatch):
    (source := tmp_path / "own_helpers.py").write_text("def target():\n    return 1.0\n")
    monkeypatch.syspath_prepend(tmp_path)
    helpers, settings = importlib.import_module("own_helpers"), Settings()
    model = only(
        lambda v: (v["a"] - helpers.target() * settings.scale - settings.shift) ** 2, a=0.0
    )
    assert aj.fit(model).estimates["a"] == pytest.approx(1)
    source.write_text("def target():\n    return 20.0\n")
    importlib.reload(helpers)
    assert aj.fit(model).estimates["a"] == pytest.approx(20)
    settings.shift = 3.0
    assert aj.fit(model).estimates["a"] == pytest.approx(23)
    monkeypatch.setattr(Settings, "scale", 2.0)
    assert aj.fit(model).estimates["a"] == pytest.approx(43)


def test_a_fit_refuses_to_run_functions_that_have_changed_since():
    settings = {"target": 1.0, "calls": 0}
    fit = aj.fit(only(lambda v: (v["a"] - settings["target"]) ** 2, a=0.0))
    settings["calls"] += 1  # which changes no equation
    assert fit.values["a"] == pytest.approx(1)
    settings["target"] = 2.0
    for use in (lambda: fit.values, lambda: fit.refit({}), lambda: aj.profile(fit, "a")):
        with pytest.raises(aj.ModelError, match="has changed since this fit"):
            use()


def extra_variance(y, **parameters):
    """Normal data whose variance is 1 + t^2."""
    declared = {"mu": aj.Parameter(0.0), "t": aj.Parameter(5.0, bounds=(0, None))} | parameters
    sd = lambda v: (1 + v["t"] ** 2) ** 0.5  # noqa: E731
    return aj.Model(declared, {"y": y}, likelihood={"y": aj.Normal("y", "mu", sd)})


def test_a_refit_leaves_a_variance_of_zero_when_the_data_call_for_more():
    y = np.array([-0.9, 0.9, -0.8, 0.8, 0.1])
    fit = aj.fit(extra_variance(y))
    assert fit.estimates["t"] == pytest.approx(0, abs=1e-4)
    expected = np.sqrt(np.var(3 * y) - 1)
    assert fit.refit({"y": 3 * y}).estimates["t"] == pytest.approx(expected, rel=1e-4)
    assert fit.refit_many([{"y": 3 * y}]).estimates["t"][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("logged", [False, True])
def test_so_does_a_profile(logged):
    y = np.array([-0.9, 0.9, -0.8, 0.8, 0.1])
    model = extra_variance(y)
    if logged:
        component = aj.Normal("y", "mu", lambda v: (1 + jnp.exp(2 * v["t"])) ** 0.5)
        model = model.with_parameters(t=aj.Parameter(0.0)).swap(y=component)
    # Where the variance is above 1, the objective is n (ln variance + 1) / 2.
    variance = np.exp(np.var(y) - 1 + stats.chi2.ppf(0.95, 1) / y.size)
    half = np.sqrt(variance - np.var(y))
    interval = aj.profile(aj.fit(model), "mu").interval(0.95)
    assert interval == pytest.approx((y.mean() - half, y.mean() + half), rel=1e-3)
