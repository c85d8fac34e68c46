"""Tag returns from tables and MARK files, and the choice among their groups."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

import admbjax as aj

from .. import rows
from .mark import read_mark
from .tags import Tags, checked, read_by_year

SAGINAW_BAY = Path(__file__).parent / "saginaw_bay"


def example() -> Tags:
    """The real Saginaw Bay walleye returns of 1981-2011, from Fielder (2014)."""
    return read(SAGINAW_BAY / "recoveries.csv")


def example_expansion() -> pd.Series:
    """The study's factors for tags that were caught but not reported, by year."""
    return read_by_year(SAGINAW_BAY / "expansion.csv", "expansion")


def read(path: str | PathLike[str]) -> Tags:
    """Read a table with a row for each release: `year`, `released`, then returns by year.

    Those columns are headed by years (1981, 1982, ...) or numbered (rec_1, rec_2, ...), and are
    blank before the release. In a folder, the table is named `recoveries` or `adult`, and may
    have `young` beside it. A file ending in .inp is Program MARK's; several groups in it come
    back under "groups", unless their labels say that they are young and adults.
    """
    if Path(path).is_dir():
        adults = _read_table(rows.in_folder(path, "recoveries", "adult", "adults"))
        young = aj.find_table(path, "young")
        return adults if young is None else _both_ages(adults, _read_table(young))
    if Path(path).suffix.lower() != ".inp":
        return _read_table(path)
    groups = read_mark(path)
    adults, young = ([k for k in groups if re.search(age, k)] for age in ("adult", "young|juv"))
    if len(groups) == 2 and len(adults) == len(young) == 1 and adults != young:
        return _both_ages(groups[adults[0]], groups[young[0]])
    return {"groups": groups} if len(groups) > 1 else next(iter(groups.values()))


def chosen_groups(data: Tags, group: Any, young: Any) -> tuple[Tags, Tags | None]:
    """The checked adults, and the young if there are any."""
    groups = data.get("groups", {}) if isinstance(data, Mapping) else {}
    if group is not None and not groups:
        raise aj.ModelError(f"group is {group!r}, but these tags are not in groups; leave it out.")
    adults = data if group is None else _group("group", group, groups)
    if young is None:
        if not isinstance(adults, Mapping) or "young_recoveries" not in adults:
            return checked(adults), None
        young = {name: adults.get(f"young_{name}") for name in ("released", "recoveries")}
    elif groups and not isinstance(young, Mapping):
        if (young := _group("young", young, groups)) is adults:
            raise aj.ModelError("group and young name the same fish; young must be another group.")
    elif isinstance(young, str | PathLike):
        young = read(young)
    adults, young = checked(adults), checked(young)
    spans = [
        "releases in {}-{} and returns until {}".format(*table.index[[0, -1]], table.columns[-1])
        for table in (young["recoveries"], adults["recoveries"])
    ]
    if spans[0] != spans[1]:
        raise aj.DataError(f"The young have {spans[0]}, but adults {spans[1]}; use the same years.")
    return adults, young


def _group(option: str, name: Any, groups: Mapping[str, Tags]) -> Tags:
    numbered = {str(i): tags for i, tags in enumerate(groups.values(), 1)}
    known = groups if any(map(str.isdecimal, groups)) else {**groups, **numbered}
    return known[rows.choice(option, rows.label(name), known)]


def _both_ages(adults: Tags, young: Tags) -> Tags:
    return {**adults, **{f"young_{name}": table for name, table in young.items()}}


def _read_table(path: str | PathLike[str]) -> Tags:
    columns = [("year", "release", "release_year"), ("released", "releases", "tagged")]
    worded = aj.read_table(path, columns).select_dtypes(exclude="number")
    remarks = [header for header in worded if not re.search(r"\d", header)]
    table = aj.read_table(path, columns, text=remarks, others="numbers").drop(columns=remarks)
    if table.empty:
        raise aj.DataError(f"{path} has no rows; it needs one for each release year.")
    for faulty, fault in (
        (table["year"] % 1 != 0, "is not a whole number"),
        (table["year"].duplicated(), "appears twice; add that year's releases together"),
    ):
        for line, year in table["year"][faulty].items():
            raise aj.DataError(f"{path}, line {line}: the release year {year:g} {fault}.")
    table = table.sort_values("year")
    releases = pd.Index(table["year"].astype(int), name="release")
    recoveries = table.drop(columns=["year", "released"]).set_axis(releases)
    recoveries.columns = _recovery_years(list(recoveries.columns), releases[0], path)
    released = table["released"].set_axis(releases)
    lines = {year: f"{path}, line {line}" for year, line in zip(releases, table.index, strict=True)}
    return checked({"released": released, "recoveries": recoveries.sort_index(axis=1)}, lines)


def _recovery_years(headers: list[str], first_release: int, path: Any) -> list[int]:
    years = []
    for header in headers:
        if not (match := re.fullmatch(r"\D*(\d+)(?:\.0)?", header)):
            raise aj.DataError(
                f"{path}: the column {header!r} names no recovery year; head it with a year such "
                "as 1981, or remove it."
            )
        years.append(int(match[1]))
    if not years:
        raise aj.DataError(f"{path} has no columns of returns; add one for each recovery year.")
    return [year + first_release - 1 for year in years] if min(years) == 1 else years
