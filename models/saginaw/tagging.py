"""The tag returns' two uses: natural mortality by year, and the integrated model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import admbjax as aj

from .. import brownie
from ..sca.assembly import peel as peel_stock

V = Mapping[str, Any]


def with_tags(stock: aj.Model, tags: Any, fleet: str = "recreational", **options: Any) -> aj.Model:
    """A catch-at-age model merged with the Brownie likelihood, as the component `returns`.

    Tagged fish survive as the stock's reported ages do, and are recovered at `fleet`'s exploitation
    rate. Releases and returns outside the stock's years are left out. The options are those of
    `brownie.model` for the retention of tags, their reporting rate and their expansion.
    """
    known = ("initial_retention", "annual_retention", "reporting_rate", "expansion", "expand_by")
    for option in options.keys() - known:
        raise aj.ModelError(f"with_tags has no option {option!r}; it takes {', '.join(known)}.")
    tagging = brownie.model(_tags(tags), **options)
    given, years = tagging.data, stock.axes["recruitment"]["year"]
    releases, recoveries = (np.array(x) for x in tagging.axes["recoveries"].values())
    rows, columns = np.isin(releases, years), np.isin(recoveries, years)
    if not rows.any():
        raise aj.DataError(
            f"The tags were released in {releases[0]} to {releases[-1]}, but the stock's years are "
            f"{years[0]} to {years[-1]}. Label both with calendar years."
        )
    first, count = years.index(releases[rows][0]), int(columns.sum())
    labels = pd.Index(releases[rows], name="release"), pd.Index(recoveries[columns], name="year")
    data = {
        "recoveries": pd.DataFrame(given["recoveries"][rows][:, columns], *labels),
        "released": pd.Series(given["released"][rows], labels[0]),
        "expansion": given["expansion"][rows][:, columns],
        "reporting_rate": given["reporting_rate"][columns],
        **{name: given[name] for name in ("initial_retention", "annual_retention")},
    }

    def predict(p: V, data: V) -> dict[str, Any]:
        survival = 1 - p["annual_mortality"][first : first + count - 1]
        caught = p[f"{fleet}_exploitation"][first : first + count]
        chances = brownie.return_chances(
            data["annual_retention"] * survival,
            data["initial_retention"] * data["reporting_rate"] * caught,
            len(data["released"]),
        )
        return {"_return_chances": chances}

    returns = brownie.Returns("recoveries", "released", "_return_chances", "expansion")
    text = f"Tag returns from {fleet}, for releases of {labels[0][0]}-{labels[0][-1]}."
    both = stock.merge(aj.Model({}, data, predict, {"returns": returns}, about=aj.About(text=text)))
    # The first model's `peel` is the one that a merge keeps.
    return aj.Model({}, about=aj.About(peel=_peel)).merge(both)


def _peel(fit: aj.Fit, dropped: list[Any]) -> aj.Model:
    """Returns after the peel become tags never seen. Without a year axis, no mask reaches them."""
    model = peel_stock(fit, dropped)
    releases, years = (pd.Index(labels) for labels in model.axes["recoveries"].values())
    kept, data = ~years.isin([int(year) for year in dropped]), model.data
    labels = releases.rename("release"), years.rename("recovery")
    return model.with_data(
        {
            "recoveries": pd.DataFrame(data["recoveries"] * kept, *labels),
            "released": data["released"] * releases.isin(years[kept]),
            "reporting_rate": data["reporting_rate"] * kept,
        }
    )


def tag_mortality(tags: Any, years: pd.Index) -> pd.Series:
    """M by year from the closed-form Brownie estimates, as in the study: 0 where it is negative.

    The last year of releases has no estimate, and takes that of the year before.
    """
    if tags is None:
        options = {"initial_retention": 0.99, "expansion": brownie.example_expansion()}
        rates = brownie.closed_form(brownie.example(), **options)
    else:
        rates = brownie.closed_form(_tags(tags))
    split = brownie.mortality(rates["survival"].to_numpy(), rates["recovery"].to_numpy())
    m = pd.Series(np.asarray(split["natural_mortality"]), rates.index).clip(lower=0).ffill(limit=1)
    for year in years.difference(m.dropna().index):
        raise aj.DataError(
            f"The tag returns give no natural mortality for {year}. Give natural_mortality as "
            "{year: value}."
        )
    return m


def _tags(tags: Any) -> Any:
    return tags if isinstance(tags, Mapping) else brownie.read(tags)
