"""Selectivity at an age or a length `x`, and recruits from spawners, as pure functions."""

from typing import Any

import jax.numpy as jnp
from jax import Array, nn

__all__ = [
    "beverton_holt",
    "constant",
    "double_logistic",
    "gamma",
    "logistic",
    "lognormal",
    "ricker",
]


def logistic(x: Any, inflection: Any, slope: Any) -> Array:
    """1 / (1 + exp(-slope (x - inflection)))."""
    return nn.sigmoid(slope * (x - inflection))


def double_logistic(x: Any, inflection: Any, slope: Any, decline: Any, decline_slope: Any) -> Array:
    """A rising logistic times a falling one, whose inflection is at `decline`."""
    return logistic(x, inflection, slope) * logistic(x, decline, -decline_slope)


def gamma(x: Any, alpha: Any, beta: Any, reference: Any = 1.0) -> Array:
    """x^alpha exp(-beta x), scaled to 1 at `reference`. It peaks at alpha / beta."""
    return jnp.exp(alpha * jnp.log(x / reference) - beta * (x - reference))


def lognormal(x: Any, mu: Any, sd: Any) -> Array:
    """The lognormal density, scaled to 1 at its median exp(mu)."""
    distance = jnp.log(x) - mu
    return jnp.exp(-distance - 0.5 * (distance / sd) ** 2)


def constant(spawners: Any, alpha: Any, beta: Any = 0.0) -> Array:
    """alpha recruits, whatever the spawners."""
    return alpha * jnp.ones_like(spawners)


def ricker(spawners: Any, alpha: Any, beta: Any) -> Array:
    """alpha S exp(-beta S)."""
    return alpha * spawners * jnp.exp(-beta * spawners)


def beverton_holt(spawners: Any, alpha: Any, beta: Any) -> Array:
    """alpha S / (beta + S)."""
    return jnp.asarray(alpha * spawners / (beta + spawners))


def from_steepness(recruits: Any, spawners: Any, steepness: Any) -> tuple[Any, Any]:
    """Beverton and Holt's alpha and beta, from the unfished recruits and spawners."""
    scale = 5 * steepness - 1
    return 4 * steepness * recruits / scale, spawners * (1 - steepness) / scale


def equilibrium_recruits(curve: Any, per_recruit: Array, alpha: Any, beta: Any) -> Array:
    """The recruits that replace themselves at these spawners per recruit; below 0 if none do."""
    if curve is ricker:
        return jnp.log(alpha * per_recruit) / (beta * per_recruit)
    return alpha - beta / per_recruit if curve is beverton_holt else constant(per_recruit, alpha)
