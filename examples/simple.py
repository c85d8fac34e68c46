"""ADMB's `simple`: a straight line, with the variance concentrated out.

admbjax run examples/simple.py simple.dat
"""

from pathlib import Path

import jax.numpy as jnp

import admbjax as aj


def build(path: Path) -> aj.Model:
    def regression(v: dict) -> jnp.ndarray:
        residuals = v["y"] - v["b0"] - v["b1"] * v["x"]
        return v["n"] / 2 * jnp.log(jnp.mean(residuals**2))

    return aj.Model(
        parameters={"b0": aj.Parameter(0.0), "b1": aj.Parameter(0.0)},
        data=aj.admb.read_dat(path, {"n": (), "x": "n", "y": "n"}),
        likelihood={"regression": regression},
    )
