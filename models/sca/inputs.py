"""A stock's data, checked and laid out over all its years and ages."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .stock import Data

BIOLOGY = (
    "weight",
    "maturity",
    "assumed_mortality",
    "spawning_weight",
    "fecundity",
    "length",
    "f_before_spawning",
    "m_before_spawning",
    "immigrants",
)
TOTALS = ("catch", "index", "discards")
BY_YEAR = (*TOTALS, "catch_sd", "index_sd", "discards_sd", "effort", "reporting")
SAMPLES = {"ages": "sample_size", "discard_ages": "discard_sample_size"}
AT_AGE = ("catch_at_age", "index_at_age", *SAMPLES)
SCHEDULES = ("weight", "landed_weight", "discard_weight", "released")
"""A source's own tables by year and age which, like the biology, can have no gaps."""
SHARES = ("maturity", "f_before_spawning", "m_before_spawning", "released", "reporting")
KINDS = sorted((*BY_YEAR, *AT_AGE, *SCHEDULES, *SAMPLES.values()), key=len, reverse=True)


def split(name: str) -> tuple[str, str]:
    """(the source, the kind) of a datum; the source is "" for the stock's own."""
    if name not in BIOLOGY:
        for kind in KINDS:
            if name.endswith(f"_{kind}"):
                return name.removesuffix(f"_{kind}"), kind
    return "", name


def named(data: Mapping[str, Any], total: str) -> list[str]:
    """The sources that have a "catch" or an "index", in total or at age."""
    kinds = (total, f"{total}_at_age")
    return list(dict.fromkeys(source for source, kind in map(split, data) if kind in kinds))


def checked(given: Any, last_year: int | None = None) -> Data:
    """Every entry as a Series by year, or a DataFrame by year and age, with NaN where missing."""
    if not isinstance(given, Mapping):
        raise aj.DataError(f"The data are a {type(given).__name__}; use sca.read(path).")
    data = Data(given)
    if "natural_mortality" in data:
        data["assumed_mortality"] = data.pop("natural_mortality")
    for name in {"weight", "maturity"} - data.keys():
        raise aj.DataError(f"The data have no `{name}` at age; add it to the biology.")
    years, ages = _labels(data)
    for name, value in data.items():
        kind = split(name)[1]
        if kind in (*BIOLOGY, *SCHEDULES, *AT_AGE):
            data[name] = _table(name, value, years, ages)
        elif kind in KINDS:
            data[name] = _series(name, value, years)
        elif name == "ageing_error":
            data[name] = _ageing_error(value, ages)
    for name in list(data):
        if (kind := split(name)[1]) in SAMPLES:
            _sample_sizes(data, name, name.removesuffix(kind) + SAMPLES[kind])
        elif kind == "reporting" and (catch := data.get(f"{split(name)[0]}_catch")) is not None:
            data[name] = data[name].mask(data[name].isna() & ~(catch > 0), 1.0)
    for name in data:
        if split(name)[1] in (*BIOLOGY, *KINDS):
            _check(data, name)
    return data if last_year is None else _extended(data, last_year)


def extended(data: Any, last_year: int) -> Data:
    """The data up to a later year: NaN for observations and effort, and the last biology again.

    A model of these data has the parameters of all its years. Mask those that are still to come.
    """
    return checked(data, last_year)


def shortened(data: Any, last_year: int) -> Data:
    """The data up to an earlier year."""
    data = checked(data)
    return data | {name: x.loc[:last_year] for name, x in data.items() if _by_year(x)}


def _extended(data: Data, last_year: int) -> Data:
    years = data["weight"].index
    if last_year < years[-1]:
        raise aj.DataError(f"The data already run to {years[-1]}, which is after {last_year}.")
    every = pd.RangeIndex(years[0], last_year + 1, name="year")
    gaps = (*TOTALS, *AT_AGE, "effort")
    return data | {
        name: x.reindex(every, method=None if split(name)[1] in gaps else "ffill")
        for name, x in data.items()
        if _by_year(x)
    }


def _by_year(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame) and value.index.name == "year"


def _labels(data: Data) -> tuple[pd.Index, pd.Index]:
    dated = [x for k, x in data.items() if split(k)[1] in (*TOTALS, *AT_AGE, "effort")]
    dated = [x for x in dated if isinstance(x, pd.Series | pd.DataFrame) and len(x)]
    if not dated:
        raise aj.DataError("The data need a catch, as NAME_catch: a pandas Series indexed by year.")
    years = np.concatenate([_whole("years", x.index) for x in dated])
    tables = [x.columns for k, x in data.items() if k != "ageing_error" and hasattr(x, "columns")]
    weight = data["weight"]
    own = getattr(weight, "columns", weight.index if isinstance(weight, pd.Series) else None)
    if own is None and not tables:
        raise aj.DataError("Nothing in the data names the ages; give `weight` as a Series by age.")
    ages = np.sort(_whole("ages", tables[0] if own is None else own))
    if len(ages) < 2 or (np.diff(ages) != 1).any() or ages[0] < 0:
        raise aj.DataError(f"The ages are {ages.tolist()}; they must be two or more, with no gap.")
    if not 1 <= np.ptp(years) <= 5000:
        raise aj.DataError(f"The data's years run from {years.min()} to {years.max()}; check them.")
    return pd.RangeIndex(years.min(), years.max() + 1, name="year"), pd.Index(ages, name="age")


