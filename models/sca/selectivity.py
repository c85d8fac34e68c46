"""Selectivity parts. Each value is (age,), or (year, age) where it changes.

blocks: the years in which new values begin. drift: the SD of a yearly random walk. Either may be
{parameter: ...}, or {age: ...} for `free`, to change only some. shared: a name; fleets and surveys
that give the same one share the parameters.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from . import curves
from .part import (
    NO_BOUNDS,
    Bounds,
    Maker,
    Part,
    Place,
    V,
    deviations,
    in_blocks,
    picked,
    position,
    words,
)

__all__ = ["curve", "double_logistic", "fixed", "free", "gamma", "logistic", "lognormal"]


def fixed(values: Any = 1.0) -> Maker:
    """A known selectivity: one number, one for each age, or a datum's name, such as "maturity".

    One number holds at the source's `ages`, and the others are not selected.
    """

    def make(at: Place) -> Part:
        if isinstance(values, str):
            if np.shape(at.data.get(values, ())) != (len(at.years), len(at.ages)):
                raise aj.ModelError(f"{at.name}'s selectivity {values!r} is no table of the data.")
            return Part(lambda v: v[values], text=f"equal to {values}")
        known, name = np.asarray(values, float), f"{at.name}_known_selectivity"
        if known.shape not in ((), (len(at.ages),)) or not (known >= 0).all():
            raise aj.ModelError(
                f"{at.name}'s fixed selectivity needs one number of 0 or more, or {len(at.ages)}."
            )
        text = "fixed" if known.ndim else "the same at all its ages"
        by_age = known if known.ndim else known * np.isin(at.ages, at.seen)
        return Part(lambda v: v[name], data={name: by_age}, text=text)

    return make


def free(
    reference: int | None = None,
    flat_from: int | None = None,
    *,
    blocks: Any = (),
    drift: Any = None,
    shared: str | None = None,
    start: float | None = None,
    bounds: Bounds = NO_BOUNDS,
    prior_sd: float | None = None,
) -> Maker:
    """A log selectivity for each age: 0 at the `reference` age, and level from `flat_from`.

    The reference is by default `flat_from`, or else the first fully selected age in the data.
    Fish younger than the source's `ages` are not selected.
    start, bounds: of the logs. prior_sd: of a normal prior on them, around 0.
    """

    def make(at: Place) -> Part:
        first = at.ages.index(at.seen[0])
        last = position(at, "flat_from", at.seen[-1] if flat_from is None else flat_from)
        fullest = at.ages[np.clip(np.argmax(at.selectivity), first, last)]
        given = flat_from if reference is None else reference
        one = position(at, "reference", fullest if given is None else given)
        level = np.clip(np.arange(len(at.ages)), first, last)
        own = [i for i in range(first, last + 1) if i != level[one]]
        labels = [at.ages[i] for i in own]
        groups: dict[Any, list[int]] = {}
        for i, change in zip(own, _changes(at, labels, blocks, drift), strict=True):
            groups.setdefault(change, []).append(i)
        parts = []
        for (years, sd), members in groups.items():
            ages = [at.ages[i] for i in members]
            suffix = f"_{ages[0]}" if len(groups) > 1 and (years or sd) else ""
            name = f"{shared or at.name}_log_selectivity{suffix}"
            rough = np.log(at.selectivity[members] / at.selectivity[one])
            logs = aj.Parameter(rough if start is None else start, bounds, 2, axes={"age": ages})
            part = _varying(at, name, logs, years, sd)
            if prior_sd is not None:
                part = replace(part, priors={**part.priors, name: aj.Normal(name, 0.0, prior_sd)})
            parts.append(part)
        order = [i for members in groups.values() for i in members] + [level[one]]
        index = np.array([order.index(i) for i in level])
        values = [part.value for part in parts]

        def value(v: V) -> Array:
            logs = [each(v) for each in values] + [jnp.zeros((1, 1))]
            rows = max(len(x) for x in logs)
            side_by_side = jnp.hstack([jnp.broadcast_to(x, (rows, x.shape[1])) for x in logs])
            selected = jnp.exp(picked(side_by_side, index, axis=1))
            return selected * (np.arange(index.size) >= first) if first else selected

        text = words(
            f"free by age, 1 at age {at.ages[one]}",
            f"level from age {at.ages[last]}" if at.ages[last] < at.seen[-1] else "",
            f"prior SD {prior_sd:g}" if prior_sd else "",
            *(part.text for part in parts),
        )
        return Part(value, text=text).using(*parts)

    return make


def curve(
    function: Callable[..., Any],
    parameters: Mapping[str, Any],
    *,
    by: str = "age",
    reference: float | str | None = None,
    blocks: Any = (),
    drift: Any = None,
    shared: str | None = None,
) -> Maker:
    """Any `function(x, **parameters)` of "age", or of the datum "length".

    parameters: each an aj.Parameter or a start. `log_slope` reaches the function as `slope`.
    reference: the age or length at which it is scaled to 1, or "max".
    """

    def make(at: Place) -> Part:
        sizes, parts = _sizes(at, by)[0], {}
        ages = sizes if by == "age" else None
        changes = _changes(at, list(parameters), blocks, drift)
        for (key, given), change in zip(parameters.items(), changes, strict=True):
            parameter = given if isinstance(given, aj.Parameter) else aj.Parameter(given, phase=2)
            parts[key] = _varying(at, f"{shared or at.name}_{key}", parameter, *change)
        values = {key: part.value for key, part in parts.items()}

        def value(v: V) -> Array:
            given = {key: each(v)[:, None] for key, each in values.items()}
            plain = {
                key.removeprefix("log_"): jnp.exp(x) if key.startswith("log_") else x
                for key, x in given.items()
            }
            selected = function(v["length"] if ages is None else ages, **plain)
            if reference == "max":
                return selected / selected.max(axis=-1, keepdims=True)
            return selected if reference is None else selected / function(reference, **plain)

        title = getattr(getattr(function, "func", function), "__name__", "a curve")
        text = words(f"{title.replace('_', ' ')} in {by}", *(p.text for p in parts.values()))
        return Part(value, text=text).using(*parts.values())

    return make


def logistic(inflection: float | None = None, slope: float | None = None, **options: Any) -> Maker:
    """A rising curve. The arguments are starts, and the options those of `curve`."""
    return _built_in(curves.logistic, options, lambda at, by: _rise(at, by, inflection, slope))


def double_logistic(
    inflection: float | None = None,
    slope: float | None = None,
    decline: float | None = None,
    decline_slope: float | None = None,
    **options: Any,
) -> Maker:
    """A dome, by default scaled to a largest value of 1. The arguments are starts."""

    def starts(at: Place, by: str) -> V:
        x, step = _sizes(at, by)
        fall = {"decline": x[-1] if decline is None else decline}
        fall["log_decline_slope"] = np.log(decline_slope or 0.5 / step)
        return {**_rise(at, by, inflection, slope), **fall}

    return _built_in(curves.double_logistic, {"reference": "max", **options}, starts)


def gamma(
    alpha: float = 0.0, beta: float = 0.0, reference: float | None = None, **options: Any
) -> Maker:
    """x^alpha exp(-beta x), 1 at `reference`. Where ages start at 0, x is the age plus 1."""

    def make(at: Place) -> Part:
        x = _sizes(at, options.get("by", "age"))[0]
        one = float(x[np.argmax(at.selectivity)]) if reference is None else reference
        function = _gamma_from_zero if x[0] == 0 else curves.gamma
        starts = {"alpha": alpha, "beta": beta}
        return _built_in(partial(function, reference=one), options, lambda *_: starts)(at)

    return make


def lognormal(mu: float | None = None, sd: float = 0.3, **options: Any) -> Maker:
    """The shape of a lognormal density, as for gill nets. The arguments are starts."""

    def starts(at: Place, by: str) -> V:
        x = _sizes(at, by)[0]
        if x[0] <= 0:
            raise aj.ModelError(f"{at.name}'s lognormal selectivity needs every {by} above 0.")
        middle = mu or np.log(max(x[np.argmax(at.selectivity)], 1.5))
        return {"log_mu": np.log(middle), "log_sd": np.log(sd)}

    return _built_in(curves.lognormal, options, starts)


def _gamma_from_zero(x: Any, alpha: Any, beta: Any, reference: float) -> Array:
    return curves.gamma(x + 1, alpha, beta, reference + 1)


def _built_in(function: Any, options: V, starts: Callable[[Place, str], V]) -> Maker:
    known = ("by", "reference", "blocks", "drift", "shared")
    for option in options.keys() - known:
        raise aj.ModelError(f"A selectivity curve has no option {option!r}; it takes {known}.")
    return lambda at: curve(function, starts(at, options.get("by", "age")), **options)(at)


def _rise(at: Place, by: str, inflection: float | None, slope: float | None) -> V:
    x, step = _sizes(at, by)
    half = x[np.argmax(at.selectivity >= 0.5)] - step / 2 if inflection is None else inflection
    place = {"inflection": half} if by == "age" else {"log_inflection": np.log(half)}
    return {**place, "log_slope": np.log(slope or 1.5 / step)}


def _sizes(at: Place, by: str) -> tuple[np.ndarray, float]:
    """The ages or the mean lengths at age, and a typical step between them."""
    if by not in ("age", "length"):
        raise aj.ModelError(f"{at.name}'s selectivity is by {by!r}; use 'age' or 'length'.")
    if by == "length" and "length" not in at.data:
        raise aj.DataError(f"{at.name}'s selectivity is by length; add `length` to the biology.")
    x = np.array(at.ages, float) if by == "age" else np.mean(np.asarray(at.data["length"]), axis=0)
    return x, float(np.ptp(x) / (len(x) - 1)) or 1.0


def _changes(at: Place, keys: list[Any], blocks: Any, drift: Any) -> list[tuple[Any, Any]]:
    """(its blocks, its drift) for each parameter or age."""
    names = [str(key).removeprefix("log_") for key in keys]

    def each(given: Any, default: Any) -> list[Any]:
        if not isinstance(given, Mapping):
            return [given] * len(names)
        given = {str(key).removeprefix("log_"): value for key, value in given.items()}
        for key in given.keys() - names:
            raise aj.ModelError(f"{at.name}'s selectivity estimates {names}, but not {key!r}.")
        return [given.get(name, default) for name in names]

    years = [tuple(np.ravel(own).tolist()) for own in each(blocks, ())]
    return list(zip(years, each(drift, None), strict=True))


def _varying(at: Place, name: str, parameter: aj.Parameter, blocks: Any, drift: Any) -> Part:
    base = in_blocks(at, name, parameter, blocks)
    if drift is None:
        return base
    walk = deviations(at, "selectivity", f"{name}_deviations", drift, True, parameter.axes)
    level, steps = base.value, walk.value
    text = words(base.text, f"drifting as {walk.text}")
    return Part(lambda v: level(v) + steps(v), text=text).using(base, walk)
