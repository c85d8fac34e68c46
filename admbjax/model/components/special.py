"""Terms of densities, in forms whose values and slopes survive at the edges."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

STIRLING_FROM = 1e3


def count_log(count: Array, p: Array) -> Array:
    """count x ln p. It is 0, with a finite slope, at count = p = 0, and NaN for p below 0."""
    return count * jnp.log(jnp.where((count == 0) & (p == 0), 1.0, p))


def log_rising_excess(k: Array, y: Array) -> Array:
    """ln Gamma(k + y) - ln Gamma(k) - y ln k, which tends to 0 as k grows.

    Differenced directly it drowns in rounding just when data show no overdispersion.
    """
    large = k > STIRLING_FROM
    a, b = jnp.where(large, 1.0, k), jnp.where(large, k, STIRLING_FROM)
    direct = gammaln(a + y) - gammaln(a) - y * jnp.log(a)
    stirling = (b + y - 0.5) * jnp.log1p(y / b) - y - y / (12 * b * (b + y))
    return jnp.where(large, stirling, direct)


def standardized(residual: Array, variance: Array) -> Array:
    """residual / sqrt(variance), and 0 for an outcome that was certain."""
    return jnp.where((residual == 0) & (variance == 0), 0.0, residual / jnp.sqrt(variance))
