import json
import shutil
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import admbjax as aj
from admbjax.saved import netcdf, saving
from tests import samples

KEPT = Path(__file__).parent / "format_1"
ABOUT = aj.About(text="A line, é.", units={"fitted": "kg"}, headline=("fitted",))


@pytest.fixture(scope="module")
def fit():
    return aj.fit(samples.line().merge(aj.Model({}, about=ABOUT)))


@pytest.fixture(scope="module")
def posterior(fit):
    return aj.sample(fit, seed=3)


@pytest.fixture
def again(tmp_path):
    def through_a_file(result):
        result.save(tmp_path / "result.nc")
        return aj.load(tmp_path / "result.nc")

    return through_a_file


def test_a_fit_comes_back_whole(fit, again):
    loaded = again(again(fit))
    assert isinstance(loaded, aj.Fit)
    assert (repr(loaded), loaded.verdict, loaded.about) == (repr(fit), fit.verdict, ABOUT)
    assert (loaded.aicc, loaded.components) == (fit.aicc, fit.components)
    assert loaded.versions["numpy"] == np.__version__
    assert_frame_equal(loaded.table(), fit.table(), check_exact=True)
    assert_frame_equal(loaded.covariance(), fit.covariance(), check_exact=True)
    assert_frame_equal(loaded.correlation("fitted", "b"), fit.correlation("fitted", "b"))
    assert_array_equal(loaded.data["y"], fit.model.data["y"])
    assert list(aj.compare({"live": fit, "loaded": loaded})["delta"]) == [0, 0]
    assert aj.plots.series(loaded, "fitted").axes[0].get_ylabel() == "fitted (kg)"


def test_a_posterior_comes_back_whole(posterior, again):
    loaded = again(again(posterior))
    assert isinstance(loaded, aj.Posterior)
    assert (repr(loaded), loaded.seed) == (repr(posterior), 3)
    assert_array_equal(loaded.draws["fitted"], posterior.draws["fitted"])
    assert all(loaded.dic(form) == posterior.dic(form) for form in ("mode", "mean", "variance"))
    ours, theirs = loaded.to_arviz(), posterior.to_arviz()
    for group in ("posterior", "sample_stats", "observed_data", "log_likelihood"):
        xr.testing.assert_identical(ours[group], theirs[group])


def test_a_failed_fit_keeps_its_verdict_and_flags(again):
    model = samples.line(b=aj.Parameter(0.0, bounds=(-1, 1)))
    with pytest.warns(aj.ConvergenceWarning):
        stopped = aj.fit(model, max_evaluations=0)
    for fit in (stopped, aj.fit(model.fix(a=1.0)), aj.fit(model, hessian=False)):
        loaded = again(fit)
        assert (repr(loaded), loaded.converged) == (repr(fit), fit.converged)
        assert_frame_equal(loaded.covariance("b", "at_ten"), fit.covariance("b", "at_ten"))


def test_it_refits_only_when_given_the_model(fit, again):
    loaded, other = again(fit), samples.line_data(seed=2)
    refit = loaded.refit(fit.model.with_data(other))
    assert refit.estimates["b"] == pytest.approx(samples.least_squares(other)[0][1], rel=1e-5)
    for needs_code in (lambda x: x.refit(other), lambda x: x.simulate(1), aj.sample):
        with pytest.raises(aj.ModelError, match=r"fit.refit\(model\)"):
            needs_code(loaded)
    with pytest.raises(aj.ModelError, match="differ in a, b, sigma, mu, dev"):
        loaded.refit(samples.groups())


def test_any_data_and_labels_are_kept(again):
    fleets = ["=SUM(A1)", "côte/nord", 3, pd.Timestamp("2020-01-02")]
    data = {
        "a/b": pd.Series([1.0, np.nan, 3, 4], pd.Index(fleets, name="fleet")),
        "a b": np.array([[True], [False]]),
        "words": np.array(["", "é<"]),
        "some": np.array(["x", None]),
        "when": np.array(["2020-01-02", "NaT"], "datetime64[D]"),
        "none": np.zeros((0, 2)),
        "static": ("a", 1),
        "count": 3,
    }
    model = samples.only(lambda v: v["x"] ** 2, x=aj.Parameter(1.0, axes={"fleet": fleets}))
    loaded = again(fit := aj.fit(model.with_data(data)))
    assert_frame_equal(loaded.table(), fit.table())
    assert repr(dict(loaded.data)) == repr(dict(fit.model.data))


