"""Tag releases and returns, and the rates that go with them, checked."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

Tags = Mapping[str, Any]
"""`released` by release year, and `recoveries` by release year and recovery year."""


def checked(tags: Tags, rows: Mapping[int, str] | None = None) -> Tags:
    """Labelled tags, with a row for every year up to the last release and 0 before each."""
    if isinstance(tags, Mapping) and "groups" in tags:
        raise aj.DataError(
            f"These tags have the groups {', '.join(tags['groups'])}. Set group to the one to fit, "
            "and young to another if it was tagged young; in Python each is tags['groups'][name]."
        )
    if not isinstance(tags, Mapping) or not {"released", "recoveries"} <= tags.keys():
        raise aj.DataError("Tag data need `released` and `recoveries`; use brownie.read(path).")
    recoveries, released = tags["recoveries"], np.asarray(tags["released"], float)
    if np.ndim(recoveries) != 2 or released.shape != np.shape(recoveries)[:1]:
        raise aj.DataError(
            f"`recoveries` has shape {np.shape(recoveries)} and `released` {released.shape}; "
            "each needs one row for each release year."
        )
    if not isinstance(recoveries, pd.DataFrame):
        recoveries = pd.DataFrame(recoveries).rename(index=_from_one, columns=_from_one)
    releases, years = recoveries.index.astype(int), recoveries.columns.astype(int)
    if list(years) != list(range(releases[0], releases[0] + len(years))):
        raise aj.DataError(
            f"{(rows or {}).get(releases[0], 'Tag data')}: the recovery years must run without a "
            f"gap from the first release, {releases[0]}; they are {', '.join(map(str, years))}."
        )
    counts = recoveries.to_numpy(float)
    for release, number, row in zip(releases, released, counts, strict=True):
        if fault := _fault(release, number, pd.Series(row, years)):
            raise aj.DataError(f"{(rows or {}).get(release, f'Release {release}')}: {fault}")
    every = pd.Index(range(releases[0], releases.max() + 1), name="release")
    matrix = pd.DataFrame(np.nan_to_num(counts), releases, years.rename("year"))
    return {
        "released": pd.Series(released, releases).reindex(every, fill_value=0.0),
        "recoveries": matrix.reindex(every, fill_value=0.0),
    }


def by_year(
    name: str, given: Any, years: pd.Index, low: float, high: float, zero: bool = False
) -> np.ndarray:
    """An option as one number for each year, from a number, a sequence, a mapping or a file."""
    source = f"{given}: " if isinstance(given, str | PathLike) else ""
    if isinstance(given, str | PathLike):
        given = read_by_year(given, name)
    positional = isinstance(given, pd.Series) and given.index.equals(pd.RangeIndex(len(years)))
    if isinstance(given, Mapping | pd.Series) and (source or not positional):
        given = pd.Series(given).reindex(years)
    try:
        values = np.broadcast_to(np.asarray(given, float), len(years))
    except (TypeError, ValueError):
        raise aj.DataError(
            f"{name} needs one number, or one for each of the {len(years)} years from "
            f"{years[0]} to {years[-1]}; it has shape {np.shape(given)}."
        ) from None
    for year, value in zip(years, values, strict=True):
        if not ((value > 0 or zero) and low <= value <= high and value < np.inf):
            wanted = f"at least {low:g}" if low or zero else "above 0"
            wanted += f" and at most {high:g}" * (high <= 1)
            found = "missing" if np.isnan(value) else f"{value:g}"
            raise aj.DataError(f"{source}{name} is {found} for {year}; it must be {wanted}.")
    return values


def expansion_factors(tags: Tags, expansion: Any, expand_by: str) -> np.ndarray:
    """What each cell of the returns is multiplied by: (release, year)."""
    recoveries = tags["recoveries"]
    if expand_by not in ("recovery", "release"):
        raise aj.ModelError(f"expand_by is {expand_by!r}; it must be 'recovery' or 'release'.")
    years = recoveries.columns
    if expand_by == "release" and np.shape(expansion) != years.shape:
        years = recoveries.index
    factors = by_year("expansion", 1.0 if expansion is None else expansion, years, 1.0, 1e6)
    factors = factors if expand_by == "recovery" else factors[: len(recoveries), None]
    factors = np.broadcast_to(factors, recoveries.shape)
    expanded = (recoveries * factors).sum(axis=1)
    for release in recoveries.index[expanded > tags["released"]]:
        raise aj.DataError(
            f"Expanded, the release of {release} has {expanded[release]:.0f} returns from "
            f"{tags['released'][release]:g} tags; lower the expansion."
        )
    return factors


def read_by_year(path: str | PathLike[str], name: str) -> pd.Series:
    table = aj.read_table(path, ["year", name])
    for line, year in table["year"][table["year"].duplicated() | (table["year"] % 1 != 0)].items():
        raise aj.DataError(f"{path}, line {line}: the year {year:g} is repeated or not whole.")
    return table[name].set_axis(pd.Index(table["year"].astype(int)))


def _fault(release: int, released: float, returns: pd.Series) -> str | None:
    after = returns[returns.index >= release]
    if not 0 <= released < np.inf:
        return f"the number released is {released:g}; it must be 0 or more."
    if after.empty:
        return f"there is no column of returns for {release}; add it, or drop this release."
    for year in returns.index[(returns.index < release) & (returns.fillna(0) != 0)]:
        return (
            f"there are returns in {year}, before the release in {release}. Put each count under "
            "its recovery year."
        )
    for year, count in after[~(after >= 0) & (after.notna() | (released > 0))].items():
        found = "blank; write 0 if there were none" if np.isnan(count) else "negative; correct it"
        return f"the count of returns in {year} is {found}."
    if after.sum() > released:
        return f"{after.sum():g} tags came back from {released:g} released; correct one of them."
    return None


def _from_one(position: int) -> int:
    return position + 1
