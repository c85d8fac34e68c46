"""A folder of tidy tables: totals, ages and biology, and optionally more."""

import re
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .inputs import BIOLOGY, checked, named
from .stock import Data, Survey

REGION = ("region", "area")
SOURCE = ("source", "fleet", "survey")
TOTAL = ("total", "catch", "index")
EXTRAS = ("effort", "cv", ("sd", "log_sd", "log_se"), "reporting", "discards", "discards_cv")
AT_AGE = ("catch", "index", "weight", "landed_weight", "discard_weight", "released", "discard_ages")
AGE = re.compile(r"(?:a|x|age)?[\s_.-]*(\d+)(?:\.0)?[\s_]*(?:\+|plus|\.)?", re.IGNORECASE)
Kind = Callable[[str], str | None]


def plain(label: Any) -> str:
    """A label in lower case, with underscores for its spaces."""
    return "_".join(str(label).casefold().split()) if isinstance(label, str) else ""


def read_tables(path: str | PathLike[str], kind: Kind, known: str) -> Data:
    """The checked data. kind: "fleet", "survey" or None for a source's name; known: lists them."""
    folder = Path(path)
    if not folder.is_dir():
        raise aj.DataError(f"{path} is not a folder; name the one that holds totals.csv.")
    data = Data()
    totals = _read(folder, "totals", [SOURCE, "year", TOTAL], [REGION, *EXTRAS], needed=True)
    for name, rows in _by_source(totals, kind, known):
        add_totals(data, name, rows, kind(name) == "fleet")
    years = pd.RangeIndex(int(totals["year"].min()), int(totals["year"].max()) + 1)
    ages, origin = _biology(folder, data)
    table = _read(folder, "ages", [SOURCE, "year"], [REGION, "sample_size"])
    if table is not None:
        columns = _age_columns(table, ages, origin)
        for name, rows in _by_source(table, kind, known, years):
            _add(data, f"{name}_ages", rows, rows[columns].set_axis(ages, axis=1))
            if "sample_size" in rows:
                _add(data, f"{name}_sample_size", rows, rows["sample_size"])
    table = _read(folder, "at_age", [SOURCE, "quantity", "year"], [REGION, "sample_size"])
    if table is not None:
        _at_age(data, table, _age_columns(table, ages, origin), ages, kind, known)
    if (table := _read(folder, "immigrants", ["year"])) is not None:
        _distinct(table, ["year"])
        columns = _age_columns(table, ages, origin)
        _add(data, "immigrants", table, table[columns].set_axis(ages, axis=1))
    if (table := _read(folder, "ageing_error", [("age", "true_age")])) is not None:
        if sorted(table["age"]) != ages:
            raise aj.DataError(f"{table.attrs['source']} needs a row for each of the ages {ages}.")
        data["ageing_error"] = table.sort_values("age")[_age_columns(table, ages, origin)].values
    return checked(data)


def add_totals(data: Data, name: str, rows: pd.DataFrame, fleet: bool) -> None:
    """A source's rows of `year`, `total` and the optional columns, as entries of the data."""
    total = "catch" if fleet else "index"
    given = {column: rows[column] for column in rows if rows[column].notna().any()}
    for column in {"effort", "reporting", "discards"} & given.keys() if not fleet else ():
        raise aj.DataError(
            f"{_place(rows, given[column].first_valid_index())}: {name} has {column}, but it is a "
            f"survey and not a fleet. Leave its {column} blank, and give its total as a catch rate."
        )
    for column, key in (("cv", f"{total}_sd"), ("discards_cv", "discards_sd")):
        if column in given:
            if (cv := given[column]).median() >= 2:
                raise aj.DataError(
                    f"{_place(rows, cv.idxmax())}: {name}'s {column} is {cv.max():g}, which looks "
                    "like a percentage. Write 15% as 0.15."
                )
            _add(data, f"{name}_{key}", rows, np.sign(cv) * np.sqrt(np.log1p(cv**2)))
    for column, key in {"total": total, "sd": f"{total}_sd"}.items():
        if column in given or (column == "total" and "effort" in given):
            _add(data, f"{name}_{key}", rows, rows[column])
    for column in sorted({"effort", "discards", "reporting"} & given.keys()):
        _add(data, f"{name}_{column}", rows, given[column])


