"""Components for compositions: bins on the last axis, one density for each row.

`observed` is counts. With `sample_size` it may be in any units, since each row is then rescaled
to that total. `proportions` is rescaled to sum to 1. A NaN bin leaves its row, which is then
a composition of the other bins; a row with no bins, no total or no sample size is missing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, nn, random
from jax.scipy.special import gammaln

from admbjax.errors import ModelError
from admbjax.model.components.base import (
    HALF_LOG_2PI,
    Argument,
    Component,
    V,
    blanked,
    counted,
    fitted,
    observe,
)
from admbjax.model.components.continuous import normal_density
from admbjax.model.components.counts import whole_size
from admbjax.model.components.special import count_log, log_rising_excess, standardized


class Sample(NamedTuple):
    """Rows of counts beside their expected shares. Row totals keep a last axis of length 1."""

    counts: Array
    expected: Array  # in any units
    size: Array
    bins: Array  # which bins are in the row

    @property
    def total(self) -> Array:
        return self.expected.sum(-1, keepdims=True)

    @property
    def shares(self) -> Array:
        return self.expected / jnp.abs(self.total)

    def sum(self, terms: Array) -> Array:
        return jnp.where(self.bins, terms, 0.0).sum(-1, keepdims=True)

    @property
    def width(self) -> Array:
        return self.bins.sum(-1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Composition(Component):
    proportions: Argument
    needs = "counts of at least 0, and a proportion above 0 wherever the count is"

    _density: ClassVar[Callable[..., Array]]
    _draw_shares: ClassVar[Callable[..., Array]]
    _pearson: ClassVar[Callable[..., Array]]

    def __call__(self, v: V) -> Array:
        sample, rows, arguments = self._resolve(v)
        possible = (self._admits(sample.counts) | ~sample.bins).all(-1, keepdims=True)
        return counted(self._density(sample, **arguments), rows, possible)[..., 0]

    def simulate(self, key: Array, v: V) -> Array:
        sample, rows, arguments = self._resolve(v)
        y, _ = observe(self.observed, v)
        drawn = self._draw_shares(key, sample, **arguments) * sample.sum(y)
        return jnp.where(rows & sample.bins, drawn, y)

    def residuals(self, v: V) -> Array:
        sample, rows, arguments = self._resolve(v)
        return jnp.where(rows & sample.bins, self._pearson(sample, **arguments), jnp.nan)

    def observations(self, v: V) -> Array:
        sample, rows, _ = self._resolve(v)
        return jnp.where(rows, sample.size, 0.0)[..., 0]

    def _admits(self, y: Any) -> Any:
        return (y >= 0) & jnp.isfinite(y)

    def _resolve(self, v: V) -> tuple[Sample, Array, dict[str, Array]]:
        y, bins = observe(self.observed, v)
        if y.ndim == 0 or y.shape[-1] < 2:
            raise ModelError(
                f"a composition needs two or more bins on its last axis; got shape {y.shape}."
            )
        given = self._arguments()
        expected = fitted("proportions", given.pop("proportions"), v, y.shape)
        by_row = {k: fitted(k, each, v, y.shape[:-1])[..., None] for k, each in given.items()}
        y = jnp.where(bins, y, 0.0)
        total = y.sum(-1, keepdims=True)
        size = by_row.pop("sample_size", total)
        rows = (y != 0).any(-1, keepdims=True) & (size != 0) & (~jnp.isnan(size) | jnp.isnan(total))
        # A missing row becomes one count in each bin, which every density can take.
        bins = bins | ~rows
        size = jnp.where(rows, size, y.shape[-1])
        counts = jnp.where(rows, y * (size / jnp.where(rows, jnp.abs(total), 1.0)), 1.0)
        expected = jnp.where(rows & bins, expected, jnp.where(rows, 0.0, 1.0))
        arguments = {name: blanked(value, rows) for name, value in by_row.items()}
        return Sample(counts, expected, size, bins), rows, arguments


@dataclass(frozen=True, eq=False)
class Multinomial(Composition):
    """Counts of independent individuals in bins."""

    sample_size: Argument = None

    def _density(self, s: Sample) -> Array:
        return multinomial_density(s)

    def _draw_shares(self, key: Array, s: Sample) -> Array:
        return multinomial_shares(key, s.size, s.shares)

    def _pearson(self, s: Sample) -> Array:
        return multinomial_pearson(s)


@dataclass(frozen=True, eq=False)
class DirichletMultinomial(Composition):
    """Overdispersed counts, in the linear form: N count as (1 + theta N) / (1 + theta)."""

    theta: Argument
    sample_size: Argument = None
    needs = "counts of at least 0, theta above 0, and a proportion above 0 wherever the count is"

    def _density(self, s: Sample, theta: Array) -> Array:
        alpha = theta * s.size
        by_bin = log_rising_excess(jnp.where(s.counts > 0, alpha * s.shares, 1.0), s.counts)
        return multinomial_density(s) - s.sum(by_bin) + log_rising_excess(alpha, s.size)

    def _draw_shares(self, key: Array, s: Sample, theta: Array) -> Array:
        share_key, count_key = random.split(key)
        logs = random.loggamma(share_key, theta * s.size * s.shares)
        shares = nn.softmax(jnp.where(s.shares > 0, logs, -jnp.inf))
        return multinomial_shares(count_key, s.size, shares)

    def _pearson(self, s: Sample, theta: Array) -> Array:
        return multinomial_pearson(s) * jnp.sqrt((1 + theta * s.size) / (1 + theta) / s.size)


@dataclass(frozen=True, eq=False)
class LogisticNormal(Composition):
    """Shares in proportion to proportions x exp(e), with independent normal e of SD `sd`.

    It is a density for the counts given their total, so it compares with the multinomial.
    """

    sd: Argument
    sample_size: Argument = None
    needs = "every bin above 0, observed and expected; pool an empty bin, or mark it with NaN"

    def _admits(self, y: Any) -> Any:
        return (y > 0) & jnp.isfinite(y)

    def _density(self, s: Sample, sd: Array) -> Array:
        log_counts = s.sum(jnp.log(jnp.where(s.bins, s.counts, 1.0)))
        jacobian = log_counts - jnp.log(s.size) + 0.5 * jnp.log(s.width)
        # Centring takes one dimension from the normal errors.
        errors = s.sum(normal_density(centred_log_ratios(s), sd)) - HALF_LOG_2PI - jnp.log(sd)
        return errors + jacobian

    def _draw_shares(self, key: Array, s: Sample, sd: Array) -> Array:
        return nn.softmax(jnp.log(s.shares) + sd * random.normal(key, s.shares.shape))

    def _pearson(self, s: Sample, sd: Array) -> Array:
        return centred_log_ratios(s) / (sd * jnp.sqrt(1 - 1 / s.width))


@dataclass(frozen=True, eq=False)
class RobustMultinomial(Composition):
    """The robust composition likelihood of Fournier and others (1990).

    Each count is normal with variance N (p (1 - p) + 0.1 / bins), and 0.01 is added to the
    normal kernel so that outliers lose their pull. That is no proper density: it simulates the
    multinomial that it approximates, and its AIC compares only with its own kind.
    """

    sample_size: Argument = None

    def _density(self, s: Sample) -> Array:
        kernel = jnp.log(jnp.exp(-0.5 * self._pearson(s) ** 2) + 0.01)
        density = s.sum(HALF_LOG_2PI + 0.5 * jnp.log(self._variance(s)) - kernel)
        return jnp.where((s.shares >= 0).all(-1, keepdims=True), density, jnp.nan)

    def _draw_shares(self, key: Array, s: Sample) -> Array:
        return multinomial_shares(key, s.size, s.shares)

    def _pearson(self, s: Sample) -> Array:
        return (s.counts - s.size * s.shares) / jnp.sqrt(self._variance(s))

    def _variance(self, s: Sample) -> Array:
        return s.size * (s.shares * (1 - s.shares) + 0.1 / s.width)


def multinomial_density(s: Sample) -> Array:
    orders = gammaln(s.size + 1) - gammaln(s.counts + 1).sum(-1, keepdims=True)
    in_bins = count_log(s.counts, s.expected).sum(-1, keepdims=True)
    return s.counts.sum(-1, keepdims=True) * jnp.log(s.total) - in_bins - orders


def multinomial_pearson(s: Sample) -> Array:
    return standardized(s.counts - s.size * s.shares, s.size * s.shares * (1 - s.shares))


def multinomial_shares(key: Array, size: Array, shares: Array) -> Array:
    whole = whole_size(size)
    return random.multinomial(key, whole[..., 0], shares) / whole


def centred_log_ratios(s: Sample) -> Array:
    ratios = jnp.log(jnp.where(s.bins, s.counts, 1.0)) - jnp.log(jnp.where(s.bins, s.shares, 1.0))
    return ratios - s.sum(ratios) / s.width
