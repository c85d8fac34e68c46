"""Fish tagged when young, which have their own rates for a year and are adults after it."""

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from ..rows import choice
from .likelihood import FORMS, Returns, V, rate, return_chances, yearly_rates
from .tags import Tags

YOUNG = Returns("young_recoveries", "young_released", "_young_chances", "expansion")


def young_model(young: Tags, adults: aj.Model, survival: str, recovery: str) -> aj.Model:
    """The part to merge into the adults' model."""
    choice("young_survival", survival, FORMS)
    choice("young_recovery", recovery, FORMS)
    releases, years = young["recoveries"].axes
    late = "late_recovery" in adults.parameters
    surviving = releases[: min(len(releases) - late, len(years) - 1)]
    start = float(np.mean(adults.parameters["recovery"].start))
    parameters = {
        "young_survival": rate(0.5, surviving if survival == "by_year" else None),
        "young_recovery": rate(start, releases if recovery == "by_year" else None),
    }
    if late:
        # The adults' survival in that year is unknown, so only the ratio to it can be had.
        parameters["late_young_ratio"] = aj.Parameter(1.0, bounds=(0, None))
    about = aj.About(
        text="Young fish have their own rates in the year of tagging.",
        units={"young_survival": "share a year", "young_recovery": "share a year"},
        headline=("young_survival", "young_recovery"),
    )
    data = {f"young_{name}": table for name, table in young.items()}
    return aj.Model(parameters, data, predict, {"young_returns": YOUNG}, about=about)


def predict(p: V, data: V) -> dict[str, Array]:
    releases, years = data["young_recoveries"].shape
    ratio = jnp.atleast_1d(p.get("late_young_ratio", jnp.zeros(0)))
    survivors = min(releases, years - 1)
    first = jnp.concatenate([jnp.broadcast_to(p["young_survival"], survivors - ratio.size), ratio])
    first = data["annual_retention"] * jnp.pad(first, (0, releases - survivors))
    as_adults = return_chances(*yearly_rates(p, data), releases + 1)[1:]
    at_once = data["initial_retention"] * data["reporting_rate"][:releases] * p["young_recovery"]
    chances = at_once[:, None] * jnp.eye(releases, years) + first[:, None] * as_adults
    return {"_young_chances": chances}