def test_a_covariance_too_large_to_save_says_so(fit, again, monkeypatch):
    monkeypatch.setattr(saving, "FACTOR_CELLS", 10)
    monkeypatch.setattr(saving, "OTHER_ROWS", 10)
    loaded = again(fit)
    assert_frame_equal(loaded.covariance("at_ten", "a"), fit.covariance("at_ten", "a"))
    with pytest.raises(aj.ModelError, match="too large to save"):
        loaded.covariance("fitted")


@given(
    hnp.arrays(
        st.sampled_from(["f8", "i8", "?", "U3", "m8[s]"]), hnp.array_shapes(min_dims=0, min_side=0)
    )
)
def test_any_array_comes_back(tmp_path_factory, array):
    path, axes = tmp_path_factory.getbasetemp() / "array.nc", tuple("ijk"[: array.ndim])
    netcdf.write(path, {"group/x": netcdf.Variable(axes, array)}, {}, {})
    assert_array_equal(netcdf.read(path)[0]["group/x"], array, strict=True)


def test_files_of_format_1_load_as_they_were_saved():
    fit, posterior = aj.load(KEPT / "fit.nc"), aj.load(KEPT / "posterior.nc")
    was = json.loads((KEPT / "saved.json").read_text("utf-8"))
    beta, covariance, sigma = samples.least_squares(dict(fit.data))
    assert_allclose([fit.estimates[name] for name in ("a", "b", "sigma")], [*beta, sigma], 1e-6)
    assert_allclose(fit.covariance("a", "b"), covariance, 1e-5)
    for each in (fit, posterior.fit):
        assert each.table().to_dict("list") == was["table"]
        assert (each.objective, each.aicc, each.about) == (was["objective"], was["aicc"], ABOUT)
        assert each.converged
    assert posterior.draws["at_ten"].tolist() == was["at_ten"]
    assert posterior.dic("mean").dic == pytest.approx(was["dic"], rel=1e-12)
    assert (posterior.seed, list(posterior.problems)) == (5, was["problems"])


def test_xarray_opens_it(posterior, tmp_path):
    posterior.save(path := tmp_path / "p.nc")
    with xr.open_datatree(path, engine="h5netcdf") as file:
        one = file.dataset.sel(element="fitted[2003]")
        assert one["se"] == posterior.fit.se["fitted"][2]
        assert_array_equal(one["draws"], posterior.draws["fitted"][..., 2])
        assert file["data/y"].sel(y_year=2003) == posterior.fit.model.data["y"][2]


def test_r_opens_it():
    script = (
        "if (!requireNamespace('ncdf4', quietly = TRUE)) quit(status = 9);"
        "f <- ncdf4::nc_open(commandArgs(TRUE)); get <- function(x) ncdf4::ncvar_get(f, x);"
        "cat(get('name')[2], format(get('estimate')[2], digits = 17), dim(get('draws')))"
    )
    if not shutil.which("Rscript"):
        pytest.skip("R is not on the PATH")
    done = subprocess.run(["Rscript", "-e", script, KEPT / "posterior.nc"], capture_output=True)
    if done.returncode == 9:
        pytest.skip("R lacks the package ncdf4")
    name, estimate, *shape = done.stdout.decode().split()
    assert (name, shape) == ("b", ["34", "20", "2"])
    assert float(estimate) == aj.load(KEPT / "fit.nc").estimates["b"]


def test_a_damaged_or_foreign_file_is_refused(tmp_path):
    raw, path = (KEPT / "fit.nc").read_bytes(), tmp_path / "fit.nc"
    slope = aj.load(KEPT / "fit.nc").estimates["b"]
    for content, message in [
        (b"", "not a saved result"),
        (b"name,estimate\n", "not a saved result"),
        (raw[: len(raw) // 2], "cut short"),
        (raw.replace(slope.tobytes(), (slope + 1).tobytes()), "checksum"),
    ]:
        path.write_bytes(content)
        with pytest.raises(aj.DataError, match=message):
            aj.load(path)
    path.write_bytes(raw)
    for key, value, message in [("format_version", 2, "Upgrade"), ("format", "x", "did not save")]:
        with h5py.File(path, "r+") as file:
            file.attrs[key] = value
        with pytest.raises(aj.DataError, match=message):
            aj.load(path)
    with pytest.raises(aj.DataError, match=r"Did you mean 'fit.nc'"):
        aj.load(tmp_path / "fit")


def test_an_interrupted_save_leaves_the_old_file(fit, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    fit.save(path := tmp_path / "fit.nc")
    monkeypatch.setattr(netcdf, "_add", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fit.save(path)
    assert (repr(aj.load(path)), list(tmp_path.iterdir())) == (repr(fit), [path])
