"""Projection: the stock's next years under each option, and the table of advice."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import admbjax as aj

from .measures import LIMIT
from .operating import operating_model, require_count
from .rules import MEAN_F, NUMBERS, WEIGHT, Status, encoded, multiplier_of
from .world import State, World, first_state, next_state, outcome, stock_size

Arrays = dict[str, np.ndarray]
ABSURD_F = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """trajectories: by name, (draw, option, year). The stock's size is at the start of a year, and
    its spawners at spawning time. limit: of spawning biomass, (draw,).
    recruitment_sd: of the log recruits, (draw,). cautions: what is wrong with the draws."""

    options: tuple[str, ...]
    years: tuple[int, ...]
    trajectories: Arrays
    limit: np.ndarray
    units: Mapping[str, str]
    recruitment_sd: np.ndarray
    cautions: tuple[str, ...]

    def table(self, *years: int, probability: float = 0.95) -> pd.DataFrame:
        """Medians for each option in these years, or in all.

        low, high: the central interval of spawning biomass with this probability. risk: its chance
        of being below the limit in that year; risk_so_far: in any year up to it. shortfall: the
        chance that the advised catch cannot be taken.
        """
        if not (isinstance(probability, Real) and 0 < probability < 1):
            raise aj.ModelError(f"probability is {probability!r}; give a fraction such as 0.95.")
        for year in set(years) - set(self.years):
            raise aj.ModelError(f"{year!r} is not among {self.years[0]} to {self.years[-1]}.")
        x = self.trajectories
        below = ~(x["spawning_biomass"] >= self.limit[:, None, None])
        names = ("mean_f", "catch", "biomass", "spawning_biomass")
        columns = {name: np.median(x[name], axis=0) for name in names}
        ends = [(1 - probability) / 2, (1 + probability) / 2]
        columns["low"], columns["high"] = np.quantile(x["spawning_biomass"], ends, axis=0)
        columns["risk"] = below.mean(axis=0)
        columns["risk_so_far"] = np.logical_or.accumulate(below, axis=2).mean(axis=0)
        columns["shortfall"] = x["shortfall"].mean(axis=0)
        index = pd.MultiIndex.from_product([self.options, self.years], names=["option", "year"])
        table = pd.DataFrame({k: each.ravel() for k, each in columns.items()}, index).reset_index()
        return table[table["year"].isin(years or self.years)].reset_index(drop=True)

    def plot(self) -> Any:
        """Each option's spawning biomass and catch: the median, and the central 95%."""
        figure, panels = aj.plots.canvas(2, 1, height=2.4, sharex=True)
        for axes, name in zip(panels, ("spawning_biomass", "catch"), strict=True):
            low, median, high = np.quantile(self.trajectories[name], [0.025, 0.5, 0.975], axis=0)
            lines = axes.plot(self.years, median.T, marker=".")
            for line, *band in zip(lines, low, high, strict=True):
                axes.fill_between(self.years, *band, color=line.get_color(), alpha=0.12, lw=0)
            unit = self.units.get("biomass" if name == "catch" else name)
            axes.set(ylabel=aj.plots.axis_title(name, unit), ylim=(0, None))
        limit = panels[0].axhline(np.median(self.limit), color="black", ls=":")
        panels[1].set_xlabel("year")
        panels[1].locator_params(axis="x", integer=True)
        labels = [*map(aj.plots.literal, self.options), "limit"]
        figure.legend([*lines, limit], labels, loc="outside right upper", frameon=False)
        return figure

    def __repr__(self) -> str:
        table = self.table(self.years[0], self.years[-1]).set_index(["option", "year"])
        head = f"Medians of {len(self.limit)} draws; the limit is {np.median(self.limit):.4g}"
        head += f"; log recruits vary with SD {np.median(self.recruitment_sd):.2f}"
        return "\n".join([*self.cautions, head, table.to_string(float_format=_number)])


