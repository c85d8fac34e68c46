"""Fits with random effects, against closed forms, ADMB and TMB."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import linalg, optimize

import admbjax as aj
from admbjax.estimate.laplace import bias, derivatives, factor, variance
from admbjax.posterior.conditional import conditional as conditional_root
from examples import orange, sdv

N = 300
TIME = np.linspace(-1, 1, N)
DESIGN = np.column_stack([np.ones(N), TIME])
LOG_2PI = np.log(2 * np.pi)


def prior_covariance(sd, rho):
    return sd**2 / (1 - rho**2) * linalg.toeplitz(rho ** np.arange(N))


def observed(seed):
    covariance = prior_covariance(0.5, 0.7) + 0.4**2 * np.eye(N)
    noise = np.linalg.cholesky(covariance) @ np.random.default_rng(seed).normal(size=N)
    return DESIGN @ [1.0, 0.5] + noise


def predict(p, data):
    u = p["u"]
    return {
        "mean": p["beta"][0] + p["beta"][1] * TIME + u,
        "step": jnp.diff(u),
        "total": jnp.exp(u).sum(),
        "far": u[0] - u[-1],
        "square": u.sum() ** 2,
    }


def gaussian(y=None):
    """A line, an AR(1) series and noise. At rho = 0 the first Hessian is diagonal by accident."""
    years = {"year": range(N)}
    return aj.Model(
        {
            "beta": aj.Parameter([0.0, 0.0]),
            "sigma": aj.Parameter(1.0, (0, None)),
            "sd": aj.Parameter(1.0, (0, None), 2),
            "rho": aj.Parameter(0.0, (-0.99, 0.99), 3),
            "u": aj.Parameter(0.0, None, 2, True, axes=years),
        },
        {"y": observed(1) if y is None else y},
        predict,
        {"y": aj.Normal("y", "mean", "sigma")},
        {"u": aj.AR1("u", "sd", "rho"), "slope": lambda v: 0.5 * v["beta"][1] ** 2 + 7},
        axes={"y": years, "slope": {}},
    ).weight(slope=0)


def closed_form(x, y, n=N):
    covariance = (prior_covariance(*x[3:5]) + x[2] ** 2 * np.eye(N))[:n, :n]
    root = np.linalg.cholesky(covariance)
    z = linalg.solve_triangular(root, (y - DESIGN @ x[:2])[:n], lower=True)
    return z @ z / 2 + np.log(np.diag(root)).sum() + n / 2 * LOG_2PI


def conditional(x, y):
    """The effects' mean and covariance, given the data and the parameters."""
    covariance = np.linalg.inv(np.linalg.inv(prior_covariance(*x[3:5])) + np.eye(N) / x[2] ** 2)
    return covariance @ (y - DESIGN @ x[:2]) / x[2] ** 2, covariance


def slopes(function, x, step=1e-4):
    return np.array([function(x + d) - function(x - d) for d in step * np.eye(x.size)]) / (2 * step)


@pytest.fixture(scope="module")
def fit():
    return aj.fit(gaussian())


def test_a_linear_gaussian_marginal_equals_its_closed_form(fit):
    x, y = fit.estimates.flat[:5], observed(1)
    assert fit.converged
    assert fit.objective == pytest.approx(closed_form(x, y), abs=1e-8)
    assert np.abs(slopes(lambda x: closed_form(x, y), x, 1e-5)).max() < 1e-4
    assert sum(fit.components.values()) == pytest.approx(fit.objective, abs=1e-10)
    assert (fit.n_parameters, fit.n_observations) == (5, N)
    assert fit.aic == pytest.approx(2 * fit.objective + 10)


