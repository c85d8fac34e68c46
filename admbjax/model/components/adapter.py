"""Any NumPyro distribution as a component."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array

from admbjax.errors import ModelError
from admbjax.model.components.base import Argument, Component, V, observe, value_of


@dataclass(frozen=True, eq=False, init=False)
class Distribution(Component):
    """Observations that follow a NumPyro distribution.

    Give its class and arguments, `Distribution("y", dist.Weibull, scale="a", concentration=2)`;
    or an instance, `Distribution("sigma", dist.HalfNormal(1.0))`; or a function of `v` that
    returns one. A multivariate observation is missing if any part of it is.
    """

    distribution: Any
    arguments: dict[str, Argument]
    needs = "observations within the distribution's support, and valid arguments"

    def __init__(self, observed: Argument, distribution: Any, **arguments: Argument) -> None:
        if arguments and _is_instance(distribution):
            raise ModelError(
                f"Distribution was given {', '.join(arguments)}, so it needs a class such as "
                "dist.Normal, not an instance."
            )
        vars(self).update(observed=observed, distribution=distribution, arguments=arguments)

    def __call__(self, v: V) -> Array:
        y, present, distribution = self._resolve(v)
        support = distribution.support
        y = jnp.where(_per_element(present, y), y, support.feasible_like(y))
        inside = support(y) | (support(jnp.floor(y)) if support.is_discrete else False)
        y = _as_index(distribution, y)
        return jnp.where(present, jnp.where(inside, -distribution.log_prob(y), jnp.nan), 0.0)

    def simulate(self, key: Array, v: V) -> Array:
        y, present, distribution = self._resolve(v)
        draw = distribution.expand(present.shape).sample(key)
        return jnp.where(_per_element(present, y), draw, jnp.nan)

    def residuals(self, v: V) -> Array:
        y, present, distribution = self._resolve(v)
        pearson = (y - distribution.mean) / jnp.sqrt(distribution.variance)
        return jnp.where(_per_element(present, y), pearson, jnp.nan)

    def observations(self, v: V) -> Array:
        return self._resolve(v)[1].astype(float)

    def _arguments(self) -> dict[str, Argument]:
        return self.arguments

    def _resolve(self, v: V) -> tuple[Array, Array, Any]:
        y, present = observe(self.observed, v)
        distribution = self.distribution
        if self.arguments or isinstance(distribution, type):
            given = {k: _argument(each, v, present) for k, each in self.arguments.items()}
            distribution = distribution(**given)
        elif not _is_instance(distribution):
            distribution = distribution(v)
        shape = distribution.shape()
        if len(shape) > y.ndim or jnp.broadcast_shapes(shape, y.shape) != y.shape:
            raise ModelError(
                f"the distribution has shape {shape}, but the observations have shape {y.shape}."
            )
        return y, present.all(tuple(range(-distribution.event_dim, 0))), distribution


def _is_instance(distribution: Any) -> bool:
    return hasattr(distribution, "log_prob") and not isinstance(distribution, type)


def _argument(argument: Argument, v: V, present: Array) -> Any:
    if isinstance(argument, int):  # some distributions need a static count
        return argument
    value = value_of(argument, v)
    if value.shape != present.shape:
        return value
    # A NaN beside a missing observation borrows from a present one, which is surely valid.
    return jnp.where(~present & jnp.isnan(value), value.ravel()[jnp.argmax(present)], value)


def _as_index(distribution: Any, y: Array) -> Array:
    """Categorical distributions index by the observation, so theirs must be integers."""
    return y.astype(int) if "Categorical" in type(distribution).__name__ else y


def _per_element(present: Array, y: Array) -> Array:
    return present.reshape(present.shape + (1,) * (y.ndim - present.ndim))
