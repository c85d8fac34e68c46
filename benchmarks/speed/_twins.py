"""Our models' data and starts, laid out as the peers' templates declare them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj
from admbjax.models import brownie, erie, saginaw
from admbjax.models.erie.design import CHANGE, REFERENCE_AGE
from admbjax.models.saginaw.design import RATIOS

Arrays = Mapping[str, Any]


@dataclass(frozen=True)
class Twin:
    """parameters: for each of the template's, those of ours that it joins end to end.

    data: the template's, from the model's. bounded: whether TMB's search needs the bounds.
    """

    template: str
    model: aj.Model
    parameters: Mapping[str, list[str]]
    data: Callable[[Arrays], dict[str, Any]]
    bounded: bool = False

    def grouped(self, values: Arrays) -> dict[str, np.ndarray]:
        groups = self.parameters.items()
        return {key: np.concatenate([np.ravel(values[k]) for k in names]) for key, names in groups}

    def flat(self, values: Arrays) -> np.ndarray:
        return np.concatenate(list(self.grouped(values).values()))

    @property
    def starts(self) -> dict[str, np.ndarray]:
        return self.grouped({name: p.start for name, p in self.model.parameters.items()})


def brownie_twin() -> Twin:
    def data(d: Arrays) -> dict[str, Any]:
        returns = d["recoveries"] * d["expansion"]
        return {
            "Y": len(returns),
            "retention": d["annual_retention"],
            "reported": d["initial_retention"] * d["reporting_rate"],
            "never": d["released"] - returns.sum(axis=1),
            "returns": returns,
        }

    parameters = {"survival": ["survival"], "recovery": ["recovery"]}
    return Twin("brownie", brownie.model(brownie.example()), parameters, data, bounded=True)


def saginaw_twin(copies: int = 1) -> Twin:
    """With `copies`, the example's years follow one another so many times."""
    given = saginaw.example()
    model = saginaw.model(given if copies == 1 else _repeated(given, copies))
    sources = list(RATIOS)

    def data(d: Arrays) -> dict[str, Any]:
        return {
            "Y": len(d["weight"]),
            "A": d["weight"].shape[1],
            "first_survey": np.argmax(d["survey_index"] > 0),
            "bykill_year": np.argmax(d["bykill_catch"] > 0),
            "bykill": np.nansum(d["bykill_catch"]),
            "M": d["assumed_mortality"][0],
            "spawning": 0.5 * d["weight"][0] * d["maturity"][0],
            "ratio": list(RATIOS.values()),
            "immigrants": d["immigrants"],
            "effort": [d[f"{name}_effort"] for name in (*sources[:3], "bykill")],
            **_observations(d, sources),
        }

    parameters = {
        "log_recruits": ["log_recruitment"],
        "log_initial": ["log_initial_numbers"],
        **{k: [f"{name}_{k}" for name in sources] for k in ("log_q", "log_selectivity")},
        **{name: [f"{name}_effort_deviations"] for name in sources[:3]},
        "survey": ["survey_catchability_deviations"],
        "log_sigma": [f"{name}_log_sigma" for name in sources],
    }
    return Twin("saginaw", model, parameters, data)


def erie_twin() -> Twin:
    model = erie.model(erie.example())
    series = [name.removesuffix("_log_q") for name in model.parameters if name.endswith("_log_q")]
    curves = [name for name in model.parameters if "_log_selectivity" in name]
    years, ages = (np.array(labels) for labels in model.axes["weight"].values())
    q_index, v_index, count = np.zeros((9, years.size), int), np.full((9, 2, ages.size), -1), 0
    for row, name in zip(q_index, series, strict=True):
        firsts = model.axes[f"{name}_log_q"]["year"]
        seen = _total(model.data, name) > 0
        row[:] = np.where(seen, count + np.searchsorted(firsts, years, side="right") - 1, -1)
        count += len(firsts)
    count = 0
    for name in curves:
        start, owner = model.parameters[name].start, name.partition("_log_selectivity")[0]
        own = np.isin(ages, model.axes[name]["age"]) & (ages != REFERENCE_AGE)
        v_index[series.index(owner)][:, own] = count + np.arange(start.size).reshape(start.shape)
        count += start.size

    def data(d: Arrays) -> dict[str, Any]:
        kinds = ["catch"] * 5 + ["index"] * 4
        return {
            "Y": years.size,
            "A": ages.size,
            "change": CHANGE - years[0],
            "n_q": q_index.max() + 1,
            "n_v": v_index.max() + 1,
            "M": d["assumed_mortality"][0],
            "mass": d["weight"][0],
            "weight": [
                1 / d[f"{s}_{k}_variance_ratio"] for s, k in zip(series, kinds, strict=True)
            ],
            "effort_weight": [1 / d[f"{s}_effort_deviations_variance_ratio"] for s in series[:5]],
            "q_index": q_index,
            "v_index": v_index.reshape(18, -1),
            "effort": [d[f"{name}_effort"] for name in series[:5]],
            **_observations(d, series),
        }

    parameters = {
        "log_recruits": ["log_recruitment"],
        "log_initial": ["log_initial_numbers"],
        "log_q": [f"{name}_log_q" for name in series],
        "log_v": curves,
        "deviations": [f"{name}_effort_deviations" for name in series[:5]],
        "log_sigma": ["log_sigma"],
    }
    return Twin("erie", model, parameters, data)


def _total(d: Arrays, source: str) -> np.ndarray:
    return d[f"{source}_catch" if f"{source}_catch" in d else f"{source}_index"]


def _observations(d: Arrays, sources: list[str]) -> dict[str, np.ndarray]:
    """Log totals (source, year) and counts (source x year, age); 0 where missing."""
    aged = np.concatenate([d[f"{name}_ages"] for name in sources])
    sizes = np.concatenate([d[f"{name}_sample_size"] for name in sources])
    return {
        "log_total": np.nan_to_num(np.log([_total(d, name) for name in sources])),
        "counts": np.nan_to_num(aged * (sizes / aged.sum(axis=1))[:, None]),
    }


def _repeated(data: Arrays, copies: int) -> dict[str, Any]:
    first, span = data["weight"].index[0], len(data["weight"])
    years = pd.RangeIndex(first, first + copies * span, name="year")
    long = {name: pd.concat([table] * copies).set_axis(years) for name, table in data.items()}
    long["bykill_catch"].iloc[:-span] = np.nan
    return {k: x.ffill() if k.startswith("survey") else x for k, x in long.items()}
