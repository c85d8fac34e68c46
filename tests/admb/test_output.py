"""What we write, beside what ADMB wrote."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import admbjax as aj
from admbjax import admb
from admbjax.admb.flags import parse_flags
from admbjax.admb.running import at_draws, prepared
from examples import simple
from tests import samples

# Made up for this test: four means, as a grand mean and bounded deviations.
TEMPLATE = """\
DATA_SECTION
  init_vector y(1,4)
PARAMETER_SECTION
  init_number mu
  init_bounded_dev_vector dev(1,4,-20,20)
  objective_function_value f
PROCEDURE_SECTION
  f = 0.5 * norm2(y - mu - dev) + 2 * log(2 * M_PI);
"""


def flat(values):
    return np.concatenate([np.ravel(value) for value in values.values()])


@pytest.mark.parametrize("name", ["simple", "catage"])
def test_every_field_agrees_with_admbs(name, outside, catage_fit):
    theirs = outside(f"admb/{name}")
    admb.write(
        catage_fit if name == "catage" else aj.fit(simple.build(theirs / "simple.dat")), name
    )

    def both(read, file):
        return read(Path(file)), read(theirs / file)

    ours, other = both(admb.read_par, f"{name}.par")
    assert (ours.n_parameters, list(ours.values)) == (other.n_parameters, list(other.values))
    assert ours.objective == pytest.approx(other.objective, abs=1e-9)
    assert_allclose(flat(ours.values), flat(other.values), atol=1e-5)

    ours, other = both(admb.read_std, f"{name}.std")
    assert list(ours["name"]) == list(other["name"])
    assert_allclose(ours[["estimate", "se"]], other[["estimate", "se"]], rtol=1e-4)
    for suffix, lines in (("std", 2), ("cor", 3)):
        ours, other = both(lambda path: path.read_text().splitlines(), f"{name}.{suffix}")
        assert ours[:lines] == other[:lines]
        assert list(map(len, ours)) == list(map(len, other))
    ours, other = both(admb.read_cor, f"{name}.cor")
    assert_allclose(ours.correlation, other.correlation, atol=1.1e-4)

    for read, file in ((admb.read_hes, "admodel.hes"), (admb.read_cov, "admodel.cov")):
        ours, other = both(read, file)
        unit = np.sqrt(np.outer(np.diag(other.matrix), np.diag(other.matrix)))
        assert_allclose(ours.matrix / unit, other.matrix / unit, atol=1e-4)
        assert_allclose(ours.scales, other.scales, rtol=1e-6)
        assert Path(file).stat().st_size == (theirs / file).stat().st_size
    if name == "catage":
        ours, other = both(admb.read_rep, "catage.rep")
        assert_allclose(ours["N"], other["Estimated numbers of fish"], rtol=1e-5)


def test_admbs_own_draws_are_evaluated(outside, catage_fit):
    table = at_draws(catage_fit, outside("admb/catage") / "catage.psv")
    assert len(table) == 200
    assert table.loc[0, ["objective", "pred_B"]].tolist() == pytest.approx([330.4038, 1674.7], 1e-4)
    assert_allclose(table.filter(like="effort_devs").sum(axis=1), 0, atol=1e-12)
    assert table["objective"].min() >= catage_fit.objective - 1e-9


def test_the_last_phase_takes_the_final_weights(catage_fit):
    model = prepared(catage_fit.model, parse_flags(["-maxph", "2"]).flags, "catage", print)
    # ADMB 13.2's result for catage -maxph 2
    assert aj.fit(model).objective == pytest.approx(354.017563403618, abs=1e-6)


def test_bounds_and_fixed_parameters():
    slope, sigma = aj.Parameter(0.0, bounds=(-1, 1)), aj.Parameter(1.0, bounds=(0, 8))
    fit = aj.fit(samples.line(b=slope, sigma=sigma).fix(a=1.0))
    admb.write(fit, "out/line", hbf=True)
    par, std = admb.read_par("out/line.par"), admb.read_std("out/line.std")
    assert (par.n_parameters, par.values["a"], par.values["b"]) == (2, 1, 1)
    assert list(std["name"][:3]) == ["b", "sigma", "fitted"]
    assert np.isnan(std["se"][1])
    cov, s = admb.read_cov("out/admodel.cov"), par.values["sigma"]
    assert_allclose(cov.scales, [0, s * (1 - s / 8)])
    assert_allclose(np.diag(cov.matrix) * cov.scales**2, [0, s**2 / 60], rtol=1e-5)


def test_an_earlier_runs_uncertainty_does_not_survive():
    assert len(admb.write(aj.fit(samples.line()), "line")) == 7
    written = admb.write(aj.fit(samples.line(), hessian=False), "line")
    assert set(written) == set(Path().iterdir())
    assert [path.suffix for path in written] == [".par", ".bar", ".rep"]


@pytest.mark.skipif(not shutil.which("admb"), reason="ADMB is not on the PATH")
def test_the_real_admb_starts_from_our_files_and_we_read_its_bar():
    fit = aj.fit(samples.groups(bounds=(-20, 20)))
    admb.write(fit, "ours/groups")
    Path("groups.tpl").write_text(TEMPLATE)
    Path("groups.dat").write_text("1 2 4 9")
    subprocess.run(["admb", "-f", "groups"], check=True, capture_output=True)
    for start in (["-ainp", "ours/groups.par"], ["-binp", "ours/groups.bar"]):
        subprocess.run(["./groups", *start, "-maxfn", "0"], check=True, capture_output=True)
        assert admb.read_par("groups.par").objective == pytest.approx(fit.objective, abs=1e-9)
        bar = admb.read_bar("groups.bar", {"mu": (), "dev": 4})
        assert_allclose(flat(bar), [4, -3, -2, 0, 5], atol=1e-6)
    assert admb.verify(fit.model, ".").agrees
