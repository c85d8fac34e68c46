"""Yearly releases and recoveries by area, with the fishing that took them, read and checked."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows
from .arrays import filled

RELEASED = ("released", "releases", "tagged")
RECOVERED = ("recovered", "recoveries", "recaptured")
RELEASE = ["release_year", "release_area"]


def read(folder: str | PathLike[str]) -> dict[str, Any]:
    """Recoveries are (release_year, release_area, year, area), and NaN where unobserved.

    Absent rows are zeros from the shortest time at liberty that the table has to the longest.
    `fishing` is (column, year, area): every numeric column of that table.
    """
    releases = rows.table_of(
        rows.in_folder(folder, "releases"), [*RELEASE, RELEASED], text=RELEASE[1:]
    )
    rows.require_whole(releases, "release_year")
    rows.require_unique(releases, RELEASE)
    rows.require_counts(releases, "released")
    fishing = rows.table_of(
        rows.in_folder(folder, "effort", "fishing"), ["year", "area"], text=["area"]
    )
    rows.require_whole(fishing, "year")
    rows.require_unique(fishing, ["year", "area"])
    recoveries = _recoveries(folder)
    areas, source = list(fishing["area"].unique()), fishing.attrs["source"]
    if len(areas) < 2:
        raise aj.DataError(f"{source} needs two or more areas.")
    areas = sorted(areas, key=int) if all(map(str.isdecimal, areas)) else areas
    start = {"release_year": sorted(set(releases["release_year"])), "release_area": areas}
    years = range(start["release_year"][0], recoveries["recovery_year"].max() + 1)
    released = filled(0, **start)
    released.values[_cells(releases, start, source)] = releases["released"]
    counts = filled(0, **start, year=years, area=areas)
    lag, lags = counts["year"] - counts["release_year"], recoveries["lag"]
    counts = counts.where((lag >= lags.min()) & (lag <= lags.max()) & (released > 0))

    recoveries = recoveries[recoveries["recovered"] != 0]
    rows.positions(recoveries, "release_year", start["release_year"], releases.attrs["source"])
    cells = _cells(recoveries, {**start, "recovery_year": years, "recovery_area": areas}, source)
    so_far = recoveries.groupby(RELEASE)["recovered"].cumsum()
    possible = ~(so_far > released.values[cells[:2]])
    rows.require(recoveries, "recovered", possible, "within the number released then and there")
    counts.values[cells] = recoveries["recovered"]
    return {
        "recoveries": counts,
        "released": released,
        "release_years": filled(start["release_year"], release_year=start["release_year"]),
        "years": filled(years, year=years),
        "fishing": _columns(fishing, years, areas),
    }


def _recoveries(folder: Any) -> pd.DataFrame:
    places: rows.Names = [*RELEASE, ("recovery_year", "year"), ("recovery_area", "area")]
    text = ["release_area", "recovery_area"]
    table = rows.table_of(rows.in_folder(folder, "recoveries"), [*places, RECOVERED], text=text)
    rows.require_whole(table, "release_year")
    rows.require_whole(table, "recovery_year")
    rows.require_unique(table, [*RELEASE, "recovery_year", "recovery_area"])
    rows.require_counts(table, "recovered", blanks=True)
    if not table["recovered"].sum():
        raise aj.DataError(f"{table.attrs['source']} has no recoveries.")
    table["lag"] = table["recovery_year"] - table["release_year"]
    later = (table["lag"] >= 0) | ~(table["recovered"] > 0)
    rows.require(table, "recovery_year", later, "no earlier than the release")
    return table[table["lag"] >= 0]


def _columns(fishing: pd.DataFrame, years: range, areas: list[str]) -> Any:
    source = fishing.attrs["source"]
    for year in sorted(set(years) - set(fishing["year"])):
        raise aj.DataError(
            f"{source} has no row for {year}, when tags were at large; add its rows."
        )
    names = list(fishing.select_dtypes("number").columns.drop("year"))
    # Reading again by name finds the line of any word among the effort's numbers.
    if worded := [k for k in fishing if k not in names and rows.label(k) == "effort"]:
        aj.read_table(source, worded)
    if not names:
        raise aj.DataError(f"{source} needs a column of numbers, such as `effort`.")
    fishing = fishing[fishing["year"].isin(years)]
    result = filled(0, column=map(rows.label, names), year=years, area=areas)
    cells = _cells(fishing, {"year": years, "area": areas}, source)
    result.values[:, *cells] = fishing[names].to_numpy().T
    return result


def _cells(table: pd.DataFrame, axes: dict[str, Any], of: str) -> tuple[np.ndarray, ...]:
    return tuple(rows.positions(table, column, along, of) for column, along in axes.items())
