"""Files that ADMB itself read and wrote."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from admbjax import admb

# Active parameters, objective, and the first estimate with its standard error.
RESULTS = {
    "simple": (2, 3.45126042364565, 4.07817738582, 0.70394),
    "catage": (38, 330.403816585236, -3.58349713637, 0.21147),
    "orange": (5, 94.8143437721781, 0.0531563149734, 15.658),
    "sdv": (3, -818.002817895945, 0.974323635215, 0.012245),
}


@pytest.fixture
def sample(outside):
    return lambda name, suffix: next(outside(f"admb/{name}").glob(f"*.{suffix}"))


def flat(values):
    return np.concatenate([np.ravel(value) for value in values.values()])


@pytest.mark.parametrize("name", RESULTS)
def test_results_agree_across_files(sample, name):
    n, objective, estimate, se = RESULTS[name]
    par, std = admb.read_par(sample(name, "par")), admb.read_std(sample(name, "std"))
    assert (par.n_parameters, par.objective, std["se"][1]) == (n, objective, se)
    hes, cov = admb.read_hes(sample(name, "hes")), admb.read_cov(sample(name, "cov"))
    assert_allclose([flat(par.values)[0], hes.estimates[0]], estimate, rtol=1e-10)
    # With random effects, ADMB takes the last standard error at a displaced estimate.
    assert_allclose(np.sqrt(np.diag(cov.matrix)) * cov.scales, std["se"].iloc[:n], rtol=5e-4)
    assert_allclose((hes.matrix + hes.matrix.T) / 2 @ cov.matrix, np.eye(n), atol=1e-4)
    shapes = {key: np.shape(value) for key, value in par.values.items()}
    assert_allclose(flat(admb.read_pin(sample(name, "par"), shapes)), flat(par.values))
    if name != "sdv":
        cor, sd = admb.read_cor(sample(name, "cor")), np.sqrt(np.diag(cov.matrix))
        assert cor.table.equals(std)
        assert_allclose(cor.correlation[:n, :n], cov.matrix / np.outer(sd, sd), atol=1e-4)
    if name in ("simple", "catage"):
        draws = admb.read_psv(sample(name, "psv"))
        assert draws.shape == (200, n)
        assert_allclose(draws[0], flat(par.values), atol=1e-6)


def test_inputs_and_reports(sample):
    simple = admb.read_dat(sample("simple", "dat"), {"n": (), "x": "n", "y": "n"})
    assert np.polyfit(simple["x"], simple["y"], 1)[0] == pytest.approx(1.909091)

    fields = {"Y": (), "A": (), "catch": ("Y", "A"), "effort": "Y", "M": ()}
    catage = admb.read_dat(sample("catage", "dat"), fields)
    report = admb.read_rep(sample("catage", "rep"))
    assert [value.shape for value in report.values()] == [(12, 7)] * 4
    assert_allclose(report["Observed numbers in catch"], catage["catch"])

    fields = {"n": (), "y": "n", "t": "n", "M": (), "sizes": "M", "m": ()}
    assert admb.read_dat(sample("orange", "dat"), fields)["sizes"].tolist() == [7] * 5
    assert admb.read_pin(sample("orange", "pin"), {"b": 3, "s": 2, "u": 5})["s"].tolist() == [1, -2]
    assert_allclose(admb.read_rep(sample("orange", "rep"))[""].ravel(), [7.84301, 31.6463])

    assert admb.read_dat(sample("sdv", "dat"), {"n": (), "y": "n"})["n"] == 945
    shapes = {"b": (), "log_sigma": (), "mu": (), "mu_x": (), "x": 945}
    assert admb.read_pin(sample("sdv", "pin"), shapes)["log_sigma"] == -1.956012


def test_an_old_windows_run(outside):
    base = outside("haddock_asap") / "BASE_3"
    par = admb.read_par(base.with_suffix(".PAR"))
    assert (par.n_parameters, par.objective, par.max_gradient) == (224, 14446.7, 0.000723415)
    assert par.values["sel_params[1]"] == 0.0448493063287
    last = admb.read_std(base.with_suffix(".STD")).groupby("name").last()
    assert last.loc["SSB"].tolist() == [575_640, 43_032]
    assert admb.read_rep(base.with_suffix(".REP"))["obj_fun"] == 14446.7


def test_a_profile(sample):
    curves = admb.read_plt(sample("catage", "plt"))
    profile = curves["Profile likelihood"]
    assert list(curves) == ["Profile likelihood", "Normal approximation"]
    assert profile.values.size == 91
    assert np.trapezoid(profile.density, profile.values) == pytest.approx(1, abs=0.03)
    assert profile.limits[0.95] == (46.3768, 4261.88)
    assert (profile.greater_than[0.9], profile.less_than[0.975]) == (700.932, 5067.46)
