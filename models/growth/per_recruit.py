"""Beverton and Holt's yield per recruit under a minimum length limit."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

_X, _W = np.polynomial.legendre.leggauss(64)
# Squaring crowds the nodes near entry, where the weight of a small fish is not smooth.
NODES, WEIGHTS = ((_X + 1) / 2) ** 2, _W * (_X + 1) / 2
LAST_SURVIVORS = 45.0
"""The integral stops where Z times the time fished is this, since no fish is left."""


def yield_per_recruit(
    length_limit: ArrayLike,
    conditional_fishing_mortality: ArrayLike,
    *,
    linf: ArrayLike,
    k: ArrayLike,
    t0: ArrayLike,
    alpha: ArrayLike,
    beta: ArrayLike,
    m: ArrayLike,
    max_age: ArrayLike,
    recruits: ArrayLike = 100.0,
) -> Array:
    """The weight caught from `recruits` fish of age 0, where ln weight = alpha + beta ln length.

    Conditional fishing mortality is 1 - exp(-F), and m is instantaneous. The arguments broadcast,
    and the result is differentiable in all of them. It is 0 if no fish reaches the limit by
    `max_age`. Jones's incomplete beta function is the same integral, but overflows for large
    Z / K and has no slope in its shapes.
    """
    given = (length_limit, conditional_fishing_mortality, linf, k, t0, alpha, beta, m, max_age)
    limit, c, linf, k, t0, alpha, beta, m, max_age = (
        jnp.asarray(x, float)[..., None] for x in given
    )
    f = -jnp.log1p(-c)
    z = f + m
    unreached = limit >= linf
    to_grow = jnp.where(unreached, 1.0, 1 - limit / linf)
    entry = t0 - jnp.log(to_grow) / k
    never = unreached | (entry >= max_age)
    span = jnp.where(never, 1.0, jnp.minimum(max_age - entry, LAST_SURVIVORS / (z + 1e-30)))
    u = span * NODES
    weight = jnp.exp(alpha) * (linf * (1 - to_grow * jnp.exp(-k * u))) ** beta
    alive = jnp.exp(-m * jnp.maximum(entry, 0.0) - z * u)
    return (jnp.where(never, 0.0, f * alive * weight * span) @ WEIGHTS) * recruits
