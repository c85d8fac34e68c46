"""One possible stock, and a year of its life, in the assessment's own equations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from .. import sca
from ..sca.dynamics import advance, baranov, fishing_for, spawning
from ..sca.inputs import SAMPLES, TOTALS, split
from ..sca.population import Population, deadly, mean_f

HIGHEST_F = 3.0
"""No catch is pursued beyond this F at the most selected age."""
CLOSED = 1e-6
"""A closed fishery is recorded at this share of its recent F, since a lognormal has no 0."""


@dataclass(frozen=True, eq=False)
class Outline:
    """What all draws of a stock share.

    data: one year of its biology, (1, age).
    ongoing: for each series that is still observed, 1 where it has values and NaN elsewhere.
    """

    population: Population
    data: Mapping[str, Any]
    last_year: int
    ongoing: Mapping[str, np.ndarray]

    @property
    def fleets(self) -> list[str]:
        return [each.name for each in self.population.stock.fleets]

    @property
    def surveys(self) -> list[str]:
        return [each.name for each in self.population.stock.surveys]


class State(NamedTuple):
    """The start of a year. `parents` are the spawners of the years before it, the latest last."""

    numbers: Any  # (age,)
    parents: Any  # (year,), as many as the lag of recruitment and at least one


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class World:
    """One draw of a stock's parameters.

    last, last_f, last_m: the last assessed year's state, F (fleet, age) and M (age,).
    per_effort: (fleet, age), the F of one unit of effort; 0 for a fleet that has no catchability.
    per_fish: (survey, age), catchability times selectivity.
    unfished: the `spawning_biomass` and `spawners` of the equilibrium with no fishing.
    sd: of the logs of what is observed or deviates, by the name of its component.
    extras: for parts of the user's own.
    """

    conditions: sca.Conditions
    last: State
    last_f: Array
    last_m: Array
    most_recruits: Array
    per_effort: Array
    per_fish: Array
    unfished: dict[str, Array]
    sd: dict[str, Array]
    extras: dict[str, Array]
    outline: Outline = field(metadata={"static": True})


def next_state(world: World, state: State, f: Array, m: Array, shock: Any) -> State:
    """The start of the year after `state`. `shock` is standard normal, for its recruits."""
    c, f = world.conditions, f.sum(axis=0)

    def spawners(numbers: Array) -> Array:
        return spawning(numbers, c.parents, f, m, c.f_before, c.m_before)

    parents = jnp.append(state.parents[1:], spawners(state.numbers))
    numbers = advance(state.numbers, jnp.exp(-m - f), state.numbers[0], c.plus_group)
    # With no lag, recruits precede the year's decision, so their parents meet last year's F.
    median = c.curve(parents[0] if c.lag else spawners(numbers), c.alpha, c.beta)
    recruits = jnp.minimum(median * jnp.exp(c.sd * shock), world.most_recruits)
    return State(numbers.at[0].set(recruits), parents)


def first_state(world: World, shock: Any) -> State:
    return next_state(world, world.last, world.last_f, world.last_m, shock)


def stock_size(world: World, numbers: Array, f: Array) -> dict[str, Array]:
    """`spawners` are in the units that recruitment depends on: spawning biomass or eggs."""
    c = world.conditions
    spawned = partial(spawning, f=f.sum(axis=0), m=c.m, f_before=c.f_before, m_before=c.m_before)
    return {
        "abundance": numbers.sum(),
        "biomass": numbers @ c.weight,
        "spawning_biomass": spawned(numbers, c.output),
        "spawners": spawned(numbers, c.parents),
        "recruitment": numbers[0],
        "mean_age": numbers @ np.array(world.outline.population.ages, float) / numbers.sum(),
    }


def outcome(world: World, numbers: Array, f: Array) -> dict[str, Array]:
    """A year under `f` (fleet, age). `harvest` is landed fish, and `catch` their weight."""
    fish, rates, m = _exposed(world, numbers, f)
    deaths = baranov(fish, rates, m + rates.sum(axis=0))
    harvest, catch = ((deaths * _worth(world, by_weight)).sum(axis=1) for by_weight in (0, 1))
    size = stock_size(world, numbers, f)
    return size | {
        "depletion": size["spawning_biomass"] / world.unfished["spawning_biomass"],
        "mean_f": average_f(world, numbers, f),
        "harvest": harvest.sum(),
        "catch": catch.sum(),
        "fleet_harvest": harvest,
        "fleet_catch": catch,
    }


def average_f(world: World, numbers: Array, f: Array) -> Array:
    population = world.outline.population
    return mean_f(
        population.stock, population.ages, f.sum(axis=0), numbers, world.conditions.weight
    )


def multiplier_for(
    world: World, numbers: Array, catch: Any, by_weight: Any, scaled: Array, others: Array
) -> Array:
    """What multiple of the F in `scaled` lands `catch` beside `others`; both are (fleet, age)."""
    fish, rates, m = _exposed(world, numbers, scaled)
    total, peak = rates.sum(axis=0), scaled.sum(axis=0).max()
    worth = (rates * _worth(world, by_weight)).sum(axis=0) / jnp.where(total > 0, total, 1.0)
    other = m + _exposed(world, numbers, others)[1].sum(axis=0)
    return fishing_for(catch, fish, total / peak, other, worth, HIGHEST_F) / peak


def _exposed(world: World, numbers: Array, f: Array) -> tuple[Array, Array, Array]:
    """Numbers, F and M, with any immigrants as further ages."""
    data, m = world.outline.data, world.conditions.m
    if "immigrants" not in data:
        return numbers, f, m
    shares = np.array([[each.immigrant_share] for each in world.outline.population.stock.fleets])
    return (
        jnp.hstack([numbers, data["immigrants"][0]]),
        jnp.hstack([f, data["residence"] * shares * f]),
        jnp.hstack([m, data["residence"] * m]),
    )


def _worth(world: World, by_weight: Any) -> Array:
    c = world.conditions
    worth = c.landed * jnp.where(by_weight, c.catch_weight, 1.0)
    return jnp.tile(worth, 2) if "immigrants" in world.outline.data else worth


def expected(world: World, numbers: Array, f: Array) -> dict[str, Array]:
    """What the assessment's model predicts of each ongoing series in such a year."""
    population, data = world.outline.population, world.outline.data
    stock, least = population.stock, CLOSED * world.conditions.f
    closed, f = f.sum(axis=1) < least.sum(axis=1), jnp.maximum(f, least)

    def given(value: Any) -> Callable[[Any], Any]:
        return lambda v: value

    def caught(fleet: sca.Fleet, dead: Array) -> sca.Fleet:
        share = deadly(fleet, data)
        selectivity = dead[None] / np.where(share > 0, share, 1.0)
        return replace(fleet, fishing=given(jnp.ones(1)), selectivity=given(selectivity))

    one_year = replace(
        stock,
        fleets=list(map(caught, stock.fleets, f)),
        surveys=[
            replace(survey, catchability=given(jnp.zeros(1)), selectivity=given(each))
            for survey, each in zip(stock.surveys, world.per_fish, strict=True)
        ],
        recruitment=given(numbers[:1]),
        initial=given(numbers[1:]),
        natural_mortality=given(world.conditions.m),
    )
    v = replace(population, stock=one_year, solved={}, reports={}, sigmas=())({}, data)
    unit, fleets, result = world.per_effort.sum(axis=1), world.outline.fleets, {}
    for name, present in world.outline.ongoing.items():
        source, kind = split(name)
        i = fleets.index(source) if source in fleets else None
        if kind == "effort":
            if i is not None:
                result[name] = f[i].sum() / jnp.where(unit[i] > 0, unit[i], jnp.nan)
            continue
        at_age = f"_{source}_discards_at_age" if "discard" in kind else f"_{source}_at_age"
        if (key := f"{source}_expected_{kind}" if kind in TOTALS else at_age) in v:
            x = v[key][0] * present
            unsampled = closed[i] if i is not None and kind in SAMPLES else False
            result[name] = jnp.where((x > 0) & ~jnp.asarray(unsampled), x, jnp.nan)
    return result
