"""Lowestoft files: which is which in a folder, and the numbers in each."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import admbjax as aj

from .fields import NUMBER, Fields

NAMES = {
    "catch": "cn canum",
    "catch_weight": "cw weca",
    "weight": "sw west",
    "mortality": "nm natmor",
    "maturity": "mo matprop mat",
    "f_before_spawning": "pf fprop",
    "m_before_spawning": "pm mprop",
    "landed_fraction": "lf",
    "landed_weight": "lw wela",
    "discard_weight": "dw wedi",
    "landings": "ln lanum",
    "discards": "dn dinum",
    "surveys": "survey surveys fleet fleets tun tuning",
    "unused": "la caton fo fn",
}
CODES = dict(enumerate(list(NAMES)[:7], 2)) | {22: "discards", 23: "discard_weight"}
CODES |= {25: "catch", 26: "catch_weight"}
"""The second number of a file's header says what it holds, though SAM's files all say 2."""
TOTAL_CATCH = 25
SUFFIXES = ("", ".dat", ".txt", ".tun", ".vpa", ".low")
LAYOUTS = "1 (years by ages), 2 (one row for all years), 3 (one number) or 5 (one for each year)"


class Table(NamedTuple):
    values: pd.DataFrame  # (year, age)
    path: Path
    lines: dict[int, int]  # by year
    code: int


class Tuning(NamedTuple):
    name: str
    index: pd.DataFrame  # (year, age), over effort; the one age is -1 for a biomass index
    timing: tuple[float, float]


def find(folder: Path) -> dict[str, list[Path]]:
    """The folder's files by what they hold: from their names, or else from their headers."""
    named: dict[str, list[Path]] = {}
    coded: dict[str, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if not path.is_file() or path.name[0] == "." or path.suffix.lower() not in SUFFIXES:
            continue
        stem, header = path.stem.lower(), _header(path)
        last = re.split(r"[^a-z]+", stem.rstrip("0123456789_- "))[-1]
        roles = [role for role, names in NAMES.items() if last in names.split()]
        if not roles and len(header) == 2:
            roles = [role for role, names in NAMES.items() if stem.endswith(tuple(names.split()))]
            roles = [role for role in roles if header[1] == 2 or CODES.get(header[1], role) == role]
        if len(header) == 1 and header[0] > 100:
            roles = ["surveys"]
        if roles:
            named.setdefault(roles[0], []).append(path)
        elif len(header) == 2 and header[1] in CODES:
            coded.setdefault(CODES[header[1]], []).append(path)
    if {"landings", "discards"} <= named.keys():
        # Beside these, the code 2 on a file of unknown name does not show it to be the catch.
        totals = [path for path in coded.pop("catch", ()) if _header(path)[1] == TOTAL_CATCH]
        coded |= {"catch": totals} if totals else {}
    return coded | named


def is_one(path: Path) -> bool:
    header = _header(path)
    return len(header) == 2 or (len(header) == 1 and 100 < header[0] < 1000)


def read_table(path: Path) -> Table:
    file = _opened(path)
    code = file.take("sex and file codes", 2, whole=True)[1]
    years, ages = _range(file, "years", 3000), _range(file, "ages", 500)
    layout = file.take("layout code", whole=True)
    shapes = {1: (len(years), len(ages)), 2: (1, len(ages)), 3: (1, 1), 5: (len(years), 1)}
    if layout not in shapes:
        raise file.error(f"the layout code is {layout}; it must be {LAYOUTS}.")
    name = "values by year and age"
    values, lines = file.take(name, *shapes[layout]), file.lines[name]
    _finish(file, f"{name!r} of shape {shapes[layout]}")
    table = pd.DataFrame(np.broadcast_to(values, shapes[1]), years, ages)
    return Table(table, path, dict(zip(years, np.resize(lines, len(years)), strict=True)), code)


def read_surveys(path: Path) -> tuple[list[Tuning], int]:
    """The surveys, and how many the header counts. SAM's files have any number there."""
    file, surveys = _opened(path), list[Tuning]()
    count = file.take("100 plus the number of surveys", whole=True) - 100
    while (line := file.cursor.peek()) is not None:
        if surveys and len(words := line.split()) > 1 and all(map(NUMBER.fullmatch, words)):
            shape = (len(surveys[-1].index), surveys[-1].index.shape[1] + 1)
            _finish(file, f"{surveys[-1].name!r} of shape {shape}")
        name = file.cursor.line("a survey's name")
        if file.cursor.peek() is None and len(surveys) == count:
            break  # a closing remark
        years = _range(file, f"years of {name}", 3000)
        start, end = file.take(f"codes and timing of {name}", 4)[2:]
        if not 0 <= start <= end <= 1:
            raise file.error(f"{name}'s timing is {start:g} to {end:g}; give fractions of a year.")
        young, old = file.take(f"ages of {name}", 2, whole=True)
        if young > old >= 0 or old > 500:
            raise file.error(f"{name}'s ages run from {young} to {old}; give the youngest first.")
        ages = [-1] if min(young, old) < 0 else list(range(young, old + 1))
        rows = file.take(f"effort and index of {name}", len(years), len(ages) + 1)
        effort, index = rows[:, :1], np.where(rows[:, 1:] >= 0, rows[:, 1:], np.nan)
        rates = pd.DataFrame(index / np.where(effort > 0, effort, np.nan), years, ages)
        surveys.append(Tuning(name, rates, (float(start), float(end))))
    if not surveys:
        raise file.error("the file ends before its first survey. It is cut short.")
    return surveys, count


def _opened(path: Path) -> Fields:
    """The file after its title, which may be blank. Commas count as spaces."""
    cursor = aj.Cursor(path, ignore=r"\A[^\n]*|[,\x1a]")
    if not cursor.lines or (not cursor.lines[0].strip() and not _numeric(cursor.peek())):
        cursor.line("title")
    return Fields(cursor, missing=("na", "nan"))


def _header(path: Path) -> list[int]:
    """The whole numbers on the line after the title, if that is all it has."""
    try:
        words = (_opened(path).cursor.peek() or "").split()
    except aj.DataError:
        return []
    return [int(word) for word in words] if all(x.isdecimal() for x in words) else []


def _numeric(line: str | None) -> bool:
    return bool(line and NUMBER.fullmatch(line.split()[0]))


def _range(file: Fields, name: str, most: int) -> Any:
    first, last = file.take(f"first and last {name}", 2, whole=True)
    if not 0 <= first <= last < first + most:
        raise file.error(f"the {name} run from {first} to {last}; give the first, then the last.")
    return range(first, last + 1)


def _finish(file: Fields, field: str) -> None:
    if _numeric(file.cursor.peek()):
        file.cursor.line("the rest")
        raise file.error(
            f"there are numbers after the last row of {field}. Remove them, or correct the years "
            "and ages in the header."
        )
