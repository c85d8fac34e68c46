"""Murphy's monthly model."""

import shutil
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import admbjax as aj
from admbjax.cli import main
from admbjax.models import movement
from admbjax.models.movement.distribution import predict, shares
from benchmarks.published import murphy

EXAMPLE = Path(movement.__file__).parent / "lake_erie"


@pytest.fixture(scope="module")
def fits():
    """Each likelihood and each variant; the benchmark has all six pairs."""
    wanted = murphy.stored("admb_fits").query("likelihood == 'mcgarvey' or variant == 'annual'")
    return murphy.fitted(wanted)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(EXAMPLE, tmp_path / "tags")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1), "utf-8")


def test_the_fits_match_admb(fits):
    assert [fit.converged for fit in fits.values()] == [True] * 4
    assert [table.unexplained for table in murphy.admb_tables(fits)] == [[], [], []]


def test_the_printed_tables_recompute():
    for table in (murphy.releases_table(), murphy.sums_table(), murphy.aic_table()):
        assert not table.differing


def test_the_forms_have_admbs_flat_directions():
    chosen = "variant == 'annual' and form != 'two_catchabilities_survivors'"
    (table,) = murphy.form_tables(murphy.stored("admb_forms").query(chosen))
    assert not table.differing


def test_swap_turns_each_likelihood_into_the_other(fits):
    hilborn, mcgarvey = fits["hilborn", "annual"], fits["mcgarvey", "annual"]
    held = hilborn.model.swap(recoveries=movement.MCGARVEY).fix(log_catchability_scale=0)
    freed = mcgarvey.model.with_parameters(log_catchability_scale=aj.Parameter(0.0))
    assert aj.fit(held).objective == pytest.approx(mcgarvey.objective)
    assert aj.fit(freed.swap(recoveries=movement.HILBORN)).aic == pytest.approx(hilborn.aic)


def test_variants_rank_as_in_admb():
    table = movement.rank_variants(movement.example(), likelihood="mcgarvey")
    assert table.index.tolist() == ["length", "annual", "seasonal"]
    np.testing.assert_allclose(table["delta"], [0, 14.408672, 26.853167], atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"natural_mortality": 0.32},
        {"tag_loss": 0, "reporting_rate": 1},
        {"catchability": {"Sport": 3.12e-4, "commercial": 1.038e-4}},
        {"catchability": {"sport": 15.6, "commercial": 5.19}},
    ],
)
def test_side_runs_leave_mcgarvey_alone_unless_they_change_a_ratio(fits, options):
    fit = aj.fit(movement.model(movement.example(), likelihood="mcgarvey", **options))
    us_share = fit.estimates["proportion"][::2].sum()
    unchanged = fits["mcgarvey", "annual"].estimates["proportion"][::2].sum()
    assert us_share == pytest.approx(0.707 if "reporting_rate" in options else unchanged, abs=5e-4)


def test_first_year_recoveries_alone_are_less_precise(fits):
    fit = aj.fit(movement.model(movement.example(), years_at_liberty=1))
    table = pd.read_csv(EXAMPLE / "recoveries.csv")
    first_year = table["recovered"][table["year"] == table["group"].str[:4].astype(int)].sum()
    assert np.nansum(fit.model.data["recoveries"]) == first_year
    assert fit.se["proportion"].sum() > fits["hilborn", "annual"].se["proportion"].sum()


def test_expected_recoveries_follow_the_monthly_recursion(folder):
    """With two gears in one area, a release in July, a third year and the printed survivors."""
    with (folder / "effort.csv").open("a") as file:
        file.write("1991,6,lsc,commercial,700\n")
    table = pd.read_csv(folder / "releases.csv")
    table.assign(month=[5] * 2 + [7] + [5] * 19).to_csv(folder / "releases.csv", index=False)
    pd.read_csv(folder / "recoveries.csv").query("group != '1991_small'").to_csv(
        folder / "recoveries.csv", index=False
    )
    form = "two_catchabilities_survivors"
    model = movement.model(movement.read(folder), form=form, years_at_liberty=3)
    p = {"log_phi": np.linspace(-2, 0, 6), "log_catchability_scale": np.zeros(2)}
    v = jax.jit(lambda p: predict(p, model.data))(p)
    share = dict(zip(model.axes["proportion"]["area"], np.asarray(v["proportion"]), strict=True))
    gears = pd.read_csv(folder / "gears.csv", index_col="gear")
    effort = (
        pd.read_csv(folder / "effort.csv").join(gears, on="gear").eval("h = effort * catchability")
    )
    n, expected = 0.85 * 2076, 0.0
    for year, month in (divmod(t, 12) for t in range(12 * 1991 + 6, 12 * 1994)):
        now = effort[(effort["year"] == year) & (effort["month"] == month + 1)]
        caught = now["h"] * now["area"].map(share)
        expected += n * (now["reporting_rate"] * caught * (1 - now["h"])).sum() * np.exp(-0.2 / 12)
        n *= (1 - caught.sum()) * np.exp(-0.2 / 12)
    assert np.asarray(v["_expected"])[2].sum() == pytest.approx(expected, rel=1e-10)