def _whole(what: str, labels: Any) -> np.ndarray:
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce").to_numpy(float)
    for i in np.flatnonzero((numbers != np.round(numbers)) | pd.Index(numbers).duplicated()):
        raise aj.DataError(f"Among the {what}, {labels[i]!r} is repeated or no whole number.")
    return numbers.astype(int)


def _numbers(name: str, value: Any, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    try:
        return np.array(np.broadcast_to(np.asarray(value, float), shape))
    except (TypeError, ValueError):
        raise aj.DataError(f"{name} must be numbers, {wanted}: {shape}.") from None


def _series(name: str, value: Any, years: pd.Index) -> pd.Series:
    if isinstance(value, pd.Series):
        value = value.set_axis(_whole(f"years of {name}", value.index)).reindex(years)
    return pd.Series(_numbers(name, value, years.shape, "one for each year"), years)


def _table(name: str, value: Any, years: pd.Index, ages: pd.Index) -> pd.DataFrame:
    if isinstance(value, pd.Series | pd.DataFrame):
        own = _whole(f"ages of {name}", value.axes[-1])
        if set(own) - set(ages):
            raise aj.DataError(
                f"{name} has ages {own.min()} to {own.max()}, but weight has {ages[0]} to "
                f"{ages[-1]}. Give them the same ages."
            )
        value = value.set_axis(own, axis=value.ndim - 1).reindex(ages, axis=value.ndim - 1)
        if value.ndim == 2:
            value = value.set_axis(_whole(f"years of {name}", value.index)).reindex(years)
    shape = (len(years), len(ages))
    return pd.DataFrame(_numbers(name, value, shape, "by age or by year and age"), years, ages)


def _ageing_error(value: Any, ages: pd.Index) -> np.ndarray:
    matrix = _numbers("ageing_error", value, (len(ages),) * 2, "by true age and age read")
    for i in np.flatnonzero(~(np.abs(matrix.sum(axis=1) - 1) < 0.01) | (matrix < 0).any(axis=1)):
        raise aj.DataError(
            f"ageing_error: the chances for true age {ages[i]} sum to {matrix[i].sum():.3g}; they "
            "must be 0 or more, and sum to 1."
        )
    return matrix / matrix.sum(axis=1, keepdims=True)


def _sample_sizes(data: Data, ages: str, size: str) -> None:
    counted = data[ages].sum(axis=1)
    lacking = data[size].isna() if size in data else counted.notna()
    for year in counted.index[lacking & (counted > 0) & (counted < 1.5)]:
        raise _error(data, ages, year, "are shares, so they need a sample_size; add it")
    data[size] = data[size].fillna(counted) if size in data else counted


def _check(data: Data, name: str) -> None:
    source, kind = split(name)
    x = data[name].to_numpy().reshape(len(data[name]), -1)
    effort = np.asarray(data.get(f"{source}_effort", np.ones(len(x))))[:, None]
    if kind in ("catch", "discards") and ((x == 0) & (effort == 0)).any():
        data[name] = data[name].mask((x == 0)[:, 0] & (effort == 0)[:, 0])
        x = data[name].to_numpy()[:, None]
    observed = np.asarray(data.get(name.removesuffix("_sd"), np.nan)).reshape(-1, 1) > 0
    lognormal = kind in (*TOTALS, "catch_at_age", "index_at_age")
    remedy = "Leave it blank" + "; if the fleet did not fish, give an effort of 0" * (
        kind == "catch"
    )
    faults = {
        "is negative ({:g}); correct it, or leave it blank if it is missing": x < 0,
        "is infinite; correct it": np.isinf(x),
        f"is zero, which a lognormal cannot give. {remedy}": (x == 0) & lognormal,
        "is {:g}; it is a share, so at most 1": (x > 1) & (kind in SHARES),
        "is missing; it is needed for every year and age": np.isnan(x)
        & (kind in (*BIOLOGY, *SCHEDULES)),
        "is missing or 0; give it for every year with a total": ~(x > 0)
        & (observed & kind.endswith("_sd") if observed.size == len(x) else False),
        "is missing or 0; give a share above 0": ~(x > 0) & (kind == "reporting"),
        "is {:g} at an effort of 0; correct one of them": (x > 0)
        & (effort == 0)
        & (lognormal or kind == "ages"),
    }
    for fault, where in faults.items():
        for row, column in np.argwhere(where):
            age = f"at age {data[name].columns[column]} " if data[name].ndim == 2 else ""
            raise _error(data, name, data[name].index[row], age + fault.format(x[row, column]))


def error_at(data: Any, name: str, year: int, message: str) -> aj.DataError:
    """An error that begins with the datum's file and line, where they are known."""
    places = getattr(data, "places", {})
    place = places.get((name, year)) or places.get(name)
    return aj.DataError(f"{place}: {message}" if place else message)


def _error(data: Data, name: str, year: int, fault: str) -> aj.DataError:
    source, kind = split(name)
    what = f"{source}'s {kind}" if source else name.replace("assumed", "natural")
    return error_at(data, name, year, f"{what} for {year} {fault}.")
