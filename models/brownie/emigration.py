"""Whether the share of tags that come back from outside differs among kinds of fish."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows

OUTSIDE = dict.fromkeys(["1", "yes", "y", "true", "outside", "out"], True)
OUTSIDE |= dict.fromkeys(["0", "no", "n", "false", "inside", "in"], False)
SEXES = {"f": "female", "m": "male", "u": None, "unknown": None}


@dataclass(frozen=True, eq=False)
class EmigrationTest:
    """Pearson's test of independence, with Yates's correction for two classes.

    table: each class's returns from `inside` and `outside`, and its `share_outside`.
    least_expected: the smallest expected count. Below about 5, P is rough.
    """

    table: pd.DataFrame
    chi_square: float
    df: int
    p_value: float
    least_expected: float


def emigration_test(
    returns: rows.Source,
    by: str,
    *,
    split: float | None = None,
    periods: Mapping[str, tuple[int, int]] | None = None,
) -> EmigrationTest:
    """Compare the classes of the column `by`, such as "sex".

    returns: a row for each tag, or for `count` of them, with `outside` as yes or no, or 1 or 0.
    split: divides a numeric column, such as "length", into those below it and the rest.
    periods: with by="period", each one's first and last `year`.
    Rows with a blank, or in no period, are left out.
    """
    from scipy.stats import chi2_contingency

    if periods is not None and (by != "period" or split is not None):
        raise aj.ModelError("periods goes with by='period', and without split.")
    column, numeric = "year" if periods else by, bool(periods) or split is not None
    text = ["outside"] if numeric else ["outside", column]
    table = rows.table_of(returns, ["outside", column], [("count", "returns", "n")], text)
    table = table.dropna(subset=["outside", column])
    rows.require(table, "outside", table["outside"].isin(OUTSIDE), "yes or no, or 1 or 0")
    if "count" not in table:
        table = table.assign(count=1.0)
    rows.require_counts(table, "count")
    classes = _classes(table, column, split, periods)
    counts = table.groupby([classes.rename(by), table["outside"].map(OUTSIDE)])["count"].sum()
    counts = counts.unstack(fill_value=0.0).reindex(columns=[False, True], fill_value=0.0)
    counts = counts[counts.sum(axis=1) > 0].set_axis(["inside", "outside"], axis=1)
    if len(counts) < 2 or not counts.sum().all():
        raise aj.DataError(
            f"{table.attrs['source']}: the test needs two or more classes of {by}, and returns "
            f"from both inside and outside. There are:\n{counts}"
        )
    test = chi2_contingency(counts.to_numpy())
    counts["share_outside"] = counts["outside"] / counts.sum(axis=1)
    figures = float(test.statistic), int(test.dof), float(test.pvalue)
    return EmigrationTest(counts, *figures, float(test.expected_freq.min()))


def _classes(
    table: pd.DataFrame, column: str, split: float | None, periods: Mapping | None
) -> pd.Series:
    values = table[column]
    if split is not None:
        below = values < rows.number("split", split, -np.inf)
        return below.map({True: f"below {split:g}", False: f"{split:g} and over"})
    if periods:
        within = pd.DataFrame({name: values.between(*years) for name, years in periods.items()})
        rows.require(table, column, within.sum(axis=1) < 2, "in one period at most")
        return within.idxmax(axis=1).where(within.any(axis=1))
    if rows.label(column) == "length" and pd.to_numeric(values, errors="coerce").notna().all():
        raise aj.ModelError("Lengths need a split between small and large, such as split=508.")
    return values.map(lambda x: SEXES.get(x, x)) if rows.label(column) == "sex" else values
