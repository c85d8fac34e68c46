"""A small simulated stock with two indices and ages, into which faults can be planted."""

import jax.numpy as jnp
import numpy as np
from jax import lax, nn

import admbjax as aj

YEARS, AGES = range(1991, 2021), range(1, 7)
CATCH = np.interp(range(30), [0, 8, 14, 20, 29], [2, 28, 14, 4, 24])


def predict(p, data):
    def year(biomass, change):
        return 0.8 * biomass + change, biomass

    growth = jnp.exp(p["log_growth"])
    changes = growth * jnp.exp(p["deviation"]) - data["catch"]
    biomass = lax.scan(year, 5 * growth, changes)[1]
    return {"biomass": biomass, "_shares": nn.softmax(-p["z"] * jnp.arange(6))}


def index(name):
    return aj.LogNormal(name, lambda v: jnp.exp(v[f"log_q_{name}"]) * v["biomass"], 0.05)


LIKELIHOOD = {"a": index("a"), "b": index("b"), "ages": aj.Multinomial("ages", "_shares")}


def observations(seed=1, drift=(0, 0), cluster=1):
    """`drift` is each log catchability's trend from 2011; a `cluster` of fish shares one age."""
    rng = np.random.default_rng(seed)
    truth = {"log_growth": np.log(25), "deviation": rng.normal(0, 0.1, 30), "z": 0.4}
    expected = predict(truth, {"catch": CATCH})
    indices = np.asarray(expected["biomass"]) * rng.lognormal(0, 0.05, (2, 30))
    indices *= np.exp(np.outer(drift, np.maximum(np.arange(30) - 19, 0)))
    ages = cluster * rng.multinomial(200 // cluster, np.asarray(expected["_shares"]), 30)
    return {"catch": CATCH, "a": 0.1 * indices[0], "b": 0.02 * indices[1], "ages": 1.0 * ages}


def stock(data=None, years=YEARS):
    by_year = {"year": years}
    return aj.Model(
        {
            "log_growth": aj.Parameter(3.5),
            "log_q_a": aj.Parameter(-2.0),
            "log_q_b": aj.Parameter(-4.0),
            "z": aj.Parameter(0.2, (0, 2)),
            "deviation": aj.Parameter(0.0, phase=2, axes=by_year),
        },
        observations() if data is None else data,
        predict,
        LIKELIHOOD,
        {"deviation": aj.Normal("deviation", 0, 0.1)},
        axes={"a": by_year, "b": by_year, "biomass": by_year, "ages": by_year | {"age": AGES}},
        about=aj.About(headline=("biomass",), indices=("a", "b"), units={"biomass": "t"}),
    )
