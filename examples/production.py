"""A port of data/production/production.tpl: Pella and Tomlinson's model, on SIMULATED data.

admbjax verify examples/production.py --against examples/data/production
"""

from pathlib import Path

import jax.numpy as jnp
import numpy as np
from jax import lax

import admbjax as aj


def years(d: dict) -> int:
    return d["last"] - d["first"] + 1


FIELDS = {"first": (), "last": (), "n_index": (), "C": years, "I": ("n_index", years), "eof": ()}


def predict(p: dict, data: dict) -> dict:
    r, K, shape = jnp.exp(p["log_r"]), jnp.exp(p["log_K"]), p["shape"]

    def year(B: jnp.ndarray, catch: jnp.ndarray) -> tuple:
        after, penalty = aj.posfun(B + r / shape * B * (1 - (B / K) ** shape) - catch, 10.0)
        return after, (after, penalty)

    _, (later, penalty) = lax.scan(year, p["depletion"] * K, data["C"])
    B = jnp.append(p["depletion"] * K, later)
    q = jnp.exp(jnp.nanmean(jnp.log(data["I"]) - jnp.log(B[:-1]), axis=1))
    Bmsy = K * (1 + shape) ** (-1 / shape)
    reported = {"q": q, "B": B, "Bmsy": Bmsy, "MSY": r * Bmsy / (1 + shape)}
    sd = jnp.exp(p["log_sigma"])[:, None]
    return {**reported, "_index": jnp.outer(q, B[:-1]), "_sd": sd, "_penalty": penalty}


def build(path: Path) -> aj.Model:
    data = aj.admb.read_dat(path, FIELDS, integers=["first", "last"])
    data["I"] = np.where(data["I"] > 0, data["I"], np.nan)
    return aj.Model(
        parameters={
            "log_r": aj.Parameter(-1.0, bounds=(-4, 1), phase=2),
            "log_K": aj.Parameter(9.0, bounds=(6, 12)),
            "shape": aj.Parameter(0.5, phase=-1),
            "depletion": aj.Parameter(0.9, bounds=(0.2, 1.5), phase=3),
            "log_sigma": aj.Parameter(np.full(data["n_index"], -1.5), bounds=(-5, 1), phase=2),
        },
        data=data,
        predict=predict,
        likelihood={"index": aj.LogNormal("I", median="_index", sd="_sd")},
        priors={
            # The template's prior is normal in the logarithm, with no Jacobian.
            "depletion": lambda v: 0.5 * (jnp.log(v["depletion"] / 0.9) / 0.2) ** 2,
            "positive": lambda v: 1000 * v["_penalty"],
        },
        about=aj.About(profile=("MSY",)),
    )
