"""Estimators in closed form, the test of fit, and ranking for overdispersed returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from ..rows import number
from .likelihood import share
from .tags import Tags, checked, expansion_factors
from .young import YOUNG


@dataclass(frozen=True)
class FitTest:
    """Pearson's chi-square. chi_square / df estimates the overdispersion."""

    chi_square: float
    df: int
    p_value: float


def closed_form(
    data: Tags,
    *,
    initial_retention: float = 1.0,
    expansion: Any = None,
    expand_by: str = "recovery",
    bias_adjusted: bool = True,
) -> pd.DataFrame:
    """Seber's, and Robson and Youngs', `survival` and `recovery` by year, with standard errors.

    Without `bias_adjusted`, survival is the maximum-likelihood estimate. Nothing keeps it
    below 1.
    """
    tags = checked(data)
    returns = tags["recoveries"].to_numpy() * expansion_factors(tags, expansion, expand_by)
    n = tags["released"].to_numpy() * share("initial_retention", initial_retention)
    r, c = returns.sum(axis=1), returns.sum(axis=0)[: len(n)]
    for year in tags["released"].index[r == 0]:
        raise aj.DataError(
            f"No tags came back from {year}, so there is no closed form; fit brownie.model with "
            "a constant rate."
        )
    t = np.cumsum(r) - np.cumsum(c) + c  # returns in this year or later, from releases so far
    z, one = (t - c)[:-1], float(bias_adjusted)
    f = r / n * c / t
    s = (r / n)[:-1] * z / t[:-1] * (n[1:] + one) / (r[1:] + one)
    own = 1 / r - 1 / n
    with np.errstate(divide="ignore", invalid="ignore"):
        f_se = f * np.sqrt(own + 1 / c - 1 / t)
        s_se = s * np.sqrt(own[:-1] + own[1:] + 1 / z - 1 / t[:-1])
    survival = {"survival": np.append(s, np.nan), "survival_se": np.append(s_se, np.nan)}
    years = tags["released"].index.rename("year")
    return pd.DataFrame({**survival, "recovery": f, "recovery_se": f_se}, years)


def direct_exploitation(
    data: Tags, *, initial_retention: float = 1.0, expansion: Any = None
) -> pd.DataFrame:
    """The share of each release that comes back in its first year, with its binomial error."""
    tags = checked(data)
    first = np.diag(tags["recoveries"].to_numpy() * expansion_factors(tags, expansion, "release"))
    n = tags["released"].where(lambda x: x > 0) * share("initial_retention", initial_retention)
    u = (first / n).rename_axis("year")
    return pd.DataFrame(
        {"exploitation": u, "exploitation_se": np.sqrt(u * (1 - u) / n)}
    ).rename_axis("year")


def fit_test(fit: aj.Fit, minimum: float = 2.0) -> FitTest:
    """Compare a Brownie fit's returns with those expected.

    Each release's years are pooled from the first that expects under `minimum` returns, or from
    earlier if the pool would too. The degrees of freedom count the cells that remain.
    """
    from scipy.stats import chi2

    v = fit.values
    if "_fates" not in v:
        raise aj.ModelError("fit_test takes a fit of brownie.model.")
    statistic, cells = 0.0, 0
    for age in [v, YOUNG.fates(v)] if YOUNG.observed in v else [v]:
        observed = np.asarray(age["_fates"])
        expected = observed.sum(1, keepdims=True) * np.asarray(age["_fate_chances"])
        for i in np.flatnonzero(observed.sum(1)):
            starts = range(i, i + _cells(expected[i, i:-1], minimum))
            edges = [*starts, expected.shape[1] - 1]
            o, e = np.add.reduceat(observed[i], edges), np.add.reduceat(expected[i], edges)
            statistic += float(np.sum((o - e)[e > 0] ** 2 / e[e > 0]))
            cells += len(starts)
    df = cells - fit.n_parameters
    return FitTest(statistic, df, float(chi2.sf(statistic, df)) if df > 0 else np.nan)


def rank(fits: Mapping[str, aj.Fit], overdispersion: float | None = None) -> pd.DataFrame:
    """Rank fits to the same returns by QAICc, in which the deviance is divided by c-hat.

    overdispersion: c-hat. By default it is chi-square / df of the converged fit with the most
    parameters, and at least 1. Multiply standard errors by its square root.
    """
    table = aj.compare(fits, by="aicc")
    if overdispersion is None:
        sound = [fit for fit in fits.values() if fit.converged]
        test = fit_test(max(sound, key=lambda fit: fit.n_parameters)) if sound else None
        if test is None or test.df < 1:
            raise aj.ModelError(
                "Estimating c-hat needs a converged general model with degrees of freedom to "
                "spare; give overdispersion."
            )
        overdispersion = max(1.0, test.chi_square / test.df)
    c_hat = number("overdispersion", overdispersion, 1)
    deviance = table["aic"] - 2 * table["parameters"]
    qaicc = table["aicc"] - deviance + deviance / c_hat
    delta = qaicc.where(table["converged"]) - qaicc[table["converged"]].min()
    weight = np.exp(-delta / 2) / np.exp(-delta / 2).sum()
    table = table.assign(c_hat=c_hat, qaicc=qaicc, delta=delta, weight=weight)
    columns = ["parameters", "objective", "c_hat", "qaicc", "delta", "weight", "converged"]
    return table[columns].sort_values(["delta", "qaicc"], kind="stable")


def _cells(expected: np.ndarray, minimum: float) -> int:
    """How many cells a row keeps, the last being the pool of all later years."""
    first_small = int(np.argmax(np.append(expected, 0.0) < minimum))
    enough = int(np.sum(np.cumsum(expected[::-1]) >= minimum))
    return max(1, min(first_small + 1, enough))
