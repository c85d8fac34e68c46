"""The example of a port, beside ADMB's output for its template."""

import shutil
import subprocess
from pathlib import Path

import pytest

import admbjax as aj
from examples import production

ADMB_RUN = Path(production.__file__).parent / "data" / "production"


@pytest.fixture(scope="module")
def model():
    return production.build(ADMB_RUN / "production.dat")


def test_the_port_agrees_in_every_file(model):
    result = aj.admb.verify(model, ADMB_RUN)
    assert result.agrees, result
    assert "NOT COMPARED" not in repr(result)
    assert "correlations" in list(result.table()["name"])


def test_a_prior_left_out_of_the_port_is_named(model):
    result = aj.admb.verify(model.weight(depletion=0), ADMB_RUN)
    assert not result.agrees
    assert "The gradient is in depletion." in result.notes


@pytest.mark.skipif(not shutil.which("admb"), reason="ADMB is not on the PATH")
def test_the_real_admb_is_at_rest_when_it_starts_from_our_par(model):
    aj.admb.write(aj.fit(model), "ours/production")
    for suffix in ("tpl", "dat"):
        shutil.copy(ADMB_RUN / f"production.{suffix}", ".")
    subprocess.run(["admb", "-f", "production"], check=True, capture_output=True)
    start = ["-ainp", "ours/production.par", "-phase", "3", "-maxfn", "0"]
    subprocess.run(["./production", *start], check=True, capture_output=True)
    again, first = (aj.admb.read_par(x / "production.par") for x in (Path(), ADMB_RUN))
    assert again.objective == pytest.approx(first.objective, abs=1e-8)
