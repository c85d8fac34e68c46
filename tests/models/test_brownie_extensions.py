"""Young and adults, MARK's files, QAICc, and the rest of Fielder's report."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import admbjax as aj
from admbjax.models import brownie

ADULTS = "recovery matrix group=1;\n50 30 14 09;\n   60 31 17;\n      44 25;\n1000 900 800;\n"
YOUNG = "recovery matrix group=2;\n90 20 11 5;\n80 18 12;\n70 19;\n1100 950 700;\n"
LABELS = "/* made up\nglabel(1)=Adults\nglabel(2)=Young */\n"


def read_mark(folder, text):
    (folder / "tags.inp").write_text(text)
    return brownie.read(folder / "tags.inp")


@pytest.fixture(scope="module")
def both_ages(tmp_path_factory):
    tags = read_mark(tmp_path_factory.mktemp("mark"), LABELS + ADULTS + YOUNG)
    return aj.fit(brownie.model(tags, initial_retention=0.9, annual_retention=0.95))


def test_the_young_match_their_closed_form(both_ages):
    """A young fish that outlives its first year comes back as often as next year's adult."""
    released, first, later = np.array([[1100, 950, 700], [90, 80, 70], [36, 30, 19]])
    adults_returned = np.array([108 / 900, 69 / 800])
    assert both_ages.converged
    np.testing.assert_allclose(both_ages.estimates["young_recovery"], first / released / 0.9, 1e-5)
    survival = (later / released)[:2] / adults_returned / 0.95
    np.testing.assert_allclose(both_ages.estimates["young_survival"], survival, 1e-5)
    assert brownie.fit_test(both_ages).df == 18 - both_ages.n_parameters == 18 - 12


def test_the_plots_show_both_ages(both_ages):
    rates, residuals = (draw(both_ages) for draw in both_ages.model.about.plots.values())
    np.testing.assert_allclose(
        rates.axes[0].lines[1].get_ydata(), both_ages.estimates["young_survival"]
    )
    assert [panel.get_title() for panel in residuals.axes] == ["adults", "young"]


def test_marks_example_equals_its_table(outside):
    folder = outside("mallard_bands")
    from_mark, from_folder = brownie.read(folder / "brownadt.inp"), brownie.read(folder)
    pd.testing.assert_frame_equal(from_mark["recoveries"], from_folder["recoveries"])
    pd.testing.assert_series_equal(from_mark["released"], from_folder["released"])
    assert from_folder["young_released"].sum() == 8741


@given(
    st.integers(1, 4), st.integers(0, 2), st.integers(0, 999), st.sampled_from([" ", "\n", "\t"])
)
def test_matrices_and_histories_give_the_counts_written(tmp_path_factory, k, extra, seed, gap):
    counts = np.triu(np.random.default_rng(seed).integers(0, 20, (k, k + extra)))
    matrix = "".join(gap.join(f"{x:02}" for x in row[i:]) + ";\n" for i, row in enumerate(counts))
    histories = ""
    for i, row in enumerate(counts):
        for j, count in [*[*enumerate(row)][i:], (None, 500 - row.sum())]:
            digits = (f"{int(year == i)}{int(year == j)}" for year in range(k + extra))
            histories += f"{''.join(digits)}{gap}{count}; /* a; remark */"
    folder = tmp_path_factory.mktemp("mark")
    for text in (f"RECOVERY MATRIX GROUP = 1;{gap}{matrix}{'500 ' * k};", histories):
        tags = read_mark(folder, text)
        np.testing.assert_array_equal(tags["recoveries"], counts)
        np.testing.assert_array_equal(tags["released"], 500)


def test_unlabelled_groups_must_be_chosen(tmp_path):
    tags = read_mark(tmp_path, ADULTS + YOUNG)
    with pytest.raises(aj.DataError, match=r"groups 1, 2\. Set group"):
        brownie.model(tags)
    assert brownie.model(tags, group=2).data["released"].tolist() == [1100, 950, 700]
    assert brownie.model(tags, group=2, young=1).data["young_released"][0] == 1000
    with pytest.raises(aj.ModelError, match="same fish"):
        brownie.model(tags, group=1, young=1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("60 31 17;", "60 31;", "line 3: release 2 needs 3 counts"),
        ("44 25;", "44 x;", "line 4: 'x' is not a count"),
        ("900 800;", "900;", "line 5: the last row"),
        ("900 800;", "900 800", "line 5: this row has no semicolon"),
        ("900", "90", "line 3: 108 tags came back from 90"),
        ("recovery matrix group=1;", "", "line 2: .* is neither"),
    ],
)
def test_a_bad_mark_file_names_its_line(tmp_path, old, new, message):
    with pytest.raises(aj.DataError, match=rf"tags\.inp, {message}"):
        read_mark(tmp_path, ADULTS.replace(old, new))


