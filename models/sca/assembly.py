"""From a description and its data to an ordinary model."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import jax
import numpy as np

import admbjax as aj

from . import catchability, figures, fishing, initial, mortality, recruitment, selectivity
from .defaults import completed
from .description import describe, population_of
from .inputs import AT_AGE, TOTALS, checked, split
from .observations import live_years, observed
from .part import Part, Place, chosen
from .population import Population
from .starts import rough_log_q, rough_numbers, rough_selectivity
from .stock import Data, Fleet, Stock, within

SERIES = "spawning_biomass recruitment abundance biomass mean_f total_mortality annual_mortality"
UNITS = dict.fromkeys(
    ("mean_f", "total_mortality", "natural_mortality", "fishing_mortality"), "per year"
)


def model(data: Mapping[str, Any], stock: Stock | None = None, **options: Any) -> aj.Model:
    """A catch-at-age model of `data`.

    The options are the fields of `Stock`. They change `stock`, which is by default the one that
    the data's files describe. Whatever is still unsaid is chosen from the data.
    """
    known = [each.name for each in fields(Stock)]
    for option in options.keys() - known:
        raise aj.ModelError(f"sca has no option {option!r}. Its options are {', '.join(known)}.")
    data = checked(data)
    stock = completed(replace(stock or data.stock, **options), data)
    try:
        parts, seen = _parts(stock, data)
    except (aj.ModelError, aj.DataError):
        raise
    except (TypeError, ValueError) as error:
        raise aj.ModelError(f"A part was given an option that it cannot use: {error}") from error
    whole = Part(lambda v: 0.0).using(*parts.values())
    everything = whole.using(*seen.values())
    _check(stock, parts)
    given = {**data, **everything.data}
    if "immigrants" in data:
        given["residence"] = float(stock.residence)
    predict = _population(stock, data, parts, everything)
    describe(predict, stock, np.array([live_years(data, stock, x) for x in stock.fleets]))
    likelihood = {name: x for part in seen.values() for name, x in part.priors.items()}
    axes = {**_axes(predict, everything.parameters, given), **everything.axes}
    about = _about(stock, data, parts, seen, everything)
    built = aj.Model(
        everything.parameters, given, predict, likelihood, whole.priors, axes=axes, about=about
    )
    return built.weight(**{**whole.weights, **stock.weights})


def _parts(stock: Stock, data: Data) -> tuple[dict[tuple[str, str], Part], dict[str, Part]]:
    """Each part by (its source, its kind), and each source's likelihood."""
    years, ages = (tuple(axis.tolist()) for axis in data["weight"].axes)
    numbers, random = rough_numbers(data, stock), frozenset(stock.random)
    everywhere = np.ones(len(years), bool)
    top = Place("", years, ages, data, everywhere, ages, numbers, np.ones(len(ages)), random=random)
    m = stock.natural_mortality
    if not (isinstance(m, str) or callable(m) or (isinstance(m, Mapping) and "form" in m)):
        m = mortality.constant(m) if isinstance(m, int | float) else mortality.by_age(m)
    makers = [
        (top, "recruitment", chosen(recruitment, stock.recruitment)),
        (top, "initial", chosen(initial, stock.initial)),
        (top, "natural_mortality", chosen(mortality, m)),
    ]
    places = {}
    for source in stock.sources:
        places[source.name] = at = replace(
            top,
            name=source.name,
            live=live_years(data, stock, source),
            seen=tuple(np.array(ages)[within(ages, source.ages)].tolist()),
            selectivity=rough_selectivity(data, source.name),
            log_q=rough_log_q(data, source, numbers),
            sd=source.sd,
        )
        makers.append((at, "selectivity", chosen(selectivity, source.selectivity)))
        if isinstance(source, Fleet):
            makers.append((at, "fishing", chosen(fishing, source.fishing)))
        else:
            makers.append((at, "catchability", chosen(catchability, source.catchability)))
    makers += [(top, f"extra {i + 1}", extra) for i, extra in enumerate(stock.extras)]
    parts = {(at.name, kind): make(at) for at, kind, make in makers}
    for (name, kind), part in parts.items():
        if not isinstance(part, Part):
            raise aj.ModelError(
                f"The {kind} part of {name or 'the stock'} gave a {type(part).__name__}, not an "
                "sca.Part. Call a built-in form, as in selectivity.logistic()."
            )
    if shared := _shared_years(places, parts):
        parts = {(at.name, kind): make(replace(at, shared=shared)) for at, kind, make in makers}
    solved = {name for (name, _), part in parts.items() if isinstance(part, fishing.Solved)}
    return parts, {x.name: observed(places[x.name], x, x.name in solved) for x in stock.sources}


