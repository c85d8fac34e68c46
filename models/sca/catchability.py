"""Catchability parts. Each value is log q: (1,), or (year,) where it changes.

start, bounds: of log q; the start is by default derived from the data. shared: a name; fleets and
surveys that give the same one share log q, but keep their own deviations.
"""

import sys
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import admbjax as aj

from .part import (
    NO_BOUNDS,
    Bounds,
    Maker,
    Part,
    Place,
    Sigma,
    chosen,
    deviations,
    in_blocks,
    words,
)

__all__ = ["blocks", "constant", "random_walk", "white_noise"]


def constant(
    start: float | None = None, bounds: Bounds = NO_BOUNDS, shared: str | None = None
) -> Maker:
    """One catchability for all years."""
    return blocks((), start, bounds, shared)


def blocks(
    years: Iterable[int],
    start: float | None = None,
    bounds: Bounds = NO_BOUNDS,
    shared: str | None = None,
) -> Maker:
    """A new catchability from each of `years`."""
    years = tuple(years)

    def make(at: Place) -> Part:
        log_q = aj.Parameter(at.log_q if start is None else start, bounds)
        part = in_blocks(at, f"{shared or at.name}_log_q", log_q, years)
        return replace(part, text=part.text or "constant")

    return make


def white_noise(sd: Any = None, ratio: float | None = None, around: Any = "constant") -> Maker:
    """Independent deviations each year, `around` another part.

    Give their `sd`, or the `ratio` of their variance to the fleet's or survey's own sigma^2.
    """
    return _deviating(sd, ratio, around, walk=False)


def random_walk(sd: Any = None, ratio: float | None = None, around: Any = "constant") -> Maker:
    """A walk from 0 in the first year. `sd` and `ratio` are those of its yearly steps."""
    return _deviating(sd, ratio, around, walk=True)


def _deviating(sd: Any, ratio: float | None, around: Any, walk: bool) -> Maker:
    if sd is not None and ratio is not None:
        raise aj.ModelError("Catchability deviations take either sd or ratio, not both.")

    def make(at: Place) -> Part:
        spread, share = sd, 1.0 if ratio is None else ratio
        if sd is None and isinstance(at.sd, Sigma):
            spread = replace(at.sd, ratio=share)
        elif sd is None:
            own = at.data[at.sd] if isinstance(at.sd, str) else at.sd
            spread = float(np.nanmean(own) * np.sqrt(max(share, 0)))
        kind = "effort" if f"{at.name}_effort" in at.data else "catchability"
        base = chosen(sys.modules[__name__], around)(at)
        noise = deviations(at, "catchability", f"{at.name}_{kind}_deviations", spread, walk)
        level, change = base.value, noise.value
        text = words(base.text.removeprefix("constant"), noise.text)
        return Part(lambda v: level(v) + change(v), text=text).using(base, noise)

    return make
