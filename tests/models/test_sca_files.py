"""Tidy tables with their TOML file, and folders of Lowestoft files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.models import erie, saginaw, sca

HEADER = "made up\n1 2\n2001 2003\n1 3\n"
LOWESTOFT = {
    "cn.dat": f"{HEADER}1\n10 20 5\n11 21 0\n12 22 7\n",
    "sw.dat": f"{HEADER}2\n0.5 1.5 3\n",
    "nm.dat": f"{HEADER}3\n0.2\n",
    "mo.dat": f"{HEADER}1\n0 0.5 1\n0 0.6 1\n0 0.7 1\n",
    "pf.dat": f"{HEADER}5\n0.1\n0.2\n0.3\n",
    "survey.dat": (
        "made up\n102\nSpring trawl\n2002 2004\n1 1 0.2 0.3\n1 2\n2 8 4\n4 -1 6\n1 3 NA\n"
        "Eggs\n2001 2002\n1 1 0 0\n-1 -1\n1 50\n2 80\n"
    ),
}


def lowestoft(folder, **changes):
    for name, content in LOWESTOFT.items():
        if (content := changes.get(name.removesuffix(".dat"), content)) is not None:
            (folder / name).write_text(content)
    return sca.read(folder)


def edited(folder, module, name, pattern, replacement):
    shutil.copytree(Path(module.__file__).parent / "simulated", folder, dirs_exist_ok=True)
    content, count = re.subn(pattern, replacement, (folder / name).read_text(), count=1)
    assert count
    (folder / name).write_text(content)
    return module.read(folder)


def test_lowestoft_layouts_effort_gaps_and_a_survey_past_the_catch(tmp_path):
    data, nan = lowestoft(tmp_path), np.nan
    expected = {
        "fishery_catch_at_age": [[10, 20, 5], [11, 21, nan], [12, 22, 7], [nan] * 3],
        "weight": [[0.5, 1.5, 3]] * 4,
        "assumed_mortality": [[0.2] * 3] * 4,
        "maturity": [[0, x, 1] for x in (0.5, 0.6, 0.7, 0.7)],
        "f_before_spawning": [[x] * 3 for x in (0.1, 0.2, 0.3, 0.3)],
        "spring_trawl_index_at_age": [[nan] * 3, [4, 2, nan], [nan, 1.5, nan], [3, nan, nan]],
        "eggs_index": [50, 40, nan, nan],
    }
    assert data.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_array_equal(data[name], values, name)
    assert [(x.timing, x.units) for x in data.stock.surveys] == [
        ((0.2, 0.3), "numbers"),
        ((0, 0), "weight"),
    ]
    text = sca.model(data).about.text
    assert "Surveys run to 2004" in text
    assert "m_before_spawning is 0" in text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cn": LOWESTOFT["cn.dat"][:-8]}, r"cn.dat, line 7: .* 6 of the 9 .*shape \(3, 3\)"),
        ({"cn": LOWESTOFT["cn.dat"].replace("21 0", "21 0 4")}, r"line 7: .*\(3, 3\) needs 3"),
        ({"cn": LOWESTOFT["cn.dat"].replace("22", "many")}, r"line 8: .*\(3, 3\).*'many'"),
        ({"cn": LOWESTOFT["cn.dat"] + "1 2 3\n"}, "line 9: there are numbers after the last row"),
        ({"nm": f"{HEADER}4\n0.2\n"}, "nm.dat, line 5: the layout code is 4"),
        ({"sw": "made up\n1 2\n2001 2003\n1 4\n3\n1\n"}, "sw.dat, line 4: the ages are 1 to 4"),
        ({"survey": LOWESTOFT["survey.dat"][:-5]}, r"survey.dat, line 14: .*Eggs.*\(2, 2\)"),
        ({"mo": None}, "no maturity at age; add mo.dat"),
    ],
)
def test_a_faulty_lowestoft_file_is_refused(tmp_path, changes, message):
    with pytest.raises(aj.DataError, match=message):
        lowestoft(tmp_path, **changes)


def test_the_toml_file_chooses_the_parts_and_the_tables_fill_them():
    data = sca.example()
    assert data["trawl_catch"][2001] == 217020
    assert data["trawl_catch_sd"][2001] == pytest.approx(np.sqrt(np.log(1 + 0.08**2)))
    assert data["trawl_ages"].loc[2001].tolist() == [12, 7, 39, 32, 19, 29, 7, 5]
    assert data["trawl_sample_size"][2001] == 150
    names = sca.model(data).parameters.keys()
    assert names >= {"trawl_inflection", "trawl_effort_deviations", "gillnet_log_f", "gillnet_beta"}


@pytest.mark.parametrize(
    ("module", "name", "pattern", "replacement", "message"),
    [
        (sca, "totals.csv", "217020", "-5", "totals.csv, line 3: .*negative .*leave it blank"),
        (sca, "totals.csv", "217020", "0", "totals.csv, line 3: .*zero.*effort of 0"),
        (sca, "totals.csv", "217020", "lots", "totals.csv, line 3.*lots"),
        (sca, "totals.csv", "trawl,2001", "trawl,2000", "line 3: the year 2000 appears twice.*Del"),
        (
            sca,
            "totals.csv",
            "trawl,2001",
            "seine,2001",
            "line 3: there is effort for 'seine'.*Corr",
        ),
        (sca, "ages.csv", ",8\n", ",9\n", "ages.csv: the header .*biology.csv has 1 to 8. Give"),
        (sca, "biology.csv", "0.068", "6.8", "biology.csv, line 3: maturity is 6.8"),
        (sca, "stock.toml", "timing", "timeing", "stock.toml: autumn has no setting 'timeing'"),
        (sca, "stock.toml", r"\[4, 7\]", "[4, 7", "stock.toml is not valid TOML"),
        (saginaw, "totals.csv", "(survey,1990,[^,]*,)", r"\g<1>12", r"line \d+: survey has effort"),
        (erie, "totals.csv", "258056", "-1", "line 2: commercial_west's catch for 1978 is negat"),
    ],
)
def test_bad_tables_are_refused_with_file_row_and_remedy(
    tmp_path, module, name, pattern, replacement, message
):
    with pytest.raises(aj.DataError, match=message):
        edited(tmp_path, module, name, pattern, replacement)


def test_tables_as_a_spreadsheet_saves_them(tmp_path):
    edited(tmp_path, sca, "ages.csv", "source,year,(.*),8", r"Fleet,Year,\1,8+")
    totals = pd.read_csv(tmp_path / "totals.csv").sample(frac=1, random_state=1)
    totals.to_csv(tmp_path / "totals.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    data = sca.read(tmp_path)
    for name, expected in sca.example().items():
        np.testing.assert_array_equal(data[name], expected, name)


def test_an_index_from_a_table_joins_the_data():
    table = pd.DataFrame({"year": [2003, 2001], "index": [4.0, 5.0], "log_se": [0.2, 0.3]})
    data = sca.with_index(sca.example(), "spring", table)
    assert data["spring_index"].dropna().to_dict() == {2001: 5, 2003: 4}
    assert data["spring_index_sd"].dropna().to_dict() == {2001: 0.3, 2003: 0.2}
    assert {"spring_index", "autumn_index"} <= sca.model(data).likelihood.keys()
    bare = sca.with_index(dict(sca.example()), "spring", table)
    assert [each.name for each in bare.stock.surveys] == ["autumn", "spring"]
    text = sca.model(data, surveys=[sca.Survey("spring")]).about.text
    assert re.search("NOT USED.*: autumn_index, autumn_ages.", text)


def without(fleet, years):
    data = sca.example()
    for name in data.keys() & {f"{fleet}_{kind}" for kind in ("catch", "effort", "ages")}:
        data[name].loc[years] = np.nan
    return data


def test_a_late_blank_is_no_closure_and_years_without_fishing_are_said():
    text = sca.model(without("gillnet", [2000, 2001, 2018, 2019])).about.text
    assert "as the year before in 2018 2019" in text
    assert "taken not to fish (F = 0) in 2000-2001\n" in text
    text = sca.model(without("gillnet", [2017, 2018, 2019])).about.text
    assert "taken not to fish (F = 0) in 2017-2019\n" in text
    with pytest.raises(aj.DataError, match=r"effort, which is missing for 2019\. Give it, or 0"):
        sca.model(without("trawl", [2019]))


def test_by_default_f_comes_from_effort_only_if_every_year_fished_has_one():
    past = sca.extended(sca.example(), 2020)
    past["autumn_index"].loc[2020] = past["autumn_index"].loc[2019]
    for data, free in ((sca.example(), False), (past, True), (without("trawl", [2010]), True)):
        assert ("trawl_log_f" in sca.model(dict(data)).parameters) == free


def test_a_fleet_with_no_age_data_kills_only_its_ages():
    data = {k: x for k, x in sca.example().items() if not k.startswith(("trawl", "gillnet_ages"))}
    model = sca.model(data, fleets=[sca.Fleet("gillnet", ages=(4, 8))])
    assert model.data["gillnet_known_selectivity"].tolist() == [0, 0, 0, 1, 1, 1, 1, 1]
    assert sca.stock_of(model).reported_ages == (4, 7)


def test_lowestoft_landings_and_discards_weights_with_gaps_and_unknown_files(tmp_path):
    files = {
        "ln.dat": LOWESTOFT["cn.dat"],
        "dn.dat": f"{HEADER}2\n30 5 NA\n",
        "cw.dat": f"{HEADER}2\n1 2 4\n",
        "dw.dat": f"{HEADER}2\n0.4 NA NA\n",
        "landfrac.dat": f"{HEADER}3\n1\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    data = lowestoft(tmp_path, cn=None)
    assert data["fishery_catch_at_age"].loc[2001].tolist() == [40, 25, 5]
    assert data["fishery_released"].loc[2001].tolist() == [0.75, 0.2, 0]
    assert data["fishery_discard_weight"].loc[2001].tolist() == [0.4, 2, 4]
    assert "Files NOT USED: landfrac.dat." in data.stock.notes


def test_data_are_extended_with_gaps_and_shortened_again():
    data = sca.example()
    longer = sca.extended(data, 2022)
    assert longer["trawl_catch"].loc[2020:].isna().all()
    assert longer["weight"].loc[2022].equals(data["weight"].loc[2019])
    for name, values in sca.shortened(longer, 2019).items():
        np.testing.assert_array_equal(values, data[name], name)


def test_north_sea_cod_converges_from_its_files_and_follows_sam(outside):
    folder = outside("cod_lowestoft")
    fit, sam = aj.fit(sca.model(sca.read(folder))), pd.read_csv(folder / "sam_reference.csv")
    assert fit.converged
    assert np.corrcoef(np.log([fit.estimates["spawning_biomass"], sam["ssb"]]))[0, 1] > 0.9


def test_a_plus_group_a_misnamed_column_and_percentages(tmp_path):
    folder = shutil.copytree(Path(sca.__file__).parent / "simulated", tmp_path / "stock")
    biology, totals = folder / "biology.csv", folder / "totals.csv"
    biology.write_text(biology.read_text().replace("\n8,", "\n8+,"))
    assert sca.read(folder)["weight"].equals(sca.example()["weight"])
    table = pd.read_csv(totals)
    table.rename(columns={"cv": "C.V."}).to_csv(totals, index=False)
    with pytest.warns(UserWarning, match="'C.V.' is not used"):
        sca.read(folder)
    table.assign(cv=100 * table["cv"]).to_csv(totals, index=False)
    with pytest.raises(aj.DataError, match="looks like a percentage"):
        sca.read(folder)
