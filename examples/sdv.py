"""ADMB's `sdv`: stochastic volatility, with the log variance as a random AR(1) series.

admbjax run examples/sdv.py sdv.dat
"""

from pathlib import Path

import jax.numpy as jnp
import numpy as np

import admbjax as aj


def build(path: Path) -> aj.Model:
    data = aj.admb.read_dat(path, {"n": (), "y": "n"})
    return aj.Model(
        parameters={
            "b": aj.Parameter(0.975, bounds=(-0.9999, 0.9999), phase=2),
            "log_sigma": aj.Parameter(-1.956012, bounds=(-3, 3), phase=2),
            "mu": aj.Parameter(0.0, bounds=(-10, 10), phase=-1),
            "mu_x": aj.Parameter(0.0, bounds=(-10, 3)),
            "x": aj.Parameter(np.zeros(data["n"]), phase=2, random=True),
        },
        data=data,
        likelihood={"y": aj.Normal("y", mean="mu", sd=lambda v: jnp.exp((v["mu_x"] + v["x"]) / 2))},
        priors={"x": aj.AR1("x", sd=lambda v: jnp.exp(v["log_sigma"]), rho="b")},
    )
