"""The two published designs. Lake Erie's is run on part of its data, which compiles sooner."""

import numpy as np
import pandas as pd
import pytest

import admbjax as aj
from admbjax.cli import main
from admbjax.models import advice, erie
from admbjax.models.advice import saginaw

berger = advice.erie


def test_bergers_rules_are_the_printed_ones_and_agree_with_each_other():
    found = [berger.feedback_f(n) for n in (5, 17, 30, 60)]
    assert found == pytest.approx([0.1, 0.02 * 17 - 0.2, 0.0075 * 30 + 0.05, 0.35])
    for corner in (3.29, 6.58, 23.35):
        assert berger.survey_catch(corner) == pytest.approx(
            berger.survey_catch(corner - 1e-9), 3e-3
        )
    for n in (8, 15, 20, 40, 90):
        z = (f := berger.feedback_f(n)) + 0.32
        catch = f / z * (1 - np.exp(-z)) * n
        assert berger.survey_catch(berger.study_index(n)) == pytest.approx(catch, 3e-3)


def test_bergers_design():
    kept = ("commercial_west", "ohio_west", "ontario_survey_west")
    data = {k: x for k, x in erie.example().items() if k.startswith(kept) or "_" not in k}
    fit = aj.fit(erie.model(data, catchability="constant", natural_mortality=0.32))
    result = aj.runs.evaluate(berger.study(fit, hessians=0.1), 3, 7)
    table, names = result.table(), list(result.study.procedures)
    assert table["fits"].tolist() == [21] * 8 + [0] * 4 + [9] * 6
    assert table["failed_fits"].sum() == 0 < result.trajectories["hessian_checks"].sum()
    assert table.loc[
        [f"annual F {f}" for f in (0.1, 0.3, 0.5)], "abundance"
    ].is_monotonic_decreasing

    def first_year(name, procedure):
        return result.trajectories[name][:, names.index(procedure), 0]

    believed = first_year("estimated_abundance", "annual F 0.3")

    def quota(f):
        return 0.431 * f / (f + 0.32) * (1 - np.exp(-f - 0.32)) * believed

    errors = first_year("commercial_harvest", "annual F 0.3") / quota(0.3)
    np.testing.assert_allclose(errors, 1, atol=0.15)
    constant = errors * np.where(believed < 15e6, quota(0.1), 5e6)
    np.testing.assert_allclose(
        first_year("commercial_harvest", "annual constant catch"), constant, rtol=0.02
    )


def test_fielders_equations():
    assert saginaw.length_at_3(2.82e6) == pytest.approx(425, abs=0.2)
    lake = saginaw.Lake(attack=0.01)
    assert saginaw.next_alewives(lake, 100.0, 0.0, 1.5) == pytest.approx(225)
    assert saginaw.next_alewives(lake, 100.0, 1_522_618 / 10, 0.0) == pytest.approx(100 - 13.5)
    assert saginaw.next_alewives(lake, 100.0, 1e9, 1.5) == 0


def test_the_saginaw_command(tmp_path, capsys):
    assert main(["evaluate", "saginaw", "--runs", "4", "--out", str(tmp_path)]) == 0
    assert "SIMULATED" in (tmp_path / "report.html").read_text("utf-8")
    x = pd.read_csv(tmp_path / "trajectories.csv")
    assert len(x) == 4 * 8 * 4 * 50
    by_path = x.groupby(["run", "procedure", "state"], sort=False)
    stocked = by_path["alewives"].shift(2) > 20
    assert stocked.any()
    assert ((x["stocked_recruits"] > 0) == stocked).all()
    assert x.loc[x["state"].str.endswith("scarce"), "alewives"].max() < 1
    mean = by_path["abundance"].transform(lambda n: n.rolling(3).mean()).dropna()
    np.testing.assert_allclose(x["length_at_3"][mean.index], 505 - 2.78247866e-9 * mean**1.6213477)

    sound = (x["depletion"] >= 0.2) & (x["length_at_3"] <= 425)
    means = (x["recreational_harvest"] * sound).groupby([x["procedure"], x["state"]], sort=False)
    expected = means.mean().to_numpy().reshape(8, 4) @ [0.375, 0.125, 0.375, 0.125]
    table = pd.read_csv(tmp_path / "performance.csv").query("measure == 'sustainable_harvest'")
    np.testing.assert_allclose(table["value"], expected)
    assert f"best action: {table['procedure'].iloc[expected.argmax()]}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lake": {"atack": 1}}, "has no 'atack'"),
        ({"lake": {"wild": (1, 2)}}, "alpha, beta, effect, sd"),
        ({"multipliers": [1, -1]}, "0 or more"),
        ({"bykill": [1]}, "a low and a high"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(aj.ModelError, match=message):
        saginaw.study(**options)