def with_index(data: Mapping[str, Any], name: str, table: pd.DataFrame) -> Data:
    """The data with a survey's index from a table of `year`, `index` and `cv` or `log_se`.

    A new name joins the data's stock as `Survey(name)`, which has the default settings.
    """
    spellings = {**dict.fromkeys(TOTAL, "total"), **dict.fromkeys(EXTRAS[2], "sd")}
    rows = table.reset_index("year") if "year" in table.index.names else table
    rows = rows.rename(columns=lambda column: spellings.get(plain(column), plain(column)))
    if not {"year", "total"} <= set(rows) or rows.columns.duplicated().any():
        raise aj.DataError(f"{name}'s table needs one `year` and one `index`: {list(table)}.")
    rows = rows[[column for column in ("year", "total", "cv", "sd") if column in rows]]
    rows = rows.astype(float).reset_index(drop=True)
    rows.attrs["source"] = f"{name}'s table"
    _distinct(rows, ["year"])
    new = Data({k: x for k, x in data.items() if k != f"{name}_index_sd"}, Data(data).stock, {})
    add_totals(new, name, rows, fleet=False)
    stock = new.stock
    names = [name] if stock.sources else named(new, "index")
    added = [Survey(each) for each in names if each not in (x.name for x in stock.surveys)]
    new.stock = replace(stock, surveys=[*stock.surveys, *added])
    return checked(new)


def _read(
    folder: Path, stem: str, columns: list[Any], optional: Any = (), needed: bool = False
) -> Any:
    if (path := aj.find_table(folder, stem)) is None:
        if needed:
            raise aj.DataError(f"{folder} has no {stem}.csv, which every stock needs.")
        return None
    text = [each for each in (SOURCE, REGION, "quantity", "age") if each in (*columns, *optional)]
    table = aj.read_table(path, columns, optional=optional, text=text)
    if table.empty:
        raise aj.DataError(f"{path} has no rows.")
    if "age" in text:  # so that the plus group can be 8+
        found = [AGE.fullmatch(str(cell)) for cell in table["age"]]
        table["age"] = [float(match[1]) if match else np.nan for match in found]
    for column in {"year", "age"} & set(table):
        for line in table.index[table[column] % 1 != 0]:
            raise aj.DataError(f"{path}, line {line}: the {column} must be a whole number.")
    known = [each if isinstance(each, str) else each[0] for each in (*columns, *optional)]
    for column in table.select_dtypes(float).dropna(axis=1, how="all"):
        if plain(column) not in (*known, "total") and not AGE.fullmatch(column):
            warnings.warn(
                f"{path}: the column {column!r} is not used. Delete it, or name it as one of: "
                f"{', '.join(known)}.",
                stacklevel=2,
            )
    return table


def _place(table: pd.DataFrame, line: Any) -> str:
    return f"{table.attrs['source']}, line {line}"


def _distinct(table: pd.DataFrame, keys: list[str], owner: str = "") -> None:
    for line in table.index[table.duplicated(keys)]:
        which = " and ".join(f"the {key} {table.loc[line, key]:g}" for key in keys)
        first = (table[keys] == table.loc[line, keys]).all(axis=1).idxmax()
        raise aj.DataError(
            f"{_place(table, line)}: {which} appears twice{owner and f' for {owner}'}, here and on "
            f"line {first}. Delete one of the duplicate rows, or combine them."
        )


