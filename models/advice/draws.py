"""Draws around a fit's estimates, where there is no posterior."""

import jax
import jax.numpy as jnp
import numpy as np

import admbjax as aj

from ..sca.description import population_of
from ..sca.part import V


def around(fit: aj.Fit, draws: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The delta method: normal parameters, and predictions that are lognormal with them."""
    model, population = fit.model, population_of(fit.model)
    p = {name: jnp.asarray(fit.estimates[name]) for name in model.parameters}
    # What is on a bound has no covariance, and is taken as known.
    covariance = np.nan_to_num(fit.covariance().to_numpy())
    if not covariance.any():
        raise aj.ModelError("The fit has no standard errors; fit with the Hessian.")
    sd = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(*[np.where(sd > 0, sd, 1.0)] * 2))
    # The symmetric root does not depend on the signs that LAPACK gives the vectors.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T * sd
    columns = np.cumsum([x.size for x in p.values()])[:-1]
    parts = np.split(rng.standard_normal((draws, sd.size)) @ root, columns, axis=1)
    steps = {k: x.reshape(draws, *p[k].shape) for k, x in zip(p, parts, strict=True)}

    def moved(step: V) -> V:
        at, slope = jax.jvp(lambda p: population(p, model.data), (p,), (step,))
        logs = {k: slope[k] / jnp.where(x > 0, x, jnp.inf) for k, x in at.items() if k[0] != "_"}
        return {k: at[k] * jnp.exp(x) for k, x in logs.items()} | {k: p[k] + step[k] for k in p}

    return jax.tree.map(np.asarray, jax.jit(lambda steps: jax.lax.map(moved, steps))(steps))
