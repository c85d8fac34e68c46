"""Hilborn's model of movement between years."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import admbjax as aj
from admbjax.cli import main
from admbjax.models import movement
from benchmarks.published import _tagging as study
from benchmarks.published import murphy


@pytest.fixture
def folder(tmp_path):
    return study.write_study(tmp_path, np.random.default_rng(5))


def change(folder, name, function):
    function(pd.read_csv(folder / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)
    return folder


def test_intervals_cover_a_known_matrix():
    overall = murphy.coverage_table("poisson", 25).rows[-1]
    assert 0.90 < overall.ours < 0.99


def test_a_large_study_gives_back_its_truth(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "RELEASED", 10**9)
    tags = movement.read(study.write_study(tmp_path, np.random.default_rng(1)))
    fit = aj.fit(movement.model(tags, **study.KNOWN))
    np.testing.assert_allclose(fit.estimates["movement"], study.MOVEMENT, atol=2e-4)
    np.testing.assert_allclose(fit.estimates["catchability"], study.CATCHABILITY, rtol=1e-3)
    assert fit.estimates["natural_mortality"] == pytest.approx(study.NATURAL_MORTALITY, abs=2e-4)
    assert (
        "from"
        in fit.model.about.plots["Movement proportions"](fit).legends[0].get_title().get_text()
    )


def test_the_sablefish_fit_their_tags_better_than_the_sources_joint_model(outside):
    tags = movement.read(outside("sablefish_tags"))
    fit = aj.fit(movement.model(tags, likelihood="negative_binomial", **murphy.SABLEFISH))
    table, size = pd.read_csv(outside("sablefish_tags/recoveries.csv")), fit.estimates["size"]
    source = stats.nbinom.logpmf(
        table["recovered"], size, size / (size + table["source_predicted"])
    )
    assert fit.converged
    releases = pd.read_csv(outside("sablefish_tags/releases.csv")).query("released > 0")
    possible = table.merge(releases, on=["release_year", "release_area"])
    assert (fit.n_observations, np.nansum(tags["recoveries"])) == (len(possible), 13005)
    assert fit.objective < -source.sum() < np.inf
    with pytest.raises(aj.DataError, match=r"Set effort to .*est_f_fixed"):
        movement.model(tags)


def test_the_command_recognises_yearly_data(folder, capsys):
    assert main(["run", "movement", str(folder), "--set", "reporting_rate=0.4"]) == 0
    assert "movement[1:2]" in capsys.readouterr().out


def test_absent_rows_are_zeros_only_within_the_times_at_liberty_listed(folder):
    kept = "recovered > 0 and 1 <= recovery_year - release_year <= 3"
    counts = movement.read(change(folder, "recoveries", lambda t: t.query(kept)))["recoveries"]
    observed = counts.notnull().sel(release_year=2002).all(["release_area", "area"])
    assert counts["year"][observed].values.tolist() == [2003, 2004, 2005]


def test_recoveries_that_cannot_be_are_named(folder):
    first_elsewhere = change(folder, "recoveries", lambda t: t.assign(recovered=t["recovered"] + 1))
    tags = movement.read(first_elsewhere)
    with pytest.raises(
        aj.DataError, match=r"2001 in area 1 came back in 2001 from area 2.*move_first"
    ):
        movement.model(tags)
    assert movement.model(tags, move_first=True).data["recoveries"][0, 0, 0, 1] == 1
    unfished = movement.read(change(folder, "effort", lambda t: t.drop(index=4)))
    with pytest.raises(aj.DataError, match="in 2002 from area 2, where there was no effort"):
        movement.model(unfished, move_first=True)


@pytest.mark.parametrize(
    ("name", "function", "message"),
    [
        ("effort", lambda t: t.query("year != 2004"), "no row for 2004"),
        ("effort", lambda t: t.astype(str).replace("101.0", "lots"), "line 2.*'lots'"),
        ("releases", lambda t: t.assign(released=5), "line 2: .*number released"),
        ("recoveries", lambda t: t.replace({"recovery_area": {3: 4}}), "recovery_area is '4'"),
    ],
)
def test_a_bad_table_is_named(folder, name, function, message):
    with pytest.raises(aj.DataError, match=message):
        movement.read(change(folder, name, function))
