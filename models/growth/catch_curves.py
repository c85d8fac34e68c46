"""Total mortality from the decline of catch with age."""

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows
from .fish import AGE


def catch_curve(
    catches: rows.Source, first_age: int | None = None, last_age: int | None = None
) -> pd.DataFrame:
    """Z per year and its `se`, by regression, weighted regression and Chapman and Robson.

    catches: a row for each `age` with its `catch`; without that column, a row for each fish.
    first_age: the first that is fully vulnerable; by default the one after the largest catch.
    The regressions leave out ages with no catch.
    """
    table = rows.table_of(catches, [AGE], [("catch", "count", "n", "sample_size")])
    if "catch" in table:
        rows.require_unique(table, ["age"])
        rows.require_counts(table, "catch")
    else:
        table = table.dropna(subset=["age"]).assign(catch=1.0)
    rows.require_whole(table, "age")
    catch = table.groupby("age")["catch"].sum()
    catch = catch[catch > 0]
    if catch.empty:
        raise aj.DataError(f"{table.attrs['source']} has no catch at any age.")
    first = catch.idxmax() + 1 if first_age is None else rows.number("first_age", first_age, 0)
    last = catch.index.max() if last_age is None else rows.number("last_age", last_age, 0)
    catch = catch[(catch.index >= first) & (catch.index <= last)]
    if len(catch) < 3:
        raise aj.DataError(
            f"{table.attrs['source']}: a catch curve needs catches at three ages, and from age "
            f"{first:g} to {last:g} there are {len(catch)}. Lower first_age."
        )
    age, count = catch.index.to_numpy(float) - np.ceil(first), catch.to_numpy()
    *plain, fitted = _regression(age, np.log(count), np.ones(len(age)))
    estimates = {
        "regression": plain,
        "weighted_regression": _regression(age, np.log(count), np.maximum(fitted, 0))[:2],
        "chapman_robson": _chapman_robson(count.sum(), age @ count),
    }
    result = pd.DataFrame.from_dict(estimates, "index", columns=["z", "se"])
    return result.assign(first_age=int(np.ceil(first)), last_age=int(last)).rename_axis("estimator")


def _regression(x: np.ndarray, y: np.ndarray, w: np.ndarray) -> tuple[float, float, np.ndarray]:
    """(Minus the slope, its standard error, the fitted values); NaN if under 3 ages have weight."""
    if (df := np.count_nonzero(w) - 2) < 1:
        return np.nan, np.nan, y
    x = x - np.average(x, weights=w)
    slope = (w * x) @ y / (w @ x**2)
    fitted = np.average(y, weights=w) + slope * x
    return -slope, np.sqrt(w @ (y - fitted) ** 2 / df / (w @ x**2)), fitted


def _chapman_robson(n: float, t: float) -> tuple[float, float]:
    """n fish have lived t years in all since the first age. Z is corrected for bias."""
    z = -np.log(t / (n + t - 1)) - (n - 1) * (n - 2) / (n * (t + 1) * (n + t - 1))
    return z, (1 - np.exp(-z)) / np.sqrt(n * np.exp(-z))
