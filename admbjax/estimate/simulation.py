"""New data from a model's own likelihood."""

from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from admbjax.errors import ModelError, listing
from admbjax.estimate.hints import random_effect_of
from admbjax.estimate.objective import LAST, Objective
from admbjax.estimate.structure import Data, Structure
from admbjax.model.components.base import value_of
from admbjax.model.components.compositions import Multinomial
from admbjax.model.model import Model
from admbjax.model.values import Values, explained
from admbjax.model.weights import weight_in


def simulate(objective: Objective, x: np.ndarray, seed: int) -> dict[str, Any]:
    model = objective.model
    program = objective.structure.program(_draw, _targets(model))
    weights = [weight_in(model.weights[name], LAST) for name, _ in _targets(model)]
    drawn = program(objective.complete(x), objective.on_device.data, seed, np.array(weights, float))
    return {**model.data, **{name: np.asarray(value) for name, value in drawn.items()}}


def with_new_effects(objective: Objective, x: np.ndarray, seed: int) -> np.ndarray:
    """x with its random effects drawn from their densities.

    A state's density depends on the state before it. Drawing again with the same random numbers
    settles at least one more effect each time, so the draws stop changing at a true trajectory.
    """
    structure, x = objective.structure, objective.complete(x)
    moving = structure.parameters.split(objective.active)
    targets = _effect_targets(objective.model, moving)
    program = structure.program(_draw, targets)
    own_seed = np.random.default_rng(seed).integers(2**63)
    for _ in range(2 + sum(moving[name].sum() for _, name in targets)):
        drawn = program(x, objective.on_device.data, own_seed, np.ones(len(targets)))
        p = structure.parameters.split(x)
        p |= {name: np.where(moving[name], new, p[name]) for name, new in drawn.items()}
        x, before = structure.parameters.join(p), x
        if np.array_equal(x, before):
            return x
    raise ModelError(
        f"The random effects {listing(name for _, name in targets)} cannot be drawn: their "
        "densities depend on each other in a circle, or a trajectory reaches NaN."
    )


def draw(name: str, component: Any, key: Array, v: Values) -> Array:
    """A component's draw, as floats, and missing where what it observes is."""
    with explained(f"Component {name!r}", {"v": v}):
        drawn = jnp.asarray(component.simulate(key, v), float)
    if not isinstance(observed := getattr(component, "observed", None), str):
        return drawn
    if drawn.shape != jnp.shape(v[observed]):
        raise ModelError(
            f"Component {name!r} simulates the shape {drawn.shape}, but {observed!r} has the shape "
            f"{jnp.shape(v[observed])}. Draw one value for each observation."
        )
    return jnp.where(jnp.isnan(v[observed]), jnp.nan, drawn) if observed in v.data_names else drawn


def _effect_targets(model: Model, moving: dict[str, np.ndarray]) -> tuple[tuple[str, str], ...]:
    """(The first component that can draw it, the random parameter) for each that is not held."""
    found = {
        random_effect_of(model, component): name
        for name, component in reversed(list(model.components.items()))
        if hasattr(component, "simulate") and model.weights[name] != 0
    }
    wanted = [name for name, p in model.parameters.items() if p.random and moving[name].any()]
    for name in wanted:
        if name not in found:
            raise ModelError(
                f"The random effects {name!r} cannot be drawn. They need a component that names "
                f"them, such as aj.Normal({name!r}, mean=..., sd=...). For states, the mean is the "
                f"first state's, then what each of {name}[:-1] leads to."
            )
    return tuple((found[name], name) for name in wanted)


def _targets(model: Model) -> tuple[tuple[str, str], ...]:
    """(component, the datum that it observes) for each part of the likelihood that counts."""
    targets: dict[str, str] = {}
    for name, component in model.likelihood.items():
        if model.weights[name] == 0:
            continue
        observed = getattr(component, "observed", None)
        drawn = hasattr(component, "simulate")
        if not (drawn and isinstance(observed, str) and observed in model.data):
            raise ModelError(
                f"Component {name!r} cannot simulate data. It needs `observed`, the name of a "
                "datum, and `simulate(key, v)`, as the built-in components have."
            )
        if observed in targets:
            raise ModelError(f"{targets[observed]!r} and {name!r} both simulate {observed!r}.")
        targets[observed] = name
    return tuple((name, observed) for observed, name in targets.items())


def _draw(
    structure: Structure,
    targets: tuple[tuple[str, str], ...],
    x: Array,
    data: Data,
    seed: Array,
    weights: Array,
) -> dict[str, Array]:
    v = structure.values(x, data)
    keys = jax.random.split(jax.random.key(seed), len(targets))
    return {
        observed: draw(name, _weighted(structure.components[name], weight, v), key, v)
        for key, weight, (name, observed) in zip(keys, weights, targets, strict=True)
    }


def _weighted(component: Any, weight: Array, v: Values) -> Any:
    """A multinomial's weight scales its sample size, as reweighting and residuals take it."""
    if not isinstance(component, Multinomial):
        return component
    if component.sample_size is None:
        size = jnp.nansum(value_of(component.observed, v), axis=-1)
    else:
        size = value_of(component.sample_size, v)
    return replace(component, sample_size=weight * size)