def _shared_years(
    places: Mapping[str, Place], parts: Mapping[tuple[str, str], Part]
) -> dict[str, np.ndarray]:
    """The live years of each parameter whose sources differ in theirs."""
    users = defaultdict(list)
    for (source, _), part in parts.items():
        for name in part.parameters if source else ():
            users[name].append(places[source].live)
    return {
        k: np.any(live, axis=0) for k, live in users.items() if np.not_equal(live, live[0]).any()
    }


def _check(stock: Stock, parts: Mapping[tuple[str, str], Part]) -> None:
    if sum(getattr(part, "rows", None) is not None for part in parts.values()) > 1:
        raise aj.ModelError("Only one fleet's catchability can be solved; estimate the others'.")
    yearly = any(getattr(part, "rows", ()) is None for part in parts.values())
    if yearly and parts["", "initial"].value is initial.settled:
        raise aj.ModelError(
            "An equilibrium start needs the first year's F, which from_catch solves from that "
            'start. Use initial="free", or fishing="free".'
        )
    for kind in stock.random:
        kinds = (kind, "fishing") if kind == "catchability" else (kind,)
        mine = [part for (_, own), part in parts.items() if own in kinds]
        if not any(p.random for part in mine for p in part.parameters.values()):
            raise aj.ModelError(
                f"random names {kind}, but no {kind} part has deviations. Choose one that has."
            )


def _population(
    stock: Stock, data: Data, parts: Mapping[tuple[str, str], Part], whole: Part
) -> Population:
    def valued(thing: Any, name: str, **cleared: Any) -> Any:
        mine = {kind: part.value for (own, kind), part in parts.items() if own == name}
        return replace(thing, **{k: x for k, x in mine.items() if hasattr(thing, k)}, **cleared)

    # Only what the equations read is kept, so that models which differ in the rest share programs.
    bare = valued(
        stock,
        "",
        fleets=tuple(valued(each, each.name, sd=None) for each in stock.fleets),
        surveys=tuple(valued(each, each.name, sd=None) for each in stock.surveys),
        **{name: getattr(Stock(), name) for name in ("extras", "weights", "notes", "residence")},
    )
    recruits, ages = parts["", "recruitment"], tuple(data["weight"].columns.tolist())
    return Population(
        stock=bare,
        ages=ages,
        solved={k: part.rows for (k, _), part in parts.items() if isinstance(part, fishing.Solved)},
        reports=whole.reports,
        sigmas=tuple(sorted(_sigmas(whole), key=lambda name: _rank(stock, name))),
        curve=getattr(recruits, "curve", None),
        lag=getattr(recruits, "lag", ages[0]),
        on=getattr(recruits, "on", "spawning_biomass"),
    )


def _sigmas(whole: Part) -> list[str]:
    return [name for name in whole.parameters if name.endswith("log_sigma")]


def _rank(stock: Stock, sigma: str) -> int:
    names = [f"{each.name}_log_sigma" for each in stock.sources]
    return names.index(sigma) if sigma in names else len(names)


