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
from .tables import read_returns
from .tags import Tags, checked, read_by_year

SAGINAW_BAY = Path(__file__).parent / "saginaw_bay"


def example() -> Tags:
    """The real Saginaw Bay walleye returns of 1981-2011, from Fielder (2014)."""
    return read(SAGINAW_BAY / "recoveries.csv")


def example_expansion() -> pd.Series:
    """The study's factors for tags that were caught but not reported, by year."""
    return read_by_year(SAGINAW_BAY / "expansion.csv", "expansion")


def read(path: rows.Source) -> Tags:
    """Read tag returns from a table, a DataFrame, a folder or Program MARK's .inp file.

    A matrix has a row for each release: `year`, `released`, then returns under years (1981, ...)
    or numbers (rec_1, ...). A list has `release_year`, `recovery_year` and perhaps `count`.
    In a folder, the table is named `recoveries` or `adult`, and may have `young` beside it.
    Several groups in a MARK file come back under "groups", unless they are young and adults.
    """
    if not isinstance(path, str | PathLike):
        return read_returns(path)
    if Path(path).is_dir():
        adults = read_returns(rows.in_folder(path, "recoveries", "adult", "adults"))
        young = aj.find_table(path, "young")
        return adults if young is None else _both_ages(adults, read_returns(young))
    if Path(path).suffix.lower() != ".inp":
        return read_returns(path)
    groups = read_mark(path)
    older, younger = ([k for k in groups if re.search(age, k)] for age in ("adult", "young|juv"))
    if len(groups) == 2 and len(older) == len(younger) == 1 and older != younger:
        return _both_ages(groups[older[0]], groups[younger[0]])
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
