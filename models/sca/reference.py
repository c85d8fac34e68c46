"""Equilibria, reference points, and the stock's status against them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array, lax

import admbjax as aj

from . import curves
from .description import (
    CURVE,
    NEEDED,
    Conditions,
    assessed_years,
    conditions,
    population_of,
    recent_years,
)
from .dynamics import baranov, per_recruit, spawning
from .part import V
from .population import mean_f

HIGHEST = 10.0
"""The search ends where the most selected age has this F."""
GRID = np.concatenate([[0.0], np.geomspace(1e-4, 1, 80)])


class Equilibrium(NamedTuple):
    """A stock under constant fishing. `spr` is its spawning per recruit over that with none."""

    yield_per_recruit: Array
    spawning_per_recruit: Array
    spr: Array
    recruitment: Array
    spawning_biomass: Array
    catch: Array  # landed weight
    numbers_per_recruit: Array  # (age,)


def equilibrium(c: Conditions, multiplier: Any) -> Equilibrium:
    """Where the stock settles with every fleet's F multiplied, and no recruitment deviations."""
    f = multiplier * c.f
    z = c.m + f.sum(axis=0)
    numbers = per_recruit(z, c.plus_group)

    def spawned(numbers: Array, output: Array, z: Array) -> Array:
        return spawning(numbers, output, z - c.m, c.m, c.f_before, c.m_before)

    biomass, parents = spawned(numbers, c.output, z), spawned(numbers, c.parents, z)
    spr = parents / spawned(per_recruit(c.m, c.plus_group), c.parents, c.m)
    gain = jnp.sum(baranov(numbers, f, z) * c.landed * c.catch_weight)
    recruits = jnp.maximum(curves.equilibrium_recruits(c.curve, parents, c.alpha, c.beta), 0.0)
    return Equilibrium(gain, biomass, spr, recruits, recruits * biomass, recruits * gain, numbers)


def multipliers(c: Conditions, spr: float = 0.4) -> dict[str, Array]:
    """The multipliers of `c.f` at "spr", "01", "max" and "msy"; NaN where there is none."""
    x, found = _solve(c, spr)
    return dict(zip(("spr", "01", "max", "msy"), jnp.where(found, x, jnp.nan), strict=True))


def reference_points(
    result: aj.Fit | aj.Posterior, spr: float = 0.4, recent: Iterable[int] | None = None
) -> pd.DataFrame:
    """Reference points and status, by name, under the biology and fishing of `recent` years.

    A fit gives `estimate` and the delta method's `se`; a posterior gives `mean`, `sd`, `median`,
    `low` and `high` (95%) over the draws that have the point, whose share is `found`.
    Each F is on the scale of `mean_f`. A point that does not exist is NaN.
    """
    if not (isinstance(spr, float) and 0 < spr < 1):
        raise aj.ModelError(f"spr is {spr!r}; give a fraction such as 0.4.")
    if not isinstance(result, aj.Fit | aj.Posterior):
        raise aj.ModelError("reference_points takes a fit or a posterior of a catch-at-age model.")
    fit = result if isinstance(result, aj.Fit) else result.fit
    model, years, names = fit.model, recent_years(fit.model, recent), _needed(fit)

    def points(estimates: V) -> tuple[Array, Array]:
        return _points(model, estimates, spr, years)

    index = pd.Index(NAMES, name="name")
    if isinstance(result, aj.Posterior):
        draws = {k: result.draws[k].reshape(-1, *np.shape(fit.estimates[k])) for k in names}
        values, found = jax.jit(lambda draws: lax.map(points, draws))(draws)
        x = pd.DataFrame(np.where(found, values, np.nan), columns=index)
        summary = {"mean": x.mean(), "sd": x.std(), "median": x.median()}
        ends = {"low": x.quantile(0.025), "high": x.quantile(0.975), "found": x.notna().mean()}
        return pd.DataFrame(summary | ends).rename_axis("name")

    def with_values(estimates: V) -> tuple[Array, tuple[Array, Array]]:
        both = points(estimates)
        return both[0], both

    estimates = {name: fit.estimates[name] for name in names}
    slopes, (values, found) = jax.jit(jax.jacrev(with_values, has_aux=True))(estimates)
    jacobian = np.hstack([np.reshape(slopes[name], (len(NAMES), -1)) for name in names])
    # A converged fit lacks a covariance only for what hangs on a bound, which is taken as known.
    covariance = np.nan_to_num(fit.covariance(*names).to_numpy())
    se = np.sqrt(np.maximum(np.einsum("ij,ij->i", jacobian @ covariance, jacobian), 0))
    known = fit.converged and np.isfinite(fit.se["spawning_biomass"]).any()
    table = pd.DataFrame({"estimate": values, "se": se if known else np.nan}, index)
    return table.where(pd.Series(found, index), axis=0)


