"""Murphy's model: the share of a stock in each area, from monthly recoveries and effort."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from .. import rows
from .arrays import by_label, labels_of, membership
from .plots import proportions, recoveries_by_place
from .recoveries import HILBORN, MCGARVEY, V, WithinGear

LIKELIHOODS = {"hilborn": HILBORN, "mcgarvey": MCGARVEY}
FORMS = {
    "gear_conditioned": "mcgarvey",
    "no_reporting_rates": "mcgarvey",
    "two_catchabilities": "hilborn",
    "two_catchabilities_survivors": "hilborn",
}
MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
MONTHS += ("july", "august", "september", "october", "november", "december")
STUDY_YEARS = 2


def model(
    data: V,
    *,
    likelihood: str | None = None,
    variant: str = "annual",
    form: str | None = None,
    natural_mortality: float = 0.2,
    tag_loss: float = 0.15,
    reporting_rate: Any = None,
    catchability: Any = None,
    years_at_liberty: int | None = None,
    seasons: Mapping[str, Any] | None = None,
) -> aj.Model:
    """The model that reports `proportion` and `catchability`; docs/movement.md has the options."""
    likelihood = _likelihood(likelihood, form)
    rows.choice("variant", variant, ("annual", "seasonal", "length"))
    areas, gears = labels_of(data["fishery_area"], "area"), labels_of(data["fishery_gear"], "gear")
    if form == "no_reporting_rates":
        if reporting_rate is not None:
            raise aj.ModelError(f"The form {form!r} takes no reporting_rate; leave one out.")
        reporting_rate = 1.0
    recoveries, years = _followed(data, years_at_liberty)
    by_area = recoveries.sum(("group", "year", "month")).values @ data["fishery_area"].values
    remainder = int(np.argmax(by_area))
    given = {
        **data,
        "recoveries": recoveries,
        "years_at_liberty": float(years),
        "natural_mortality": rows.number("natural_mortality", natural_mortality, 0),
        "tag_loss": rows.number("tag_loss", tag_loss, 0, 1),
        # These stand apart from the table's, so that they outlast a refit to other tables.
        "chosen_reporting_rate": by_label("reporting_rate", reporting_rate, gears, 1),
        "chosen_catchability": by_label("catchability", catchability, gears),
        "variant": variant,
        "survivors_only": form == "two_catchabilities_survivors",
        "remainder": np.array(remainder),
    }
    vectors = {}
    if variant == "seasonal":
        given["season"] = _seasons(labels_of(data["effort"], "month"), seasons)
        vectors["season"] = labels_of(given["season"], "season")
    elif seasons is not None:
        raise aj.ModelError("seasons belongs to variant='seasonal'; set that too.")
    elif variant == "length":
        vectors["length_class"] = labels_of(data["length_class"], "length_class")
        if len(vectors["length_class"]) < 2:
            raise aj.DataError("variant='length' needs releases in two or more of length_class.")
    others = {"other_area": [area for area in areas if area != areas[remainder]]}
    level, feasible = _starting_level(given, len(areas))
    parameters = {
        "log_phi": aj.Parameter(
            np.log(np.log(len(areas)) / (len(areas) - 1)), axes=vectors | others
        ),
        "log_catchability_scale": aj.Parameter(
            0.0 if likelihood == "mcgarvey" and feasible else level,
            phase=1 if likelihood == "hilborn" else -1,
            axes={"gear": gears} if form and form.startswith("two") else None,
        ),
    }
    component = WithinGear() if form == "gear_conditioned" else LIKELIHOODS[likelihood]
    about = aj.About(
        text=f"The {variant} distribution of tagged fish, by the {likelihood} likelihood"
        f"{f' in the form {form}' if form else ''}. Groups are followed for {years} calendar "
        f"years, with M = {natural_mortality:g} and {tag_loss:.0%} of tags lost at release.",
        units={"proportion": "of the stock", "catchability": "per unit of effort"},
        headline=("proportion",),
        plots={"Movement proportions": proportions, "Recoveries": recoveries_by_place},
    )
    axes = {"proportion": {**vectors, "area": areas}, "catchability": {"gear": gears}}
    return aj.Model(parameters, given, predict, {"recoveries": component}, axes=axes, about=about)


def predict(p: V, data: V) -> dict[str, Array]:
    """`_expected` is (group, year, month, fishery). Fish are caught before the month's deaths."""
    proportion = shares(p["log_phi"], data["remainder"])
    q = _chosen(data, "catchability", "assumed_catchability") * jnp.exp(p["log_catchability_scale"])
    harvest = data["effort"] * (data["fishery_gear"] @ q)
    present = proportion @ data["fishery_area"].T
    if data["variant"] == "seasonal":
        present = data["season"] @ present
    elif data["variant"] == "length":
        present = (data["length_class"] @ present)[:, None, None]
    months, followed = _at_large(data)
    caught = followed[..., None] * present * harvest
    escaping = jnp.log1p(-caught.sum(-1)).reshape(len(months), -1)
    earlier = jnp.tri(escaping.shape[1], k=-1).T  # compiles faster than a cumulative sum
    escaped = (escaping @ earlier).reshape(months.shape)
    tagged = (1 - data["tag_loss"]) * data["released"][:, None, None]
    alive = tagged * jnp.exp(escaped - data["natural_mortality"] * months / 12)
    reported = data["fishery_gear"] @ _chosen(data, "reporting_rate", "reporting_rate")
    if data["survivors_only"]:
        reported = reported * (1 - harvest) * jnp.exp(-data["natural_mortality"] / 12)
    expected = reported * caught * alive[..., None]
    return {"proportion": proportion, "catchability": q, "_expected": expected}


