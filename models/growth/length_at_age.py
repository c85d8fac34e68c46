"""The model of length at age, with effects of year or year class and ageing error."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

import admbjax as aj

from .. import rows
from .curves import (
    COEFFICIENTS,
    LOG_ROOT_2PI,
    MisagedLengths,
    V,
    group_effects,
    length_at,
    natural,
    recorded_ages,
)
from .plots import growth_curves
from .priors import HalfNormal

# For each coefficient: the mean and SD of its normal prior, and the scale of tau's half-normal.
PRIORS = dict(zip(COEFFICIENTS, [(6.5, 1, 0.5), (-1.2, 1, 0.5), (2.3, 0.5, 0.25)], strict=True))
LOG_SIGMA = (3.2, 0.5)
LOG_TRUE_AGE = (1.25, 1.0)
CURVE_UNITS = {"linf": "mm", "k": "per year", "t0": "years"}


def length_model(aged: pd.DataFrame, effects: str | None, ageing_error: bool) -> aj.Model:
    by, groups = _groups(aged, effects)
    slots = aged.assign(group=groups, fish=groups.groupby(groups).cumcount().to_numpy() + 1)
    wide = slots.pivot(index="group", columns="fish", values=["age", "length", "sample_size"])
    group = {by or "group": wide.index}
    each_fish = {**group, "fish": wide["age"].columns}
    data = {
        "length": wide["length"].to_numpy(float),
        "age": wide["age"].fillna(1.0).to_numpy(float),
        "sample_size": wide["sample_size"].fillna(1.0).to_numpy(float),
    }
    starts = (np.log(1.1 * aged.groupby("age")["length"].mean().max()), -1.4, 2.2)
    parameters = {f"mu_{k}": aj.Parameter(x) for k, x in zip(COEFFICIENTS, starts, strict=True)}
    priors: dict = {
        f"mu_{k}": aj.Normal(f"mu_{k}", mean, sd) for k, (mean, sd, _) in PRIORS.items()
    }
    parameters["sigma"] = aj.Parameter(0.1 * aged["length"].mean(), bounds=(0, None))
    priors["sigma"] = aj.LogNormal("sigma", median=float(np.exp(LOG_SIGMA[0])), sd=LOG_SIGMA[1])
    axes = dict.fromkeys(data, each_fish)
    text = "Von Bertalanffy growth" + (f", which varies by {by.replace('_', ' ')}." if by else ".")
    if by:
        parameters |= {f"tau_{k}": aj.Parameter(0.1, (0, None), phase=2) for k in COEFFICIENTS}
        parameters["effect"] = aj.Parameter(0.0, phase=2, axes={**group, "of": COEFFICIENTS})
        priors |= {f"tau_{k}": HalfNormal(f"tau_{k}", scale) for k, (*_, scale) in PRIORS.items()}
        priors["effects"] = _effects_density
        axes |= dict.fromkeys(["effects", *(f"group_{name}" for name in CURVE_UNITS)], group)
    if rows.choice("ageing_error", ageing_error, (True, False)):
        parameters["phi"] = aj.Parameter(0.05, bounds=(0, None), phase=2)
        priors |= {"phi": HalfNormal("phi", 0.2), "recorded_ages": recorded_ages}
        axes["recorded_ages"] = each_fish
        text += " Ages are read with lognormal error."
        if slots.duplicated(["group", "age"]).any() or slots["age"].nunique() > len(slots) / 2 > 15:
            # Among many single fish, a fixed prior that misses their ages would distort phi.
            parameters["true_age_mean"] = aj.Parameter(LOG_TRUE_AGE[0])
            parameters["true_age_sd"] = aj.Parameter(LOG_TRUE_AGE[1], bounds=(0, None))
            priors["true_age_mean"] = aj.Normal("true_age_mean", *LOG_TRUE_AGE)
            priors["true_age_sd"] = aj.LogNormal("true_age_sd", median=LOG_TRUE_AGE[1], sd=1)
        else:
            data |= dict(zip(("true_age_mean", "true_age_sd"), np.array(LOG_TRUE_AGE), strict=True))
    lengths = MisagedLengths() if ageing_error else aj.Normal("length", "_mean_length", _length_sd)
    units = {"length": "mm", "age": "years", "sigma": "mm", **CURVE_UNITS}
    units |= {f"group_{name}": unit for name, unit in CURVE_UNITS.items()}
    plots = {"Growth curves": growth_curves}
    about = aj.About(text=text, units=units, headline=tuple(CURVE_UNITS), plots=plots)
    return aj.Model(parameters, data, predict, {"length": lengths}, priors, axes=axes, about=about)


def predict(p: V, data: V) -> dict[str, Array]:
    mu = jnp.stack([p[f"mu_{name}"] for name in COEFFICIENTS])
    theta, result = mu[None], dict(zip(CURVE_UNITS, natural(mu), strict=True))
    if "effect" in p:
        tau = jnp.stack([p[f"tau_{name}"] for name in COEFFICIENTS])
        result["_u"], result["_shrinkage"] = group_effects(p["effect"], mu, tau, {**p, **data})
        theta = mu + tau * result["_u"]
        result |= {f"group_{k}": x for k, x in zip(CURVE_UNITS, natural(theta), strict=True)}
    return {
        **result,
        "_theta": theta,
        "_mean_length": length_at(data["age"], *natural(theta[:, None])),
    }


def _effects_density(v: V) -> Array:
    return (LOG_ROOT_2PI + 0.5 * v["_u"] ** 2).sum(1) + v["_shrinkage"]


def _length_sd(v: V) -> Array:
    return v["sigma"] / jnp.sqrt(v["sample_size"])


def _groups(aged: pd.DataFrame, effects: str | None) -> tuple[str | None, pd.Series]:
    """What growth varies by, and each row's group."""
    by = rows.choice("effects", effects, ("auto", "year", "year_class", None))
    if by == "auto":
        by = next((k for k in ("year", "year_class") if k in aged and aged[k].nunique() > 1), None)
    if by is None:
        return None, pd.Series("all", aged.index)
    table = aged.copy()
    if by == "year_class" and by not in table and "year" in table:
        rows.require_whole(table, "year")
        table[by] = table["year"] - np.floor(table["age"])
    if by not in table or table[by].nunique() < 2:
        raise aj.DataError(
            f"{aged.attrs['source']} needs a column {by!r} with two or more values for "
            f"effects={by!r}; without it, set effects=None."
        )
    rows.require_whole(table, by, -999)
    return by, table[by]