def _by_source(
    table: pd.DataFrame, kind: Kind, known: str, years: Any = None
) -> Iterator[tuple[str, pd.DataFrame]]:
    regions = table["region"] if "region" in table else [None] * len(table)
    pairs = zip(table["source"], regions, strict=True)
    names = pd.Series(["_".join(filter(None, map(plain, pair))) for pair in pairs], table.index)
    for name in dict.fromkeys(names):
        rows = table[names == name]
        rows.attrs = table.attrs
        if kind(name) is None:
            what = "effort" if "effort" in rows and rows["effort"].notna().any() else "data"
            raise aj.DataError(
                f"{_place(table, rows.index[0])}: there is {what} for {name!r}, but no fleet or "
                f"survey has that name. Correct it to one of: {known}."
            )
        _distinct(rows, ["year"], name)
        for line in rows.index[~rows["year"].isin(years)] if years is not None else ():
            raise aj.DataError(
                f"{_place(table, line)}: {rows.loc[line, 'year']:g} is outside the years of the "
                f"totals, {years[0]} to {years[-1]}. Correct it, or remove the row."
            )
        yield name, rows


def _add(data: Data, name: str, rows: pd.DataFrame, values: Any) -> None:
    years = rows["year"].astype(int).tolist()
    data[name] = values.set_axis(years)
    data.places[name] = rows.attrs["source"]
    for year, line in zip(years, rows.index, strict=True):
        data.places[name, year] = _place(rows, line)


def _age_columns(table: pd.DataFrame, ages: list[int], origin: Any) -> list[str]:
    """The columns headed by ages, such as 2, age_3 or 13+, in order."""
    matches = {column: AGE.fullmatch(column) for column in table}
    found = sorted((int(match[1]), column) for column, match in matches.items() if match)
    path, own = table.attrs["source"], [age for age, _ in found]
    if own != ages:
        raise aj.DataError(
            f"{path}: the header has the ages {', '.join(map(str, own)) or 'of no column'}, but "
            f"{origin} has {ages[0]} to {ages[-1]}. Give both files the same ages."
        )
    columns = [column for _, column in found]
    if any(table[column].dtype != float for column in columns):
        aj.read_table(path, columns)  # names the cell that is not a number
    return columns


def _at_age(
    data: Data, table: pd.DataFrame, columns: list[str], ages: list[int], kind: Kind, known: str
) -> None:
    quantities = table["quantity"].map(plain)
    for line in table.index[~quantities.isin(AT_AGE)]:
        raise aj.DataError(f"{_place(table, line)}: the quantity must be one of {AT_AGE}.")
    for quantity in dict.fromkeys(quantities):
        own = table[quantities == quantity]
        own.attrs = table.attrs
        for name, rows in _by_source(own, kind, known):
            key = f"{quantity}_at_age" if quantity in ("catch", "index") else quantity
            _add(data, f"{name}_{key}", rows, rows[columns].set_axis(ages, axis=1))
            if quantity == "discard_ages" and "sample_size" in rows:
                _add(data, f"{name}_discard_sample_size", rows, rows["sample_size"])


def _biology(folder: Path, data: Data) -> tuple[list[int], str]:
    names = [name for name in BIOLOGY[3:] if name != "immigrants"]
    optional = ["year", ("natural_mortality", "m"), *names]
    table = _read(folder, "biology", ["age", "weight", "maturity"], optional, needed=True)
    path = table.attrs["source"]
    _distinct(table, ["year", "age"] if "year" in table else ["age"])
    ages = sorted(set(table["age"].astype(int)))
    for age in set(range(ages[0], ages[-1])) - set(ages):
        raise aj.DataError(f"{path} has no row for age {age}; the ages must run without a gap.")
    for column in ("weight", "maturity", "natural_mortality", *names):
        if column not in table:
            continue
        x = table[column]
        most = 1 if column == "maturity" or column.endswith("before_spawning") else np.inf
        for line in table.index[~((x >= 0) & (x <= most))]:
            wanted = "from 0 to 1" if most == 1 else "of 0 or more"
            found = "blank" if np.isnan(x[line]) else f"{x[line]:g}"
            raise aj.DataError(f"{path}, line {line}: {column} is {found}; give a number {wanted}.")
        key = column.replace("natural", "assumed")
        by_year = "year" in table
        wide = table.pivot(index="year", columns="age", values=column) if by_year else None
        data[key], data.places[key] = x.set_axis(table["age"]) if wide is None else wide, path
    return ages, path
