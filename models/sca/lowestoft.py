"""A folder of Lowestoft files as a stock's data and description."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from . import selectivity
from .inputs import checked
from .lowestoft_files import NAMES, TOTAL_CATCH, Table, Tuning, read_surveys, read_table
from .stock import Data, Fleet, Stock, Survey

FLEET = "fishery"
SCHEDULES = {
    "weight": "weight",
    "maturity": "maturity",
    "mortality": "assumed_mortality",
    "f_before_spawning": "f_before_spawning",
    "m_before_spawning": "m_before_spawning",
    "catch_weight": f"{FLEET}_weight",
    "landed_weight": f"{FLEET}_landed_weight",
    "discard_weight": f"{FLEET}_discard_weight",
    "landed_fraction": f"{FLEET}_released",
}


def read_lowestoft(folder: Path, files: dict[str, list[Path]]) -> Data:
    tables, notes = {}, ["Read as Lowestoft files."]
    for role, paths in files.items():
        if role not in ("surveys", "unused"):
            if len(paths) > 1:
                raise aj.DataError(
                    f"{paths[0]} and {paths[1].name} both seem to hold the {role}. Keep one, or "
                    f"name each for what it holds, as in {NAMES[role].split()[0]}.dat."
                )
            tables[role] = read_table(paths[0])
    used = {table.path for table in tables.values()} | set(files.get("surveys", ()))
    if "catch" not in tables:
        tables["catch"] = _summed(tables["landings"], tables["discards"])
        notes.append("The catch is the sum of the landings and the discards.")
    elif "landed_fraction" in tables:
        used -= {tables[role].path for role in ("landings", "discards") if role in tables}
    others = sorted(
        x.name for x in set(folder.iterdir()) - used if x.is_file() and x.name[0] != "."
    )
    if others:
        notes.append(f"Files NOT USED: {', '.join(others)}.")
    if "weight" not in tables and "catch_weight" in tables:
        tables["weight"] = tables["catch_weight"]
        notes.append("There are no stock weights, so those of the catch stand in.")
    for role in {"weight", "maturity"} - tables.keys():
        raise aj.DataError(f"{folder} has no {role} at age; add {NAMES[role].split()[0]}.dat.")
    catch = tables["catch"].values
    tunings = []
    for path in files.get("surveys", ()):
        found, count = read_surveys(path)
        tunings += found
        if len(found) < count <= 50:
            notes.append(f"{path.name} counts {count} surveys in its header, but has {len(found)}.")
    data, surveys = Data(), list[Survey]()
    for tuning in tunings:
        surveys += _survey(tuning, data, catch, notes, [FLEET, *(each.name for each in surveys)])
    last = max([catch.index[-1], *(x.dropna(how="all").index[-1] for x in data.values())])
    years = pd.RangeIndex(catch.index[0], last + 1)
    for name in data:
        data[name] = data[name].reindex(years)
    for role, name in SCHEDULES.items():
        if role in tables:
            data[name] = _aligned(tables[role], tables["catch"], years)
            _place(data, name, tables[role])
    for role in ("landed_weight", "discard_weight"):
        if role in tables and (count := data[SCHEDULES[role]].isna().to_numpy().sum()):
            other = "catch_weight" if "catch_weight" in tables else "weight"
            data[SCHEDULES[role]] = data[SCHEDULES[role]].fillna(data[SCHEDULES[other]])
            notes.append(
                f"{count} weights that {tables[role].path.name} lacks are taken from "
                f"{tables[other].path.name}."
            )
    if "landed_fraction" in tables:
        data[f"{FLEET}_released"] = 1 - data[f"{FLEET}_released"]
    catch = _with_discards(tables, data, years, notes)
    data[f"{FLEET}_catch_at_age"] = _positive(catch, "the catch", notes).reindex(years)
    _place(data, f"{FLEET}_catch_at_age", tables["catch"])
    if last > catch.index[-1]:
        notes.append(f"Surveys run to {last}; weights and rates that end before it are repeated.")
    if absent := [x for x in ("f_before_spawning", "m_before_spawning") if x not in tables]:
        notes.append(f"With no file, {' and '.join(absent)} is 0.")
    if not surveys:
        notes.append("There are no surveys, so little determines the latest years.")
    data.stock = Stock(fleets=[Fleet(FLEET, discards_in_catch=True)], surveys=surveys, notes=notes)
    return checked(data)


def _survey(tuning: Tuning, data: Data, catch: Any, notes: list[str], taken: Any) -> list[Survey]:
    name = "_".join(re.findall(r"[^\W_]+", tuning.name.casefold())[:5]) or "survey"
    name = f"{name}_{len(taken)}" if name in taken else name
    index, ages = tuning.index.loc[catch.index[0] :], catch.columns
    biomass = index.columns[0] < 0
    if not biomass:
        index = index.loc[:, ages[0] :]
    if index.shape != tuning.index.shape:
        notes.append(f"{name}: years or ages before those of the catch are left out.")
    if not biomass and index.shape[1] and index.columns[-1] > ages[-1]:
        if index.columns[0] > ages[-1]:
            notes.append(f"{name} is left out: its ages are only part of the plus group.")
            return []
        plus = index.loc[:, ages[-1] :].sum(axis=1, min_count=1)
        index = index.loc[:, : ages[-1]].copy()
        index[ages[-1]] = plus
        notes.append(f"{name}: ages from {ages[-1]} are summed as the plus group.")
    index = _positive(index, name, notes)
    if index.isna().all(axis=None):
        notes.append(f"{name} is left out: it has no value above 0 within the stock.")
        return []
    if not biomass:
        data[f"{name}_index_at_age"] = index
        return [Survey(name, timing=tuning.timing)]
    data[f"{name}_index"] = index.iloc[:, 0]
    notes.append(f"{name} has no ages, and is taken as an index of mature biomass.")
    mature = selectivity.fixed("maturity")
    return [Survey(name, timing=tuning.timing, units="weight", selectivity=mature)]


def _positive(values: pd.DataFrame, owner: str, notes: list[str]) -> pd.DataFrame:
    if count := int(np.sum(values.to_numpy() <= 0)):
        notes.append(f"In {owner}, {count} values of 0 or less are taken as missing.")
    return values.where(values > 0)


def _aligned(table: Table, catch: Table, years: pd.Index) -> pd.DataFrame:
    mine, theirs = table.values, catch.values
    if not mine.columns.equals(theirs.columns):
        raise aj.DataError(
            f"{table.path}, line 4: the ages are {mine.columns[0]} to {mine.columns[-1]}, but "
            f"{catch.path.name} has {theirs.columns[0]} to {theirs.columns[-1]}. Give both files "
            "the same ages."
        )
    if not theirs.index.isin(mine.index).all():
        raise aj.DataError(
            f"{table.path}, line 3: the years are {mine.index[0]} to {mine.index[-1]}, but "
            f"{catch.path.name} has {theirs.index[0]} to {theirs.index[-1]}. Add the missing years."
        )
    return mine.reindex(years, method="ffill")


def _summed(landings: Table, discards: Table) -> Table:
    lost = _aligned(discards, landings, landings.values.index).clip(lower=0).fillna(0)
    return landings._replace(values=landings.values[landings.values >= 0] + lost, code=TOTAL_CATCH)


def _with_discards(tables: dict[str, Table], data: Data, years: pd.Index, notes: list[str]) -> Any:
    """The whole catch at age, noting the share discarded where the files give it in numbers."""
    catch = tables["catch"].values
    given = {
        role: _aligned(tables[role], tables["catch"], catch.index).clip(lower=0)
        for role in ("landings", "discards")
        if role in tables
    }
    if not given or "landed_fraction" in tables:
        return catch
    if "landings" not in given and tables["catch"].code != TOTAL_CATCH:
        notes.append(f"{tables['catch'].path.name} is taken as landings, and the discards added.")
        catch = catch.where(catch >= 0) + given["discards"].fillna(0)
    lost = given["discards"] if "discards" in given else catch - given["landings"]
    share = (lost / catch.where(catch > 0)).fillna(0).clip(0, 1)
    data[f"{FLEET}_released"] = share.reindex(years, method="ffill")
    return catch


def _place(data: Data, name: str, table: Table) -> None:
    data.places[name] = str(table.path)
    data.places |= {(name, year): f"{table.path}, line {n}" for year, n in table.lines.items()}
