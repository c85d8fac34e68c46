"""A new likelihood component, the zero-inflated Poisson, against a built-in one by DIC.

python examples/new_component.py
"""

from collections.abc import Mapping
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.stats import poisson

import admbjax as aj

Values = Mapping[str, jax.Array]


@dataclass(frozen=True)
class ZeroInflatedPoisson:
    """A count is 0 with the chance `empty`, or else Poisson. Each field is a name in `v`."""

    observed: str
    mean: str
    empty: str

    def __call__(self, v: Values) -> jax.Array:
        seen = ~jnp.isnan(v[self.observed])
        y, mean, empty = jnp.where(seen, v[self.observed], 1), v[self.mean], v[self.empty]
        counted = jnp.log1p(-empty) + poisson.logpmf(y, mean)
        log_density = jnp.where(y == 0, jnp.logaddexp(jnp.log(empty), counted), counted)
        return jnp.where(seen, -log_density, 0)

    def simulate(self, key: jax.Array, v: Values) -> jax.Array:
        shape, (first, second) = v[self.observed].shape, jax.random.split(key)
        empty = jax.random.bernoulli(first, v[self.empty], shape)
        return jnp.where(empty, 0, jax.random.poisson(second, v[self.mean], shape))

    def residuals(self, v: Values) -> jax.Array:
        expected = (1 - v[self.empty]) * v[self.mean]
        variance = expected * (1 + v[self.empty] * v[self.mean])
        return (v[self.observed] - expected) / jnp.sqrt(variance)


# SIMULATED traps: 30% fail, the rest catch exp(1.5 + 0.6 depth) fish on average, and one was lost.
rng = np.random.default_rng(2)
depth = rng.uniform(-1, 1, 150)
catch = np.where(rng.random(150) < 0.3, 0.0, rng.poisson(np.exp(1.5 + 0.6 * depth)))
catch[4] = np.nan

base = aj.Model(
    parameters={"level": aj.Parameter(0.0), "slope": aj.Parameter(0.0)},
    data={"catch": catch, "depth": depth},
    predict=lambda p, data: {"_mean": jnp.exp(p["level"] + p["slope"] * data["depth"])},
    likelihood={"catch": aj.Poisson("catch", mean="_mean")},
)
inflated = base.with_parameters(empty=aj.Parameter(0.2, bounds=(0, 1))).swap(
    catch=ZeroInflatedPoisson("catch", mean="_mean", empty="empty")
)
fits = {"Poisson": aj.fit(base), "zero-inflated": aj.fit(inflated)}
residuals = {name: aj.diagnostics.residuals(fit) for name, fit in fits.items()}
ranking = aj.compare({name: aj.sample(fit, chains=2, seed=1) for name, fit in fits.items()})
print(fits["zero-inflated"], *residuals.values(), ranking[["dic", "p_d", "delta"]], sep="\n\n")
