"""ADMB's flags, and the input that it misreads, on a straight line through made-up points."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import admbjax as aj
from admbjax import admb
from admbjax.admb import flag_table
from admbjax.admb.flags import parse_flags
from tests import samples

DATA = samples.line_data()
(A, B), COVARIANCE, SIGMA = samples.least_squares(DATA)
DAT = "30\n" + "".join(" ".join(map(repr, DATA[k].tolist())) + "\n" for k in "xy")
MODEL = """
import admbjax as aj
from tests import samples

def build(path):
    data = aj.admb.read_dat(path, {"n": (), "x": "n", "y": "n"})
    return samples.line({"x": data["x"], "y": data["y"]})
"""


@pytest.fixture
def run(admbjax):
    Path("line.py").write_text(MODEL)
    Path("line.dat").write_text(DAT)
    return lambda words: admbjax("run", "line.py", *words.split())


def estimates(path="line.par"):
    return list(admb.read_par(path).values.values())


def suffixes():
    return {path.suffix for path in Path().glob("*.*")} - {".py", ".dat", ".pin"}


@pytest.mark.parametrize("words", ["--admb", "-ind line.dat", "line.dat -nox", "-gbs 1e9 line.dat"])
def test_any_flag_writes_admbs_files(run, words):
    assert run(words)[0] == 0
    assert_allclose(estimates(), [A, B, SIGMA], rtol=1e-6)
    assert suffixes() == {".par", ".bar", ".rep", ".std", ".cor", ".hes", ".cov"}
    assert_allclose(admb.read_cov("admodel.cov").matrix[:2, :2], COVARIANCE, rtol=1e-5)


@pytest.mark.parametrize(
    ("flag", "written"),
    [
        ("-nohess", {".par", ".bar", ".rep"}),
        ("-est", {".par", ".bar", ".rep"}),
        ("-noest", {".rep"}),
    ],
)
def test_skipping_work(run, flag, written):
    assert run(flag)[0] == 0
    assert suffixes() == written
    assert (admb.read_rep("line.rep")["at_ten"] == 0) == (flag == "-noest")


def test_starts(run):
    Path("line.pin").write_text("# sigma\n1 2 3")
    status, _, notes = run("-maxfn 0")
    assert (status, estimates(), "starting from line.pin" in notes) == (1, [1, 2, 3], True)
    Path("line.bar").rename("kept.bar")
    Path("by_name.par").write_text(
        "# Number of parameters = 3 Objective function value = 0  Maximum gradient component = 0\n"
        "# sigma:\n4\n# a:\n5\n# b:\n6\n"
    )
    run("-ainp by_name.par -maxfn 0")
    assert estimates() == [5, 6, 4]
    Path("line.pin").write_text("7 8 9")
    run("-binp kept.bar -maxfn 0 -nohess")
    assert estimates() == [1, 2, 3]


def test_phases_and_progress(run):
    assert run("-maxph 1")[0] == 0
    assert_allclose(estimates(), [A, B, 1], rtol=1e-6)
    assert admb.read_par("line.par").n_parameters == 2
    full, short = run("-iprint 1")[2], run("-iprint 2 -nox -phase 2")[2]
    assert all(x in full for x in ("phase 1, evaluation 3", "phase 2, evaluation 1", "\n  sigma"))
    assert "phase 2, evaluation 2" in short
    assert not any(x in short for x in ("phase 1", "evaluation 3:", "sigma"))


def test_evaluations_by_phase(run):
    status, printed, _ = run("-maxfn 100,0")
    assert (status, "STOPPED" in printed, ".std" in suffixes()) == (1, True, False)
    assert_allclose(estimates(), [A, B, 1], rtol=1e-6)
    assert run("-maxfn 0,1e+03")[0] == 0


@pytest.mark.parametrize("flags", ["-crit 1e-11", "-hess_step", "-hess_step 3 -nohess"])
def test_a_tighter_gradient(run, flags):
    # So near the mode that a fit has nothing to do.
    Path("near.pin").write_text(f"{A + 1e-8} {B} {SIGMA}")
    run("-ainp near.pin -phase 2 -maxfn 0")
    assert admb.read_par("line.par").max_gradient > 1e-7
    assert run(f"-ainp near.pin -phase 2 -maxfn 0 {flags}")[0] == 0
    assert admb.read_par("line.par").max_gradient < 1e-11


def test_a_profile_has_its_closed_form(run):
    assert run("-maxph 1 -lprof")[0] == 0
    se = np.sqrt(np.array([1, 10]) @ COVARIANCE @ [1, 10]) / SIGMA
    for curve in admb.read_plt("at_ten.plt").values():
        assert_allclose(curve.limits[0.95], A + 10 * B + np.array([-1, 1]) * 1.959964 * se, 1e-4)
        assert curve.less_than[0.9] == pytest.approx(A + 10 * B + 1.281552 * se, rel=1e-4)
        assert curve.density.max() == pytest.approx(1 / se / np.sqrt(2 * np.pi), rel=0.01)


def test_draws_are_saved_and_evaluated(run):
    def draws(more):
        status, printed, _ = run(f"-mcmc 4005 -mcsave 10 -mcseed 7 -warmup 120 {more}")
        assert (status, "120 warm-up" in printed) == (0, True)
        return admb.read_psv("line.psv")

    other, first = draws("-chain 2"), draws("-nuts")
    assert first.shape == (400, 3)
    assert not np.isin(first, other).any()
    assert_array_equal(first, draws("-rwm"))
    assert_allclose(first[:, :2].std(axis=0), np.sqrt(np.diag(COVARIANCE)), rtol=0.25)
    Path("line.par").unlink()
    assert run("-mceval")[0] == 0
    assert_allclose(pd.read_csv("mceval.csv")["at_ten"], first[:, 0] + 10 * first[:, 1])
    assert not Path("line.par").exists()
    status, _, error = run("-mceval -maxph 1")
    assert (status, "draws of 3 parameters, but the model has 2" in error) == (2, True)


def test_no_flag_is_silently_ignored():
    tables = flag_table.ACTED_ON, flag_table.HARMLESS, flag_table.REFUSED
    assert sum(map(len, tables)) == len(set().union(*tables))
    for flag in flag_table.HARMLESS:
        _, rest, (note,) = parse_flags(["m.py", flag, "5", "m.dat"])
        assert (rest, note.startswith(f"{flag} has no effect")) == (["m.py", "m.dat"], True)
    for flag in flag_table.REFUSED:
        with pytest.raises(aj.ModelError, match=f"{flag} is not available: "):
            parse_flags([flag])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-nohes", "Did you mean -nohess?"),
        ("-out x", "Did you mean --out?"),
        ("-gh 10", "-mcmc samples them"),
        ("-mcmc", "must be followed by a whole number"),
        ("-mcmc -nuts", "must be followed by a whole number"),
        ("-maxfn 1.5", "got '1.5'"),
        ("-crit -1", "positive numbers"),
        ("-phase 1 -phase 2", "given twice"),
        ("-mcsave 10", "without -mcmc"),
        ("-mcmc 5 -mcsave 10", "no draws"),
        ("-mcmc 5 --sample", "leave one out"),
        ("-phase 3 -maxph 2", "no phase to run"),
        ("-noest -lprof", "contradict"),
        ("line.dat -ind other.dat", "different files"),
        ("-binp line.dat", "comes from another model"),
        ("-ainp line.dat", "left over"),
        ("-mceval", "line.psv does not exist"),
    ],
)
def test_a_wrong_flag_exits_2(run, words, message):
    status, _, error = run(words)
    assert (status, suffixes()) == (2, set())
    assert message in error


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (DAT.rsplit(maxsplit=1)[0], "ends before value 30 of 'y'"),
        (DAT.replace("\n", "\n1 ", 1), "Look first at 'x'"),
        (DAT.replace("\n", "\nNA ", 1), "line 2: value 1 of 'x'"),
        (DAT.replace(" ", ","), "Separate values with spaces"),
        (DAT.replace(" ", ", "), None),
        ("\ufeff" + DAT, None),
    ],
    ids=["short", "long", "word", "commas", "commas and spaces", "byte-order mark"],
)
def test_data_that_admb_misreads(run, content, message):
    Path("line.dat").write_text(content, "utf-8")
    status, _, error = run("--admb")
    if message:
        assert (status, message in error, suffixes()) == (2, True, set())
    else:
        assert_allclose(estimates(), [A, B, SIGMA], rtol=1e-6)


def test_a_start_outside_its_bounds_is_refused(run):
    Path("line.pin").write_text("0 0 -1")
    status, _, error = run("--admb")
    assert (status, "line.pin: sigma starts at -1, outside its bounds" in error) == (2, True)


@pytest.mark.parametrize(
    ("objective", "status", "message"),
    [
        ("log(a - 2) + b**2", 2, "Component 'f' is NaN at the start"),
        ("where(a < 2, (a - 3)**2, nan) + b**2", 1, "NOT CONVERGED"),
        ("100 * a - log(a) + b**2", 0, "a 0.010 0.010"),
        ("(a + b - 3)**2", 1, "a, b trade off exactly"),
        ("(a - 3)**2", 1, "b does not affect the objective"),
    ],
    ids=["NaN at the start", "NaN before the mode", "NaN past it", "unidentifiable", "unused"],
)
def test_objectives_that_admb_misreports(admbjax, objective, status, message):
    Path("f.py").write_text(
        "from jax.numpy import log, nan, where\nfrom tests.samples import only\n"
        f"def f(a, b): return {objective}\n"
        "def build(path): return only(lambda v: f(v['a'], v['b']), a=1.0, b=1.0)\n"
    )
    found, printed, error = admbjax("run", "f.py", "--admb")
    assert (found, Path("f.std").exists()) == (status, status == 0)
    assert message in " ".join((printed + error).split())
