"""Finding the stock behind a model, for reference points and projections."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj

from . import curves
from .part import V
from .population import Population, landed, own_weight, spawning_schedule
from .stock import Stock


def describe(predict: Population, stock: Stock, live: np.ndarray) -> None:
    """live: (fleet, year), True where it fishes."""
    # Not fields: starts and notes differ between models that share their compiled programs.
    vars(predict).update(description=stock, live=live)


def population_of(model: aj.Model) -> Population:
    waiting = [getattr(model, "predict", None)]
    while waiting:
        if isinstance(predict := waiting.pop(), Population):
            return predict
        waiting += [
            getattr(predict, side) for side in ("first", "second") if hasattr(predict, side)
        ]
    raise aj.ModelError("This is not a catch-at-age model; build it with sca.model.")


def stock_of(model: aj.Model) -> Stock:
    """The description with every default filled in: `sca.model(other_data, stock)` reuses it."""
    return vars(population_of(model))["description"]


def assessed_years(model: aj.Model) -> np.ndarray:
    """(year,), True for the years that no mask leaves out."""
    masked = model.masks.get("year", ())
    return np.array([str(year) not in masked for year in model.axes["weight"]["year"]])


def recent_years(model: aj.Model, recent: Iterable[int] | None) -> list[int]:
    """The years whose conditions go on, checked. By default the last with any fishing."""
    population, assessed = population_of(model), assessed_years(model)
    labels, fished = np.array(model.axes["weight"]["year"]), np.zeros_like(assessed)
    for fleet, live in zip(population.stock.fleets, vars(population)["live"], strict=True):
        fished |= assessed & live & (model.data.get(f"{fleet.name}_effort", 1.0) != 0)
    if not fished.any():
        raise aj.ModelError("No fleet fishes in the assessed years, so there is no F to scale.")
    if recent is None:
        return labels[fished][-1:].tolist()
    chosen = list(recent) if isinstance(recent, Iterable) else []
    if not chosen or not np.isin(chosen, labels[assessed]).all():
        raise aj.ModelError(
            f"recent is {chosen or recent}; give a list of years, and choose among {labels[0]} to "
            f"{labels[assessed][-1]}."
        )
    if not np.isin(chosen, labels[fished]).any():
        raise aj.ModelError(
            f"recent is {chosen}, when no fleet fished, so there is no F to scale. Include a year "
            f"with fishing, such as {labels[fished][-1]}."
        )
    return sorted({int(year) for year in chosen})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Conditions:
    """The biology and fishing that an equilibrium or a projection holds. Arrays are (age,).

    f: (fleet, age), counting dead discards. landed: (fleet, age), the share of those deaths.
    catch_weight: (fleet, age), of landed fish.
    output: a fish's spawning biomass. parents: what it adds to the spawners that `curve` takes.
    f_before, m_before: the fractions of F and M that act before spawning.
    Recruits are curve(spawners `lag` years before, alpha, beta) x exp(normal with SD `sd`).
    """

    m: Array
    f: Array
    landed: Array
    weight: Array
    catch_weight: Array
    output: Array
    parents: Array
    f_before: Array
    m_before: Array
    alpha: Array
    beta: Array
    sd: Array
    curve: Callable[..., Any] = field(metadata={"static": True})
    lag: int = field(metadata={"static": True})
    plus_group: bool = field(metadata={"static": True})


NEEDED = ("natural_mortality", "fleet_fishing_mortality", "recruitment")
CURVE = ("recruitment_alpha", "recruitment_beta", "recruitment_sd")


def conditions(model: aj.Model, estimates: V, recent: Iterable[int] | None = None) -> Conditions:
    """The means over the `recent` years, at a fit's `estimates` or at one draw. It can be traced.

    recent: by default the last year with fishing.
    Free recruits get their geometric mean. Their SD is the model's where it is estimated, and else
    that of the log recruits around the curve: an assumed SD is a prior, not a finding.
    """
    population, data = population_of(model), model.data
    stock, assessed = population.stock, assessed_years(model)
    labels = np.array(model.axes["weight"]["year"])
    rows, shape = np.searchsorted(labels, recent_years(model, recent)), data["weight"].shape

    def mean(x: Any) -> Array:
        return jnp.broadcast_to(x, (*np.shape(x)[:-2], *shape))[..., rows, :].mean(axis=-2)

    if population.curve is None:
        logs = jnp.log(estimates["recruitment"][assessed])
        alpha, beta, sd = jnp.exp(logs.mean()), jnp.zeros(()), logs.std(ddof=1)
    else:
        alpha, beta, sd = (jnp.mean(estimates[name]) for name in CURVE)
        if "recruitment_variance_ratio" not in data:  # which only an estimated SD has
            lag = 0 if population.curve is curves.constant else population.lag
            born = np.flatnonzero(assessed)[min(lag, assessed.sum() - 2) :]
            parents = estimates[population.on][np.maximum(born - lag, 0)]
            median = population.curve(parents, alpha, beta)
            sd = jnp.log(estimates["recruitment"][born] / median).std(ddof=1)
    output, f_before, m_before = map(mean, spawning_schedule(stock, data, "spawning_biomass"))
    return Conditions(
        m=mean(estimates["natural_mortality"]),
        f=mean(estimates["fleet_fishing_mortality"]),
        landed=jnp.stack([mean(landed(fleet, data)) for fleet in stock.fleets]),
        weight=mean(data["weight"]),
        catch_weight=jnp.stack([mean(own_weight(x, data, "landed_weight")) for x in stock.fleets]),
        output=output,
        parents=mean(spawning_schedule(stock, data, population.on)[0]),
        f_before=f_before,
        m_before=m_before,
        alpha=alpha,
        beta=beta,
        sd=sd,
        curve=population.curve or curves.constant,
        lag=population.lag,
        plus_group=stock.plus_group,
    )
