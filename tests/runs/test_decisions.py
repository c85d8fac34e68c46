import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import admbjax as aj
from admbjax.runs import Decision
from benchmarks.published import fielder_advice

# Drill or sell, on dry or wet ground: every value below was worked out by hand.
OIL = pd.DataFrame({"dry": [-100, 90], "wet": [700, 90]}, ["drill", "sell"])
CHANCES = {"dry": 0.75, "wet": 0.25}


def test_fielders_tables():
    expected, best, standard, own = fielder_advice.printed_tables()
    assert expected.differing + best.differing + own.differing + standard.unexplained == []
    assert [round(row.ours) for row in standard.rows] == [47087, 49567, 2480, 310, 167]


@pytest.mark.parametrize("chances", [CHANCES, {"wet": 0.25, "dry": 0.75}, [0.75, 0.25]])
def test_a_decision_by_hand(chances):
    decision = Decision(OIL, chances)
    assert decision.expected.tolist() == [100, 90]
    assert decision.best == "drill"
    assert decision.perfect_information() == pytest.approx(142.5)
    assert decision.imperfect_information("state", [[0.8, 0.2], [0.4, 0.6]]) == pytest.approx(53)
    assert decision.imperfect_information("state", 0.5) == 0


def test_losses_mirror_gains():
    decision = Decision(-OIL, CHANCES, maximize=False)
    assert (decision.best, decision.perfect_information()) == ("drill", pytest.approx(142.5))
    assert decision.sensitivity("state", "wet")["best"].tolist() == ["sell", "drill"]


def test_the_best_action_changes_where_the_lines_cross():
    table = Decision(OIL, CHANCES).sensitivity("state", "wet")
    assert table["best"].tolist() == ["sell", "drill"]
    assert table["high"].tolist() == pytest.approx([190 / 800, 1])


@given(st.integers(0, 10**6))
def test_more_knowledge_is_worth_more_and_sensitivity_agrees_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    values, (p, q) = rng.normal(size=(5, 6)), (rng.dirichlet(np.ones(n)) for n in (2, 3))
    decision = Decision(values, {"a": dict(enumerate(p)), "b": dict(enumerate(q))})
    study, partial = decision.imperfect_information("b", 0.8), decision.perfect_information("b")
    assert 0 <= study <= partial + 1e-12 <= decision.perfect_information() + 2e-12
    by_b = values.reshape(5, 2, 3).transpose(0, 2, 1) @ p
    assert partial == pytest.approx(by_b.max(axis=0) @ q - (by_b @ q).max(), abs=1e-12)
    for row in decision.sensitivity("a", 1).itertuples():
        middle = (row.low + row.high) / 2
        assert row.best == np.argmax(values @ np.outer([1 - middle, middle], q).ravel())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Decision(OIL, [0.5, 0.6]), "sum to 1"),
        (lambda: Decision(OIL, [1.0]), "one probability for each"),
        (lambda: Decision(OIL, {"dry": 0.75, "wett": 0.25}), "Did you mean 'wet'"),
        (lambda: Decision(OIL.where(OIL > 0), CHANCES), "drill in dry is missing"),
        (lambda: Decision(OIL, CHANCES).perfect_information("stat"), "Did you mean 'state'"),
        (lambda: Decision(OIL, CHANCES).imperfect_information("state", 95), "from 0 to 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((aj.DataError, aj.ModelError), match=message):
        call()
