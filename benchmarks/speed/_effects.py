"""Models with random effects, on simulated counts."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from scipy.signal import lfilter

import admbjax as aj


def series(years: int) -> aj.Model:
    """Poisson counts around a stationary AR(1) series, and the total of their means."""
    return _counts((years,), aj.AR1("effect", sd=_sd, rho="rho"), _total, "rho")


def field(years: int, ages: int = 10) -> aj.Model:
    """Poisson counts around a field that is AR(1) both by year and by age."""
    density = aj.AR1(_shocks, sd=_sd_by_age, rho="rho")
    return _counts((years, ages), density, None, "rho", "rho_age")


def _counts(shape: tuple[int, ...], density: Any, predict: Any, *correlations: str) -> aj.Model:
    generator = np.random.default_rng(1)
    effect = lfilter([0.4], [1, -0.8], generator.normal(size=shape), axis=0)
    if len(shape) == 2:
        effect = lfilter([np.sqrt(0.75)], [1, -0.5], effect, axis=1)
    return aj.Model(
        {
            "level": aj.Parameter(0.0),
            "log_sd": aj.Parameter(0.0),
            **dict.fromkeys(correlations, aj.Parameter(0.0, (-0.999, 0.999))),
            "effect": aj.Parameter(np.zeros(shape), random=True),
        },
        {"count": generator.poisson(np.exp(1.5 + effect)).astype(float)},
        predict,
        likelihood={"count": aj.Poisson("count", lambda v: jnp.exp(v["level"] + v["effect"]))},
        priors={"effect": density},
    )


def _total(p: Mapping[str, Any], data: Mapping[str, Any]) -> dict[str, Any]:
    return {"total": jnp.exp(p["level"] + p["effect"]).sum()}


def _sd(v: Mapping[str, Any]) -> Any:
    return jnp.exp(v["log_sd"])


def _shocks(v: Mapping[str, Any]) -> Any:
    return v["effect"] - v["rho_age"] * jnp.pad(v["effect"][:, :-1], ((0, 0), (1, 0)))


def _sd_by_age(v: Mapping[str, Any]) -> Any:
    later = jnp.arange(v["effect"].shape[1]) > 0
    return _sd(v) * jnp.sqrt(1 - later * v["rho_age"] ** 2)
