"""ADMB's `orange`: logistic growth of trees, each with a random asymptote.

admbjax run examples/orange.py orange.dat
"""

from pathlib import Path

import jax.numpy as jnp
import numpy as np

import admbjax as aj

FIELDS = {"n": (), "y": "n", "t": "n", "M": (), "ngroup": "M", "m": ()}


def predict(p: dict, data: dict) -> dict:
    asymptote = 192 + p["beta"][0] + p["u"][data["tree"]]
    midpoint, scale = 726 + p["beta"][1], 356 + p["beta"][2]
    return {
        "sigma": jnp.exp(p["log_sigma"]),
        "sigma_u": jnp.exp(p["log_sigma_u"]),
        "size": asymptote / (1 + jnp.exp(-(data["t"] - midpoint) / scale)),
    }


def build(path: Path) -> aj.Model:
    data = aj.admb.read_dat(path, FIELDS, integers="ngroup")
    return aj.Model(
        parameters={
            "beta": aj.Parameter(np.zeros(3), bounds=(-50, 200)),
            "log_sigma": aj.Parameter(1.0, bounds=(-6, 5)),
            "log_sigma_u": aj.Parameter(-2.0, bounds=(-10, 5), phase=2),
            "u": aj.Parameter(np.zeros(data["M"]), phase=2, random=True),
        },
        data={"y": data["y"], "t": data["t"], "tree": np.repeat(range(data["M"]), data["ngroup"])},
        predict=predict,
        likelihood={"y": aj.Normal("y", mean="size", sd="sigma")},
        priors={"u": aj.Normal("u", mean=0, sd="sigma_u")},
    )
