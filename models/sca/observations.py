"""The components through which a fleet or a survey is observed."""

from typing import Any

import numpy as np

import admbjax as aj

from .fishing import to_come
from .inputs import SAMPLES, error_at
from .part import Part, Place, standard_deviation, words
from .starts import totals
from .stock import Data, Fleet, Source, Stock, within

LATELY = 3
"""A series goes on if it has a value in this many last years."""


def live_years(data: Data, stock: Stock, source: Source) -> np.ndarray:
    """(year,): when a survey is run, or a fleet fishes.

    A fleet fishes from its first record to its last, and on from a late one until an effort of 0.
    """
    live, future = ~np.isnan(totals(data, source.name)), to_come(data)
    if isinstance(source, Fleet):
        effort = np.asarray(data.get(f"{source.name}_effort", np.nan))
        recorded = live | (effort > 0)
        fished = np.any([~np.isnan(totals(data, each.name)) for each in stock.fleets], axis=0)
        latest = np.flatnonzero(fished | recorded).max(initial=0)
        if recorded.any() and latest - (end := np.flatnonzero(recorded)[-1]) < LATELY:
            after = slice(end + 1, latest + 1)
            recorded[after] = np.cumsum(np.broadcast_to(effort, live.shape)[after] == 0) == 0
        # A fleet that fished in the last year of catches goes on in the years that surveys add.
        recorded[latest:] = recorded[latest]
        begun, unfinished = np.cumsum(recorded) > 0, np.cumsum(recorded[::-1])[::-1] > 0
        live = begun & unfinished & (effort != 0)
    else:
        live = live | (future & live[~future][-1])
    if not live.any():
        raise aj.DataError(f"{source.name} has no year with a catch or an effort above 0.")
    return live


def observed(at: Place, source: Source, solved: bool) -> Part:
    """A source's likelihood, which stands in the part's `priors`."""
    name, data = source.name, at.data
    total = "catch" if isinstance(source, Fleet) else "index"
    components: dict[str, Any] = {}
    spreads, trimmed, texts = [], {}, []
    medians = {
        total: f"{name}_expected_{total}",
        f"{total}_at_age": f"_{name}_at_age",
        "discards": f"{name}_expected_discards",
    }
    shares = {"ages": f"_{name}_at_age", "discard_ages": f"_{name}_discards_at_age"}
    for kind in (*medians, *shares):
        if (key := f"{name}_{kind}") not in data or (solved and kind == total):
            continue
        if "discard" in kind and f"{name}_released" not in data:
            raise aj.DataError(f"{name} has {kind}, so it needs the share `released` at age.")
        if data[key].ndim == 2:
            trimmed[key] = data[key].loc[:, within(at.ages, source.ages)].reindex_like(data[key])
            _check_live(at, key, trimmed[key])
        if kind in shares:
            size = f"{name}_{SAMPLES[kind]}"
            components[key] = aj.Multinomial(key, shares[kind], sample_size=size)
            texts.append(f"{kind.replace('_', ' ')} multinomial")
        else:
            own = kind == "discards" and f"{key}_sd" in data
            spread = standard_deviation(at, key, f"{key}_sd" if own else source.sd)
            if data[key].ndim == 2 and isinstance(source.sd, str):
                raise aj.ModelError(f"{name}'s data at age need one sd: a number, or 'estimated'.")
            components[key] = aj.LogNormal(key, median=medians[kind], sd=spread.value)
            spreads.append(spread)
            units = source.age_units if data[key].ndim == 2 else source.units
            texts.append(f"{kind.replace('_', ' ')} in {units}, lognormal ({spread.text})")
    if isinstance(source, Fleet) and (idle := ~at.live & ~to_come(data)).any():
        texts.append(f"taken not to fish (F = 0) in {_spans(np.array(at.years)[idle])}")
    return Part(lambda v: 0.0, priors=components, data=trimmed, text=words(*texts)).using(*spreads)


def _spans(years: np.ndarray) -> str:
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return " ".join(f"{run[0]}-{run[-1]}" if run.size > 1 else str(run[0]) for run in runs)


def _check_live(at: Place, key: str, table: Any) -> None:
    if f"{at.name}_index" in at.data:
        return  # a survey's ages need no index beside them
    for i in np.flatnonzero((table.sum(axis=1) > 0) & ~at.live):
        message = (
            f"{at.name} has ages for {at.years[i]}, but no catch or effort then. Add that year's "
            "row of totals, or remove the ages."
        )
        raise error_at(at.data, key, at.years[i], message)
