"""The Brownie model that the options ask for."""

from typing import Any

import numpy as np

import admbjax as aj

from ..rows import choice
from .likelihood import FORMS, MORTALITY_UNITS, RETURNS, predict, rate, share
from .plots import rates, return_residuals
from .reading import chosen_groups
from .tags import Tags, by_year, expansion_factors
from .young import young_model


def model(
    data: Tags,
    *,
    survival: str = "by_year",
    recovery: str = "by_year",
    initial_retention: float = 1.0,
    annual_retention: float = 1.0,
    expansion: Any = None,
    expand_by: str = "recovery",
    reporting_rate: Any = None,
    group: Any = None,
    young: Any = None,
    young_survival: str | None = None,
    young_recovery: str | None = None,
) -> aj.Model:
    """The model of tag returns, reporting `survival`, `recovery` and `mortality`'s rates.

    survival, recovery: "by_year" or "constant".
    initial_retention, annual_retention: the shares of tags kept at tagging, and through a year.
    expansion: factors that multiply the returns, by "recovery" or "release" year as `expand_by`
        says. They overstate precision, as if the unreported tags had been seen.
    reporting_rate: the share of caught tags that are reported, which does not.
        It and `expansion` are a number, one for each year, or a table's path.
    group: which of a MARK file's groups to fit, by number or label.
    young: fish tagged when young, as another such group, a path or what `read` returns.
    young_survival, young_recovery: their first year's rates; by default as the adults' are.
    """
    tags, juveniles = chosen_groups(data, group, young)
    choice("survival", survival, FORMS)
    choice("recovery", recovery, FORMS)
    if expansion is not None and reporting_rate is not None:
        raise aj.ModelError("expansion and reporting_rate correct the same thing; give only one.")
    years, releases = tags["recoveries"].columns, len(tags["released"])
    reporting = 1.0 if reporting_rate is None else reporting_rate
    given = {
        **tags,
        "expansion": expansion_factors(tags, expansion, expand_by),
        "reporting_rate": by_year("reporting_rate", reporting, years, 0.0, 1.0),
        "initial_retention": share("initial_retention", initial_retention),
        "annual_retention": share("annual_retention", annual_retention),
    }
    # After the last release, year-specific S and f can be told apart no longer.
    separable = releases if survival == recovery == "by_year" else len(years)
    first_year = np.trace(given["expansion"] * tags["recoveries"].to_numpy())
    start = float(np.clip(first_year / max(tags["released"].sum(), 1), 1e-4, 0.3))
    labels = {"survival": years[: separable - 1], "recovery": years[:separable]}
    parameters = {
        "survival": rate(0.5, labels["survival"] if survival == "by_year" else None),
        "recovery": rate(start, labels["recovery"] if recovery == "by_year" else None),
    }
    if late := len(years) - separable:
        parameters["late_recovery"] = rate(start * 0.5 ** np.arange(1, late + 1), years[separable:])
    constant = survival == recovery == "constant"
    axes = {} if constant else {name: {"year": labels["survival"]} for name in MORTALITY_UNITS}
    about = aj.About(
        text=f"Brownie's model of {tags['recoveries'].sum().sum():g} returns from "
        f"{tags['released'].sum():g} tags. The mortality rates take recovery as exploitation, "
        "which it is only if reporting is complete or corrected. It is "
        f"{'not ' * (expansion is None and reporting_rate is None)}corrected here. Tag retention "
        f"is {initial_retention:g} at tagging and {annual_retention:g} a year.",
        units={"survival": "share a year", "recovery": "share a year", **MORTALITY_UNITS},
        headline=("survival", "recovery"),
        plots={"Survival and recovery": rates, "Tag-return residuals": return_residuals},
    )
    adults = aj.Model(parameters, given, predict, {"returns": RETURNS}, axes=axes, about=about)
    if juveniles is None:
        if young_survival or young_recovery:
            raise aj.ModelError("young_survival and young_recovery need young fish; set young.")
        return adults
    expansion_factors(juveniles, expansion, expand_by)  # they too must stay within their releases
    forms = young_survival or survival, young_recovery or recovery
    return adults.merge(young_model(juveniles, adults, *forms))
