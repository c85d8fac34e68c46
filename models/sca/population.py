"""The model's `predict`: from the parts' values to the stock, and to what is observed of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from .dynamics import advance, alive, baranov, cohorts, root, spawning
from .initial import settled
from .part import V, Value
from .stock import Fleet, Source, Stock, within


class Rates(NamedTuple):
    """What acts on the stock. The last two axes are (year, age), or (age,) within one year."""

    m: Array
    f: Array  # (fleet, ...), counting dead discards
    worth: Array  # (fleet, ...), what a death adds to the recorded catch
    immigrants: Array | None


@dataclass(frozen=True, eq=False)
class Population:
    """In `stock`, each part has been replaced by its value.

    solved: for each fleet whose F is solved, its part's `rows`. sigmas: those parameters' names.
    curve, lag, on: of recruitment; the curve is None where recruits are free.
    """

    stock: Stock
    ages: tuple[int, ...]
    solved: Mapping[str, tuple[int, ...] | None]
    reports: Mapping[str, Value]
    sigmas: tuple[str, ...]
    curve: Callable[..., Any] | None
    lag: int
    on: str

    def __call__(self, p: V, data: V) -> dict[str, Array]:
        stock, v = self.stock, self.context(p, data)
        selectivity = {each.name: each.selectivity(v) for each in stock.sources}
        shape = data["weight"].shape

        def stacked(each: Callable[[Fleet], Any]) -> Array:
            return jnp.stack([jnp.broadcast_to(each(fleet), shape) for fleet in stock.fleets])

        rates = Rates(
            v["natural_mortality"],
            stacked(lambda x: x.fishing(v)[:, None] * selectivity[x.name] * deadly(x, v)),
            stacked(lambda x: self._worth(x, v)),
            data.get("immigrants"),
        )
        rates, solved = self._solve_catchability(v, rates)
        rates, numbers, v = self._run(v, rates)
        results = {
            **self._summaries(v, rates, numbers),
            **solved,
            **self._catches(v, rates, numbers),
            **self._indices(v, rates, numbers, selectivity),
            **{name: report(v) for name, report in self.reported().items()},
        }
        dying = jnp.maximum(stacked(lambda x: deadly(x, v)), 1e-12)
        highest = jnp.max(rates.f / dying, axis=2)
        return results | {"_z": v["_z"], "_settled": settled(v), "_highest_f": highest}

    def context(self, p: V, data: V) -> dict[str, Any]:
        """What the parts' values are functions of."""
        v = {**data, **p, "_plus_group": self.stock.plus_group}
        m = jnp.broadcast_to(self.stock.natural_mortality(v), data["weight"].shape)
        return v | {"natural_mortality": m, "_spawners": partial(spawners, self.stock, data)}

    def reported(self) -> dict[str, Value]:
        """The quantities that need no dynamics, without any year axis of length 1."""
        stock, functions = self.stock, dict(self.reports)
        for each in stock.sources:
            functions[f"{each.name}_selectivity"] = each.selectivity
        for each in stock.surveys:
            functions[f"{each.name}_catchability"] = partial(_exp, each.catchability)
        functions = {name: partial(_squeezed, value) for name, value in functions.items()}
        if self.sigmas == ("log_sigma",):
            return functions | {"sigma": lambda v: jnp.exp(v["log_sigma"])}
        sigma = {"sigma": lambda v: jnp.exp(jnp.stack([v[name] for name in self.sigmas]))}
        return functions | (sigma if self.sigmas else {})

    def _run(self, v: V, rates: Rates) -> tuple[Rates, Array, dict[str, Any]]:
        """The numbers (year, age), and the rates with each year's solved F."""
        stock = self.stock
        yearly = np.array([self.solved.get(each.name, ()) is None for each in stock.fleets])
        known = rates.f * ~yearly[:, None, None] if yearly.any() else rates.f
        v = {**v, "_z": rates.m + known.sum(axis=0)}
        v["_recruits"] = recruits = stock.recruitment(v)
        first = jnp.concatenate([recruits[:1], stock.initial(v)])
        if not yearly.any():
            return rates, cohorts(first, jnp.exp(-v["_z"]), recruits, stock.plus_group), v
        which = np.flatnonzero(yearly)
        catch = jnp.stack([v[f"{stock.fleets[i].name}_catch"] for i in which.tolist()], axis=1)

        def step(numbers: Array, year: tuple[Rates, Array, Array]) -> tuple[Array, Any]:
            now, catch, recruits = year
            target = jnp.where(catch > 0, catch, 1.0)

            def at(log_f: Array) -> Rates:
                return now._replace(f=now.f * jnp.exp(log_f @ np.eye(yearly.size)[which])[:, None])

            def gap(log_f: Array) -> Array:
                taken = jnp.where(catch > 0, self._recorded(v, at(log_f), numbers)[which], 1.0)
                return jnp.where(catch > 0, jnp.log(taken / target), log_f)

            offered = jnp.sum(now.f * now.worth * numbers, axis=1)[which]
            f = at(root(gap, jnp.log(target / jnp.where(catch > 0, offered, 1.0)))).f
            survival = jnp.exp(-now.m - f.sum(axis=0))
            return advance(numbers, survival, recruits, stock.plus_group), (f, numbers)

        by_year = jax.tree.map(lambda x: jnp.moveaxis(x, -2, 0), rates)
        _, (f, numbers) = lax.scan(step, first, (by_year, catch, jnp.roll(recruits, -1)))
        rates = rates._replace(f=jnp.moveaxis(f, 0, 1))
        return rates, numbers, v | {"_z": rates.m + rates.f.sum(axis=0)}

    def _solve_catchability(self, v: V, rates: Rates) -> tuple[Rates, dict[str, Array]]:
        """The catchability acts in every year, so the solve runs through the dynamics."""
        names = [each.name for each in self.stock.fleets]
        i = next((i for i, name in enumerate(names) if self.solved.get(name) is not None), None)
        if i is None:
            return rates, {}
        name, mine = names[i], (np.arange(len(names)) == i)[:, None, None]
        rows, held = self.solved[name] or (), v[f"{name}_held_catchability"]

        def at(q: Array) -> Rates:
            return rates._replace(f=rates.f * jnp.where(mine, q, 1.0))

        def then(x: Array) -> Array:
            return jnp.concatenate([x[..., row : row + 1, :] for row in rows], axis=-2)

        def gap(log_q: Array) -> Array:
            now, numbers, _ = self._run(v, at(jnp.exp(log_q)))
            taken = self._recorded(v, jax.tree.map(then, now), then(numbers))[i]
            ratio = jnp.where(solving, jnp.sum(taken * (catch > 0)), 1.0) / target
            return jnp.where(solving, jnp.log(ratio), log_q - start)

        q, solving = held, jnp.isnan(held)
        if rows:
            catch = then(v[f"{name}_catch"][:, None])[:, 0]
            # A catch in a year that the model was not built for must not pass unseen.
            expected = jnp.sum(catch > 0) == jnp.sum(v[f"{name}_catch"] > 0)
            target = jnp.where(solving, jnp.where(expected, jnp.nansum(catch), jnp.nan), 1.0)
            # From below: a far larger q can take the same catch from a depleted stock.
            start = lax.stop_gradient(jnp.log(0.005 / rates.f[i].max()))
            q = jnp.where(solving, jnp.exp(root(gap, start)), held)
        return at(q), {f"{name}_catchability": q}

    def _deaths(self, v: V, rates: Rates, numbers: Array) -> Array:
        """(fleet, ..., age), of residents and immigrants."""
        deaths = baranov(numbers, rates.f, rates.m + rates.f.sum(axis=0))
        if rates.immigrants is None:
            return deaths
        return deaths + baranov(rates.immigrants, *self._on_immigrants(v, rates))

    def _on_immigrants(self, v: V, rates: Rates) -> tuple[Array, Array]:
        """Their F by fleet, and their Z."""
        shares = np.array([each.immigrant_share for each in self.stock.fleets])
        f = v["residence"] * shares.reshape(-1, *[1] * rates.m.ndim) * rates.f
        return f, v["residence"] * rates.m + f.sum(axis=0)

    def _recorded(self, v: V, rates: Rates, numbers: Array) -> Array:
        return jnp.sum(self._deaths(v, rates, numbers) * rates.worth, axis=-1)

    def _worth(self, fleet: Fleet, v: V) -> Any:
        reporting = v[f"{fleet.name}_reporting"][:, None] if f"{fleet.name}_reporting" in v else 1.0
        return _counted(fleet, v) * reporting * self._in_units(fleet, v, fleet.units)

    def _in_units(self, source: Source, v: V, units: str, weight: str = "weight") -> Any:
        """What a fish counts for: 1 or its weight, and 0 outside the source's ages."""
        seen = within(self.ages, source.ages).astype(float) if source.ages else 1.0
        return seen * own_weight(source, v, weight) if units == "weight" else seen

    def _as_aged(self, source: Source, v: V, fish: Array, weight: str = "weight") -> Array:
        fish = fish * self._in_units(source, v, source.age_units, weight)
        return fish @ v["ageing_error"] if "ageing_error" in v else fish

    def _catches(self, v: V, rates: Rates, numbers: Array) -> dict[str, Array]:
        results, deaths = {}, jnp.unstack(self._deaths(v, rates, numbers))
        for fleet, dead in zip(self.stock.fleets, deaths, strict=True):
            name, reporting = fleet.name, v.get(f"{fleet.name}_reporting", jnp.ones(1))[:, None]
            results[f"{name}_expected_catch"] = jnp.sum(dead * self._worth(fleet, v), axis=1)
            results[f"_{name}_at_age"] = self._as_aged(
                fleet, v, dead * _counted(fleet, v) * reporting
            )
            if f"{name}_released" in v:
                lost = dead * (1 - landed(fleet, v))
                units = self._in_units(fleet, v, fleet.units, "discard_weight")
                results[f"{name}_expected_discards"] = jnp.sum(lost * units, axis=1)
                results[f"_{name}_discards_at_age"] = self._as_aged(
                    fleet, v, lost, "discard_weight"
                )
        return results

    def _indices(self, v: V, rates: Rates, numbers: Array, selectivity: V) -> dict[str, Array]:
        results, present = {}, {}
        for survey in self.stock.surveys:
            if (timing := survey.timing) not in present:
                present[timing] = alive(numbers, v["_z"], timing)
                if rates.immigrants is not None:
                    z = self._on_immigrants(v, rates)[1]
                    present[timing] += alive(rates.immigrants, z, timing)
            q = jnp.exp(survey.catchability(v)).reshape(-1, 1)
            fish = q * selectivity[survey.name] * present[timing]
            index = jnp.sum(fish * self._in_units(survey, v, survey.units), axis=1)
            results[f"{survey.name}_expected_index"] = index
            results[f"_{survey.name}_at_age"] = self._as_aged(survey, v, fish)
        return results

    def _summaries(self, v: V, rates: Rates, numbers: Array) -> dict[str, Array]:
        stock, f = self.stock, rates.f.sum(axis=0)
        counted = numbers * within(self.ages, stock.reported_ages)
        survival = jnp.sum(counted * jnp.exp(-v["_z"]), axis=1) / counted.sum(axis=1)
        exploitation = baranov(counted, rates.f, v["_z"]).sum(axis=2) / counted.sum(axis=1)
        kinds = ["spawning_biomass", *(["eggs"] if "fecundity" in v else [])]
        return {
            **{kind: v["_spawners"](kind, numbers, f, rates.m) for kind in kinds},
            "recruitment": numbers[:, 0],
            "abundance": numbers.sum(axis=1),
            "biomass": jnp.sum(numbers * v["weight"], axis=1),
            "mean_f": mean_f(stock, self.ages, f, numbers, v["weight"]),
            "total_mortality": -jnp.log(survival),
            "annual_mortality": 1 - survival,
            **{f"{x.name}_exploitation": exploitation[i] for i, x in enumerate(stock.fleets)},
            "numbers": numbers,
            "natural_mortality": rates.m,
            "fishing_mortality": f,
            "fleet_fishing_mortality": rates.f,
        }


