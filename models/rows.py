"""Long tables, from a file or a DataFrame, with checks that name the faulty row."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

import admbjax as aj

Names = Sequence[str | tuple[str, ...]]
Source: TypeAlias = str | PathLike[str] | pd.DataFrame


def table_of(
    source: Source, columns: Names, optional: Names = (), text: Sequence[str] = ()
) -> pd.DataFrame:
    """As `aj.read_table`, for a DataFrame too. The `text` columns become `label`s."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(source, columns, optional, text)
    elif isinstance(source, str | PathLike):
        table = aj.read_table(source, columns, optional=optional, text=text)
    else:
        raise aj.DataError(f"A table is a path or a DataFrame; got a {type(source).__name__}.")
    if table.empty:
        raise aj.DataError(f"{table.attrs['source']} has no rows.")
    for name in table.columns.intersection(text):
        table[name] = table[name].map(label, na_action="ignore")
    return table


def in_folder(folder: str | PathLike[str], *stems: str) -> Path:
    """The folder's table under the first of these names that it has."""
    for stem in stems:
        if found := aj.find_table(folder, stem):
            return found
    raise aj.DataError(f"{folder} has no {' or '.join(f'{s}.csv' for s in stems)}; add it.")


def label(text: Any) -> str:
    """One spelling for "US West" and "us_west", and for 1 and 1.0."""
    joined = re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", str(text)).strip()).casefold()
    return re.sub(r"^(\d+)[.,]0+$", r"\1", joined)


def require(table: pd.DataFrame, column: str, holds: Any, wanted: str) -> None:
    """Refuse the first row of which `holds` is false."""
    for position in np.flatnonzero(~np.asarray(holds, bool)):
        value = table[column].iloc[position]
        found = "blank" if pd.isna(value) else repr(value) if isinstance(value, str) else None
        raise aj.DataError(
            f"{place(table, position)}: {column} is {found or f'{value:g}'}; it must be {wanted}."
        )


def require_counts(table: pd.DataFrame, column: str, *, blanks: bool = False) -> None:
    holds = table[column].between(0, np.inf, "left") | (table[column].isna() & blanks)
    require(table, column, holds, "0 or more")


def require_whole(table: pd.DataFrame, column: str, low: int = 0, high: int = 9999) -> None:
    """Check the column, and make it integers."""
    holds = table[column].between(low, high) & (table[column] % 1 == 0)
    require(table, column, holds, f"a whole number from {low} to {high}")
    table[column] = table[column].astype(int)


def require_unique(table: pd.DataFrame, keys: Sequence[str]) -> None:
    for key in keys:
        require(table, key, table[key].notna(), "filled in")
    for position in np.flatnonzero(table.duplicated(list(keys))):
        raise aj.DataError(
            f"{place(table, position)} repeats the {', '.join(keys)} of an earlier row; "
            "combine the two, or delete one."
        )


def positions(table: pd.DataFrame, column: str, known: Iterable[Any], of: str) -> np.ndarray:
    """Where each row's label stands among the `known` ones, which come from the table `of`."""
    index = pd.Index(list(known))
    found = index.get_indexer(table[column])
    shown = ", ".join(map(str, index[:12])) + ", ..." * (len(index) > 12)
    require(table, column, found >= 0, f"one of those in {of} ({shown})")
    return np.asarray(found)


def place(table: pd.DataFrame, position: int | np.integer) -> str:
    return f"{table.attrs['source']}, {table.index.name} {table.index[position]}"


def choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    if not any(value == each for each in choices):
        raise aj.ModelError(f"{name} is {value!r}; choose from {', '.join(map(repr, choices))}.")
    return value


def number(name: str, value: Any, low: float, high: float = np.inf, ends: str = "[)") -> float:
    """An option that must lie in an interval, whose `ends` are written as in mathematics."""
    real = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    on_end = real and ((value == low and ends[0] == "[") or (value == high and ends[1] == "]"))
    if not (real and (low < value < high or on_end)):
        wanted = f"{'at least' if ends[0] == '[' else 'above'} {low:g}"
        wanted += f" and {'at most' if ends[1] == ']' else 'below'} {high:g}" * (high < np.inf)
        raise aj.ModelError(f"{name} is {value!r}; it must be a number {wanted}.")
    return float(value)


def _from_frame(
    frame: pd.DataFrame, columns: Names, optional: Names, text: Sequence[str]
) -> pd.DataFrame:
    entries = [(e,) if isinstance(e, str) else e for e in (*columns, *optional)]
    names = {_folded(spelling): entry[0] for entry in entries for spelling in entry}
    table = frame.rename(columns=lambda header: names.get(_folded(header), header))
    if "source" not in frame.attrs or frame.index.name not in ("line", "row"):
        table = table.rename_axis("row") if table.index.nlevels == 1 else table.reset_index()
        table.attrs["source"] = "The table"
    for name in table.columns[table.columns.duplicated()]:
        raise aj.DataError(f"{table.attrs['source']} has two columns for {name!r}; keep one.")
    for name, *_ in entries[: len(columns)]:
        if name not in table:
            found = ", ".join(map(str, frame.columns))
            raise aj.DataError(f"{table.attrs['source']} needs a column {name!r}; it has {found}.")
    for name in table.columns.intersection(list(names.values())).difference(text):
        numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
        require(table, name, numbers.notna() | table[name].isna(), "a number")
        table[name] = numbers
    return table


def _folded(header: Any) -> str:
    return label(header).replace("_", "")
