"""Telling the two kinds of tag data apart, and giving each its model."""

import inspect
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

import admbjax as aj

from .. import rows
from . import distribution, monthly, transitions, yearly


def example() -> Mapping[str, Any]:
    """SIMULATED monthly recoveries of Lake Erie walleye, after Murphy (2006)."""
    return read(Path(__file__).parent / "lake_erie")


def read(path: str | PathLike[str]) -> Mapping[str, Any]:
    """Read a folder of tables. Releases with a `release_area` make it yearly, else monthly."""
    if not Path(path).is_dir():
        raise aj.DataError(
            f"{path} is not a folder. Name the one with the releases, recoveries and effort."
        )
    releases = aj.read_table(
        rows.in_folder(path, "releases"), [yearly.RELEASED], text=["release_area"]
    )
    return yearly.read(path) if "release_area" in releases else monthly.read(path)


def model(data: Mapping[str, Any], **options: Any) -> aj.Model:
    """The model that suits what `read` returned.

    Monthly data give the `proportion` of the stock in each area, and take `likelihood`,
    `variant`, `form`, `natural_mortality`, `tag_loss`, `reporting_rate`, `catchability`,
    `years_at_liberty` and `seasons`.

    Yearly data give the `movement` matrix, and take `likelihood`, `effort`, `other_mortality`,
    `catchability`, `natural_mortality`, `tag_loss`, `annual_tag_loss`, `reporting_rate`,
    `years_at_liberty` and `move_first`.
    """
    if not isinstance(data, Mapping) or not data.keys() & {"fishery_gear", "fishing"}:
        raise aj.DataError("Movement data come from movement.read(folder).")
    build: Any = transitions.model if "fishing" in data else distribution.model
    known = list(inspect.signature(build).parameters)[1:]
    for name in sorted(options.keys() - set(known)):
        raise aj.ModelError(
            f"movement has no option {name!r} for {'yearly' if 'fishing' in data else 'monthly'} "
            f"data; it has {', '.join(known)}."
        )
    return build(data, **options)


def rank_variants(data: Mapping[str, Any], **options: Any) -> pd.DataFrame:
    """Fit the annual, seasonal and, with length classes, length variants, and rank them by AIC."""
    if "variant" in options:
        raise aj.ModelError("rank_variants fits every variant; leave that option out.")
    by_length = "length_class" in data and data["length_class"].shape[1] > 1
    variants = ["annual", "seasonal", *["length"] * by_length]
    return aj.compare({each: aj.fit(model(data, variant=each, **options)) for each in variants})
