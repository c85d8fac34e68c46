"""Stock size from the harvest and the tags' rates, after Fielder (2014)."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

import admbjax as aj

from .. import rows
from .likelihood import V
from .tags import by_year, read_by_year

MIGRATING_AGES = {4: 0.5, 5: 1.0}
"""The study's share of Lake Erie walleye that may migrate, from each of these ages on."""


def abundance(
    harvest: Any,
    exploitation: Any,
    *,
    immigrants: Any = 0.0,
    undersized_share: Any = 0.0,
    exploitation_se: Any = None,
) -> pd.DataFrame:
    """Numbers of fish by year: `fished` = harvest / exploitation, and the `stock_size`.

    That is the fished less the immigrants, raised for the share too small to be harvested. It
    comes out negative where immigrants outnumber the fished. `se` counts only exploitation's error.
    harvest: a Series or mapping by year, or a table's path. The rest may also be numbers.
    """
    harvest = read_by_year(harvest, "harvest") if isinstance(harvest, str | PathLike) else harvest
    if not isinstance(harvest, Mapping | pd.Series):
        raise aj.DataError("harvest needs its years: give a Series, a mapping or a table's path.")
    years = pd.Series(harvest).index.rename("year")
    u = by_year("exploitation", exploitation, years, 0.0, 1.0)
    fished = by_year("harvest", harvest, years, 0.0, np.inf, zero=True) / u
    adjustments = _adjustments(years, immigrants, undersized_share)
    result = {"fished": fished, "stock_size": _own_stock(fished, adjustments)}
    if exploitation_se is not None:
        cv = by_year("exploitation_se", exploitation_se, years, 0.0, 1.0, zero=True) / u
        result["se"] = fished * cv * (1 + adjustments["undersized_share"])
    return pd.DataFrame(result, years)


def cohort_model(
    harvest: rows.Source,
    survival: Any,
    exploitation: Any,
    *,
    immigrants: Any = 0.0,
    undersized_share: Any = 0.0,
    least_recruits: float = 0.0,
) -> aj.Model:
    """Cohorts that decline by `survival` and yield `exploitation`, fitted by least squares.

    harvest: numbers of fish, with a row for each `year` and a column for each age.
    The rates are taken as known, and the oldest age does not accumulate. The model reports
    `recruits`, and `fished` and `stock_size` as `abundance` does.
    """
    counts = _by_year_and_age(harvest)
    years, ages = counts.axes
    if len(years) < 2 or len(ages) < 2 or np.any(np.diff(years) != 1) or np.any(np.diff(ages) != 1):
        raise aj.DataError(
            "The harvest needs two or more years and ages, without gaps; leave blank what is "
            f"unknown. It has years {years.tolist()} and ages {ages.tolist()}."
        )
    data = {
        "harvest": counts,
        "survival": by_year("survival", survival, years[:-1], 0.0, 1.0),
        "exploitation": by_year("exploitation", exploitation, years, 0.0, 1.0),
        **_adjustments(years, immigrants, undersized_share),
    }
    least = rows.number("least_recruits", least_recruits, 0)
    typical = max(float(np.nanmean(counts) / data["exploitation"].mean()), 2 * least)
    parameters = {
        "recruits": aj.Parameter(typical, bounds=(least, None), axes={"year": years}),
        "initial_abundance": aj.Parameter(typical, bounds=(0, None), axes={"age": ages[1:]}),
        "harvest_sd": aj.Parameter(np.nanmean(counts), bounds=(0, None), phase=2),
    }
    about = aj.About(
        text="Cohorts fitted to harvest at age. Standard errors take the tags' rates as known.",
        units=dict.fromkeys([*parameters, "harvest", "fished", "stock_size"], "fish"),
        headline=("stock_size", "recruits"),
    )
    likelihood = {"harvest": aj.Normal("harvest", mean="_harvest", sd="harvest_sd")}
    axes = {name: {"year": years} for name in ("fished", "stock_size")}
    return aj.Model(parameters, data, _cohorts, likelihood, axes=axes, about=about)


