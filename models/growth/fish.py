"""Tables of ages, lengths and weights, read, checked and put in millimetres and grams."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .. import rows

Fish = Mapping[str, pd.DataFrame]
"""The tables `length_at_age` and, if there are weights, `length_weight`. They may be the same."""

UNITS = {
    "length": {"mm": 1.0, "cm": 10.0, "in": 25.4},
    "weight": {"g": 1.0, "kg": 1000.0, "lb": 453.59237},
}
STEMS = {
    "length": [
        ("length", "tl", "total_length", "mean_length", "len"),
        ("fork_length", "fl"),
        ("standard_length", "sl"),
    ],
    "weight": [("weight", "tw", "wt", "mass"), ("total_weight", "body_weight", "round_weight")],
}
"""The spellings of each way to measure a size. The first way that a table has is used."""
AGE = ("age", *(f.format(x) for f in ("age_{}", "age({})") for x in ("years", "yrs", "yr", "y")))
OTHERS = [
    ("year", "sample_year", "survey_year", "capture_year", "year_sampled", "year_caught"),
    ("year_class", "yc", "cohort"),
    ("sample_size", "n", "count", "n_fish", "number_of_fish"),
]
UNIT_WORDS = {"in": ("in", "inch", "inches"), "lb": ("lb", "lbs", "pounds"), "g": ("g", "grams")}
# The last two are what R makes of a header such as "TL (mm)".
UNIT_FORMS = ("{}_{}", "{}({})", "{}[{}]", "{}.{}", "{}.{}.", "{}..{}.")
SMALLEST_MM = 60
"""If no fish is longer than this, lengths without a unit are hardly in millimetres."""
CONDITION = (0.05, 10.0)
"""Fulton's 100,000 g / mm^3 lies within these for fish from eels to puffers."""


@dataclass(frozen=True)
class Measured:
    """aged: `age`, `length`, `sample_size` and any of `year` and `year_class`. weighed: `length`
    and `weight`. Rows with a blank age, length or weight are left out of the table that needs it.
    unused: the other columns.
    """

    aged: pd.DataFrame
    weighed: pd.DataFrame | None
    unused: list[str]


def example() -> Fish:
    """SIMULATED walleye: single fish from six survey years."""
    return read(Path(__file__).parent / "simulated" / "fish.csv")


def read(path: str | PathLike[str]) -> Fish:
    """Read one table of fish, or a folder with `length_at_age` and perhaps `length_weight`."""
    if not Path(path).is_dir():
        return checked({"length_at_age": path})
    aged = rows.in_folder(path, "length_at_age", "fish")
    return checked({"length_at_age": aged, "length_weight": aj.find_table(path, "length_weight")})


def checked(data: Any) -> Fish:
    """The tables from `read`'s mapping, or from one DataFrame or path."""
    if isinstance(data, Mapping) and "length_at_age" not in data:
        raise aj.DataError("Growth data are a DataFrame of fish, or come from growth.read(path).")
    sources = data if isinstance(data, Mapping) else {"length_at_age": data}
    sizes = [*_spellings("length"), *_spellings("weight")]
    aged = rows.table_of(sources["length_at_age"], [AGE], [*sizes, *OTHERS])
    rows.require_counts(aged, "age", blanks=True)
    tables = {"length_at_age": aged}
    if sources.get("length_weight") is not None:
        tables["length_weight"] = rows.table_of(sources["length_weight"], [], sizes)
    elif _column(aged, "weight") and aged[_column(aged, "weight")].notna().any():
        tables["length_weight"] = aged
    for name, table in tables.items():
        for size in ("length", "weight") if name == "length_weight" else ("length",):
            if not (column := _column(table, size)):
                raise aj.DataError(
                    f"{table.attrs['source']} needs a column {size!r}, or one such as "
                    f"'{size}_{next(iter(UNITS[size]))}'; it has {', '.join(map(str, table))}."
                )
            positive = table[column].between(0, np.inf, "neither") | table[column].isna()
            rows.require(table, column, positive, "above 0, or blank if it was not measured")
    return tables


def measured(data: Any, length_unit: str | None, weight_unit: str | None) -> Measured:
    tables = checked(data)
    aged = tables["length_at_age"]
    used = ["age", *(name for name, *_ in OTHERS), *(_column(aged, size) for size in UNITS)]
    unused = [str(name) for name in aged if name not in used]
    aged = aged.assign(length=_converted(aged, "length", length_unit))
    aged = aged.dropna(subset=["age", "length"])
    if "sample_size" not in aged:
        aged = aged.assign(sample_size=1.0)
    counted = aged["sample_size"].between(1, np.inf, "left")
    rows.require(aged, "sample_size", counted, "the number of fish in the mean, 1 or more")
    if aged["age"].nunique() < 3:
        raise aj.DataError(f"{aged.attrs['source']}: a growth curve needs three or more ages.")
    if (table := tables.get("length_weight")) is None:
        return Measured(aged, None, unused)
    length = _converted(table, "length", length_unit)
    weighed = pd.DataFrame({"length": length, "weight": _converted(table, "weight", weight_unit)})
    weighed = weighed.dropna()
    if weighed["length"].nunique() < 3:
        raise aj.DataError(f"{table.attrs['source']} needs weights at three or more lengths.")
    condition = (1e5 * weighed["weight"] / weighed["length"] ** 3).median()
    if not CONDITION[0] < condition < CONDITION[1]:
        raise aj.DataError(
            f"{table.attrs['source']}: in millimetres and grams these fish have a condition "
            f"factor of {condition:.2g}, where about 1 is usual. Set length_unit (mm, cm or in) "
            "and weight_unit (g, kg or lb), or put the units in the headers, as in weight_kg."
        )
    return Measured(aged, weighed, unused)


def _spellings(size: str) -> list[tuple[str, ...]]:
    """For each way to measure: a column for each unit, named like `length_cm`, then one without."""
    return [
        tuple(
            form.format(stem, word)
            for form in (UNIT_FORMS if unit else ["{}"])
            for stem in stems
            for word in UNIT_WORDS.get(unit, (unit,))
        )
        for stems in STEMS[size]
        for unit in (*UNITS[size], "")
    ]


def _column(table: pd.DataFrame, size: str) -> str | None:
    return next((name for name, *_ in _spellings(size) if name in table), None)


def _converted(table: pd.DataFrame, size: str, unit: str | None) -> pd.Series:
    """A unit in the header comes before the option."""
    factors, column = UNITS[size], str(_column(table, size))
    rows.choice(f"{size}_unit", unit, (None, *factors))
    unit = next((each for each in factors if column.endswith(f"_{each}")), unit)
    if size == "length" and unit is None and table[column].max() < SMALLEST_MM:
        raise aj.DataError(
            f"{table.attrs['source']}: the greatest length is {table[column].max():g}. Set "
            "length_unit to mm, cm or in, or put the unit in the header, as in length_cm."
        )
    return table[column] * (factors[unit] if unit else 1.0)
