"""Fielder's (2014) simulation of Saginaw Bay walleye, for the choice of recreational F."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from os import PathLike
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import admbjax as aj

from .. import saginaw as assessment
from ..sca.curves import ricker
from ..sca.stock import Data
from . import measures
from .operating import V, operating_model
from .regression import Ricker
from .world import State, World, next_state, outcome

__all__ = ["Lake", "study"]

MULTIPLIERS = (0.1, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 4.0)
UNCERTAINTIES = {"bykill": {"low": 0.5, "high": 0.5}, "alewives": {"scarce": 0.75, "recover": 0.25}}
RECENT, LONGEST = 8, 425.0
TEXT = """The design is Fielder's (2014). Sustainable harvest is the mean recreational harvest, \
counting zero in years with spawning biomass below 20% of unfished, or with age-3 fish above \
425 mm. The study does not print its recruitment coefficients or its attack rate, so unless \
they were given, these are examples, and the numbers are not the study's."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Lake:
    """The first five defaults are EXAMPLES, since the study does not print them.

    wild: recruits from spawners (kg of females, or eggs) and alewives a hectare.
    hatchery: recruits from fingerlings and from the wild recruits of their year class.
    fingerlings: stocked in each year in which alewives a hectare are above `stock_above`.
    alewives: a hectare, at the start. attack: hectares a day. handling: days for an alewife.
    rate, capacity: of the alewives' logistic growth, if they recover.
    days, area: in which, and on how many hectares, walleye eat them.
    """

    wild: Ricker = Ricker(alpha=1.8, beta=1 / 1.5e6, effect=0.005, sd=0.5)  # noqa: RUF009
    hatchery: Ricker = Ricker(alpha=0.2, beta=3e-7, effect=1e-6, sd=0.5)  # noqa: RUF009
    fingerlings: float = 1e6
    alewives: float = 1.0
    attack: float = 0.002
    stock_above: float = 20.0
    rate: float = 1.5
    capacity: float = 600.0
    handling: float = 1.0
    days: float = 270.0
    area: float = 1_522_618.0


def next_alewives(lake: Lake, alewives: Any, walleye: Any, rate: Any) -> Array:
    """Logistic growth, less a type II consumption."""
    each = lake.attack * alewives / (1 + lake.attack * lake.handling * alewives)
    eaten = each * walleye * lake.days / lake.area
    return jnp.maximum(alewives + rate * alewives * (1 - alewives / lake.capacity) - eaten, 0.0)


def length_at_3(abundance: Any) -> Any:
    """In mm, from the mean abundance of three years."""
    return 505 - 2.78247866e-9 * abundance**1.6213477


def study(
    data: str | PathLike[str] | Mapping[str, Any] | None = None,
    *,
    lake: Lake | Mapping[str, Any] | None = None,
    multipliers: Sequence[float] = MULTIPLIERS,
    bykill: tuple[float, float] = (21_500, 102_000),
    **options: Any,
) -> aj.runs.Study:
    """The study, on `data` or their folder; by default on the SIMULATED example.

    lake: a `Lake`, or some of its fields. multipliers: of recent recreational F.
    bykill: its low and high values, in fish; the assessment is fitted to each.
    options: those of `saginaw.model`.
    """
    tables = data if isinstance(data, Mapping) else assessment.read(data) if data else None
    tables = assessment.example() if tables is None else tables
    lake = _checked(lake, "fecundity" in tables)
    levels, kills = _numbers("multipliers", multipliers), _numbers("bykill", bykill)
    if len(kills) != 2:
        raise aj.ModelError(f"bykill is {bykill!r}; give a low and a high value.")
    worlds = []
    for kill in kills:
        changed = Data(tables) | {"bykill_catch": 0 * tables["bykill_catch"] + kill}
        fit = aj.fit(assessment.model(changed, **options))
        walks = isinstance(fit.model.priors["recreational_effort_deviations"], aj.RandomWalk)
        settings: dict[str, Any] = {
            "recruitment": lake.wild,
            "adjust": partial(_with_effort, walks),
        }
        worlds.append(operating_model(fit, parameter_error=False, **settings).best)
    low, high = worlds
    both = jax.tree.map(lambda *x: np.stack(x), low, replace(high, outline=low.outline))
    return aj.runs.Study(
        procedures=[f"F x {x:g}" for x in levels],
        simulation=lambda years: partial(_run, both, lake, levels, years),
        measures=MEASURES,
        title="Saginaw Bay walleye: how hard may anglers fish?",
        text=TEXT + " The stock is SIMULATED." * (data is None),
        first_year=both.outline.last_year + 1,
        uncertainties=UNCERTAINTIES,
        objective="sustainable_harvest",
        trade_offs=[
            ("recreational_harvest", "years_below_limit"),
            ("recreational_harvest", "years_above_425_mm"),
        ],
        plotted=("spawning_biomass", "length_at_3", "alewives"),
        units={"spawning_biomass": "kg", "length_at_3": "mm", "alewives": "a hectare"},
    )


def _sustainable(x: Mapping[str, np.ndarray]) -> np.ndarray:
    sound = (x["depletion"] >= measures.LIMIT) & (x["length_at_3"] <= LONGEST)
    return (sound * x["recreational_harvest"]).mean(axis=-1)