def test_qaicc_divides_the_deviance_by_the_general_models_c_hat():
    general = aj.fit(brownie.model(brownie.example()))
    fits = {"general": general, "held": aj.fit(general.model.fix(survival=0.6))}
    table = brownie.rank(fits)
    assert table["c_hat"].iloc[0] == pytest.approx(284 / 208, abs=0.003)
    for name, k in (("general", 61), ("held", 31)):
        penalty = 2 * k + 2 * k * (k + 1) / (93669 - k - 1)
        quasi = 2 * fits[name].objective / table["c_hat"].iloc[0]
        assert table.loc[name, "qaicc"] == pytest.approx(quasi + penalty)
    assert [brownie.rank(fits, c_hat).index[0] for c_hat in (1, 20)] == ["general", "held"]


def test_direct_exploitation_has_the_printed_cvs():
    options = {"initial_retention": 0.99, "expansion": brownie.example_expansion()}
    direct = brownie.direct_exploitation(brownie.example(), **options).loc[[1981, 1992, 2011]]
    cv = direct["exploitation_se"] / direct["exploitation"]
    np.testing.assert_allclose(cv, [0.1984, 0.0552, 0.0384], atol=1e-4)


def test_natural_mortality_without_tags():
    """Hoenig's are in the study's Table 3; Pauly's is from the equation's natural-log form."""
    hoenig = brownie.hoenig_mortality(np.array([9, 10, 11, 14]))
    np.testing.assert_allclose(hoenig, [0.49, 0.44, 0.40, 0.32], atol=0.005)
    logs = -0.0152 - 0.279 * np.log(70) + 0.6543 * np.log(0.2) + 0.4634 * np.log(8)
    assert brownie.pauly_mortality(70, 0.2, 8) == pytest.approx(np.exp(logs), rel=1e-4)
    with pytest.raises(aj.DataError, match="temperature is as low as -1"):
        brownie.pauly_mortality(70, 0.2, -1)


def test_abundance_matches_years_by_label():
    u = pd.Series({2003: 0.5, 2002: 0.2, 2001: 0.1})
    options = {"immigrants": {2001: 0, 2002: 100}, "undersized_share": 0.25}
    table = brownie.abundance({2001: 50, 2002: 80}, u, **options, exploitation_se=0.01)
    np.testing.assert_allclose(table, [[500, 625, 62.5], [400, 375, 25]])
    with pytest.raises(aj.DataError, match="exploitation is missing for 2004"):
        brownie.abundance({2004: 50}, u)


def test_the_cohort_model_is_bounded_least_squares():
    s, u = np.array([0.5, 0.7, 0.6]), np.array([0.1, 0.2, 0.15, 0.3])
    harvest = np.array([[90, 55, 20], [2, 95, 50], [130, 1, 60], [200, 170, 3.0]])
    design = np.zeros((4, 3, 6))
    for year, age in np.ndindex(4, 3):
        cohort = year - age if year >= age else 3 + age - year
        design[year, age, cohort] = np.prod(s[max(year - age, 0) : year])
    caught = (design * u[:, None, None]).reshape(12, 6)
    best = optimize.lsq_linear(caught, harvest.ravel(), ([100] * 4 + [0] * 2, np.inf), "bvls").x
    frame = pd.DataFrame(harvest, range(2001, 2005), ["age_2", "age_3", "age_4"])
    fit = aj.fit(brownie.cohort_model(frame, s, u, immigrants=50, least_recruits=100))
    assert fit.converged
    assert best[1] == 100
    np.testing.assert_allclose(fit.estimates["recruits"], best[:4], rtol=1e-5)
    np.testing.assert_allclose(fit.estimates["stock_size"], (design @ best).sum(1) - 50, rtol=1e-5)


@pytest.mark.parametrize("total", [1, 100])
def test_immigrants_count_half_of_age_4_and_all_older(total):
    shares = pd.DataFrame([[0.4, 0.3, 0.2, 0.1]], [1990], [3, 4, 5, 6]) * total
    arriving = brownie.immigrants({1990: 1e6}, shares, 0.01, expansion=2)
    np.testing.assert_allclose(arriving.loc[1990], [0, 3000, 4000, 2000])


@pytest.mark.parametrize(
    ("by", "options"),
    [
        ("sex", {}),
        ("length", {"split": 508}),
        ("period", {"periods": {"early": (1981, 2002), "late": (2006, 2011)}}),
    ],
)
def test_emigration_is_yates_chi_square(tmp_path, by, options):
    (tmp_path / "returns.csv").write_text(
        "Year,Sex,Length,Outside,Count\n1990,F,400,no,80\n2002,female,507,YES,20\n"
        "2006,M,508,0,95\n2011,m ,600,1,5\n2004,,,yes,30\n"
    )
    test = brownie.emigration_test(tmp_path / "returns.csv", by, **options)
    yates = 200 * (abs(80 * 5 - 20 * 95) - 100) ** 2 / (100 * 100 * 175 * 25)
    assert (test.chi_square, test.df) == (pytest.approx(yates), 1)
    assert test.p_value == pytest.approx(stats.chi2.sf(yates, 1))
    assert sorted(test.table["share_outside"]) == [0.05, 0.2]
