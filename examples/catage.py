"""ADMB's `catage`: catch-at-age with separable fishing mortality.

admbjax run examples/catage.py catage.dat
"""

from pathlib import Path

import jax.numpy as jnp
from jax import lax

import admbjax as aj

FIELDS = {"years": (), "ages": (), "catch": ("years", "ages"), "effort": "years", "M": ()}


def predict(p: dict, data: dict) -> dict:
    years, ages = data["years"], data["ages"]
    log_selectivity = jnp.append(p["log_sel_coff"], p["log_sel_coff"][-1])
    intensity = data["effort"] * jnp.exp(p["log_q"] + p["effort_devs"])
    F = jnp.outer(intensity, jnp.exp(log_selectivity))
    Z = F + data["M"]
    S = jnp.exp(-Z)
    cohorts = jnp.exp(p["log_popscale"] + p["log_relpop"])

    def year(older: jnp.ndarray, now: tuple) -> tuple:
        recruits, survival = now
        numbers = jnp.append(recruits, older)
        return (numbers * survival)[:-1], numbers

    predicted_N, N = lax.scan(year, cohorts[years:], (cohorts[:years], S))
    return {
        "avg_F": F.mean(),
        "predicted_N": predicted_N,
        "ratio_N": predicted_N / N[0, 1:],
        "pred_B": predicted_N @ jnp.sqrt(jnp.arange(1, ages) / (ages - 1)),
        "N": N,
        "C": F / Z * (1 - S) * N,
        "F": F,
    }


def catch_and_effort(v: dict) -> jnp.ndarray:
    squares = jnp.sum((v["C"] - v["catch"]) ** 2 / (0.01 + v["C"]))
    count = v["catch"].size + v["years"]
    return count / 2 * jnp.log(squares + 0.1 * jnp.sum(v["effort_devs"] ** 2))


def build(path: Path) -> aj.Model:
    data = aj.admb.read_dat(path, FIELDS)
    years, ages = data["years"], data["ages"]

    def deviations(length: int, limit: float, phase: int) -> aj.Parameter:
        return aj.Parameter([0.0] * length, (-limit, limit), phase, sum_to_zero=True)

    model = aj.Model(
        parameters={
            "log_q": aj.Parameter(-1.0),
            "log_popscale": aj.Parameter(5.0),
            "log_sel_coff": deviations(ages - 1, 15, phase=2),
            "log_relpop": deviations(years + ages - 1, 15, phase=2),
            "effort_devs": deviations(years, 5, phase=3),
        },
        data=data,
        predict=predict,
        likelihood={"catch_and_effort": catch_and_effort},
        priors={
            "cohorts": lambda v: 0.01 * v["log_relpop"] ** 2,
            "mean_F": lambda v: jnp.log(v["avg_F"] / 0.2) ** 2,
        },
    )
    return model.weight(mean_F={1: 1000, 3: 0.001})