def immigrants(
    population: Any,
    age_shares: rows.Source,
    return_share: Any,
    *,
    expansion: Any = 1.0,
    migrating: Mapping[int, float] = MIGRATING_AGES,
) -> pd.DataFrame:
    """Fish that arrive from another stock, by year and age; sum the ages for a year's total.

    population: that stock's numbers. age_shares: its composition, laid out like a harvest; a
    row that sums to more than 1, such as percentages, is scaled to 1.
    return_share: the share of its tags that come back from here, which `expansion` corrects for
    those not reported. migrating: the share of fish that may migrate, from each age on.
    """
    shares = _by_year_and_age(age_shares)
    years = shares.index
    for year in years[shares.isna().any(axis=1) | (shares.sum(axis=1) == 0)]:
        raise aj.DataError(f"The age shares of {year} are blank or all 0; fill them in.")
    by_age = pd.Series(
        {age: rows.number("migrating", x, 0, 1, "[]") for age, x in migrating.items()}
    )
    arriving = (
        by_year("population", population, years, 0.0, np.inf, zero=True)
        * by_year("return_share", return_share, years, 0.0, 1.0, zero=True)
        * by_year("expansion", expansion, years, 1.0, 1e6)
    )
    contribution = by_age.sort_index().reindex(shares.columns, method="ffill").fillna(0.0)
    return shares.mul(arriving / shares.sum(axis=1).clip(lower=1), axis=0) * contribution


def _cohorts(p: V, data: V) -> dict[str, Array]:
    def one_year(numbers: Array, rates: tuple[Array, Array]) -> tuple[Array, Array]:
        survival, recruits = rates
        numbers = jnp.concatenate([recruits[None], survival * numbers[:-1]])
        return numbers, numbers

    first = jnp.concatenate([p["recruits"][:1], p["initial_abundance"]])
    numbers = jnp.vstack(
        [first, lax.scan(one_year, first, (data["survival"], p["recruits"][1:]))[1]]
    )
    fished, harvest = numbers.sum(1), numbers * data["exploitation"][:, None]
    return {"fished": fished, "stock_size": _own_stock(fished, data), "_harvest": harvest}


def _own_stock(fished: Any, v: V) -> Any:
    return (fished - v["immigrants"]) * (1 + v["undersized_share"])


def _adjustments(years: pd.Index, immigrants: Any, undersized_share: Any) -> dict[str, np.ndarray]:
    return {
        "immigrants": by_year("immigrants", immigrants, years, 0.0, np.inf, zero=True),
        "undersized_share": by_year(
            "undersized_share", undersized_share, years, 0.0, 1.0, zero=True
        ),
    }


def _by_year_and_age(source: rows.Source) -> pd.DataFrame:
    """A table with a column or index `year`, and columns headed like 2, age_2 or 13+."""
    if isinstance(source, pd.DataFrame) and "year" not in map(rows.label, source.columns):
        source = source.rename_axis("year").reset_index()
    headers = [str(name) for name in rows.table_of(source, ["year"]).columns if name != "year"]
    table = rows.table_of(source, ["year", *headers])
    rows.require_whole(table, "year")
    rows.require_unique(table, ["year"])
    ages = pd.Index(headers).str.extract(r"^\D*(\d+)(?:\.0)?\+?$")[0]
    for header, unnamed in zip(headers, ages.isna() | ages.duplicated(), strict=True):
        if unnamed:
            raise aj.DataError(f"{table.attrs['source']}: the column {header!r} names no new age.")
        rows.require_counts(table, header, blanks=True)
    wide = table.set_index("year")[headers].set_axis(pd.Index(ages.astype(int), name="age"), axis=1)
    return wide.sort_index().sort_index(axis=1)