def test_standard_errors_include_the_uncertainty_of_the_fixed_parameters(fit):
    x, y = fit.estimates.flat[:5], observed(1)
    fixed = np.linalg.inv(slopes(lambda x: slopes(lambda x: closed_form(x, y), x), x))
    mode, own = conditional(x, y)
    follow = np.vstack([np.eye(5), slopes(lambda x: conditional(x, y)[0], x).T])
    joint = follow @ fixed @ follow.T + linalg.block_diag(np.zeros((5, 5)), own)
    np.testing.assert_allclose(fit.estimates["u"], mode, atol=1e-7)
    np.testing.assert_allclose(fit.covariance(), joint, rtol=1e-3, atol=1e-7)
    u = np.eye(N + 5)[5:]
    rows = {
        "u": u,
        "mean": u + DESIGN @ np.eye(N + 5)[:2],
        "step": np.diff(u, axis=0),
        "total": np.exp(mode)[None] @ u,
        "far": u[:1] - u[-1:],
    }
    for name, slope in rows.items():
        np.testing.assert_allclose(fit.se[name], np.sqrt(np.diag(slope @ joint @ slope.T)), 1e-4)
    both = np.vstack([rows["total"], rows["far"]])
    np.testing.assert_allclose(fit.covariance("total", "far"), both @ joint @ both.T, 1e-3)


def test_bias_correction_adds_half_the_trace(fit):
    mode, own = conditional(fit.estimates.flat[:5], observed(1))
    assert fit.bias_corrected("total") == pytest.approx(np.exp(mode) @ (1 + np.diag(own) / 2))
    assert fit.bias_corrected("square") == pytest.approx(mode.sum() ** 2 + own.sum())
    np.testing.assert_allclose(fit.bias_corrected("u"), mode, atol=1e-7)


def test_reml_equals_its_closed_form_and_survives_a_refit():
    first = aj.fit(gaussian().with_reml("beta"))
    for fit, y in ((first, observed(1)), (first.refit({"y": observed(2)}), observed(2))):
        x = fit.estimates.flat[:5]
        weighted = np.linalg.solve(prior_covariance(*x[3:]) + x[2] ** 2 * np.eye(N), DESIGN).T
        np.testing.assert_allclose(x[:2], np.linalg.solve(weighted @ DESIGN, weighted @ y), 1e-7)
        penalty = np.linalg.slogdet(weighted @ DESIGN)[1] / 2 - LOG_2PI
        assert fit.objective == pytest.approx(closed_form(x, y) + penalty, abs=1e-8)
        assert (fit.converged, fit.n_parameters) == (True, 5)


def test_masks_fixes_weights_and_refits_compile_nothing(fit, compilations):
    y, model = observed(1), gaussian()
    with compilations() as seen:
        peeled = fit.refit(model.mask(year=range(N - 20, N)))
        held = aj.fit(model.fix(rho=0.3, sigma=0.5))
        informed = fit.refit(model.weight(slope=1))
        known = fit.refit(model.fix(beta=[1, 0], sigma=1, sd=0.5, rho=0.2))
        other = aj.fit(gaussian(observed(2)))
        many = fit.refit_many([{"y": observed(2)}, {"y": y}], se=True)
    assert not seen
    assert all(each.converged for each in (peeled, held, informed, known))
    assert peeled.objective == pytest.approx(
        closed_form(peeled.estimates.flat, y, N - 20), abs=1e-8
    )
    best = optimize.minimize(lambda x: closed_form([x[0], x[1], 0.5, x[2], 0.3], y), [1, 0.5, 0.5])
    assert held.objective == pytest.approx(best.fun, abs=1e-7)
    assert informed.aic == pytest.approx(2 * closed_form(informed.estimates.flat, y) + 10)
    variances = np.diag(conditional([1, 0, 1, 0.5, 0.2], y)[1])
    np.testing.assert_allclose(known.se["u"] ** 2, variances, 1e-9)
    assert many.converged.tolist() == [True, True]
    assert many.objective[0] == pytest.approx(other.objective, abs=1e-7)
    np.testing.assert_allclose(many.se["u"][0], other.se["u"], 1e-3)


