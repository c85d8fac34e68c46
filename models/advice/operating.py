"""From a fit or a posterior to the stocks that it leaves possible."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from .. import sca
from ..sca.description import assessed_years, population_of, recent_years
from ..sca.inputs import AT_AGE, TOTALS, split
from ..sca.observations import LATELY
from ..sca.population import deadly, spawning_schedule
from .draws import around
from .packing import compiled
from .regression import Ricker, ricker_regression
from .world import Outline, State, World, expected, first_state, next_state, outcome

V = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class OperatingModel:
    """The true stock of a simulation. Override `draw`, `start` or `step` for other dynamics.

    model, estimates: of the assessment that it came from.
    worlds: its draws, along each array's first axis. best: the world at the estimates.
    cautions: what is wrong with the draws, for the head of a report.
    """

    model: aj.Model
    estimates: V
    worlds: World
    best: World
    cautions: tuple[str, ...] = ()

    def draw(self, rng: np.random.Generator) -> World:
        i = rng.integers(len(self.worlds.most_recruits))
        return jax.device_put(jax.tree.map(lambda x: x[i], self.worlds))

    def start(self, world: World, rng: np.random.Generator) -> State:
        return _start(world, rng.standard_normal())

    def step(
        self, world: World, state: State, f: Any, rng: np.random.Generator
    ) -> tuple[State, dict[str, Any], dict[str, Any]]:
        """(Next year's state, this year's outcome, its data without error) under `f`."""
        return _step(world, state, f, rng.standard_normal())


@compiled
def _start(world: World, shock: float) -> State:
    return first_state(world, shock)


@compiled
def _step(world: World, state: State, f: Array, shock: float) -> tuple[State, V, V]:
    following = next_state(world, state, f, world.conditions.m, shock)
    return following, outcome(world, state.numbers, f), expected(world, state.numbers, f)


def operating_model(
    result: aj.Fit | aj.Posterior,
    *,
    draws: int = 1000,
    seed: int = 0,
    parameter_error: bool = True,
    process_error: bool = True,
    recent: Iterable[int] | None = None,
    recruitment: str | Ricker = "assessed",
    recruitment_sd: float | None = None,
    most_recruits: float = np.inf,
    adjust: Callable[[World, V], World] | None = None,
) -> OperatingModel:
    """Draws of a catch-at-age stock: a posterior's own, or lognormal around a fit's estimates.

    recent: the years whose mean biology and fishing pattern continue; by default the last with
        any fishing.
    recruitment: "assessed" keeps the model's curve, or the geometric mean of free recruits.
        "ricker" fits that curve to each draw, and a `Ricker` gives its coefficients; both are on
        eggs where the data have a fecundity, and else on spawning biomass.
    recruitment_sd: of log recruits around the curve. By default it is the model's where that is
        estimated, and else that of each draw's own recruits.
    adjust: changes each world, given all the draw's values by name. It is traced by JAX.
    """
    if not isinstance(result, aj.Fit | aj.Posterior):
        raise aj.ModelError(f"Give a fit or a posterior, not a {type(result).__name__}.")
    if not isinstance(recruitment, Ricker) and recruitment not in ("assessed", "ricker"):
        raise aj.ModelError(
            f"recruitment is {recruitment!r}; use 'assessed', 'ricker' or a Ricker."
        )
    if not most_recruits > 0:
        raise aj.ModelError(f"most_recruits is {most_recruits!r}; it must be above 0.")
    if recruitment_sd is not None:
        require_sd("recruitment_sd", recruitment_sd)
        if not process_error:
            raise aj.ModelError("process_error=False leaves no use for recruitment_sd; drop one.")
    require_count("draws", draws, 1)
    require_count("seed", seed, 0)
    fit = result if isinstance(result, aj.Fit) else result.fit
    model, years = fit.model, recent_years(fit.model, recent)
    if isinstance(result, aj.Fit) and not fit.converged:
        raise aj.ModelError("The fit did not converge, so it is no ground for advice; print it.")
    outline, sd = _outline(model, years), recruitment_sd if process_error else 0.0

    def world_of(values: V) -> World:
        v = {**model.data, **values}
        world = _world(model, outline, v, years, recruitment, most_recruits)
        if sd is not None:
            world = replace(world, conditions=replace(world.conditions, sd=jnp.full((), sd, float)))
        return world if adjust is None else adjust(world, v)

    best = {name: np.asarray(fit.estimates[name]) for name in fit.estimates}
    rng = np.random.default_rng(seed)
    if not parameter_error:
        values = {name: x[None] for name, x in best.items()}
    elif isinstance(result, aj.Fit):
        values = around(fit, draws, rng)
    else:
        values = {k: result.draws[k].reshape(-1, *np.shape(x)) for k, x in best.items()}
        chosen = rng.permutation(len(values["numbers"]))[:draws]
        values = {name: x[chosen] for name, x in values.items()}
    values = {k: np.concatenate([best[k][None], x]) for k, x in values.items()}
    worlds = jax.tree.map(np.asarray, jax.jit(jax.vmap(world_of))(values))
    if recruitment != "assessed" and (rising := ~(worlds.conditions.beta > 0)).any():
        raise aj.ModelError(
            f"In {rising.sum()} of {rising.size} draws, recruits per spawner do not fall as "
            "spawners rise, so a Ricker curve has no equilibrium. Use recruitment='assessed'."
        )
    drawn, at_best = (jax.tree.map(lambda x, i=i: x[i], worlds) for i in (slice(1, None), 0))
    problems = result.problems if isinstance(result, aj.Posterior) else ()
    cautions = tuple(f"THE POSTERIOR IS NOT RELIABLE: {each}" for each in problems)
    if recent is None and years != [outline.last_year]:
        cautions += (f"No fleet fished after {years[0]}, so recent F and biology are that year's.",)
    return OperatingModel(model, best, drawn, at_best, cautions)


def require_count(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise aj.ModelError(f"{name} is {value!r}; give a whole number of at least {least}.")


def require_sd(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and 0 <= float(value) < np.inf):
        raise aj.ModelError(f"{name} is {value!r}; give a number of 0 or more.")


def _outline(model: aj.Model, recent: list[int]) -> Outline:
    population = population_of(model)
    years = np.array(model.axes["weight"]["year"])
    last = int(years[assessed_years(model)][-1])
    rows = np.isin(years, recent)

    def typical(name: str, x: Any) -> Any:
        by_year = model.axes.get(name, {}).get("year") == tuple(years)
        return x[rows].mean(axis=0, keepdims=True) if by_year else x

    data = {name: typical(name, x) for name, x in model.data.items()}
    return Outline(population, data, last, _ongoing(model))


def _ongoing(model: aj.Model) -> dict[str, np.ndarray]:
    population, result = population_of(model), {}
    rows = np.flatnonzero(assessed_years(model))[-LATELY:]
    sources = [each.name for each in population.stock.sources]
    for name, x in model.data.items():
        source, kind = split(name)
        if source not in sources:
            continue
        # A catchability is solved from the catches of the years that the model was built for.
        once = kind == "catch" and population.solved.get(source) is not None
        if kind in (*TOTALS, *AT_AGE, "effort") and not once and (x[rows] > 0).any():
            result[name] = np.where(np.isnan(x[rows]).all(axis=0), np.nan, 1.0)
    return result


def _world(
    model: aj.Model, outline: Outline, v: V, recent: Any, recruitment: Any, most: float
) -> World:
    stock, c = outline.population.stock, sca.conditions(model, v, recent)
    rows = np.flatnonzero(assessed_years(model))
    last, on, shape = rows[-1], outline.population.on, v["numbers"].shape
    if recruitment != "assessed":
        on, lag = "eggs" if "eggs" in v else "spawning_biomass", outline.population.ages[0]
        if recruitment == "ricker":
            recruitment = ricker_regression(v["recruitment"][rows[lag:]], v[on][rows[lag:] - lag])
        alpha, beta, _, sd = (jnp.asarray(x, float) for x in recruitment)
        parents = spawning_schedule(stock, outline.data, on)[0][0]
        c = replace(
            c, curve=sca.curves.ricker, alpha=alpha, beta=beta, sd=sd, lag=lag, parents=parents
        )

    def per_unit(name: str) -> Array:
        selectivity = jnp.broadcast_to(v[f"{name}_selectivity"], shape)[last]
        return _catchability(model, v, name, last) * selectivity

    virgin = sca.equilibrium(c, 0.0)
    numbers = jnp.minimum(virgin.recruitment, most) * virgin.numbers_per_recruit
    unfished = {
        name: sca.dynamics.spawning(numbers, each, 0.0, c.m, c.f_before, c.m_before)
        for name, each in {"spawning_biomass": c.output, "spawners": c.parents}.items()
    }
    before = np.maximum(np.arange(last - max(c.lag, 1), last), 0)
    return World(
        conditions=c,
        last=State(v["numbers"][last], v[on][before]),
        last_f=v["fleet_fishing_mortality"][:, last],
        last_m=v["natural_mortality"][last],
        most_recruits=jnp.asarray(most, float),
        per_effort=jnp.stack(
            [per_unit(x.name) * jnp.ravel(deadly(x, outline.data)) for x in stock.fleets]
        ),
        per_fish=jnp.array([per_unit(name) for name in outline.surveys]).reshape(-1, shape[1]),
        unfished=unfished,
        sd=_spreads(model, v),
        extras={},
        outline=outline,
    )


def _catchability(model: aj.Model, v: V, name: str, last: int) -> Array:
    """What carries on: a walk's last value, or the level that white noise is around."""
    q = jnp.broadcast_to(v.get(f"{name}_catchability", 0.0), v["numbers"].shape[:1])[last]
    year = model.axes["weight"]["year"][last]
    for key in (f"{name}_effort_deviations", f"{name}_catchability_deviations"):
        own = model.axes.get(key, {}).get("year", ())
        if year in own and not isinstance(model.priors.get(key), aj.RandomWalk):
            q = q / jnp.exp(v[key][own.index(year)])
    return q


def _spreads(model: aj.Model, v: V) -> dict[str, Array]:
    """The latest SD of each lognormal series, and of each fleet's deviations from its effort."""
    spreads = {}
    for name, component in model.components.items():
        series = name.endswith(("_catch", "_index", "_discards", "_at_age"))
        if (series and isinstance(component, aj.LogNormal)) or name.endswith("_effort_deviations"):
            sd = getattr(component, "sd", None)
            if sd is not None:
                sd = jnp.ravel(v[sd] if isinstance(sd, str) else sd(v) if callable(sd) else sd)
                spreads[name] = sd[jnp.where(sd > 0, jnp.arange(sd.size), 0).max()]
    return spreads