@given(st.lists(st.floats(-8, 2), min_size=3, max_size=3), st.integers(0, 3))
def test_shares_sum_to_one_around_any_remainder(log_phi, remainder):
    p, phi = np.asarray(shares(np.array(log_phi), np.array(remainder))), np.exp(log_phi)
    assert p[remainder] == pytest.approx(np.exp(-phi.sum()))
    np.testing.assert_allclose(np.delete(p, remainder), (1 - p[remainder]) * phi / phi.sum())


def test_labels_match_whatever_their_case_and_spacing(folder):
    edit(
        folder / "recoveries.csv",
        "1990_small,1990,5,us_west,sport",
        "1990 Small,1990,5,US West,\uff33port",
    )
    assert movement.read(folder)["recoveries"].equals(movement.example()["recoveries"])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("recoveries", "lsc,sport,3", "lsc,sport,-3", "line 2: recovered is -3"),
        ("recoveries", "lsc,sport,3", "lsc,sport,3000", "line 2: .*number released"),
        ("recoveries", "5,lsc,sport", "5,lsc,commercial", "line 2: fishery is 'lsc:commercial'"),
        ("recoveries", "1990_small", "1990_tiny", "line 2: group is '1990_tiny'"),
        ("recoveries", "1990_small", "1991_small", "line 2: year is 1990.*release"),
        ("recoveries", "5,us_west", "5,lsc", "line 3 repeats"),
        ("effort", "sport,99.24", "sport,0", "line 2: tags came back, but"),
        ("effort", "sport,99.24", "sport,", "line 2: effort is blank"),
        ("effort", "1990,5,lsc", "1990,13,lsc", "line 2: month is 13"),
        ("effort", "lsc,sport", "lsc,trawl", "line 2: gear is 'trawl'"),
        ("gears", "0.33", "33", "line 2: reporting_rate is 33"),
        ("releases", "small,1990", "small,90", "line 2: year is 90"),
    ],
)
def test_a_bad_table_names_its_line(folder, file, old, new, message):
    edit(folder / f"{file}.csv", old, new)
    with pytest.raises(aj.DataError, match=rf"\.csv, {message}"):
        movement.read(folder)


def test_late_recoveries_are_not_dropped_unasked(folder):
    edit(folder / "recoveries.csv", "1990_small,1990", "1990_small,1995")
    with pytest.raises(aj.DataError, match="3 tags came back after their second year"):
        movement.model(movement.read(folder))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"likelihood": "poisson"}, "choose from 'hilborn', 'mcgarvey'"),
        ({"form": "gear_conditioned", "likelihood": "hilborn"}, "belongs to"),
        ({"tag_loss": 15}, "below 1"),
        ({"catchability": {"trawl": 1}}, "names 'trawl'"),
        ({"variant": "seasonal", "seasons": {"spring": [5, 6]}}, "month 7 0 times"),
        ({"move_first": True}, "no option 'move_first' for monthly"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(aj.ModelError, match=message):
        movement.model(movement.example(), **options)


def test_the_command_runs_the_example_and_the_plots_show_the_fit(fits, capsys):
    assert main(["run", "movement"]) == 0
    assert "proportion[lsc]" in capsys.readouterr().out
    fit = fits["mcgarvey", "seasonal"]
    by_area, totals = (draw(fit) for draw in fit.model.about.plots.values())
    np.testing.assert_allclose(by_area.axes[0].lines[2].get_ydata(), fit.estimates["proportion"][2])
    assert totals.axes[1].lines[0].get_ydata().sum() == pytest.approx(876)
