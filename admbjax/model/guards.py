"""Keeping a quantity positive while the search is far from the optimum."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike


def posfun(x: ArrayLike, eps: ArrayLike = 1e-3) -> tuple[jax.Array, jax.Array]:
    """ADMB's positivity guard: (a positive stand-in for x, a penalty), element by element.

    At or above `eps` these are x and 0. Below it they are eps / (2 - x / eps) and
    0.01 (x - eps)^2, which join with continuous slopes. Add the penalty to the objective.
    """
    below = jnp.where(jnp.less(x, eps), x, eps)
    return jnp.where(jnp.less(x, eps), eps / (2 - below / eps), x), 0.01 * (below - eps) ** 2