MEASURES = {
    "sustainable_harvest": aj.runs.Measure(_sustainable, "high", "fish"),
    "recreational_harvest": measures.mean("recreational_harvest", "high", "fish"),
    "harvest": measures.mean("harvest", "high", "fish"),
    "abundance": measures.mean("abundance", "high", "fish"),
    "years_below_limit": measures.years_below("depletion", measures.LIMIT),
    "years_above_425_mm": aj.runs.Measure(
        lambda x: (x["length_at_3"] > LONGEST).mean(axis=-1), "low", "share"
    ),
}


def _with_effort(walks: bool, world: World, v: V) -> World:
    fleets = world.outline.fleets
    sd = {**world.sd, "bykill_effort_deviations": world.sd["trapnet_effort_deviations"]}
    extras = {
        "effort": jnp.array([np.nanmean(v[f"{name}_effort"][-RECENT:]) for name in fleets]),
        "sd": jnp.stack([sd[f"{name}_effort_deviations"] for name in fleets]),
        "walks": jnp.array([walks and name == "recreational" for name in fleets]),
        "abundance": v["abundance"][-2:],
    }
    return replace(world, extras=extras)


def _run(
    worlds: World, lake: Lake, multipliers: np.ndarray, years: int, seed: np.random.SeedSequence
) -> dict[str, np.ndarray]:
    shocks = np.random.default_rng(seed).standard_normal((years, len(worlds.outline.fleets) + 2))
    paths = _paths(worlds, lake, multipliers, shocks)
    return {name: np.reshape(x, (len(multipliers), 4, years)) for name, x in paths.items()}


@jax.jit
def _paths(worlds: World, lake: Lake, multipliers: Array, shocks: Array) -> dict[str, Array]:
    """(multiplier, by-kill, alewives, year)."""
    path = jax.vmap(partial(_path, lake, shocks), (None, None, 0))
    path = jax.vmap(jax.vmap(path, (None, 0, None)), (0, None, None))
    return path(multipliers, worlds, jnp.array([0.0, lake.rate]))


def _path(lake: Lake, shocks: Array, multiplier: Array, world: World, rate: Array) -> Any:
    c, given = world.conditions, world.extras
    angling = np.array(world.outline.fleets) == "recreational"
    effort = given["effort"] * jnp.where(angling, multiplier, 1.0)

    def year(past: tuple[Any, ...], shock: Array) -> tuple[tuple[Any, ...], dict[str, Array]]:
        state, f, m, alewives, abundances, log_q = past
        # `alewives` ends with last year's, and begins in the year in which the recruits hatched.
        alewives_then, walleye = alewives[0], state.numbers.sum()
        wild = replace(c, alpha=c.alpha * jnp.exp(-lake.wild.effect * alewives_then))
        numbers, parents = next_state(replace(world, conditions=wild), state, f, m, shock[0])
        stocked = _stocked(lake, alewives_then, numbers[0], shock[1])
        state = State(numbers.at[0].add(stocked), parents)
        alewives = jnp.append(alewives[1:], next_alewives(lake, alewives[-1], walleye, rate))
        abundances = jnp.append(abundances[-2:], state.numbers.sum())

        step = given["sd"] * shock[2:]
        log_q = jnp.where(given["walks"], jnp.clip(log_q + step, -np.log(2), np.log(2)), step)
        f = (effort * jnp.exp(log_q))[:, None] * world.per_effort
        row = outcome(world, state.numbers, f)
        row |= {
            "recreational_harvest": row["fleet_harvest"] @ angling,
            "length_at_3": length_at_3(abundances.mean()),
            "alewives": alewives[-1],
            "stocked_recruits": stocked,
        }
        row = {name: x for name, x in row.items() if not x.ndim}
        return (state, f, c.m, alewives, abundances[1:], log_q), row

    alewives = jnp.full(max(c.lag, 1), lake.alewives)
    start = world.last, world.last_f, world.last_m, alewives, given["abundance"], 0 * given["sd"]
    return lax.scan(year, start, shocks)[1]


def _stocked(lake: Lake, alewives: Array, wild: Array, shock: Array) -> Array:
    alpha, beta, effect, sd = lake.hatchery
    fingerlings = jnp.where(alewives > lake.stock_above, lake.fingerlings, 0.0)
    return ricker(fingerlings, alpha, beta) * jnp.exp(sd * shock - effect * wild)


def _checked(lake: Any, eggs: bool) -> Lake:
    given = vars(lake) if isinstance(lake, Lake) else dict(lake or {})
    known = [each.name for each in fields(Lake)]
    for name in given.keys() - known:
        raise aj.ModelError(f"A lake has no {name!r}; it has {', '.join(known)}.")
    values: dict[str, Any] = vars(Lake()) | given
    if eggs and values["wild"] == Lake().wild:
        raise aj.ModelError("The data have a fecundity, so give the lake a `wild` curve in eggs.")
    for name, value in values.items():
        numbers, curve = _numbers(name, value), name in ("wild", "hatchery")
        if len(numbers) != (4 if curve else 1):
            wanted = "(alpha, beta, effect, sd)" if curve else "one number"
            raise aj.ModelError(f"The lake's {name} is {value!r}; give {wanted}.")
        values[name] = Ricker(*numbers.tolist()) if curve else numbers.item()
    if not (values["capacity"] and values["area"]):
        raise aj.ModelError("The lake's capacity and area must be above 0.")
    return Lake(**values)


def _numbers(name: str, values: Any) -> np.ndarray:
    try:
        numbers = np.ravel(np.asarray(values, float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not (numbers.size and (numbers >= 0).all() and np.isfinite(numbers).all()):
        raise aj.ModelError(f"{name} is {values!r}; give numbers of 0 or more.")
    return numbers