def _axes(predict: Population, parameters: Mapping[str, Any], data: Any) -> dict[str, Any]:
    """The labels of the predictions."""
    stock, (years, ages) = predict.stock, data["weight"].axes
    year, both = {"year": years}, {"year": years, "age": ages}
    series = [*SERIES.split(), *(["eggs"] if "fecundity" in data else [])]
    axes = dict.fromkeys(("numbers", "natural_mortality", "fishing_mortality"), both)
    axes["fleet_fishing_mortality"] = {"fleet": [each.name for each in stock.fleets], **both}
    for name in (each.name for each in stock.fleets):
        series += [f"{name}_exploitation", f"{name}_expected_catch"]
        series += [f"{name}_expected_discards"] * (f"{name}_released" in data)
    series += [f"{each.name}_expected_index" for each in stock.surveys]
    axes |= {f"_{each.name}_at_age": both for each in stock.sources}
    declared = aj.Model(parameters, data)
    starts = {name: each.start for name, each in declared.parameters.items()}
    arrays = {k: x for k, x in declared.data.items() if getattr(x, "dtype", None) == np.float64}

    def reported(p: Any, arrays: Any) -> dict[str, Any]:
        v = predict.context(p, {**declared.data, **arrays})
        return {name: value(v) for name, value in predict.reported().items()}

    for name, value in jax.eval_shape(reported, starts, arrays).items():
        if name == "sigma" and value.ndim:
            labels = [each.removesuffix("log_sigma").rstrip("_") for each in predict.sigmas]
            axes[name] = {"source": [label or "common" for label in labels]}
        elif name.endswith("_selectivity"):
            if value.shape not in ((len(ages),), (len(years), len(ages))):
                raise aj.ModelError(
                    f"{name} has shape {value.shape}; it must be (age,) or (year, age): "
                    f"{len(years)} years and {len(ages)} ages."
                )
            axes[name] = both if value.ndim == 2 else {"age": ages}
        elif value.shape == years.shape:
            series.append(name)
    return axes | dict.fromkeys(series, year)


def _about(
    stock: Stock,
    data: Data,
    parts: Mapping[tuple[str, str], Part],
    seen: Mapping[str, Part],
    whole: Part,
) -> aj.About:
    years, ages = data["weight"].axes
    young, old = stock.reported_ages or ages[[0, -1]]
    lines = [
        f"Catch-at-age for {years[0]}-{years[-1]}, ages {ages[0]}-{ages[-1]}"
        f"{'+' * stock.plus_group}. Mean F is over ages {young}-{old}."
    ]
    for name in ("", *seen):
        texts = [
            f"{kind.replace('_', ' ')}: {part.text}" if "extra" not in kind else part.text
            for (own, kind), part in parts.items()
            if own == name and part.text
        ]
        texts += [seen[name].text] if name and seen[name].text else []
        lines += [name or "stock", *(f"  {text}" for text in texts)]
    lines += [f"Integrated out: {', '.join(stock.random)} deviations."] * bool(stock.random)
    used = {*whole.priors, *(f"{each.name}_catch" for each in stock.fleets)}
    if unused := [k for k in data if split(k)[1] in (*TOTALS, *AT_AGE) and k not in used]:
        lines.append(f"NOT USED, since no fleet or survey observes them: {', '.join(unused)}.")
    indices = [k for part in seen.values() for k in part.priors if k.endswith("_index")]
    indices += [k for part in seen.values() for k in part.priors if k.endswith("_index_at_age")]
    scales = [f"{each.name}_log_q" for each in stock.surveys]
    scales = [k for k in scales if k in whole.parameters and not whole.parameters[k].axes]
    return aj.About(
        text="\n".join([*lines, *stock.notes]),
        units={**UNITS, **stock.units},
        headline=("spawning_biomass", "recruitment", "mean_f", "abundance"),
        indices=tuple(indices),
        profile=(f"spawning_biomass[{years[-1]}]", f"mean_f[{years[-1]}]", *scales[:1]),
        plots=figures.PLOTS,
        peel=peel,
    )


def peel(fit: aj.Fit, dropped: list[Any]) -> aj.Model:
    """The model for a retrospective, in which the dropped years affect no earlier one.

    A catchability that was solved from their catch alone is held at the full fit's value.
    """
    data, changes = fit.model.data, {}
    gone = np.isin(fit.model.axes["weight"]["year"], [int(year) for year in dropped])
    for fleet, rows in population_of(fit.model).solved.items():
        name = f"{fleet}_catch"
        if rows is None:
            # A hindcast needs the next year's catch. Later ones might exceed the peel's stock.
            changes[name] = data[name] * np.where(np.cumsum(gone) > 1, 1e-6, 1.0)
            continue
        changes[name] = np.where(gone, np.nan, data[name])
        if np.isnan(changes[name]).all():
            changes[f"{fleet}_held_catchability"] = fit.estimates[f"{fleet}_catchability"]
    if "unfished_year" in data:
        changes["unfished_year"] = 1.0 * (np.arange(gone.size) == np.flatnonzero(~gone)[-1])
    return fit.model.with_data(changes)
