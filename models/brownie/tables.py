"""A spreadsheet of tag returns: a matrix by release and recovery year, or a list of tags."""

import re

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows
from .tags import Tags, checked


def _spellings(words: str, *forms: str) -> tuple[str, ...]:
    return tuple(form.format(word) for word in words.split() for form in forms)


YEAR = ("year", "release", *_spellings("release tag tagging banding", "{}_year", "year_of_{}"))
YEAR += _spellings("released tagged banded marked", "year_{}")
RELEASED = _spellings(
    "released tagged banded marked", "{}", "number_{}", "no_{}", "no._{}", "n_{}", "#_{}", "fish_{}"
)
RELEASED += ("releases", "tags_released", "total_released", "total_tagged")
RECOVERY_YEAR = _spellings("recovery return recapture", "{}_year", "year_of_{}")
RECOVERY_YEAR += _spellings("recovered returned recaptured", "year_{}")
COUNT = ("count", "n", "tags", "recovered", "recoveries", "returned", "returns")
TAG = ("tag", "tag_id", "tag_number", "tag_no", "tag_no.", "tag_#")
MOST_RETURNED = 0.75
"""A list in which more of the tags came back has surely left out those that did not."""


def read_returns(source: rows.Source) -> Tags:
    listed = "recovery_year" in rows.table_of(source, [YEAR], [RECOVERY_YEAR])
    return _from_list(source) if listed else _from_matrix(source)


def _from_matrix(source: rows.Source) -> Tags:
    table = rows.table_of(source, [YEAR, RELEASED])
    others = table.drop(columns=["year", "released"])
    numeric = others.dropna(axis=1, how="all").select_dtypes("number")
    headers = [str(name) for name in others if name in numeric or re.search(r"\d", str(name))]
    table = rows.table_of(source, [YEAR, RELEASED, *headers])
    rows.require_whole(table, "year")
    rows.require_unique(table, ["year"])
    totals = [name for name in headers if re.match(r"total|sum", rows.label(name))]
    headers = [name for name in headers if name not in totals]
    years = _recovery_years(headers, table["year"].min(), table.attrs["source"])
    for name in totals:
        added = np.isclose(table[name], table[headers].sum(axis=1)) | table[name].isna()
        rows.require(table, name, added, "the sum of that row's returns, or be removed")
    places = {year: rows.place(table, i) for i, year in enumerate(table["year"])}
    table = table.set_index("year").sort_index()
    recoveries = table[headers].set_axis(years, axis=1).sort_index(axis=1)
    return checked({"released": table["released"], "recoveries": recoveries}, places)


def _recovery_years(headers: list[str], first_release: int, source: str) -> list[int]:
    years = []
    for header in headers:
        if not (match := re.fullmatch(r"\D*(\d+)(?:\.0)?\D*", header)) or "+" in header:
            raise aj.DataError(
                f"{source}: the column {header!r} names no recovery year; head it with a year such "
                "as 1981, or remove it."
            )
        years.append(int(match[1]))
    if not years:
        raise aj.DataError(f"{source} has no columns of returns; add one for each recovery year.")
    return [year + first_release - 1 for year in years] if min(years) == 1 else years


def _from_list(source: rows.Source) -> Tags:
    """Tags that never came back have a blank recovery year, unless `released` counts them all."""
    table = rows.table_of(source, [YEAR, RECOVERY_YEAR], [COUNT, RELEASED], TAG)
    for tag in table.columns.intersection(TAG):
        rows.require_unique(table.dropna(subset=tag), [tag])
    rows.require_whole(table, "year")
    if "count" not in table:
        table["count"] = 1.0
    rows.require_counts(table, "count")
    back = table.dropna(subset="recovery_year").copy()
    if not back["count"].sum():
        raise aj.DataError(f"{table.attrs['source']}: no tag has a year of recovery.")
    rows.require_whole(back, "recovery_year")
    lag = back["recovery_year"] - back["year"]
    rows.require(back, "recovery_year", lag.between(0, 100), "its year of release or a later one")
    years = range(table["year"].min(), max(table["year"].max(), back["recovery_year"].max()) + 1)
    released = _released(table, back["count"].sum())
    matrix = back.groupby(["year", "recovery_year"])["count"].sum().unstack(fill_value=0.0)
    matrix = matrix.reindex(index=released.index, columns=years, fill_value=0.0)
    places = {year: f"{table.attrs['source']}, release {year}" for year in released.index}
    return checked({"released": released, "recoveries": matrix}, places)


def _released(table: pd.DataFrame, returned: float) -> pd.Series:
    by_year = table.groupby("year")
    if "released" in table:
        same = table["released"] == by_year["released"].transform("first")
        rows.require(table, "released", same, "the year's whole release, alike in all its rows")
    released = by_year["released"].first() if "released" in table else by_year["count"].sum()
    if "released" not in table and returned > MOST_RETURNED * released.sum():
        raise aj.DataError(
            f"{table.attrs['source']}: {returned:g} of {released.sum():g} tags came back, so the "
            "others seem to be left out. Add a column `released` with each year's whole release, "
            "or rows with a blank year of recovery."
        )
    return released
