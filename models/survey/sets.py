"""A survey's table: one row for each set or tow."""

from os import PathLike
from pathlib import Path

import pandas as pd

import admbjax as aj

from ..rows import in_folder, label, require, require_counts, table_of

AREAS = ("area", "basin", "region", "stratum")
"""The names by which an index finds its areas."""
FACTORS = ("year", "month", "week", *AREAS, "sub_basin")
"""Columns of labels, even where these are numbers."""


def read(path: str | PathLike[str]) -> pd.DataFrame:
    """The sets, from a table or from a folder with one named `sets`.

    `year` is required. It, `month`, `week`, the area and every column of text become factors.
    """
    source = in_folder(path, "sets") if Path(path).is_dir() else path
    table = table_of(source, ["year"], ["cpe", *FACTORS[1:]], text=FACTORS[1:])
    whole = table["year"].between(0, 9999) & (table["year"] % 1 == 0)
    require(table, "year", whole, "a whole number from 0 to 9999")
    if "cpe" in table:
        require_counts(table, "cpe", blanks=True)
    for name in table.columns:
        if name in FACTORS or not pd.api.types.is_numeric_dtype(table[name]):
            table[name] = _factor(table, name)
    return table


def example() -> pd.DataFrame:
    """A SIMULATED gill net survey, after Berger (2011): 2,887 sets in two basins and 19 years."""
    table = read(Path(__file__).parent / "simulated")
    table.attrs["simulated"] = True
    return table


def area_of(columns: "pd.Index | set[str]") -> str | None:
    return next((name for name in AREAS if name in columns), None)


def as_table(table: object) -> pd.DataFrame:
    """A copy of a DataFrame or a mapping of columns, or the file at a path."""
    if isinstance(table, str | PathLike):
        return read(table)
    try:
        frame = table.copy() if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    except (ValueError, TypeError) as error:
        raise aj.DataError(f"The sets must be a table with a row for each: {error}") from None
    return table_of(frame, ())


def _factor(table: pd.DataFrame, name: str) -> pd.Categorical:
    labels = table[name].map(label, na_action="ignore")
    numbers = pd.to_numeric(labels, errors="coerce")
    if numbers.count() == labels.count() and (numbers.dropna() % 1 == 0).all():
        return pd.Categorical(numbers, sorted(map(int, numbers.dropna().unique())))
    # One stray word would otherwise turn a covariate into a factor with hundreds of levels.
    if name not in FACTORS and (numbers % 1 > 0).sum() > labels.count() / 2:
        require(table, name, numbers.notna() | labels.isna(), "a number, as the others are")
    return pd.Categorical(labels)