def test_effects_held_throughout_leave_an_ordinary_fit():
    fit = aj.fit(gaussian().fix(u=None, sd=None, rho=None))
    assert "laplace" not in fit.components
    np.testing.assert_allclose(fit.estimates["beta"], np.linalg.lstsq(DESIGN, observed(1))[0], 1e-6)


def test_simulation_keeps_or_redraws_the_effects(fit):
    e, line = fit.estimates, DESIGN @ fit.estimates["beta"]
    kept = np.array([fit.simulate(seed)["y"] for seed in range(50)])
    fresh = np.array([fit.simulate(seed, effects=True)["y"] for seed in range(50)])
    assert np.std(kept - e["mean"]) == pytest.approx(e["sigma"], rel=0.03)
    total = e["sigma"] ** 2 + e["sd"] ** 2 / (1 - e["rho"] ** 2)
    assert np.mean((fresh - line) ** 2) == pytest.approx(total, rel=0.06)
    assert np.abs((fresh - line).mean(0)).max() < 4.5 * np.sqrt(total / 50)


def test_every_program_lowers_for_cuda_without_callbacks(fit):
    point = fit._search.point
    own = point.surface.derivatives
    structure, inputs, x = own.joint.structure, own.joint.on_device, point.x
    seeds, rows = own.seeds(), np.ones((2, x.size))
    root = conditional_root(point, np.eye(5), np.ones(x.size))
    for function, *arguments in (
        (partial(derivatives._product, structure), x, x, inputs),
        (partial(derivatives._products, structure, ("u",)), x, seeds, inputs),
        (partial(derivatives._pullback, structure, ("u",)), x, seeds, seeds, inputs),
        (partial(variance._gradient, structure), x, 0, inputs),
        (partial(bias._bends, structure), x, rows, rows, inputs),
        (factor._band_inverse, np.ones((9, 3))),
        (root.times, x),
    ):
        text = jax.jit(function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
        assert "callback" not in text


def test_the_bias_corrected_sum_of_exponentials_is_tmbs():
    counts = [0.0, 2, 1, 5, 9, 4, 3, 0, 0, 1, 7, 12, 6, 2, 1, 0, 3, 8, 5, 2]
    fit = aj.fit(
        aj.Model(
            {
                "level": aj.Parameter(0.0),
                "sd": aj.Parameter(1.0, (0, None)),
                "rho": aj.Parameter(0.0, (-1, 1)),
                "u": aj.Parameter(np.zeros(20), random=True),
            },
            {"y": counts},
            lambda p, data: {"total": jnp.exp(p["u"]).sum()},
            {"y": aj.Poisson("y", lambda v: jnp.exp(v["u"]))},
            {"u": aj.AR1("u", "sd", "rho", mean="level")},
        )
    )
    # From TMB 1.9.2's sdreport(bias.correct = TRUE), on the series in benchmarks/speed/tmb.
    assert fit.objective == pytest.approx(46.9602313398, abs=1e-7)
    ours = [fit.estimates["total"], fit.bias_corrected("total"), fit.se["total"]]
    np.testing.assert_allclose(ours, [70.01079149, 71, 8.394069641], 1e-5)


@pytest.mark.parametrize(("example", "terms"), [(orange, 20), (sdv, 945)])
def test_admbs_examples_match(example, terms, outside):
    name = example.__name__.rpartition(".")[2]
    folder = outside(f"admb/{name}")
    fit = aj.fit(example.build(folder / f"{name}.dat"))
    par, std = aj.admb.read_par(folder / f"{name}.par"), aj.admb.read_std(folder / f"{name}.std")
    assert fit.converged
    assert list(fit.model.parameters) == list(par.values)
    assert fit.objective - terms * LOG_2PI == pytest.approx(par.objective, abs=1e-5)
    for name, rows in std.groupby("name"):
        np.testing.assert_allclose(np.ravel(fit.se[name]), rows["se"], 0.01)
        assert np.max(np.abs(fit.estimates[name] - par.values[name]) / fit.se[name]) < 0.01
