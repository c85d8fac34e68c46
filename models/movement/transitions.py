"""Hilborn's model: each year, tagged fish are fished in their area, and the survivors move."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn

import admbjax as aj

from .. import rows
from .arrays import by_label, labels_of
from .plots import proportions, recoveries_by_place
from .recoveries import HILBORN, V

LIKELIHOODS = {
    "poisson": HILBORN,
    "negative_binomial": aj.NegativeBinomial("recoveries", mean="_expected", size="size"),
}
ESTIMATE = "estimate"


def model(
    data: V,
    *,
    likelihood: str = "poisson",
    effort: str | None = None,
    other_mortality: str | None = None,
    catchability: Any = "by_area",
    natural_mortality: Any = ESTIMATE,
    tag_loss: float = 0.0,
    annual_tag_loss: float = 0.0,
    reporting_rate: Any = 1.0,
    years_at_liberty: tuple[int, int] | None = None,
    move_first: bool = False,
) -> aj.Model:
    """The model that reports `movement`, (from, to); docs/movement.md has the options."""
    rows.choice("likelihood", likelihood, LIKELIHOODS)
    areas, columns = labels_of(data["fishing"], "area"), labels_of(data["fishing"], "column")
    given = {
        **data,
        "effort_column": _column(data, "effort", effort or _only_effort(columns)),
        "other_column": _column(data, "other_mortality", other_mortality),
        "tag_loss": rows.number("tag_loss", tag_loss, 0, 1),
        "annual_tag_loss": rows.number("annual_tag_loss", annual_tag_loss, 0, 1),
        "liberty": _liberty(years_at_liberty),
        "move_first": bool(rows.choice("move_first", move_first, (True, False))),
    }
    given["recoveries"] = _observable(given)
    level = 0.1 / float(data["fishing"][given["effort_column"]].mean())
    stay, pairs = np.eye(len(areas), dtype=bool), {"from": areas, "to": areas}
    parameters = {
        "log_odds": aj.Parameter(
            np.where(stay, 0, -np.log(3 * len(areas))), phase=np.where(stay, -1, 1), axes=pairs
        ),
        "catchability": _rate("catchability", catchability, level, None, areas),
        "reporting_rate": _rate("reporting_rate", reporting_rate, 0.5, 1, areas),
        "natural_mortality": aj.Parameter(0.2, bounds=(0, None)),
    }
    if natural_mortality != ESTIMATE:
        known = rows.number("natural_mortality", natural_mortality, 0)
        parameters["natural_mortality"] = aj.Parameter(known, bounds=(0, None), phase=-1)
    if likelihood == "negative_binomial":
        parameters["size"] = aj.Parameter(5.0, bounds=(0, None))
    about = aj.About(
        text=f"Yearly movement between {len(areas)} areas, with {likelihood.replace('_', ' ')} "
        f"recoveries. Fishing mortality is catchability times {columns[given['effort_column']]}.",
        units={"movement": "share a year", "natural_mortality": "per year"},
        headline=("movement",),
        plots={"Movement proportions": proportions, "Recoveries": recoveries_by_place},
    )
    components = {"recoveries": LIKELIHOODS[likelihood]}
    return aj.Model(parameters, given, predict, components, axes={"movement": pairs}, about=about)


def predict(p: V, data: V) -> dict[str, Array]:
    """`_expected` is (release_year, release_area, year, area)."""
    movement = nn.softmax(p["log_odds"], axis=1)
    f = p["catchability"] * data["fishing"][data["effort_column"]]
    z = f + p["natural_mortality"] - jnp.log1p(-data["annual_tag_loss"])
    if data["other_column"] is not None:
        z += data["fishing"][data["other_column"]]
    safe = jnp.where(z > 0, z, 1.0)
    reported = p["reporting_rate"] * f * -jnp.expm1(-safe) / safe
    first_area = movement if data["move_first"] else jnp.eye(len(movement))
    tagged = (1 - data["tag_loss"]) * data["released"][..., None] * first_area

    def one_year(alive: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        year, survival = now
        alive += (data["release_years"] == year)[:, None, None] * tagged
        return (alive * survival) @ movement, alive

    _, alive = lax.scan(one_year, jnp.zeros_like(tagged), (data["years"], jnp.exp(-z)))
    lag = (data["years"] - data["release_years"][:, None])[:, None, :, None]
    followed = (lag >= data["liberty"][0]) & (lag <= data["liberty"][1])
    return {"movement": movement, "_expected": followed * jnp.moveaxis(alive, 0, 2) * reported}


def _rate(
    name: str, given: Any, start: float, high: float | None, areas: list[str]
) -> aj.Parameter:
    """One estimate, one for each area, or known values."""
    by_area = {"area": areas}
    if isinstance(given, str):
        rows.choice(name, given, (ESTIMATE, "by_area"))
        return aj.Parameter(start, (0, high), axes=by_area if given == "by_area" else None)
    known = by_label(name, given, areas, high or np.inf)
    free = np.isnan(known)
    return aj.Parameter(
        np.where(free, start, known), (0, high), np.where(free, 1, -1), axes=by_area
    )


def _only_effort(columns: list[str]) -> str:
    if "effort" not in columns and len(columns) > 1:
        raise aj.DataError(
            f"The table of fishing has no column 'effort'. Set effort to the one that fishing "
            f"mortality is proportional to: {', '.join(columns)}."
        )
    return "effort" if "effort" in columns else columns[0]


def _column(data: V, option: str, name: str | None) -> int | None:
    if name is None:
        return None
    columns = labels_of(data["fishing"], "column")
    position = columns.index(rows.choice(option, rows.label(name), columns))
    values = data["fishing"][position].to_series()
    for (year, area), value in values[~values.between(0, np.inf, "left")].items():
        found = "blank" if np.isnan(value) else f"{value:g}"
        raise aj.DataError(f"{name} is {found} for {year} in area {area}; it must be 0 or more.")
    return position


def _liberty(years: Any) -> np.ndarray:
    if years is None:
        return np.array([0.0, np.inf])
    if np.shape(years) != (2,):
        raise aj.ModelError(f"years_at_liberty is {years!r}; give the least and most, as in 1, 10.")
    least = rows.number("years_at_liberty", years[0], 0)
    return np.array([least, rows.number("years_at_liberty", years[1], least, ends="[]")])


def _observable(given: V) -> Any:
    """The recoveries, made missing outside the years at liberty and where none can be."""
    counts, (least, most) = given["recoveries"], given["liberty"]
    lag = counts["year"] - counts["release_year"]
    counts = counts.where((lag >= least) & (lag <= most))
    unfished = given["fishing"].isel(column=given["effort_column"], drop=True) == 0
    unmoved = (lag == 0) & (counts["area"] != counts["release_area"]) & (not given["move_first"])
    for impossible, fault in (
        (unfished, "where there was no effort. Add the effort, or delete the row"),
        (unmoved, "before they could move. Set move_first, or start years_at_liberty at 1"),
    ):
        found = counts.where(impossible, 0).to_series()
        for released, origin, year, area in found.index[found > 0]:
            raise aj.DataError(
                f"Tags released in {released} in area {origin} came back in {year} from area "
                f"{area}, {fault}."
            )
        counts = counts.where(~impossible)
    if not counts.sum():
        raise aj.DataError("No tags came back within years_at_liberty; widen it.")
    return counts
