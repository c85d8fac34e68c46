"""Recognising a stock's files, and the TOML file that describes tidy tables."""

import tomllib
from collections.abc import Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import admbjax as aj

from . import lowestoft_files
from .asap import read_asap
from .lowestoft import read_lowestoft
from .stock import Data, Fleet, Stock, Survey
from .tables import plain, read_tables


def example() -> Data:
    """A SIMULATED stock with two fleets and a survey, as tidy tables."""
    return read(Path(__file__).parent / "simulated")


def read(path: str | PathLike[str]) -> Data:
    """Read an ASAP3 input file, a folder of Lowestoft files, or tidy tables and their TOML file."""
    path = Path(path)
    if not path.exists():
        raise aj.DataError(f"There is no file or folder {path}.")
    if path.is_file():
        if path.suffix.lower() == ".toml":
            return _described(path)
        if not _is_asap(path) and lowestoft_files.is_one(path):
            raise aj.DataError(f"{path} is one of a stock's Lowestoft files; name their folder.")
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise aj.DataError(f"{path} is one table; name the folder, or its TOML file.")
        return read_asap(path)
    files = sorted(x for x in path.iterdir() if x.is_file() and x.name[0] != ".")
    found = [x for x in files if x.suffix.lower() == ".toml" and x.stem != "pyproject"]
    roles = {} if found else lowestoft_files.find(path)
    if "catch" in roles or {"landings", "discards"} <= roles.keys():
        return read_lowestoft(path, roles)
    found = found or [x for x in files if x.suffix.lower() == ".dat" and _is_asap(x)]
    if len(found) > 1:
        raise aj.DataError(f"{path} has {', '.join(x.name for x in found)}; name one of them.")
    if found:
        return read(found[0])
    if aj.find_table(path, "totals"):
        raise aj.DataError(
            f"{path} has tables, but no TOML file to say which sources are fleets and which are "
            "surveys. Add stock.toml, with a line [fleets.NAME] or [surveys.NAME] for each."
        )
    raise aj.DataError(
        f"{path} has no TOML file, no ASAP3 input and no Lowestoft catch at age (cn.dat)."
    )


def _is_asap(path: Path) -> bool:
    try:
        lines = aj.Cursor(path).lines
    except aj.DataError:
        return False
    return "asap" in " ".join(lines[:3]).lower() or any("-23456" in line for line in lines)


def _described(path: Path) -> Data:
    try:
        settings = _lower(tomllib.loads("\n".join(aj.Cursor(path).lines)))
    except tomllib.TOMLDecodeError as error:
        raise aj.DataError(f"{path} is not valid TOML: {error}.") from None
    sources: dict[str, Any] = {}
    kinds: dict[str, str] = {}
    for key, kind in (("fleets", Fleet), ("surveys", Survey)):
        tables = settings.pop(key, {})
        if not isinstance(tables, dict) or not all(isinstance(x, dict) for x in tables.values()):
            raise aj.DataError(f"{path}: give each of the {key} a heading, as in [{key}.NAME].")
        sources[key] = [_source(path, kind, name, _lower(own)) for name, own in tables.items()]
        kinds |= {each.name: key[:-1] for each in sources[key]}
    if not sources["fleets"]:
        raise aj.DataError(f"{path} describes no fleet; add a heading [fleets.NAME].")
    _check_keys(path, "the stock", settings, {x.name for x in fields(Stock)} - {"extras"})
    for key, kind_of_value in (("weights", dict), ("units", dict), ("notes", list)):
        if not isinstance(settings.get(key, kind_of_value()), kind_of_value):
            shape = "a list of lines" if key == "notes" else "a table, as in { name = value }"
            raise aj.DataError(f"{path}: {key} must be {shape}.")
    data = read_tables(path.parent, kinds.get, f"{', '.join(kinds)} (from {path.name})")
    return Data(data, Stock(**sources, **settings))


def _source(path: Path, kind: Any, name: str, settings: dict[str, Any]) -> Any:
    if kind is Fleet and "catchability" in settings:
        if settings.setdefault("fishing", "from_effort") != "from_effort":
            raise aj.DataError(f"{path}: {name} has a catchability, so its F is from_effort.")
        settings["fishing"] = {"form": "from_effort", "catchability": settings.pop("catchability")}
    _check_keys(path, name, settings, {x.name for x in fields(kind)} - {"name"})
    return kind(plain(name), **settings)


def _lower(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {plain(key): value for key, value in settings.items()}


def _check_keys(path: Path, owner: str, settings: Mapping[str, Any], known: set[str]) -> None:
    for key in settings.keys() - known:
        raise aj.DataError(
            f"{path}: {owner} has no setting {key!r}. Its settings are {', '.join(sorted(known))}."
        )
