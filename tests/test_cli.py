import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import admbjax as aj
from admbjax.cli import main

MEAN = """
import numpy as np
import admbjax as aj

def build(path, extra=False):
    parameters = {"mu": aj.Parameter(0.0)} | ({"spare": aj.Parameter(0.0)} if extra else {})
    return aj.Model(
        parameters,
        {"y": np.loadtxt(path)},
        likelihood={"y": aj.Normal("y", "mu", 2)},
        about=aj.About(text="A mean, \\u03bc."),
    )
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mean.py").write_text(MEAN)
    (tmp_path / "empty.py").write_text("")
    (tmp_path / "broken.py").write_text("def build(path):\n    return 1 / 0\n")
    (tmp_path / "y.txt").write_text("1 2 3 6")


def test_a_built_in_runs_its_example_with_options(capsys):
    assert main(["run", "brownie", "--set", "initial_retention=0.5"]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("CONVERGED")
    assert f"recovery[1981] {17 / 400 / 0.5:.3f} " in " ".join(printed.split())


def test_a_users_file_is_fitted_and_sampled(capsys):
    assert main(["run", "mean.py", "y.txt", "--sample", "--seed", "4", "--out", "."]) == 0
    printed = capsys.readouterr()
    assert "DIC" in printed.out
    assert printed.err == ""
    assert pd.read_csv("estimates.csv").loc[0, ["estimate", "se"]].tolist() == pytest.approx([3, 1])
    assert pd.read_csv("posterior.csv").loc[0, "mean"] == pytest.approx(3, abs=0.15)
    assert "A mean, \u03bc." in printed.out
    assert aj.load("fit.nc").se["mu"] == pytest.approx(1)
    assert aj.load("posterior.nc").seed == 4
    assert "Posterior" in Path("report.html").read_text("utf-8")
    assert not list(Path().glob("*.par"))


def test_diagnostics_follow_the_fit_and_reach_the_report(capsys):
    assert main(["run", "mean.py", "--diagnose", "y.txt", "--seed", "1", "--out", "."]) == 0
    printed = capsys.readouterr().out
    assert printed.index("CONVERGED") < printed.index("DIAGNOSTICS")
    assert "diagnostic checks failed" in Path("report.html").read_text("utf-8")


def test_a_terminal_is_told_what_it_waits_for(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert main(["run", "mean.py", "y.txt"]) == 0
    assert "Compiling and fitting mean ..." in capsys.readouterr().err


def test_a_closed_pipe_that_takes_only_ascii_loses_no_files():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "admbjax", "run", "mean.py", "y.txt", "--admb"],
        stdout=writer,
        stderr=subprocess.PIPE,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert aj.admb.read_par("mean.par").values["mu"] == pytest.approx(3)


def test_a_failed_fit_exits_1_and_still_writes_its_estimates(capsys):
    assert main(["run", "mean.py", "y.txt", "--set", "extra=true", "--out", "a/b"]) == 1
    assert capsys.readouterr().out.startswith("NOT CONVERGED")
    assert len(pd.read_csv("a/b/estimates.csv")) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("browny", "Did you mean 'brownie'"),
        ("brownie nowhere.csv", "no file or folder nowhere.csv"),
        ("brownie y.txt", "y.txt"),
        ("brownie --set expansoin=2", "Did you mean 'expansion'"),
        ("brownie --set expansion=nowhere.csv", "nowhere.csv"),
        ("brownie --set expansion", "key=value"),
        ("brownie --seed 1", "add --sample"),
        ("brownie --sample --draws 0", "at least 1"),
        ("brownie --out y.txt", "y.txt"),
        ("empty.py", "must define build(path)"),
        ("broken.py", "broken.py, line 2"),
        ("y.txt", "not a Python file"),
    ],
)
def test_bad_input_exits_2_with_a_message(arguments, message, capsys):
    assert main(["run", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
