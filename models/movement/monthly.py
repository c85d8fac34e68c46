"""Monthly recoveries by area and gear, with the effort that took them, read and checked."""

from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows
from .arrays import filled, membership
from .yearly import RECOVERED, RELEASED

CELL = ["year", "month", "area", "gear"]


def read(folder: str | PathLike[str]) -> dict[str, Any]:
    """A fishery is a gear in an area. Times are in months. Recoveries that cannot be are NaN."""
    gears, effort = _gears(folder), _effort(folder)
    rows.positions(effort, "gear", gears["gear"], "the table of gears")
    gears = gears[gears["gear"].isin(effort["gear"])]
    releases = _releases(folder, effort)
    fisheries = effort[["area", "gear"]].drop_duplicates()
    axes = {
        "year": range(releases["year"].min(), effort["year"].max() + 1),
        "month": sorted(set(effort["month"])),
        "fishery": _fishery(fisheries),
    }
    group, fishery = {"group": releases["group"]}, {"fishery": axes["fishery"]}
    gear, effort = {"gear": gears["gear"]}, effort[effort["year"] >= axes["year"][0]]
    fished = filled(0, **axes)
    fished.values[_cells(effort, axes)] = effort["effort"]
    time = 12 * fished["year"] + fished["month"] - 1
    release_time = filled(12 * releases["year"] + releases["month"] - 1, **group)
    recoveries = filled(0, **group, **axes).where((time >= release_time) & (fished > 0))
    _add_recoveries(recoveries.values, folder, releases, axes)
    classes = releases["length_class"]
    return {
        "recoveries": recoveries,
        "released": filled(releases["released"], **group),
        "release_time": release_time,
        "length_class": membership(classes, **group, length_class=classes.unique()),
        "time": time,
        "effort": fished,
        "fishery_area": membership(fisheries["area"], **fishery, area=fisheries["area"].unique()),
        "fishery_gear": membership(fisheries["gear"], **fishery, **gear),
        "reporting_rate": filled(gears["reporting_rate"], **gear),
        "assumed_catchability": filled(gears["catchability"], **gear),
    }


def _gears(folder: Any) -> pd.DataFrame:
    columns: rows.Names = ["gear", ("reporting_rate", "reporting"), ("catchability", "q")]
    gears = rows.table_of(rows.in_folder(folder, "gears"), columns, text=["gear"])
    rows.require_unique(gears, ["gear"])
    reported = gears["reporting_rate"].between(0, 1, "right")
    rows.require(gears, "reporting_rate", reported, "above 0 and at most 1")
    rows.require(
        gears, "catchability", gears["catchability"].between(0, np.inf, "neither"), "above 0"
    )
    return gears


def _effort(folder: Any) -> pd.DataFrame:
    """The rows with any effort."""
    effort = rows.table_of(rows.in_folder(folder, "effort"), [*CELL, "effort"], text=CELL[2:])
    _check_cells(effort, CELL, "effort")
    effort = effort[effort["effort"] > 0]
    if effort["area"].nunique() < 2:
        raise aj.DataError(f"{effort.attrs['source']} needs effort in two or more areas.")
    return effort


def _releases(folder: Any, effort: pd.DataFrame) -> pd.DataFrame:
    columns: rows.Names = ["group", ("year", "release_year"), RELEASED]
    month, text = [("month", "release_month")], ["group", "length_class"]
    releases = rows.table_of(rows.in_folder(folder, "releases"), columns, month, text)
    for column, default in (("month", effort["month"].min()), ("length_class", "all")):
        if column not in releases:
            releases[column] = default
    _check_cells(releases, ["group"], "released")
    rows.require(releases, "length_class", releases["length_class"].notna(), "filled in")
    fished = releases["year"].isin(effort["year"]) | (releases["released"] == 0)
    rows.require(releases, "year", fished, f"a year with effort in {effort.attrs['source']}")
    return releases


def _add_recoveries(counts: np.ndarray, folder: Any, releases: pd.DataFrame, axes: dict) -> None:
    keys, text = ["group", *CELL], ["group", *CELL[2:]]
    table = rows.table_of(rows.in_folder(folder, "recoveries"), [*keys, RECOVERED], text=text)
    _check_cells(table, keys, "recovered")
    table = table[table["recovered"] > 0]
    if table.empty:
        raise aj.DataError(f"{table.attrs['source']} has no recoveries.")
    group = rows.positions(table, "group", releases["group"], "the table of releases")
    own = releases.iloc[group].set_axis(table.index)
    later = 12 * (table["year"] - own["year"]) + table["month"] >= own["month"]
    rows.require(
        table, "month", later | (table["year"] < own["year"]), "no earlier than the release"
    )
    rows.require(table, "year", later, "no earlier than the release")
    cells = (group, *_cells(table, axes))
    for position in np.flatnonzero(np.isnan(counts[cells])):
        raise aj.DataError(
            f"{rows.place(table, position)}: tags came back, but the table of effort has none for "
            "that year, month, area and gear. Add the effort, or delete the row."
        )
    so_far = table.groupby("group")["recovered"].cumsum()
    rows.require(
        table, "recovered", so_far <= own["released"], "within the group's number released"
    )
    counts[cells] = table["recovered"]


def _check_cells(table: pd.DataFrame, keys: list[str], amount: str) -> None:
    rows.require_whole(table, "year")
    rows.require_whole(table, "month", 1, 12)
    rows.require_unique(table, keys)
    rows.require_counts(table, amount)


def _cells(table: pd.DataFrame, axes: dict) -> tuple[np.ndarray, ...]:
    table = table.assign(fishery=_fishery(table))
    return tuple(
        rows.positions(table, k, along, "the table of effort") for k, along in axes.items()
    )


def _fishery(table: pd.DataFrame) -> pd.Series:
    return table["area"] + ":" + table["gear"]
