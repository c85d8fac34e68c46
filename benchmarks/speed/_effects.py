"""Models with random effects, on simulated counts and on the two surveys."""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import admbjax as aj
from admbjax.models import survey
from benchmarks.outside import outside

SIMULATED = "year*basin + week + sub + hypoxia + set_type + (1|year:week:sub_basin) + (1|year:week) + (1|year:sub_basin) + (1|week:sub_basin)"
COD = "factor(year) + depth_scaled + depth_scaled2 + (1|block) + (1|block:year)"


def series(years: int) -> aj.Model:
    """Poisson counts around a stationary AR(1) series."""
    return _counts((years,), aj.AR1("effect", sd=_sd, rho="rho"), "rho")


def field(years: int, ages: int = 10) -> aj.Model:
    """Poisson counts around a field that is AR(1) both by year and by age."""
    density = aj.AR1(_shocks, sd=_sd_by_age, rho="rho")
    return _counts((years, ages), density, "rho", "rho_age")


def simulated_survey(family: str) -> aj.Model:
    sets = survey.example()
    sets["sub"] = sets["sub_basin"].astype(str).replace({"w1": "c1"})
    if family == "binomial":
        return survey.model(sets, f"cpe > 0 ~ secchi + {SIMULATED}", family)
    return survey.model(sets[sets["cpe"] > 0], f"log(cpe) ~ depth + {SIMULATED} + (1|week:basin)")


def cod_tows() -> pd.DataFrame:
    tows = aj.read_table(outside("pacific_cod_survey/pcod.csv"))
    return tows.assign(block=1000 * (tows["X"] // 20) + tows["Y"] // 20).astype({"year": int})


def cod_survey(family: str) -> aj.Model:
    tows = cod_tows()
    if family == "binomial":
        return survey.model(tows, f"present ~ {COD}", family)
    return survey.model(tows[tows["density"] > 0], f"log(density) ~ {COD}")


def _counts(shape: tuple[int, ...], density: Any, *correlations: str) -> aj.Model:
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
        likelihood={"count": aj.Poisson("count", lambda v: jnp.exp(v["level"] + v["effect"]))},
        priors={"effect": density},
    )


def _sd(v: Mapping[str, Any]) -> Any:
    return jnp.exp(v["log_sd"])


def _shocks(v: Mapping[str, Any]) -> Any:
    return v["effect"] - v["rho_age"] * jnp.pad(v["effect"][:, :-1], ((0, 0), (1, 0)))


def _sd_by_age(v: Mapping[str, Any]) -> Any:
    later = jnp.arange(v["effect"].shape[1]) > 0
    return _sd(v) * jnp.sqrt(1 - later * v["rho_age"] ** 2)
