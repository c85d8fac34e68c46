import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.cli import main

FILE = """
import os
from pathlib import Path

import numpy as np

import admbjax as aj


def study(path, level=1.0):
    def simulation(years):
        def run(seed):
            log = Path(__file__).with_suffix(".log")
            with log.open("a") as stream:
                stream.write(f"{seed.spawn_key[0]}\\n")
            if seed.spawn_key == (30,) and "DIE" in os.environ:
                os._exit(9)
            noise = np.random.default_rng(seed).normal(size=years)
            return {"catch": level * np.array([[1.0], [2.0]]) + noise}

        return run

    measures = {"mean_catch": aj.runs.Measure(lambda x: x["catch"].mean(axis=-1), "high")}
    names = ["<b>low</b>", "=high"]
    return aj.runs.Study(procedures=names, simulation=simulation, measures=measures, years=4)
"""


def draw(seed):
    return {"x": np.random.default_rng(seed).normal(size=3)}


def test_a_run_depends_only_on_the_seed_and_its_number():
    few, many = aj.runs.repeat(draw, 3, seed=5), aj.runs.repeat(draw, 9, seed=5)
    children = np.random.SeedSequence(5).spawn(9)
    np.testing.assert_array_equal(many["x"], [draw(each)["x"] for each in children])
    np.testing.assert_array_equal(few["x"], many["x"][:3])


def test_damaged_runs_and_those_of_other_work_are_made_again(tmp_path):
    def scaled(k):
        return lambda seed: {"x": k * draw(seed)["x"]}

    first = aj.runs.repeat(scaled(1.0), 4, folder=tmp_path)["x"]
    next(tmp_path.glob("*/2.npz")).write_bytes(b"PK cut short")
    np.testing.assert_array_equal(aj.runs.repeat(scaled(1.0), 4, folder=tmp_path)["x"], first)
    np.testing.assert_array_equal(aj.runs.repeat(scaled(2.0), 4, folder=tmp_path)["x"], 2 * first)
    assert (aj.runs.repeat(scaled(1.0), 4, seed=1, folder=tmp_path)["x"] != first).all()


def test_a_killed_command_resumes_to_the_results_of_an_unbroken_one(tmp_path, monkeypatch, capsys):
    (file := tmp_path / "mine.py").write_text(FILE)
    words = ["evaluate", str(file), "--runs", "40", "--seed", "3", "--out"]
    with monkeypatch.context() as patch:
        patch.setenv("DIE", "1")
        # Runs finish faster than they are saved, so the one that dies waits for some.
        wait = f"while len([*Path({str(tmp_path)!r}).glob('broken/runs/*/[0-9]*')]) < 9: pass"
        file.write_text(FILE.replace("os._exit(9)", f"{wait}\n                os._exit(9)"))
        killed = subprocess.run([sys.executable, "-m", "admbjax", *words, tmp_path / "broken"])
    assert killed.returncode == 9
    kept = {int(path.stem) for path in tmp_path.glob("broken/runs/*/[0-9]*.npz")}
    file.with_suffix(".log").unlink()
    assert main([*words, str(tmp_path / "broken")]) == 0
    assert f"Resuming: {len(kept)} of 40" in capsys.readouterr().err
    assert set(map(int, file.with_suffix(".log").read_text().split())) == set(range(40)) - kept
    assert main([*words, str(tmp_path / "whole")]) == 0
    for name in ("performance.csv", "trajectories.csv"):
        assert (tmp_path / "broken" / name).read_bytes() == (tmp_path / "whole" / name).read_bytes()

    table, paths = (
        pd.read_csv(tmp_path / "whole" / f"{x}.csv") for x in ("performance", "trajectories")
    )
    assert list(table.columns) == ["procedure", "measure", "value", "mc_error"]
    assert table["procedure"].tolist() == ["<b>low</b>", "'=high"]
    means = (
        paths.groupby(["procedure", "run"], sort=False)["catch"]
        .mean()
        .groupby("procedure", sort=False)
    )
    np.testing.assert_allclose(table[["value", "mc_error"]], means.agg(["mean", "sem"]))
    assert "<b>low" not in (tmp_path / "whole" / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        (FILE, ["--runs", "0"], "--runs is 0"),
        (FILE, ["--set", "levle=2"], "levle"),
        (FILE, ["--scheduler", "nonsense://"], "No Dask scheduler"),
        (FILE.replace("+ noise", ""), [], "has shape (2, 1), not (2, 4)"),
        (FILE.replace('x["catch"]', 'x["cach"]'), [], "Did you mean 'catch'"),
        (FILE.replace("size=years", "size=yaers"), [], "yaers"),
        ("x = 1", [], "must define study(path)"),
        ("def study(path): return 1", [], "not an aj.runs.Study"),
        ("def study(path): return 1 / 0", [], "ZeroDivisionError"),
    ],
    ids=range(9),
)
def test_bad_input_exits_with_2(tmp_path, capsys, text, words, message):
    (file := tmp_path / "bad.py").write_text(text)
    assert main(["evaluate", str(file), "--out", str(tmp_path / "out"), *words]) == 2
    assert message in capsys.readouterr().err


def test_an_unknown_name_gets_the_nearest_study(tmp_path, capsys):
    assert main(["evaluate", "eire", "--out", str(tmp_path)]) == 2
    assert "Did you mean 'erie'" in capsys.readouterr().err


def test_states_are_weighted_counts_are_summed_and_ranks_follow_the_best():
    values = np.array([[1.0, 5.0], [3.0, 2.0]])
    last = aj.runs.Measure(lambda x: x["y"][..., -1], "high")
    study = aj.runs.Study(
        procedures=["a", "b"],
        simulation=lambda years: lambda seed: {"y": values[..., None] * np.ones(years)},
        measures={"up": last, "down": replace(last, best="low"), "n": replace(last, total=True)},
        uncertainties={"world": {"poor": 0.9, "rich": 0.1}},
        objective="up",
    )
    result = aj.runs.evaluate(study, 3, 2)
    np.testing.assert_allclose(result.table(), [[1.4, 1.4, 18], [2.9, 2.9, 15]])
    assert result.ranks()[["up", "down"]].to_numpy().tolist() == [[2, 1], [1, 2]]
    assert (result.decision().best, result.decision("down").best) == ("b", "a")
    assert result.decision().perfect_information() == pytest.approx(0.3)
