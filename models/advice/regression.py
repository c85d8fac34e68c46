"""The regressions that estimate a simulation's coefficients."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

import admbjax as aj


class Ricker(NamedTuple):
    """recruits = alpha S exp(-beta S - effect x covariate + e), where e is normal with SD `sd`."""

    alpha: Any
    beta: Any
    effect: Any
    sd: Any


def ricker_regression(recruits: Any, spawners: Any, covariate: Any = None) -> Ricker:
    """Least squares on log recruits per spawner. The arrays are aligned by year class."""
    columns = [spawners] if covariate is None else [spawners, covariate]
    if len({np.shape(x) for x in (recruits, *columns)}) > 1 or len(recruits) <= len(columns) + 1:
        raise aj.DataError(
            f"A Ricker regression needs series of one length, at least {len(columns) + 2}."
        )
    recruits, *columns = (
        x if isinstance(x, jax.Array) else np.asarray(x, float) for x in (recruits, *columns)
    )
    if isinstance(recruits, np.ndarray):
        if not (np.isfinite([recruits, *columns]).all() and min(*recruits, *columns[0]) > 0):
            raise aj.DataError("A Ricker regression needs recruits and spawners above 0, no gaps.")
        if min(map(np.ptp, columns)) == 0:
            raise aj.DataError("A Ricker regression needs spawners and a covariate that vary.")
    intercept, slopes, sd = regression(jnp.log(recruits / columns[0]), jnp.stack(columns, axis=1))
    return Ricker(jnp.exp(intercept), -slopes[0], 0.0 if covariate is None else -slopes[1], sd)


def regression(y: Array, x: Array) -> tuple[Array, Array, Array]:
    """(The intercept, the slopes, the residual SD), for `x` (observation, variable)."""
    scaled = (x - x.mean(axis=0)) / x.std(axis=0)
    slopes = jnp.linalg.solve(scaled.T @ scaled, scaled.T @ y) / x.std(axis=0)
    intercept = y.mean() - x.mean(axis=0) @ slopes
    squares = jnp.sum((y - intercept - x @ slopes) ** 2)
    return intercept, slopes, jnp.sqrt(squares / (y.size - x.shape[1] - 1))
