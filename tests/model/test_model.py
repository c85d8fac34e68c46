import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import admbjax as aj
from tests.samples import groups, line, line_data


@pytest.mark.parametrize(
    ("parameter", "message"),
    [
        (aj.Parameter(1.2, bounds=(0.2, 1)), r"h starts at 1.2, outside its bounds \(0.2, 1\)"),
        (aj.Parameter(1.2, bounds=(0.2, 1), phase=-1), "h starts at 1.2"),
        (aj.Parameter([0, 3], (None, [None, 2]), axes={"age": [4, 5]}), r"h\[5\] starts at 3"),
        (aj.Parameter([0, 0], bounds=([0, 0, 0], 1)), r"lower bound of 'h' has shape \(3,\)"),
        (aj.Parameter([0, 0], axes={"age": [1, 2, 3]}), r"start of 'h' has shape \(2,\)"),
        (aj.Parameter(np.nan), "h starts at nan"),
        (aj.Parameter(0, bounds=(1, -1)), "lower must be below"),
        (aj.Parameter(0, bounds=3), "bounds of 'h' must be a pair"),
        (aj.Parameter(0, phase=0), "h has phase 0"),
        (aj.Parameter("big"), "start of 'h' must be a number"),
        (aj.Parameter([1, 2], sum_to_zero=True), "'h' must sum to zero"),
        (aj.Parameter(0, axes={"age": [1, 1]}), "label 1 twice"),
        (0.5, "write aj.Parameter"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(parameter, message):
    with pytest.raises(aj.ModelError, match=message):
        aj.Model({"h": parameter})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.fix(sigam=1), "no parameter 'sigam'. Did you mean 'sigma'"),
        (lambda m: m.fix(sigma=-1), "sigma starts at -1"),
        (lambda m: m.fix(a=[1, 2]), r"fixed value of 'a' has shape \(2,\)"),
        (lambda m: m.swap(yy=None), "no component 'yy'. Did you mean 'y'"),
        (lambda m: m.swap(y=3), "give a function of v"),
        (lambda m: m.weight(y=-1), "weight of 'y' is -1"),
        (lambda m: m.weight(y={2: 1}), "from 1"),
        (lambda m: m.mask(yaer=2001), "Did you mean 'year'"),
        (lambda m: m.mask(year=1066), "no year '1066'"),
        (lambda m: m.with_parameters(x=aj.Parameter(0)), "'x' names both"),
        (lambda m: m.merge(m), "component 'y'"),
        (lambda m: m.merge(aj.Model({"a": aj.Parameter(5.0)})), "parameter 'a'"),
        (lambda m: m.merge(aj.Model({}, {"x": [1.0]})), "datum 'x'"),
    ],
)
def test_a_bad_change_is_refused_by_name(change, message):
    with pytest.raises(aj.ModelError, match=message):
        change(line())


def test_a_model_is_immutable_and_owns_its_data():
    data = line_data()
    model = line(data)
    data["y"][:] = 0
    model.weight(y=2).fix(a=1).swap(y=None)
    assert model.data["y"].all()
    assert (model.weights, list(model.likelihood), model.parameters["a"].phase) == (
        {"y": 1},
        ["y"],
        1,
    )
    with pytest.raises(AttributeError):
        model.predict = None
    with pytest.raises(ValueError, match="read-only"):
        model.data["y"][0] = 1
    assert copy.deepcopy(model).weights == {"y": 1}


def test_a_dataframe_gives_columns_with_gaps_and_text():
    frame = pd.DataFrame({"n": pd.array([1, None], "Int64"), "sex": ["f", "m"], "age": [3, 4]})
    data = aj.Model({}, frame).data
    np.testing.assert_array_equal(data["n"], [1, np.nan])
    assert (list(data["sex"]), data["age"].dtype) == (["f", "m"], int)


def test_a_misspelt_name_in_new_data_is_not_ignored():
    with pytest.raises(aj.DataError, match="Did you mean 'y'"):
        line().with_data({"Y": np.zeros(30)})


def test_labels_in_another_order_are_refused():
    years = pd.Index([2001, 2002], name="year")
    with pytest.raises(aj.DataError, match="different orders"):
        aj.Model({}, {"a": pd.Series([1.0, 2], years), "b": pd.Series([2.0, 1], years[::-1])})


def test_new_data_for_other_years_cannot_take_the_old_labels():
    with pytest.raises(aj.DataError, match="other year labels"):
        groups().with_data({"y": pd.Series(1.0, pd.Index(range(1991, 1995), name="year"))})


def test_evaluate_runs_the_model_without_the_engine():
    assert line().evaluate(a=1, b=2)["at_ten"] == 21


def test_a_merged_predict_sees_the_first_ones_results():
    other = aj.Model({"a": aj.Parameter(0.0)}, predict=lambda p, data: {"twice": 2 * p["at_ten"]})
    assert line().merge(other).evaluate(b=2)["twice"] == 40


@given(st.dictionaries(st.sampled_from(range(2001, 2005)), st.floats(-5, 5), max_size=3))
def test_deviations_still_sum_to_zero_with_some_fixed(values):
    deviations = groups().fix(dev=values).parameters["dev"]
    assert deviations.start.sum() == pytest.approx(0, abs=1e-12)
    assert {2001 + i: deviations.start[i] for i in np.flatnonzero(deviations.phase < 0)} == values
