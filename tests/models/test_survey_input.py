"""The survey's table and formula, and what is said of a design before any fit."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import admbjax as aj
from admbjax.models import survey
from admbjax.models.survey.formula import parse
from benchmarks import surveys

SETS = survey.example().iloc[:500]


def notes(formula, sets=SETS, **options):
    return "\n".join(survey.model(sets, formula, **options).about.notes)


def columns(formula):
    return survey.model(SETS, formula).axes["coefficient"]["column"]


def test_the_simulated_surveys_faults_are_named():
    said = "\n".join(surveys.model("simulated", "positive").about.notes)
    assert "RANK DEFICIENT: the other fixed effects determine subW1," in said
    assert "SAME GROUPING: (1|year:basin:sub_basin) groups the sets as (1|year:sub_basin)" in said
    assert "WITHIN THE FIXED EFFECTS: they absorb (1|basin:sub_basin)" in said
    said = surveys.model("simulated", "binomial").about.notes[-1]
    assert said.startswith("SEPARATION: no finite estimate for year2000, year2005, year2000:basin")
    assert "86 sets" in said


def test_the_example_is_called_simulated_and_other_tables_are_not():
    assert "SIMULATED" in survey.model(SETS).about.text
    assert "SIMULATED" not in survey.model(SETS.to_dict("list")).about.text


def test_other_faults_are_named():
    assert not notes("cpe ~ year + depth + (1|week)")
    blank = SETS.assign(depth=SETS["depth"].where(np.arange(500) >= 7))
    assert "LEFT OUT: 7 of 500 sets, for a blank in depth" in notes("cpe ~ depth", blank)
    assert "TREND" in notes("cpe ~ year", SETS.astype({"year": int}))
    assert "one set a level" in notes("cpe ~ (1|net)", SETS.assign(net=range(500)))
    unvisited = SETS[(SETS["year"] != 1991) | (SETS["basin"] != "west")]
    assert "NO INDEX: the sets do not determine 1991:west" in notes("cpe ~ year*basin", unvisited)
    empty = SETS.assign(cpe=SETS["cpe"].round() * (SETS["year"] != 1992))
    assert "no finite estimate for year1992," in notes("cpe ~ year", empty, family="poisson")


def test_formulas_mean_what_they_do_in_r():
    assert columns("cpe ~ basin*depth") == ("(Intercept)", "basinwest", "depth", "basinwest:depth")
    assert columns("cpe ~ basin - 1") == ("basincentral", "basinwest")
    assert columns("cpe ~ (1|week)") == ("(Intercept)",)
    model = survey.model(SETS, "cpe^2 ~ I(depth^2) + offset(log(secchi)) + (1|basin/week)")
    np.testing.assert_allclose(model.data["response"], SETS["cpe"] ** 2)
    np.testing.assert_allclose(model.data["design"][:, 1], SETS["depth"] ** 2)
    np.testing.assert_allclose(model.data["offset"], np.log(SETS["secchi"]))
    assert model.axes["variance"]["term"] == ("basin", "basin:week")


@pytest.mark.parametrize("depth", ["depth", "scale(depth)", "poly(depth, 2)", "log(depth)"])
def test_reference_values_pass_through_the_formula(depth):
    first = SETS.iloc[0]
    model = survey.model(SETS, f"cpe ~ year + {depth}", at={"depth": first["depth"]})
    np.testing.assert_allclose(model.data["cells"][0, 0], model.data["design"][0])


NAMES = st.sampled_from(["a", "b2", "sub_basin", "`x + y`"])


@given(st.lists(st.lists(NAMES, min_size=1, max_size=3), max_size=3), st.sampled_from(["", "  "]))
def test_random_terms_are_found_wherever_they_stand(groups, space):
    terms = [f"({space}1{space}|{space}{f'{space}:'.join(names)})" for names in groups]
    formula = parse(f"y ~ {' + '.join([*terms[:1], '(c + d):(e + f)', *terms[1:]])}")
    assert set(formula.groups) == {tuple(name.strip("`") for name in each) for each in groups}
    assert formula.fixed == "(c + d):(e + f)"


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("cpe year", {}, "write it as in"),
        ("cpe ~ year +", {}, "missing at the end"),
        ("cpe ~ (1|week", {}, "brackets"),
        ("cpe ~ (depth|week)", {}, "Random terms here are intercepts"),
        ("cpe ~ dept", {}, "Did you mean 'depth'"),
        ("cpe ~ (1|weeks)", {}, "Did you mean 'week'"),
        ("cpe ~ spline(depth)", {}, "cannot be evaluated"),
        ("basin ~ year", {}, "holds labels"),
        ("log(cpe) ~ year", {}, r"line 2: log\(cpe\) is -inf.*Leave out the zeros"),
        ("cpe ~ year", {"family": "gamma"}, "line 2: cpe is 0"),
        ("cpe ~ year", {"family": "binomial"}, "line 3: cpe is 1.6362"),
        ("cpe ~ year", {"family": "tweedie"}, "choose from 'normal'"),
        ("cpe ~ year + week", {"at": {"week": 60}}, "choose from 1, 2"),
        ("cpe ~ year", {"at": {"year": 1990}}, "a row for each year"),
    ],
)
def test_bad_models_are_refused(formula, options, message):
    with pytest.raises((aj.ModelError, aj.DataError), match=message):
        survey.model(SETS, formula, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: survey.log_index(SETS, "depth"), "needs year among the fixed effects"),
        (lambda: survey.log_index(SETS.astype({"year": int}), "year"), r"write factor\(year\)"),
        (lambda: survey.delta_lognormal_index(SETS.assign(cpe=0.0)), "no set with cpe above 0"),
        (lambda: survey.delta_lognormal_index(SETS, "year*basin", "year"), "Both formulas"),
        (lambda: survey.select(SETS, "cpe ~ year", keep="depth"), "keep names 'depth'"),
        (lambda: survey.select(SETS, "cpe ~ 0 + set_type + year"), "add the intercept"),
    ],
)
def test_bad_indices_and_selections_are_refused(call, message):
    with pytest.raises((aj.ModelError, aj.DataError), match=message):
        call()


def test_a_spreadsheets_table_is_read(tmp_path):
    path = tmp_path / "sets.csv"
    path.write_text("Year;Basin;depth;CPE\n2001;West ;3,5;0\n2002;west;4;1,25\n", "utf-8-sig")
    sets = survey.read(tmp_path)
    assert sets.to_dict("list") == {
        "year": [2001, 2002],
        "basin": ["west", "west"],
        "depth": [3.5, 4],
        "cpe": [0, 1.25],
    }
    assert isinstance(sets["year"].dtype, pd.CategoricalDtype)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2001,1,-9", "line 2: cpe is -9"),
        ("2001.5,1,2", "line 2: year is 2001.5"),
        ("2001,1.5,2\n2001,2.5,2\n2001,deep,2", "line 4: depth is 'deep'"),
    ],
)
def test_bad_tables_are_refused(rows, message, tmp_path):
    (path := tmp_path / "sets.csv").write_text(f"year,depth,cpe\n{rows}\n", "utf-8")
    with pytest.raises(aj.DataError, match=message):
        survey.read(path)