def project(
    result: aj.Fit | aj.Posterior,
    options: Mapping[str, Any],
    years: int = 10,
    *,
    limit: float | None = None,
    draws: int = 1000,
    seed: int = 0,
    **stock: Any,
) -> Projection:
    """Project a catch-at-age fit or posterior. All options meet the same draws and recruitment.

    options: by name, a mean F, a `Catch`, a `Multiplier`, or a rule, which sees the true stock.
    limit: of spawning biomass; by default 20% of each draw's unfished level.
    stock: the options of `operating_model`.
    """
    require_count("years", years, 1)
    if not isinstance(options, Mapping) or not options:
        raise aj.ModelError('Give the options by name, as in {"F = 0.2": 0.2}.')
    if not (limit is None or (isinstance(limit, Real) and 0 <= limit < np.inf)):
        raise aj.ModelError(f"limit is {limit!r}; give a spawning biomass.")
    for kind, amount in (encoded(each) for each in options.values() if not callable(each)):
        if kind == MEAN_F and amount > ABSURD_F:
            raise aj.ModelError(f"A plain number is a mean F; for landings, Catch({amount:g}).")
    operating = operating_model(result, draws=draws, seed=seed, **stock)
    worlds = jax.tree.map(lambda x: x[np.arange(draws) % len(x)], operating.worlds)
    shocks = np.random.default_rng([seed, 1]).standard_normal((years + 1, draws))
    paths = [_path(worlds, option, shocks) for option in options.values()]
    for name, path in zip(options, paths, strict=True):
        if lost := int((~np.isfinite(path["spawning_biomass"] + path["catch"])).any(axis=1).sum()):
            raise aj.ModelError(
                f"Under {name!r}, {lost} of {draws} draws are not finite. Check that the recent F "
                "reaches the ages in mean F, and that the fit's standard errors are not huge."
            )
    first = worlds.outline.last_year + 1
    return Projection(
        options=tuple(map(str, options)),
        years=tuple(range(first, first + years)),
        trajectories={name: np.stack([each[name] for each in paths], 1) for name in paths[0]},
        limit=np.broadcast_to(
            LIMIT * worlds.unfished["spawning_biomass"] if limit is None else limit, draws
        ),
        units=dict(operating.model.about.units),
        recruitment_sd=worlds.conditions.sd,
        cautions=operating.cautions,
    )


def _path(worlds: World, option: Any, shocks: np.ndarray) -> Arrays:
    """(draw, year) by name."""
    c, count, rows = worlds.conditions, shocks.shape[1], []
    worlds = jax.device_put(worlds)
    statuses: list[Any] = [None] * count
    advice: list[Any] = [None] * count
    states = _first_states(worlds, shocks[0])
    for year, shock in enumerate(shocks[1:], worlds.outline.last_year + 1):
        if callable(option):
            seen = [*np.array(_sizes(worlds, states)).tolist(), np.asarray(states.numbers)]
            statuses = [
                replace(Status(year, *each), previous=before, last_advice=said)
                for *each, before, said in zip(*seen, c.f, c.m, statuses, advice, strict=True)
            ]
            advice = list(map(option, statuses))
        pairs = map(encoded, advice) if callable(option) else [encoded(option)] * count
        states, row = _years(worlds, states, *map(np.array, zip(*pairs, strict=True)), shock)
        rows.append(row)
    result = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
    for kind in ("catch", "harvest"):
        by_fleet = zip(worlds.outline.fleets, result.pop(f"fleet_{kind}").T, strict=True)
        result |= {f"{name}_{kind}": x.T for name, x in by_fleet}
    return result


_first_states = jax.jit(jax.vmap(first_state))


@jax.jit
@jax.vmap
def _sizes(world: World, state: State) -> tuple[Array, ...]:
    size = stock_size(world, state.numbers, world.conditions.f)
    return size["abundance"], size["biomass"], size["spawning_biomass"]


@jax.jit
@jax.vmap
def _years(world: World, state: State, kind: Array, amount: Array, shock: Array) -> Any:
    c = world.conditions
    f = c.f * multiplier_of(world, state.numbers, kind, amount, c.f, 0 * c.f)
    row = outcome(world, state.numbers, f)
    taken = jnp.select([kind == WEIGHT, kind == NUMBERS], [row["catch"], row["harvest"]], amount)
    row["shortfall"] = taken < 0.999 * amount
    return next_state(world, state, f, c.m, shock), row


def _number(x: float) -> str:
    return f"{x:.0f}" if x >= 1000 else f"{x:.3g}"
