"""Von Bertalanffy curves that differ by group, and lengths at ages that are read with error.

Arrays of fish are (group, fish), padded with NaN lengths. A curve's coefficients are
theta = (ln Linf, ln K, ln(t0 + 10)), on the last axis.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax, nn, random
from jax.scipy.linalg import cho_solve, solve_triangular

V = Mapping[str, Any]
COEFFICIENTS = ("log_linf", "log_k", "log_t0_plus_10")
T0_SHIFT = 10.0
NEWTON_STEPS = 3
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def natural(theta: Array) -> tuple[Array, Array, Array]:
    """(Linf in mm, K per year, t0 in years)."""
    values = jnp.exp(theta)
    return values[..., 0], values[..., 1], values[..., 2] - T0_SHIFT


def length_at(age: Any, linf: Any, k: Any, t0: Any) -> Array:
    return linf * (1 - jnp.exp(-k * (age - t0)))


def group_effects(z: Array, mu: Array, tau: Array, v: V) -> tuple[Array, Array]:
    """Effects u, where theta = mu + tau u, and -ln |du/dz|. z and u are (group, 3).

    Centred effects make a funnel where the data are weak, and non-centred ones a ridge where
    they are strong. So z is the distance from the group's best curve given mu and tau, in
    units of its uncertainty, both by Gauss-Newton. As a change of variables it leaves the
    posterior exact, however rough they are. And since the determinant is Laplace's, the joint
    mode is near that of the marginal, where the plain forms would collapse or inflate tau.
    """
    age, seen = v["age"], ~jnp.isnan(v["length"])
    length = jnp.where(seen, v["length"], 0.0)

    def improve(u: Array, _: None) -> tuple[Array, Array]:
        linf, k, t0 = natural((mu + tau * u)[:, None])
        gap = linf * jnp.exp(-k * (age - t0))
        x = tau * jnp.stack([linf - gap, gap * k * (age - t0), -gap * k * (t0 + T0_SHIFT)], -1)
        variance = v["sigma"] ** 2 / v["sample_size"] + (v.get("phi", 0.0) * gap * k * age) ** 2
        weighted = (x * (seen / variance)[..., None]).mT
        root = jnp.linalg.cholesky(jnp.eye(3) + weighted @ x, symmetrize_input=False)
        score = weighted @ (length - (linf - gap))[..., None] - u[..., None]
        return u + cho_solve((root, True), score)[..., 0], root

    best, roots = lax.scan(improve, jnp.zeros_like(z), length=NEWTON_STEPS)
    spread = solve_triangular(roots[-1], z[..., None], trans="T", lower=True)[..., 0]
    return best + spread, jnp.log(jnp.diagonal(roots[-1], axis1=1, axis2=2)).sum(1)


def true_age(v: V) -> tuple[Array, Array]:
    """The median true age given the recorded one, and the SD of its logarithm.

    Both the true ages and the error are lognormal. An age of 0 is exact.
    """
    trust = v["true_age_sd"] ** 2 / (v["true_age_sd"] ** 2 + v["phi"] ** 2)
    log_median = trust * _log_age(v) + (1 - trust) * v["true_age_mean"]
    return jnp.where(v["age"] > 0, jnp.exp(log_median), 0.0), v["phi"] * jnp.sqrt(trust)


def recorded_ages(v: V) -> Array:
    """The negative log density of the recorded log ages, whatever the true ones."""
    variance = v["true_age_sd"] ** 2 + v["phi"] ** 2
    density = 0.5 * (jnp.log(variance) + (_log_age(v) - v["true_age_mean"]) ** 2 / variance)
    return jnp.where((v["age"] > 0) & ~jnp.isnan(v["length"]), LOG_ROOT_2PI + density, 0.0)


def _log_age(v: V) -> Array:
    return jnp.log(jnp.where(v["age"] > 0, v["age"], 1.0))


@dataclass(frozen=True)
class MisagedLengths:
    """Normal lengths given the recorded ages, with each true age integrated out.

    As parameters the true ages would absorb every residual, and the mode would have sigma at 0.
    The integral is Gauss and Hermite's, centred and scaled for each fish.
    """

    observed: str = "length"

    def __call__(self, v: V) -> Array:
        seen = ~jnp.isnan(v[self.observed])
        y = jnp.where(seen, v[self.observed], v["_mean_length"])[..., None]
        sd = self._sd(v)[..., None]
        mean, slope = self._curve(jnp.zeros_like(y), v)
        centre = slope * (y - mean) / (sd**2 + slope**2)
        scale = sd * lax.rsqrt(sd**2 + slope**2)
        error = centre + scale * NODES
        residual = (y - self._curve(error, v)[0]) / sd
        terms = np.log(WEIGHTS) + 0.5 * (NODES**2 - error**2 - residual**2)
        density = 2 * LOG_ROOT_2PI + jnp.log(sd / scale)[..., 0] - nn.logsumexp(terms, -1)
        return jnp.where(seen, density, 0.0)

    def simulate(self, key: Array, v: V) -> Array:
        in_age, in_length = random.normal(key, (2, *v["age"].shape))
        lengths = self._curve(in_age[..., None], v)[0][..., 0] + self._sd(v) * in_length
        return jnp.where(jnp.isnan(v[self.observed]), jnp.nan, lengths)

    def residuals(self, v: V) -> Array:
        lengths, chances = self._curve(jnp.asarray(NODES), v)[0], WEIGHTS / WEIGHTS.sum()
        mean = lengths @ chances
        variance = (lengths - mean[..., None]) ** 2 @ chances + self._sd(v) ** 2
        return (v[self.observed] - mean) / jnp.sqrt(variance)

    def observations(self, v: V) -> Array:
        return 1.0 - jnp.isnan(v[self.observed])

    def _sd(self, v: V) -> Array:
        return v["sigma"] / jnp.sqrt(v["sample_size"])

    def _curve(self, error: Array, v: V) -> tuple[Array, Array]:
        """Length and its slope at standard normal errors in log age: (group, fish, error)."""
        median, spread = true_age(v)
        age = median[..., None] * jnp.exp(spread * error)
        linf, k, t0 = natural(v["_theta"][:, None, None])
        length = length_at(age, linf, k, t0)
        return length, (linf - length) * k * age * spread
