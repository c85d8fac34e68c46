"""Components for series. Time runs along the first axis; other axes are separate series."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax, random

from admbjax.errors import ModelError
from admbjax.model.components.base import Argument, Component, V, fitted, is_datum, observe
from admbjax.model.components.continuous import normal_density


class Process(NamedTuple):
    """x[t] = level[t] + d[t], where d[t] = slope[t] d[t-1] + sd[t] e[t] and d[-1] = 0."""

    level: Array
    slope: Array
    sd: Array
    counted: Array  # which elements have a density


@dataclass(frozen=True, eq=False)
class Series(Component):
    @abstractmethod
    def _process(self, v: V, x: Array, present: Array) -> Process: ...

    def __call__(self, v: V) -> Array:
        error, sd, counted = self._innovations(v)
        return jnp.where(counted, normal_density(error, sd), 0.0)

    def residuals(self, v: V) -> Array:
        error, sd, counted = self._innovations(v)
        return jnp.where(counted, error / sd, jnp.nan)

    def observations(self, v: V) -> Array:
        return self._resolve(v)[2].counted.astype(float)

    def simulate(self, key: Array, v: V) -> Array:
        x, present, process = self._resolve(v)

        def step(d: Array, now: tuple[Array, ...]) -> tuple[Array, Array]:
            slope, shock, given, value = now
            d = jnp.where(given, value, slope * d + shock)
            return d, d

        shocks = process.sd * random.normal(key, x.shape)
        inputs = (process.slope, shocks, present & ~process.counted, x - process.level)
        _, d = lax.scan(step, jnp.zeros(x.shape[1:]), inputs)
        return jnp.where(present, process.level + d, jnp.nan)

    def _resolve(self, v: V) -> tuple[Array, Array, Process]:
        x, present = observe(self.observed, v)
        if x.ndim == 0:
            raise ModelError("a series needs an array with time on its first axis; got a scalar.")
        x = jnp.where(present, x, 0.0)
        parts = self._process(v, x, present)
        return x, present, Process(*(jnp.broadcast_to(part, x.shape) for part in parts))

    def _innovations(self, v: V) -> tuple[Array, Array, Array]:
        """Each element's error and SD, given the elements before it."""
        x, present, (level, slope, sd, counted) = self._resolve(v)
        d = x - level
        if not is_datum(self.observed, v):  # nothing can be missing, so no loop is needed
            return d - slope * jnp.concatenate([jnp.zeros_like(d[:1]), d[:-1]]), sd, counted

        def step(last: tuple[Array, Array], now: tuple[Array, ...]) -> tuple[tuple, tuple]:
            d, seen, slope, sd = now
            mean, variance = slope * last[0], slope**2 * last[1] + sd**2
            return (jnp.where(seen, d, mean), jnp.where(seen, 0.0, variance)), (mean, variance)

        zero = jnp.zeros(x.shape[1:])
        _, (mean, variance) = lax.scan(step, (zero, zero), (d, present, slope, sd))
        return d - mean, jnp.sign(sd) * jnp.sqrt(variance), counted


@dataclass(frozen=True, eq=False)
class RandomWalk(Series):
    """A series whose steps are normal with standard deviation `sd`.

    With `initial`, the first element is one step from that value; otherwise it has no density.
    """

    sd: Argument
    initial: Argument = None
    needs = "finite values and sd above 0"

    def _process(self, v: V, x: Array, present: Array) -> Process:
        sd, one = fitted("sd", self.sd, v, x.shape), jnp.ones(())
        if self.initial is not None:
            return Process(fitted("initial", self.initial, v, x.shape[1:]), one, sd, present)
        first = jnp.cumsum(present, axis=0) == 1 if is_datum(self.observed, v) else _is_first(x)
        return Process(jnp.zeros(()), one, sd, present & ~first)


@dataclass(frozen=True, eq=False)
class AR1(Series):
    """A stationary series around `mean`, with correlation `rho` between neighbours.

    `sd` is that of the innovations; each element's own is sd / sqrt(1 - rho^2).
    """

    sd: Argument
    rho: Argument
    mean: Argument = 0.0
    needs = "finite values, sd above 0 and rho between -1 and 1"

    def _process(self, v: V, x: Array, present: Array) -> Process:
        sd, rho, mean = (fitted(k, each, v, x.shape) for k, each in self._arguments().items())
        stationary = sd / jnp.sqrt(1 - jnp.broadcast_to(rho, x.shape)[0] ** 2)
        return Process(mean, rho, jnp.where(_is_first(x), stationary, sd), present)


def _is_first(x: Array) -> Array:
    return lax.broadcasted_iota(int, x.shape, 0) == 0
