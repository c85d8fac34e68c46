import importlib
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

import admbjax as aj
from admbjax import admb
from examples import catage, simple
from tests import samples

# Our objective keeps the normal density's constants; see each example's MODEL.md.
HALF_LOG_2PI = np.log(2 * np.pi) / 2
CONSTANTS = {"simple": 0, "catage": 0, "orange": 40 * HALF_LOG_2PI, "sdv": 1890 * HALF_LOG_2PI}


def failed(result):
    return [check.name.partition(",")[0] for check in result.checks if not check.passed]


@pytest.mark.parametrize("name", CONSTANTS)
def test_admbs_examples_agree(name, outside):
    folder = outside(f"admb/{name}")
    result = admb.verify(
        importlib.import_module(f"examples.{name}").build(folder / f"{name}.dat"), folder
    )
    assert result.agrees, result
    assert "NOT COMPARED" not in repr(result)
    assert "standard errors, relative" in list(result.table()["name"])
    assert result.constant == pytest.approx(CONSTANTS[name], abs=1e-6)


@pytest.mark.parametrize(
    ("component", "weight", "cure"),
    [("cohorts", 2, 0.5), ("mean_F", {1: 1000, 3: 0.002}, 0.5), ("catch_and_effort", 0.8, 1.25)],
)
def test_a_wrong_weight_is_named_with_its_cure(outside, catage_fit, component, weight, cure):
    result = admb.verify(catage_fit.model.weight(**{component: weight}), outside("admb/catage"))
    assert not result.agrees
    assert f"vanish with component {component!r} at {cure} times its weight" in repr(result)


def test_a_small_slip_inside_a_component_is_traced(outside, catage_fit):
    def slipped(v):
        squares = jnp.sum((v["C"] - v["catch"]) ** 2 / (0.01 + v["C"]))
        return 48 * jnp.log(squares + 0.11 * jnp.sum(v["effort_devs"] ** 2))

    assert catage_fit.model.likelihood["catch_and_effort"] is catage.catch_and_effort
    result = admb.verify(catage_fit.model.swap(catch_and_effort=slipped), outside("admb/catage"))
    assert failed(result) == ["gradient"]
    assert "The gradient is in effort_devs." in result.notes
    assert "Look inside 'catch_and_effort'" in repr(result)


@pytest.mark.parametrize(
    ("suffix", "old", "new", "checks", "named"),
    [
        ("std", "1.6747e+03 9", "1.6757e+03 9", ["reported values"], "pred_B: 1674.7"),
        ("std", "2.1147e-01", "2.1347e-01", ["standard errors"], "log_q: 0.2114"),
        ("cor", "-0.6554", "-0.6454", ["correlations"], "log_popscale"),
        (
            "rep",
            "Estimated numbers of fish \n 3925.37",
            "N\n 3935.37",
            ["reported values"],
            "N[0:0]",
        ),
        ("par", "parameters = 38", "parameters = 37", ["parameters"], "38, ADMB 37"),
        ("par", "330.403816585236", "30.403816585236", [], "constant 300"),
    ],
)
def test_each_file_is_compared(outside, catage_fit, suffix, old, new, checks, named):
    for path in outside("admb/catage").glob("catage.*"):
        shutil.copyfile(path, path.name.upper())
    path = Path(f"catage.{suffix}".upper())
    path.write_text(path.read_text().replace(old, new))
    result = admb.verify(catage_fit.model, ".")
    assert failed(result) == checks
    assert named in repr(result)


def test_the_command_finds_the_data_and_sets_its_status(outside, admbjax):
    folder = outside("admb/simple")
    status, printed, _ = admbjax("verify", simple.__file__, "--against", folder)
    assert (status, printed.split()[0]) == (0, "AGREES")
    Path("other.dat").write_text(f"10 {' '.join(map(str, range(10)))} 1 5 2 7 9 8 9 12 11 20")
    status, printed, _ = admbjax("verify", simple.__file__, "other.dat", "--against", folder)
    assert (status, printed.split()[0]) == (1, "DIFFERS")
    assert "Differs most in" in printed
    status, _, error = admbjax("verify", simple.__file__, "--against", ".")
    assert (status, "holds no .par file" in error) == (2, True)


@pytest.fixture
def line():
    admb.write(aj.fit(model := samples.line()), "line")
    return model


def test_parameters_are_matched_by_name_or_else_by_position(line):
    header, *lines = Path("line.par").read_text().splitlines(keepends=True)
    Path("line.par").write_text("".join([header, *lines[2:], *lines[:2]]).replace("# b", "# B"))
    assert admb.verify(line, ".").agrees
    Path("line.par").write_text("".join([header, *lines]).replace("# b", "# slope"))
    assert "b were found in line.par by position" in repr(admb.verify(line, "."))
    Path("line.par").write_text("".join([header, *lines[2:], *lines[:2]]).replace("# b", "# c"))
    with pytest.raises(aj.DataError, match=r"has no b\. It has c, which the model lacks"):
        admb.verify(line, ".")


def test_other_bounds_and_fixed_values_differ(line):
    result = admb.verify(samples.line(b=aj.Parameter(0.0, bounds=(-1, 1))), ".")
    assert failed(result) == ["evaluation"]
    assert "outside its bounds" in repr(result)
    admb.write(aj.fit(line.fix(a=1.0)), "line")
    assert admb.verify(line.fix(a=1.0), ".").agrees
    assert "a: 1.001, ADMB 1" in repr(admb.verify(line.fix(a=1.001), "."))


def test_an_estimate_on_a_bound_agrees_with_one_just_inside():
    model = samples.line(b=aj.Parameter(0.0, bounds=(-1, 1)))
    admb.write(aj.fit(model), "line")
    text = Path("line.par").read_text()
    Path("line.par").write_text(text.replace("1.00000000000000", "0.99999997"))
    assert "0.99999997" in Path("line.par").read_text()
    assert admb.verify(model, ".").agrees