def shares(log_phi: Array, remainder: Array) -> Array:
    """Heifetz and Fujioka's shares: exp(-sum phi) is in the remainder; the rest go by phi."""
    phi = jnp.exp(log_phi)
    total = phi.sum(-1, keepdims=True)
    last_stays = jnp.concatenate([-jnp.expm1(-total) * phi / total, jnp.exp(-total)], -1)
    area = jnp.arange(last_stays.shape[-1])
    return last_stays[..., jnp.where(area == remainder, area[-1], area - (area > remainder))]


def _at_large(data: V) -> tuple[Any, Any]:
    """Months since release, and whether the group is then followed: (group, year, month)."""
    release = data["release_time"][:, None, None]
    years = data["time"] // 12 - release // 12
    followed = (data["time"] >= release) & (years < data["years_at_liberty"])
    return followed * (data["time"] - release), followed


def _chosen(data: V, option: str, column: str) -> Array:
    return jnp.where(jnp.isnan(data[f"chosen_{option}"]), data[column], data[f"chosen_{option}"])


def _likelihood(likelihood: str | None, form: str | None) -> str:
    rows.choice("form", form, (None, *FORMS))
    likelihood = rows.choice(
        "likelihood", likelihood or FORMS.get(form or "", "hilborn"), LIKELIHOODS
    )
    if form and FORMS[form] != likelihood:
        raise aj.ModelError(f"The form {form!r} belongs to likelihood={FORMS[form]!r}.")
    return str(likelihood)


def _followed(data: V, years: int | None) -> tuple[Any, int]:
    """The recoveries, made missing after each group's years at liberty; and that number."""
    recoveries = data["recoveries"]
    lag = recoveries["year"] - data["release_time"] // 12
    if years is None and (late := float(recoveries.where(lag >= STUDY_YEARS).sum())):
        raise aj.DataError(
            f"{late:g} tags came back after their second year. Set years_at_liberty to "
            f"{STUDY_YEARS} to leave them out, as the study did, or higher to use them."
        )
    years = STUDY_YEARS if years is None else years
    if rows.number("years_at_liberty", years, 1) % 1:
        raise aj.ModelError(f"years_at_liberty is {years}; it must be a whole number.")
    if not (followed := recoveries.where(lag < years)).sum():
        raise aj.DataError(f"No tags came back within years_at_liberty={years}; raise it.")
    return followed, int(years)


def _seasons(months: list[int], seasons: Mapping[str, Any] | None) -> Any:
    """(month, season). By default the months with effort go in pairs."""
    if seasons is None:
        pairs = [months[i : i + 2] for i in range(0, len(months), 2)]
        seasons = {"_".join(MONTHS[month - 1] for month in pair): pair for pair in pairs}
    if not isinstance(seasons, Mapping):
        raise aj.ModelError("seasons must map names to months, as in {'spring': [4, 5], ...}.")
    own = []
    for month in months:
        if len(names := [str(k) for k, each in seasons.items() if month in np.ravel(each)]) != 1:
            raise aj.ModelError(f"seasons has month {month} {len(names)} times; list it once.")
        own.append(names[0])
    return membership(own, month=months, season=list(dict.fromkeys(own)))


def _starting_level(given: V, areas: int) -> tuple[float, bool]:
    """The log scale of catchability that would about explain the number of recoveries, and
    whether a scale of 1 leaves fish alive however they are spread."""
    data = {name: np.asarray(value) for name, value in given.items()}
    q, reporting = (
        data["fishery_gear"] @ np.where(np.isnan(chosen), table, chosen)
        for chosen, table in (
            (data["chosen_catchability"], data["assumed_catchability"]),
            (data["chosen_reporting_rate"], data["reporting_rate"]),
        )
    )
    harvest = data["effort"] * q
    exposed = np.tensordot(data["released"], _at_large(data)[1], 1)
    scale = np.nansum(data["recoveries"]) * areas / np.sum(exposed * (harvest @ reporting))
    most = (harvest @ data["fishery_area"]).max()
    return float(np.log(min(scale, 0.9 / most))), bool(most < 1)
