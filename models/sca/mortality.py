"""Natural mortality parts. Each value is (year, age), per year."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd

import admbjax as aj

from .part import Maker, Part, Place, V

__all__ = ["by_age", "by_year", "constant", "estimated", "given"]


def given() -> Maker:
    """As in the data."""

    def make(at: Place) -> Part:
        if "assumed_mortality" not in at.data:
            raise aj.DataError("The data have no natural mortality; give natural_mortality=0.2.")
        return _known(at, np.nan, "as in the data")

    return make


def constant(value: float) -> Maker:
    """One value for all years and ages."""
    return lambda at: _known(at, _along("age", value, at.ages), f"{value}")


def by_age(values: Any) -> Maker:
    """One value for each age: a sequence, or {age: value}."""
    return lambda at: _known(at, _along("age", values, at.ages), "by age")


def by_year(values: Any) -> Maker:
    """One value for each year: a sequence, or {year: value}."""
    return lambda at: _known(at, _along("year", values, at.years)[:, None], "by year")


def estimated(median: float | None = None, sd: float = 0.2, start: float | None = None) -> Maker:
    """One level under a lognormal prior, times the pattern of the data by age and year.

    The level is the mean over ages in the first year; its `median` is by default the data's.
    """

    def make(at: Place) -> Part:
        assumed = at.data.get("assumed_mortality")
        if median is None and assumed is None:
            raise aj.ModelError("The data have no natural mortality, so its prior needs a median.")
        centre = float(np.asarray(assumed)[0].mean()) if median is None else median
        if not all(isinstance(x, int | float) and x > 0 for x in (centre, sd)):
            raise aj.ModelError(f"M's prior has median {centre} and sd {sd}; both must be above 0.")

        def value(v: V) -> Any:
            pattern = v.get("assumed_mortality", jnp.ones((1, 1)))
            return jnp.exp(v[name]) * pattern / pattern[0].mean()

        name = "log_natural_mortality"
        prior = aj.Normal(name, lambda v: jnp.log(v["mortality_median"]), "mortality_sd")
        return Part(
            value,
            {name: aj.Parameter(np.log(start or centre), phase=3)},
            {"natural_mortality_prior": prior},
            {"mortality_median": float(centre), "mortality_sd": float(sd)},
            {"natural_mortality_prior": {}},
            {"mean_natural_mortality": lambda v: jnp.exp(v[name])},
            f"estimated, under a lognormal prior with median {centre:.3g} and SD {sd:g}",
        )

    return make


def _known(at: Place, values: Any, text: str) -> Part:
    # A choice is a datum of its own: all choices share their programs, and new data keep it.
    chosen = np.broadcast_to(values, (len(at.years), len(at.ages)))
    axes = {"chosen_mortality": {"year": at.years, "age": at.ages}}
    part = Part(lambda v: v["chosen_mortality"], data={"chosen_mortality": chosen}, axes=axes)
    return replace(part, value=_either if "assumed_mortality" in at.data else part.value, text=text)


def _either(v: V) -> Any:
    chosen = v["chosen_mortality"]
    return jnp.where(jnp.isnan(chosen), v["assumed_mortality"], chosen)


def _along(axis: str, values: Any, labels: tuple[int, ...]) -> np.ndarray:
    if isinstance(values, Mapping | pd.Series):
        known = {str(label): value for label, value in values.items()}
        values = [known.get(str(label), np.nan) for label in labels]
    try:
        rates = np.broadcast_to(np.asarray(values, float), len(labels))
    except (TypeError, ValueError):
        raise aj.ModelError(
            f"Natural mortality by {axis} needs one number for each of {labels[0]} to {labels[-1]}."
        ) from None
    for i in np.flatnonzero(~((rates >= 0) & np.isfinite(rates))):
        found = "missing" if np.isnan(rates[i]) else f"{rates[i]:g}"
        raise aj.ModelError(f"Natural mortality at {axis} {labels[i]} is {found}; give 0 or more.")
    return rates
