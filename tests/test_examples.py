"""The tutorial's examples, against closed forms and the truths that their data came from."""

import runpy
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import optimize, stats

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def gompertz():
    return runpy.run_path(str(EXAMPLES / "state_space.py"))


def states(level, b, sd, n=60):
    """The mean and covariance of the Gompertz model's log abundances."""
    lag = np.arange(n)[:, None] - np.arange(n)
    root = sd * np.tril(b ** np.abs(lag))
    return np.full(n, level), root @ root.T


def test_the_state_space_model_is_its_multivariate_normal(gompertz):
    fit, y = gompertz["fit"], np.log(gompertz["survey"]["count"].to_numpy())
    seen = np.isfinite(y)

    def exact(level, b, sd):
        mean, covariance = states(level, b, sd)
        observed = covariance[seen][:, seen] + 0.15**2 * np.eye(seen.sum())
        smoothed = mean + covariance[:, seen] @ np.linalg.solve(observed, (y - mean)[seen])
        density = stats.multivariate_normal(mean[seen], observed).logpdf(y[seen])
        return y[seen].sum() - density, smoothed

    value, smoothed = exact(*(fit.estimates[k] for k in ("level", "b", "process_sd")))
    assert fit.objective == pytest.approx(value, abs=1e-6)
    assert fit.estimates["x"] == pytest.approx(smoothed, abs=1e-6)
    for b in (gompertz["low"], gompertz["high"]):
        best = optimize.minimize(lambda p, b=b: exact(p[0], b, p[1])[0], [4, 0.3])
        assert best.fun - value == pytest.approx(stats.chi2.ppf(0.95, 1) / 2, abs=0.01)
    assert np.abs((smoothed - gompertz["true_x"]) / fit.se["x"]).max() < 3.4  # 5% over 60 years
    posterior = gompertz["posterior"].table("b").iloc[0]
    assert posterior["hdi_low"] < 0.7 < posterior["hdi_high"]


def test_states_are_simulated_as_whole_trajectories(gompertz):
    fit = gompertz["fit"]
    draws = np.log([fit.simulate(seed, effects=True)["count"][40:42] for seed in range(300)])
    mean, covariance = states(*(fit.estimates[k] for k in ("level", "b", "process_sd")))
    expected = covariance[40:42, 40:42] + 0.15**2 * np.eye(2)
    assert draws.mean(0) == pytest.approx(mean[40:42], abs=3 * np.sqrt(expected[0, 0] / 300))
    assert np.cov(draws.T) == pytest.approx(expected, abs=3 * expected[0, 0] * np.sqrt(2 / 300))


def test_state_space_residuals_are_standard_normal(gompertz):
    for name in ("count", "process"):
        z = gompertz["residuals"].quantile[name]
        assert np.nanstd(z) == pytest.approx(1, abs=3 / np.sqrt(2 * 56))


def test_the_new_component_recovers_the_truth_and_wins_by_dic():
    run = runpy.run_path(str(EXAMPLES / "new_component.py"))
    fit, ranking, catch = run["fits"]["zero-inflated"], run["ranking"], run["catch"]
    for name, truth in {"level": 1.5, "slope": 0.6, "empty": 0.3}.items():
        assert abs(fit.estimates[name] - truth) < 2.4 * fit.se[name]  # 5% over three
    seen = np.isfinite(catch)
    peer = dist.ZeroInflatedPoisson(fit.estimates["empty"], fit.values["_mean"][seen])
    assert fit.objective == pytest.approx(-peer.log_prob(catch[seen].astype(int)).sum())
    assert fit.n_observations == 149
    assert ranking.index[0] == "zero-inflated"
    # With flat priors and this many data, DIC is AIC.
    assert ranking["dic"].to_dict() == pytest.approx(
        {name: each.aic for name, each in run["fits"].items()}, abs=0.7
    )
    assert run["residuals"]["zero-inflated"].passed
    assert not run["residuals"]["Poisson"].passed


def test_the_assessment_recovers_the_stock_and_advises_by_baranov():
    run = runpy.run_path(str(EXAMPLES / "catch_advice.py"))
    fit, table = run["fit"], run["table"]
    truth, biology = (pd.read_csv(EXAMPLES / f"data/ling/{k}.csv") for k in ("truth", "biology"))
    for name in ("spawning_biomass", "mean_f"):
        z = (fit.estimates[name] - truth[name]) / fit.se[name]
        assert z.abs().max() < 3.2  # 5% over 38 values
    weight, maturity = biology.iloc[:, 1].to_numpy(), biology["Maturity"].to_numpy()
    last = fit.estimates["fishing_mortality"][-1]
    advised = last / last[3:6].mean() * table.loc["F40%", "mean_f"]

    def spawning_per_recruit(f):
        alive = np.exp(-np.cumsum([0, *(f + 0.2)[:-1]]))
        alive[-1] /= 1 - np.exp(-f[-1] - 0.2)
        return alive @ (weight * maturity)

    ratio = spawning_per_recruit(advised) / spawning_per_recruit(0 * advised)
    assert ratio == pytest.approx(0.4)
    left = fit.estimates["numbers"][-1] * np.exp(-last - 0.2)
    numbers = np.array([np.exp(fit.estimates["mean_log_recruitment"]), *left[:-2], left[-2:].sum()])
    caught = numbers * advised / (advised + 0.2) * (1 - np.exp(-advised - 0.2))
    # The table has the median of draws around these estimates.
    assert table["catch"].to_numpy()[[0, 2, 3]] == pytest.approx([caught @ weight, 2000, 0], 0.03)