def spawning_schedule(stock: Stock, data: V, kind: str) -> tuple[Any, Any, Any]:
    """A fish's spawning biomass or eggs, and the fractions of F and M before spawning."""
    each = data["fecundity"] if kind == "eggs" else data.get("spawning_weight", data["weight"])
    f, m = (data.get(f"{x}_before_spawning", stock.spawning_time) for x in "fm")
    return stock.female_share * data["maturity"] * each, f, m


def spawners(stock: Stock, data: V, kind: str, numbers: Any, f: Any, m: Any) -> Array:
    output, f_before, m_before = spawning_schedule(stock, data, kind)
    return spawning(numbers, output, f, m, f_before, m_before)


def mean_f(stock: Stock, ages: Any, f: Array, numbers: Array, weight: Array) -> Array:
    weights = {None: jnp.ones_like(f), "numbers": numbers, "biomass": numbers * weight}
    counted = weights[stock.mean_f_weights] * within(ages, stock.reported_ages)
    return jnp.sum(counted * f, axis=-1) / counted.sum(axis=-1)


def own_weight(source: Source, v: V, kind: str = "weight") -> Any:
    """A source's weights of this kind, else its ordinary ones, else the stock's."""
    return v.get(f"{source.name}_{kind}", v.get(f"{source.name}_weight", v["weight"]))


def deadly(fleet: Fleet, v: V) -> Any:
    """The share of the fish that a fleet catches which die."""
    return 1 - v.get(f"{fleet.name}_released", 0.0) * (1 - fleet.release_mortality)


def landed(fleet: Fleet, v: V) -> Any:
    """The share of the fish that a fleet kills which it lands."""
    if f"{fleet.name}_released" not in v:
        return 1.0
    dying = deadly(fleet, v)
    return (1 - v[f"{fleet.name}_released"]) / jnp.where(dying > 0, dying, 1.0)


def _counted(fleet: Fleet, v: V) -> Any:
    return 1.0 if fleet.discards_in_catch else landed(fleet, v)


def _exp(value: Value, v: V) -> Array:
    return jnp.exp(value(v))


def _squeezed(value: Value, v: V) -> Array:
    x = jnp.asarray(value(v))
    return x[0] if x.ndim and len(x) == 1 else x
