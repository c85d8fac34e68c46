"""Components for measurements."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array, random
from jax.scipy.special import gammaln

from admbjax.errors import ModelError
from admbjax.model.components.base import HALF_LOG_2PI, Argument, Elementwise, V
from admbjax.model.components.special import log_rising_excess

Shape = tuple[int, ...]


def normal_density(residual: Array, sd: Array) -> Array:
    return HALF_LOG_2PI + jnp.log(sd) + 0.5 * (residual / sd) ** 2


@dataclass(frozen=True, eq=False)
class Normal(Elementwise):
    """Normal observations."""

    mean: Argument
    sd: Argument
    needs = "finite observations and sd above 0"

    def _density(self, y: Array, mean: Array, sd: Array) -> Array:
        return normal_density(y - mean, sd)

    def _draw(self, key: Array, shape: Shape, mean: Array, sd: Array) -> Array:
        return mean + sd * random.normal(key, shape)

    def _pearson(self, y: Array, mean: Array, sd: Array) -> Array:
        return (y - mean) / sd


@dataclass(frozen=True, eq=False)
class LogNormal(Elementwise):
    """Positive observations whose logarithms are normal with standard deviation `sd`.

    Give their `median`, or their `mean`, which is the median times exp(sd^2 / 2).
    Residuals are those of the logarithms.
    """

    median: Argument = None
    sd: Argument = None
    mean: Argument = None
    needs = "observations, a median and sd all above 0; mark a missing observation with NaN"

    def __post_init__(self) -> None:
        self._require_one("median", "mean")
        if self.sd is None:
            raise ModelError("LogNormal needs sd=, the standard deviation of the logarithm.")

    def _admits(self, y: Any) -> Any:
        return (y > 0) & jnp.isfinite(y)

    def _resolve(self, v: V) -> tuple[Array, Array, dict[str, Array]]:
        y, present, given = super()._resolve(v)
        sd = given["sd"]
        mu = jnp.log(given["median"]) if self.mean is None else jnp.log(given["mean"]) - sd**2 / 2
        return y, present, {"mu": mu, "sd": sd}

    def _density(self, y: Array, mu: Array, sd: Array) -> Array:
        return jnp.log(y) + normal_density(jnp.log(y) - mu, sd)

    def _draw(self, key: Array, shape: Shape, mu: Array, sd: Array) -> Array:
        return jnp.exp(mu + sd * random.normal(key, shape))

    def _pearson(self, y: Array, mu: Array, sd: Array) -> Array:
        return (jnp.log(y) - mu) / sd


@dataclass(frozen=True, eq=False)
class StudentT(Elementwise):
    """Heavy-tailed observations: (observed - mean) / sd has `df` degrees of freedom.

    `sd` is the scale, and residuals are in its units. The variance is sd^2 df / (df - 2).
    """

    mean: Argument
    sd: Argument
    df: Argument
    needs = "finite observations, and sd and df above 0"

    def _density(self, y: Array, mean: Array, sd: Array, df: Array) -> Array:
        constant = HALF_LOG_2PI - log_rising_excess(df / 2, jnp.asarray(0.5))
        return constant + jnp.log(sd) + (df + 1) / 2 * jnp.log1p(((y - mean) / sd) ** 2 / df)

    def _draw(self, key: Array, shape: Shape, mean: Array, sd: Array, df: Array) -> Array:
        return mean + sd * random.t(key, df, shape)

    def _pearson(self, y: Array, mean: Array, sd: Array, df: Array) -> Array:
        return (y - mean) / sd


@dataclass(frozen=True, eq=False)
class Gamma(Elementwise):
    """Positive observations with coefficient of variation `cv`; the shape is 1 / cv^2."""

    mean: Argument
    cv: Argument
    needs = "observations, a mean and cv all above 0; mark a missing observation with NaN"

    def _admits(self, y: Any) -> Any:
        return (y > 0) & jnp.isfinite(y)

    def _density(self, y: Array, mean: Array, cv: Array) -> Array:
        k = jnp.exp(-2 * jnp.log(cv))
        return gammaln(k) + jnp.log(y) + k * (y / mean - jnp.log(k * y / mean))

    def _draw(self, key: Array, shape: Shape, mean: Array, cv: Array) -> Array:
        return mean * cv**2 * random.gamma(key, cv**-2, shape)

    def _pearson(self, y: Array, mean: Array, cv: Array) -> Array:
        return (y - mean) / (cv * mean)
