import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import admbjax as aj
from admbjax.models import brownie
from benchmarks.published import __main__ as published
from benchmarks.published import fielder_tags

SMALL = "year,released,2001,2002,2003\n2001,1000,50,30,14\n2002,900,,60,31\n2003,800,,,44\n"


@pytest.fixture(scope="module")
def saginaw():
    return aj.fit(brownie.model(brownie.example()))


def read_text(tmp_path, text):
    (tmp_path / "recoveries.csv").write_text(text)
    return brownie.read(tmp_path)


def test_the_published_tables_reproduce(capsys):
    assert published.main(["fielder_tags"]) == 0
    assert "122 of 122 within 0.0003" in capsys.readouterr().out


def test_an_unexplained_difference_fails_the_benchmark(monkeypatch):
    monkeypatch.setitem(fielder_tags.RETENTION, "annual_retention", 0.919)
    assert published.main(["fielder_tags"]) == 1


def test_the_objective_is_admbs_plus_the_multinomial_coefficients():
    options = {"expansion": brownie.example_expansion(), "expand_by": "release"}
    fit = aj.fit(brownie.model(brownie.example(), **options, **fielder_tags.RETENTION))
    fates = np.asarray(fit.values["_fates"])
    ways = special.gammaln(fates.sum(1) + 1).sum() - special.gammaln(fates + 1).sum()
    # The expansion factors are known to six digits, and the objective scales with them.
    assert fit.objective + ways == pytest.approx(84260.004, rel=0.5e-5 / 1.40446)


@pytest.mark.parametrize(
    ("path", "recovery", "survival", "adjusted"),
    [
        (
            "mallard_bands/adult.csv",
            [0.0433, 0.0907, 0.0594, 0.0714, 0.0542, 0.0662, 0.0772, 0.0892, 0.0673],
            [0.5791, 0.6110, 0.6239, 0.8417, 0.6385, 0.5357, 0.5898, 0.5594],
            [0.5756, 0.6079, 0.6193, 0.8366, 0.6351, 0.5333, 0.5855, 0.5357],
        ),
        ("bands_3x5/recoveries.csv", [0.0792, 0.0401, 0.0688], [0.6539, 0.6343], [0.6512, 0.6311]),
    ],
)
def test_band_returns_give_their_closed_form_values(outside, path, recovery, survival, adjusted):
    tags = brownie.read(outside(path))
    closed = brownie.closed_form(tags, bias_adjusted=False)
    np.testing.assert_allclose(closed["recovery"], recovery, atol=5e-5)
    np.testing.assert_allclose(closed["survival"][:-1], survival, atol=5e-5)
    np.testing.assert_allclose(brownie.closed_form(tags)["survival"][:-1], adjusted, atol=5e-5)


def test_the_fit_and_its_standard_errors_match_the_closed_form(saginaw):
    closed = brownie.closed_form(brownie.example(), bias_adjusted=False)
    for name in ("survival", "recovery"):
        np.testing.assert_allclose(saginaw.estimates[name], closed[name].dropna(), rtol=1e-5)
        np.testing.assert_allclose(saginaw.se[name], closed[f"{name}_se"].dropna(), rtol=1e-5)


def test_a_reporting_rate_rescales_recovery_and_adds_no_precision(saginaw):
    fit = aj.fit(brownie.model(brownie.example(), reporting_rate=0.5))
    np.testing.assert_allclose(fit.se["recovery"], 2 * saginaw.se["recovery"], rtol=1e-5)
    assert fit.objective == pytest.approx(saginaw.objective)


def test_the_pooled_fit_test(saginaw):
    """The figures come from a separate implementation of the same pooling."""
    expanded = aj.fit(brownie.model(brownie.example(), expansion=brownie.example_expansion()))
    tests = [brownie.fit_test(fit) for fit in (saginaw, expanded)]
    assert [(round(each.chi_square), each.df) for each in tests] == [(284, 208), (755, 247)]
    assert tests[0].p_value == pytest.approx(0.0004, abs=5e-5)


@pytest.mark.parametrize(
    ("survival", "recovery", "count"),
    [("constant", "constant", 2), ("by_year", "constant", 5)],
)
def test_constant_rates_are_recovered_from_their_expected_returns(survival, recovery, count):
    lag = np.arange(5) - np.arange(3)[:, None]
    returns = np.where(lag >= 0, 1000 * 0.95 * 0.1 * (0.6 * 0.9) ** lag, 0)
    options = {"initial_retention": 0.95, "annual_retention": 0.9}
    tags = {"released": [1000] * 3, "recoveries": returns}
    fit = aj.fit(brownie.model(tags, survival=survival, recovery=recovery, **options))
    assert fit.n_parameters == count
    np.testing.assert_allclose(fit.estimates["survival"], 0.6, rtol=1e-5)
    np.testing.assert_allclose(fit.estimates["fishing_mortality"], -np.log(0.6) / 4, rtol=1e-5)


def test_simulated_returns_refit_around_the_truth(saginaw):
    refit = aj.fit(saginaw.model.with_data(saginaw.simulate(seed=1)))
    z = (refit.estimates["recovery"] - saginaw.estimates["recovery"]) / saginaw.se["recovery"]
    assert 0.5 < z.std() < 1.5


