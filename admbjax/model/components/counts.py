"""Components for counts, which need not be whole."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jax import Array, nn, random
from jax.scipy.special import gammaln

from admbjax.model.components.base import Argument, Elementwise
from admbjax.model.components.special import count_log, log_rising_excess, standardized

Shape = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Count(Elementwise):
    def _admits(self, y: Any) -> Any:
        return (y >= 0) & jnp.isfinite(y)


@dataclass(frozen=True, eq=False)
class Poisson(Count):
    """Counts whose variance is their mean."""

    mean: Argument
    needs = "counts of at least 0, and a mean above 0 wherever the count is"

    def _density(self, y: Array, mean: Array) -> Array:
        return mean - count_log(y, mean) + gammaln(y + 1)

    def _draw(self, key: Array, shape: Shape, mean: Array) -> Array:
        return poisson_draw(key, jnp.broadcast_to(mean, shape))

    def _pearson(self, y: Array, mean: Array) -> Array:
        return standardized(y - mean, mean)


@dataclass(frozen=True, eq=False)
class NegativeBinomial(Count):
    """Counts whose variance is mean + mean^2 / size."""

    mean: Argument
    size: Argument
    needs = "counts of at least 0, size above 0, and a mean above 0 wherever the count is"

    def _density(self, y: Array, mean: Array, size: Array) -> Array:
        spread = (size + y) * jnp.log1p(mean / size) - log_rising_excess(size, y)
        return spread - count_log(y, mean) + gammaln(y + 1)

    def _draw(self, key: Array, shape: Shape, mean: Array, size: Array) -> Array:
        rate_key, count_key = random.split(key)
        return poisson_draw(count_key, mean / size * random.gamma(rate_key, size, shape))

    def _pearson(self, y: Array, mean: Array, size: Array) -> Array:
        return standardized(y - mean, mean + mean**2 / size)


@dataclass(frozen=True, eq=False)
class Binomial(Count):
    """Successes out of `trials`. Give the `probability`, or its `logit`, which cannot overflow."""

    trials: Argument
    probability: Argument = None
    logit: Argument = None
    needs = "counts from 0 to trials, and a probability between 0 and 1"

    def __post_init__(self) -> None:
        self._require_one("probability", "logit")

    def _density(self, y: Array, trials: Array, **chance: Array) -> Array:
        ways = gammaln(trials + 1) - gammaln(y + 1) - gammaln(trials - y + 1)
        if self.logit is None:
            p = chance["probability"]
            kernel = count_log(y, p) + count_log(trials - y, 1 - p)
        else:
            x = chance["logit"]
            kernel = y * nn.log_sigmoid(x) + (trials - y) * nn.log_sigmoid(-x)
        return jnp.where(y <= trials, -ways - kernel, jnp.nan)

    def _draw(self, key: Array, shape: Shape, trials: Array, **chance: Array) -> Array:
        whole = whole_size(trials)
        return random.binomial(key, whole, _probability(**chance), shape) * (trials / whole)

    def _pearson(self, y: Array, trials: Array, **chance: Array) -> Array:
        p = _probability(**chance)
        return standardized(y - trials * p, trials * p * (1 - p))


def whole_size(size: Array) -> Array:
    """The sample size to draw with; the draw is then scaled back to `size`."""
    return jnp.maximum(jnp.round(size), 1.0)


def poisson_draw(key: Array, mean: Array) -> Array:
    # jax.random.poisson works in single precision, which distorts its spread for large means.
    # A binomial with this many trials differs from the Poisson by a millionth of the variance.
    trials = jnp.ceil(jnp.maximum(mean, 1.0) * 1e6)
    return random.binomial(key, trials, mean / trials)


def _probability(probability: Array | None = None, logit: Array | None = None) -> Array:
    return jnp.asarray(probability) if logit is None else nn.sigmoid(logit)
