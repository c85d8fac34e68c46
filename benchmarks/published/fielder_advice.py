"""Fielder (2014), chapter 3: how hard anglers may fish Saginaw Bay walleye."""

from collections.abc import Iterator

import pandas as pd

import admbjax as aj
from admbjax.models.advice import saginaw
from benchmarks.published.comparison import RECOMPUTED, SIMULATED, TABLES, Row, Table

ALL_FOUR = (
    "The study takes the best harvest in each of the four states, which needs the alewives' future "
    "to be known too, and averages them equally, though their probabilities are not equal."
)
SCALED = "The study scales its values by 0.95. Ours is by Bayes' rule, for by-kill alone."


def tables(long: bool) -> Iterator[Table]:
    yield from printed_tables()
    printed = _printed()
    ours = aj.runs.evaluate(saginaw.study()).decision()
    rows = [
        Row(f"F x {x:g}", *pair)
        for x, *pair in zip(printed.index, printed["expected"], ours.expected, strict=True)
    ]
    best = Row("best multiplier", 1.5, printed.index[ours.expected.argmax()])
    note = (
        "250 runs of 50 years. The stock is simulated, and the coefficients that the study does "
        "not print are examples, so no agreement is claimed."
    )
    yield Table("Table 3.3, expected sustainable harvest", SIMULATED, [*rows, best], None, note)


def printed_tables() -> Iterator[Table]:
    printed = _printed()
    decision = aj.runs.Decision(printed.drop(columns="expected"), saginaw.UNCERTAINTIES)
    rows = [Row(f"F x {x:g}", printed["expected"][x], y) for x, y in decision.expected.items()]
    yield Table("Table 3.3, expected values", RECOMPUTED, rows, 1.0)
    yield Table("Table 3.3, best action", RECOMPUTED, [Row("multiplier", 1.5, decision.best)], 0)

    best, everything = decision.expected.max(), decision.perfect_information()
    bykill, study = (decision.imperfect_information("bykill", x) for x in (1.0, 0.95))
    rows = [
        Row("value of the best action", 47087, best),
        Row("value when both uncertainties are known", 49697, best + everything, ALL_FOUR, 49567),
        Row("perfect information on both", 2610, everything, ALL_FOUR, 2480),
        Row("perfect information on by-kill alone", 2610, bykill, ALL_FOUR, 310),
        Row("a by-kill study that is right 95% of the time", 125, study, SCALED, 167),
    ]
    yield Table("Table 3.4, by the standard definitions", RECOMPUTED, rows, 1.0)

    low, high = decision.values.max().to_numpy().reshape(2, 2).mean(axis=1)
    rows = [
        Row("value if by-kill is high", 46072, high),
        Row("value if by-kill is low", 53322, low),
        Row("value after knowing", 49697, (low + high) / 2),
        Row("the same, times 0.95", 47212, 0.95 * (low + high) / 2),
    ]
    yield Table("Table 3.4, by the study's own arithmetic", RECOMPUTED, rows, 1.0)


def _printed() -> pd.DataFrame:
    return pd.read_csv(TABLES / "fielder_advice" / "table_3_3.csv", index_col="multiplier")
