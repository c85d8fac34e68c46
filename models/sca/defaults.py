"""The parts that a stock gets where its description names none, and the checks of that."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

import admbjax as aj

from . import catchability, fishing, initial, recruitment, selectivity
from .inputs import named, split
from .observations import live_years
from .part import Sigma, as_sigma
from .starts import age_shares, rough_selectivity, totals
from .stock import Data, Fleet, Source, Stock, Survey, within

KINDS = ("recruitment", "catchability", "selectivity")
# Without a floor, a series that the model can fit exactly takes its SD to 0.
ESTIMATED = Sigma(start=0.4, bounds=(0.1, None))
CATCH_SD, DRIFT_SD, VAGUE_SD = 0.1, 0.1, 3.0


def completed(stock: Stock, data: Data) -> Stock:
    """The description with every choice made."""
    if not stock.fleets:
        stock = replace(stock, fleets=[Fleet(name) for name in named(data, "catch")])
        if not stock.surveys:
            stock = replace(stock, surveys=[Survey(name) for name in named(data, "index")])
    random = re.findall(r"\w+", stock.random) if isinstance(stock.random, str) else stock.random
    stock = replace(stock, random=tuple(random))
    _check(stock, data)
    ages = data["weight"].columns
    return replace(
        stock,
        fleets=tuple(_fleet(each, stock, data) for each in stock.fleets),
        surveys=tuple(_survey(each, data) for each in stock.surveys),
        recruitment=stock.recruitment or recruitment.mean(),
        initial=stock.initial or initial.free(prior_sd=VAGUE_SD),
        reported_ages=_pair(stock.reported_ages) or _fully_fished(stock, data, ages),
    )


def _fleet(fleet: Fleet, stock: Stock, data: Data) -> Fleet:
    name, ages = fleet.name, data["weight"].columns
    at_age = f"{name}_catch_at_age" in data
    # Nothing in a lognormal would keep F off the ages that were never caught.
    if at_age and (shares := age_shares(data, name)) is not None and not (shares[0] or fleet.ages):
        fleet = replace(fleet, ages=(int(ages[np.argmax(shares > 0)]), int(ages[-1])))
    effort, catch = np.asarray(data.get(f"{name}_effort", np.nan)), totals(data, name)
    fished = live_years(data, stock, fleet) & ~fishing.to_come(data)
    by_effort = np.all((effort > 0) | ~fished) or np.isnan(catch).all()
    sd = _own_sd(fleet, data, "catch") or (ESTIMATED if at_age else CATCH_SD)
    # Effort is an index of F, with a looser link than a catch has.
    form = fishing.from_effort(catchability.white_noise(sd=0.3)) if by_effort else fishing.free()
    return replace(
        fleet,
        selectivity=fleet.selectivity or _selectivity(fleet, data, DRIFT_SD if at_age else None),
        fishing=fleet.fishing or form,
        sd=sd,
        ages=_pair(fleet.ages),
    )


def _survey(survey: Survey, data: Data) -> Survey:
    survey = replace(survey, ages=_pair(survey.ages))
    if (table := data.get(f"{survey.name}_index_at_age")) is not None and not survey.ages:
        seen = table.columns[table.notna().any()]
        survey = replace(survey, ages=(int(seen[0]), int(seen[-1])))
    timing = survey.timing
    return replace(
        survey,
        selectivity=survey.selectivity or _selectivity(survey, data, None),
        catchability=survey.catchability or catchability.constant(),
        sd=_own_sd(survey, data, "index") or ESTIMATED,
        timing=(timing[0], timing[1]) if isinstance(timing, list | tuple) else float(timing),
    )


def _own_sd(source: Source, data: Data, kind: str) -> Any:
    if source.sd is not None:
        return as_sigma(source.sd) or -1.0  # a 0 is refused where it is used
    return f"{source.name}_{kind}_sd" if f"{source.name}_{kind}_sd" in data else None


def _selectivity(source: Source, data: Data, drift: float | None) -> Any:
    """Free up to a few ages past the commonest. Level beyond, or old fish could hide unseen."""
    ages = data["weight"].columns
    seen = ages[within(ages, _pair(source.ages))]
    if age_shares(data, source.name) is None or len(seen) == 1:
        return selectivity.fixed()
    peak = int(np.clip(ages[np.argmax(rough_selectivity(data, source.name))], seen[0], seen[-1]))
    flat = int(max(min(peak + max(3, len(ages) // 4), ages[-2], seen[-1]), peak))
    return selectivity.free(min(peak + 1, flat), flat, drift=drift, prior_sd=VAGUE_SD)


def _fully_fished(stock: Stock, data: Data, ages: Any) -> tuple[int, int]:
    """From the commonest age in the catches to the oldest before the plus group."""
    peaks = [ages[np.argmax(rough_selectivity(data, each.name))] for each in stock.fleets]
    young, old = zip(*(each.ages or (ages[0], ages[-1]) for each in stock.fleets), strict=True)
    oldest = max(min(max(old), ages[-2]), min(young))
    return int(min(max(*peaks, min(young)), oldest)), int(oldest)


def _pair(ages: Any) -> Any:
    return None if ages is None else (int(ages[0]), int(ages[1]))


def _check(stock: Stock, data: Data) -> None:
    ages, names = list(data["weight"].columns), []
    for kind, group in ((Fleet, stock.fleets), (Survey, stock.surveys)):
        for source in group:
            if not isinstance(source, kind):
                raise aj.ModelError(f"{source!r} is not an sca.{kind.__name__}(name).")
            _check_source(source, data, ages)
            names.append(source.name)
    if not stock.fleets:
        raise aj.DataError("The stock has no fleet; give a catch.")
    for name in {name for name in names if names.count(name) > 1}:
        raise aj.ModelError(f"Two fleets or surveys are named {name!r}; rename one.")
    for owner, what in map(split, data):
        if what in ("effort", "catch", "catch_at_age") and owner not in names[: len(stock.fleets)]:
            raise aj.DataError(
                f"The data have {owner}'s {what}, but no fleet is named {owner!r}. Add the "
                "fleet, or remove its data."
            )
    _check_ages("reported_ages", stock.reported_ages, ages)
    for name in ("spawning_time", "female_share", "residence"):
        _check_share(name, getattr(stock, name))
    _check_choice("mean_f_weights", stock.mean_f_weights, (None, "numbers", "biomass"))
    _check_choice("plus_group", stock.plus_group, (True, False))
    for kind_of_deviations in stock.random:
        _check_choice("random", kind_of_deviations, KINDS)


def _check_source(source: Any, data: Data, ages: list[int]) -> None:
    name, fleet = source.name, isinstance(source, Fleet)
    if not (totals(data, name) > 0).any() and not (fleet and f"{name}_effort" in data):
        raise aj.DataError(f"The data have no {'catch' if fleet else 'index'} for {name!r}.")
    _check_ages(f"{name}'s ages", source.ages, ages)
    for field in ("units", "age_units"):
        _check_choice(f"{name}'s {field}", getattr(source, field), ("numbers", "weight"))
    if fleet:
        _check_share(f"{name}'s release_mortality", source.release_mortality)
        _check_share(f"{name}'s immigrant_share", source.immigrant_share)
        _check_choice(f"{name}'s discards_in_catch", source.discards_in_catch, (True, False))
        return
    times = source.timing if isinstance(source.timing, list | tuple) else [source.timing] * 2
    for time in times:
        # ASAP's months start at 1, and it takes a smaller one as a time before the year.
        if not (isinstance(time, float) and -1 / 12 <= time < 0):
            _check_share(f"{name}'s timing", time)
    if len(times) != 2 or times[0] > times[1]:
        raise aj.ModelError(f"{name}'s timing is {times}; give one fraction, or (start, end).")


def _check_ages(what: str, pair: Any, ages: list[int]) -> None:
    two = isinstance(pair, list | tuple) and len(pair) == 2
    if pair is not None and not (two and all(x in ages for x in pair) and pair[0] <= pair[1]):
        raise aj.ModelError(
            f"{what} is {pair!r}; give the youngest and the oldest, from {ages[0]} to {ages[-1]}."
        )


def _check_share(what: str, value: Any) -> None:
    if not (isinstance(value, int | float | np.number) and 0 <= value <= 1):
        raise aj.ModelError(f"{what} is {value!r}; it must be a fraction from 0 to 1.")


def _check_choice(what: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise aj.ModelError(f"{what} is {value!r}; it must be one of {choices}.")