def point_values(fit: aj.Fit, spr: float = 0.4) -> dict[str, float]:
    """The estimates alone, which are quicker."""
    estimates = {name: fit.estimates[name] for name in _needed(fit)}
    values, found = jax.jit(lambda x: _points(fit.model, x, spr, None))(estimates)
    return dict(zip(NAMES, np.where(found, values, np.nan).tolist(), strict=True))


def _needed(fit: aj.Fit) -> list[str]:
    names = (*NEEDED, "spawning_biomass", "mean_f", population_of(fit.model).on, *CURVE)
    return [name for name in dict.fromkeys(names) if name in fit.estimates]


NAMES = """
    yield_per_recruit spawning_per_recruit spr b_unfished f_spr b_spr yield_spr f_01 f_max
    f_msy b_msy msy f_over_f_spr b_over_b_spr f_over_f_msy b_over_b_msy depletion
""".split()  # noqa: SIM905


def _points(model: aj.Model, estimates: V, spr: float, years: Any) -> tuple[Array, Array]:
    """The values of NAMES, and whether each exists. NaN would spoil the others' slopes."""
    c, population = conditions(model, estimates, years), population_of(model)
    x, found = _solve(c, spr)
    x = jnp.concatenate([x, jnp.array([1.0, 0.0])])
    SPR, F01, MAX, MSY, NOW, NONE = range(6)
    at = jax.vmap(lambda multiplier: equilibrium(c, multiplier))(x)
    total = x[:, None] * c.f.sum(axis=0)
    f = mean_f(population.stock, population.ages, total, at.numbers_per_recruit, c.weight)
    b, last = at.spawning_biomass, np.flatnonzero(assessed_years(model))[-1]
    f_now, b_now = estimates["mean_f"][last], estimates["spawning_biomass"][last]
    b_ratio = b_now / jnp.where(b > 0, b, 1.0)
    found = jnp.concatenate([found, jnp.ones(2, bool)])
    rows = [
        (at.yield_per_recruit[NOW], True),
        (at.spawning_per_recruit[NOW], True),
        (at.spr[NOW], True),
        (b[NONE], True),
        *((each[SPR], found[SPR]) for each in (f, b, at.catch)),
        (f[F01], found[F01]),
        (f[MAX], found[MAX]),
        *((each[MSY], found[MSY]) for each in (f, b, at.catch)),
        (f_now / f[SPR], found[SPR]),
        (b_ratio[SPR], found[SPR] & (b[SPR] > 0)),
        (f_now / f[MSY], found[MSY]),
        (b_ratio[MSY], found[MSY]),
        (b_ratio[NONE], b[NONE] > 0),
    ]
    return jnp.stack([row[0] for row in rows]), jnp.array([row[1] for row in rows])


def _solve(c: Conditions, spr: float) -> tuple[Array, Array]:
    def gaps(x: Array) -> Array:
        """Four functions that each fall through 0 at their point."""
        at, slope = jax.jvp(lambda x: equilibrium(c, x), (x,), (jnp.ones(()),))
        rise = jnp.where(at.recruitment > 0, slope.catch, -1.0)
        gain = slope.yield_per_recruit
        return jnp.stack([at.spr - spr, gain - 0.1 * first_gain, gain, rise])

    first_gain = jax.grad(lambda x: equilibrium(c, x).yield_per_recruit)(0.0)
    grid = lax.stop_gradient(GRID * HIGHEST / c.f.sum(axis=0).max())
    below = lax.stop_gradient(jax.vmap(gaps)(grid)) <= 0
    first = jnp.argmax(below, axis=0)
    found = first > 0

    def gap(x: Array) -> Array:
        return jnp.where(found, jnp.diagonal(jax.vmap(gaps)(x)), 1 - x)

    def bisect(gap: Callable[[Array], Array], high: Array) -> Array:
        def halve(_: int, ends: tuple[Array, Array]) -> tuple[Array, Array]:
            middle = (ends[0] + ends[1]) / 2
            above = gap(middle) > 0
            return jnp.where(above, middle, ends[0]), jnp.where(above, ends[1], middle)

        return lax.fori_loop(0, 55, halve, (jnp.where(found, grid[first - 1], 0.0), high))[1]

    def each_alone(linear: Callable[[Array], Array], y: Array) -> Array:
        return y / linear(jnp.ones_like(y))

    return lax.custom_root(gap, jnp.where(found, grid[first], 2.0), bisect, each_alone), found