def test_the_example_goes_from_a_spreadsheet_to_the_model_that_simulated_it():
    from examples.tag_returns import best, fits, tags

    closed = brownie.closed_form(tags, initial_retention=0.95, bias_adjusted=False)
    general = fits["by_year"].estimates
    np.testing.assert_allclose(general["survival"], closed["survival"][:-1], rtol=1e-5)
    np.testing.assert_allclose(general["recovery"], closed["recovery"] / 0.6, rtol=1e-5)
    assert (best, best.n_parameters) == (fits["constant"], 9)
    assert abs(best.estimates["survival"] - 0.58) < 2 * best.se["survival"]


def test_a_year_without_releases_is_named_as_flat(tmp_path):
    tags = read_text(tmp_path, SMALL.replace("2002,900,,60,31\n", ""))
    with pytest.warns(aj.ConvergenceWarning, match=r"FLAT DIRECTION.*survival\[2001\]"):
        aj.fit(brownie.model(tags))


def test_rows_and_columns_may_come_in_any_order(tmp_path):
    shuffled = (
        "Rec_3,Released,rec_1,Release,rec_2\n44,800,,2003,\n14,1000,50,2001,30\n31,900,0,2002,60\n"
    )
    expected = read_text(tmp_path, SMALL)["recoveries"]
    pd.testing.assert_frame_equal(read_text(tmp_path, shuffled)["recoveries"], expected)


LISTED = "Year tagged,Year returned,Count\n" + "".join(
    f"{2000 + i},{2000 + j if j else ''},{n}\n"
    for i, j, n in [
        *[(1, 1, 50), (1, 2, 30), (1, 3, 14), (2, 2, 60), (2, 3, 31), (3, 3, 44)],
        *[(1, 0, 906), (2, 0, 809), (3, 0, 756)],
    ]
)


def test_a_list_of_tags_and_a_sheet_with_totals_give_the_matrix(tmp_path):
    expected = read_text(tmp_path, SMALL)
    sheet = "Tag year,No. tagged,2001 returns,2002 returns,2003 returns,Total,Notes\n"
    sheet += "2001,1000,50,30,14,94,\n2002,900,-,60,31,91,\n2003,800,-,-,44,44,\n"
    sheet += "Total,2700,50,90,89,229,\n"
    forms = [read_text(tmp_path, sheet), read_text(tmp_path, LISTED)]
    counted = pd.read_csv(tmp_path / "recoveries.csv")
    single = counted.loc[counted.index.repeat(counted.pop("Count"))]
    returned = single.dropna()
    returned = returned.assign(released=returned["Year tagged"].map(expected["released"]))
    for tags in [*forms, brownie.read(single), brownie.read(returned)]:
        pd.testing.assert_frame_equal(tags["recoveries"], expected["recoveries"])
        np.testing.assert_array_equal(tags["released"], expected["released"])
    for table, message in [
        (single.dropna(), "229 of 229 tags came back"),
        (single.assign(tag_id=7), "repeats the tag_id"),
        (single.replace({"Year returned": {2003: 2002}}), "recovery_year is 2002"),
        (returned.assign(released=range(229)), "whole release"),
    ]:
        with pytest.raises(aj.DataError, match=message):
            brownie.read(table)
    with pytest.raises(aj.DataError, match="line 3: Total is 90; it must be the sum"):
        read_text(tmp_path, sheet.replace(",91,", ",90,"))


def test_a_column_of_remarks_is_passed_over(tmp_path):
    remarked = SMALL.replace("\n", ",checked\n").replace("checked", "Remarks", 1)
    expected = read_text(tmp_path, SMALL)["recoveries"]
    pd.testing.assert_frame_equal(read_text(tmp_path, remarked)["recoveries"], expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",60,", ",-6,", "line 3: the count of returns in 2002 is negative"),
        (",60,", ",,", "line 3: the count of returns in 2002 is blank"),
        (",60,", ",six,", "line 3.*'six'"),
        ("900,,", "900,5,", "line 3: there are returns in 2001, before the release"),
        ("900,", "90,", "line 3: 91 tags came back from 90"),
        ("2003,800", "2002,800", "line 4 repeats the year"),
        ("2002,2003\n", "2002,2004\n", "without a gap"),
        ("2002,2003\n", "2002,later\n", "'later' names no recovery year"),
    ],
)
def test_a_bad_table_names_its_line(tmp_path, old, new, message):
    with pytest.raises(aj.DataError, match=rf"recoveries\.csv.*{message}"):
        read_text(tmp_path, SMALL.replace(old, new))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"expansion": [2, 2]}, "one for each of the 3 years"),
        ({"expansion": pd.Series(2.0, [2002, 2003, 2004])}, "missing for 2001"),
        ({"expansion": 0.5}, "at least 1"),
        ({"expansion": 50}, "lower the expansion"),
        ({"expansion": 2, "reporting_rate": 0.5}, "only one"),
        ({"annual_retention": 92}, "at most 1"),
        ({"survival": "yearly"}, "'by_year', 'constant'"),
    ],
)
def test_bad_options_are_refused(tmp_path, options, message):
    with pytest.raises((aj.DataError, aj.ModelError), match=message):
        brownie.model(read_text(tmp_path, SMALL), **options)


@given(st.lists(st.floats(0.01, 0.99), min_size=5, max_size=5))
def test_every_tag_is_returned_or_still_alive_when_all_deaths_are_seen(survival):
    s = np.array(survival)
    chances = brownie.return_chances(s[:-1], 1 - s, releases=5)
    np.testing.assert_allclose(chances.sum(1) + np.cumprod(s[::-1])[::-1], 1)
    np.testing.assert_allclose(brownie.mortality(s, 1 - s)["natural_mortality"], 0, atol=1e-12)
